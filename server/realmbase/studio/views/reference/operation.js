// One operation of the API reference. Its details are drawn when it is first opened.

import { h } from "../../core/dom.js";
import { shellWord } from "../../core/format.js";
import { API } from "../../core/session.js";
import { codeBlock } from "../../ui/code.js";
import { badge } from "../../ui/states.js";
import { table } from "../../ui/table.js";
import { limitsOf, prose, resolve, rowsOf, sampleOf, typeOf } from "./document.js";

/** @typedef {import("./document.js").Json} Json */
/** @typedef {import("./document.js").Operation} Operation */

/** @type {Record<string, "accent" | "good" | "warn" | "bad">} */
const TONES = { GET: "accent", SEARCH: "accent", POST: "good", PUT: "warn", PATCH: "warn", DELETE: "bad" };

/** @param {string} label @param {(import("./document.js").Row & {place?: string})[]} rows @param {boolean} sent */
function keys(label, rows, sent) {
  return rows.length > 0 && table({
    label,
    rows,
    columns: [
      { title: "Name", look: "wrap", cell: ({ name, required }) => [h("code", name), sent && required && h("small.required", " required")] },
      { title: "Type", look: "wrap", cell: ({ type, place }) => h("span.muted", type, place && `, in ${place}`) },
      { title: "Notes", look: "wrap", cell: ({ schema }) => [schema.title && h("strong", schema.title, " "), prose(schema.description), " ", h("small", limitsOf(schema))] },
    ],
  });
}

/** @param {Json} spec @param {string} title @param {Json | undefined} content @param {boolean} sent */
function payload(spec, title, content, sent) {
  const schema = content?.["application/json"]?.schema;
  const forms = Object.keys(content ?? {}).map((type) => (type === "application/json" ? `JSON: ${typeOf(spec, schema)}` : type));
  return [h("h3", title, " ", h("small", forms.join(" · "))), schema && keys(title, rowsOf(spec, schema), sent)];
}

/** @param {Json} spec @param {Operation} operation @param {Json[]} parameters */
function curl(spec, { method, path, security, requestBody }, parameters) {
  const query = parameters.filter((each) => each.in === "query" && each.required).map(({ name }) => `${name}=${name.toUpperCase()}`).join("&");
  const url = new URL(spec.servers[0].url, API).href.replace(/\/$/, "") + path.replace(/\{(\w+)\}/g, (_, name) => name.toUpperCase());
  const [type, media] = Object.entries(requestBody?.content ?? {})[0] ?? [];
  return [
    `curl ${method === "GET" ? "" : `-X ${method} `}${shellWord(query ? `${url}?${query}` : url)}`,
    security.length && '-H "Authorization: Bearer $TOKEN"',
    type && `-H "Content-Type: ${type}"`,
    type && (type === "application/json" ? `-d ${shellWord(JSON.stringify(sampleOf(spec, media.schema)))}` : "--data-binary @FILE"),
  ].filter(Boolean).join(" \\\n  ");
}

/** @param {Json} spec @param {Operation} operation */
function details(spec, operation) {
  /** @type {Json[]} */
  const parameters = operation.parameters.map((/** @type {Json} */ each) => resolve(spec, each));
  const rows = parameters.map(({ name, in: place, required, schema, description }) =>
    ({ name, place, required: !!required, type: typeOf(spec, schema), schema: { ...schema, description } }));
  const { "5XX": _, "4XX": refusal, ...replies } = operation.responses;
  const refused = resolve(spec, refusal).content;
  return h("div.stack",
    h("p", prose(operation.description), " ", h("span.muted", `For: ${operation["x-callers"].toLowerCase()}.`)),
    rows.length > 0 && [h("h3", "Parameters"), keys("Parameters", rows, true)],
    operation.requestBody && payload(spec, "Body", operation.requestBody.content, true),
    Object.entries(replies).map(([status, reply]) => payload(spec, status === "default" ? reply.description : `${status} ${reply.description}`, reply.content, false)),
    refused && payload(spec, "A refusal", refused, false),
    !replies[101] && [h("h3", "Example"), codeBlock(curl(spec, operation, parameters), "Copy the example")],
  );
}

/** @param {Json} spec @param {Operation} operation */
export function operationPanel(spec, operation) {
  const { method, path, summary } = operation;
  const panel = h("details", h("summary", badge(method, TONES[method]), h("code", path), h("span.muted", prose(summary))));
  panel.addEventListener("toggle", () => panel.append(details(spec, operation)), { once: true });
  return panel;
}
