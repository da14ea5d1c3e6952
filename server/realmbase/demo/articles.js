const slugOf = (title) => title.toLowerCase().replace(/[^a-z0-9]+/g, "-").replace(/^-|-$/g, "");

onRecordBeforeCreate("articles", (article) => {
  article.fields.slug = slugOf(article.fields.title ?? "");
});

onRecordBeforeUpdate("articles", (article, before) => {
  if (article.fields.status !== "published" || before.fields.status === "published") return;
  if (!article.fields.cover) throw new Error("Add a cover before you publish.");
  article.fields.published_on ??= new Date().toISOString().slice(0, 10);
  $app.log("Publishing", article.fields.slug, "for", $app.request.auth?.email);
});

// Guests read the headlines here, and so never see a fee.
$app.routerAdd("GET", "/headlines", () =>
  $app.records
    .findRecordsByFilter("articles", "status = 'published'", { sort: "-published_on", limit: 5 })
    .map(({ fields }) => ({ title: fields.title, slug: fields.slug })),
);
