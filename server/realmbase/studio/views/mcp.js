// How to connect an MCP client to the app.

import { h } from "../core/dom.js";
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
        h("li", "Give it an account of its own under ", h("a", { href: href("users") }, "Users"), "."),
        h("li", "Give that account a role. Administrator lets it design collections and set rules too."),
        h("li", "Make a static token on the account's page. It is shown once, and can be revoked."),
      ),
    ),
    section({ title: "Client settings", lead: "Many clients take this form." }, codeBlock(JSON.stringify(config, null, 2), "Copy the settings")),
  );
}
