// One file to drop or choose, which stays in the browser until a view sends it.

import { fill, h } from "../core/dom.js";
import { bytes } from "../core/format.js";
import { icon } from "../ui/icons.js";

/** @param {string} kinds What it takes, in words. @param {(file: File) => unknown} [onChoose] */
export function fileChooser(kinds, onChoose) {
  /** @type {File | null} */
  let file = null;
  // No `accept`: the server goes by a file's content, whatever its name.
  const input = h("input", { type: "file", title: "" });
  const words = h("span.two-lines");
  const el = h("div.drop.transfer-drop", h("span.emblem", icon("upload")), words, input);

  /** @param {File | null} chosen */
  function set(chosen) {
    file = chosen;
    fill(words,
      h("strong.clip", file?.name ?? "Drop a file here, or choose"),
      h("small", file ? `${bytes(file.size)} · Drop or choose another` : kinds),
    );
  }

  input.addEventListener("change", () => {
    const chosen = input.files?.[0];
    input.value = ""; // or the same file, once mended, could not be chosen again
    if (!chosen) return;
    set(chosen);
    onChoose?.(chosen);
  });
  for (const type of ["dragenter", "dragleave", "drop"]) input.addEventListener(type, () => el.classList.toggle("over", type === "dragenter"));

  function get() {
    if (!file) throw new Error("is required");
    return file;
  }

  set(null);
  return { el, input, get, file: () => file, clear: () => set(null) };
}
