// Checked by tsc and never run: the client's types follow an app's own.

import { Client, filter } from "../../server/realmbase/studio/client.js";

interface Collections {
  posts: { title: string; views: number | null; tags: string[] };
}

const client = new Client<Collections>("https://example.com/api/realms/acme/apps/blog");
const posts = client.collection("posts");

export const title: string = (await posts.list({ filter: filter`views > ${1}` })).items[0].fields.title;
await posts.update("id", { "views+": 1, "tags-": ["old"] });
posts.subscribe((event) => event.type === "record_created" && event.data.fields.tags.join());

// @ts-expect-error There is no such collection.
client.collection("pots");
// @ts-expect-error There is no such field.
await posts.create({ titel: "Hello" });
// @ts-expect-error The field is a number.
await posts.update("id", { views: "many" });
// @ts-expect-error A deleted record has no fields.
posts.subscribe((event) => event.type === "record_deleted" && event.data.fields);
// @ts-expect-error An object cannot be bound.
filter`title = ${{}}`;
