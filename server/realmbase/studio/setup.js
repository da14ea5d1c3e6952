const form = document.querySelector("form");
const status = document.querySelector("[role=status]");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  // The token is in the fragment, which no server or proxy logs.
  const body = { ...Object.fromEntries(new FormData(form)), token: location.hash.slice(1) };
  try {
    const reply = await fetch("../api/setup", { method: "POST", body: JSON.stringify(body) });
    form.hidden = reply.ok;
    status.textContent = reply.ok ? "The admin is created. You can now sign in." : (await reply.json()).message;
  } catch {
    status.textContent = "The server cannot be reached. Try again.";
  }
});
