// How to connect an MCP client to the app.

import { h } from "../core/dom.js";
import { shellWord } from "../core/format.js";
import { codeBlock } from "../ui/code.js";
import { page, section } from "../ui/page.js";

/** @type {import("../sections.js").View} */
export default function mcp({ app = "", api, href }) {
  const url = `${api.url}/mcp`;
  const config = { mcpServers: { [app]: { type: "http", url, headers: { Authorization: "Bearer <token>" } } } };
  return page({ title: "MCP", width: "narrow", lead: "Lets an AI assistant work with this app, by the Model Context Protocol." },
    section({ title: "URL", lead: ["The transport is Streamable HTTP. The server needs the extra ", h("code", "realmbase[mcp]"), "."] }, codeBlock(url, "Copy the URL")),
    section({ title: "Token", lead: "The assistant can do exactly what its token's holder can. With no token, it is a guest." },
      h("ol.transfer-list",
        h("li", "Give it an account of its own in ", h("a", { href: href("collections", "users") }, "users"), "."),
        h("li", "Give that account a role. Administrator lets it design collections and set rules too."),
        h("li", "Make a static token for the account. It is shown once, and can be revoked."),
      ),
      codeBlock(`curl -X POST -H "Authorization: Bearer $TOKEN" ${shellWord(`${api.url}/users/USER_ID/tokens`)}`, "Copy the command"),
    ),
    section({ title: "Client settings", lead: "Many clients take this form." }, codeBlock(JSON.stringify(config, null, 2), "Copy the settings")),
  );
}
