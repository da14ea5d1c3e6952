// Every page of the Studio. A view is loaded when it is first opened. The first of a level is its start page.

import { RANK } from "./core/session.js";

/**
 * What a view is given.
 * @typedef {object} Context
 * @property {string} [realm]
 * @property {string} [app]
 * @property {string[]} rest The path after the section.
 * @property {URLSearchParams} query The address's query, as it is now.
 * @property {import("./client.js").Client} api A client at this level: `/api`, `REALM` or `APP`.
 * @property {import("./core/session.js").Session} session
 * @property {import("./core/schemas.js").Collection[]} collections The app's, fresh at each navigation.
 * @property {AbortSignal} signal Aborts when the view is left.
 * @property {(...parts: string[]) => string} href A link at this level: `href("roles", id)`.
 * @property {() => void} reload Draws the view and the sidebar again.
 * @property {(listener: () => void) => void} onQuery Hear of Back and Forward within the query, in place of a redraw.
 */
/** @typedef {(context: Context) => Node | Promise<Node>} View */
/**
 * @typedef {object} Section
 * @property {string} path
 * @property {string} title
 * @property {import("./ui/icons.js").IconName} icon
 * @property {() => Promise<{default: View}>} load
 * @property {string} [group] A heading in the sidebar.
 * @property {number} [least] The lowest rank that may open it. By default, that of the level's own admins.
 * @property {boolean} [unlisted] Not in the sidebar.
 */

/** @type {Section[]} */
const SERVER = [
  { path: "realms", title: "Realms", icon: "globe", load: () => import("./views/places.js") },
  { path: "reference", title: "API reference", icon: "code", load: () => import("./views/reference.js") },
  { path: "backups", title: "Backups", icon: "history", load: () => import("./views/backups.js") },
];

/** @type {Section[]} */
const REALM = [
  { path: "apps", title: "Apps", icon: "box", least: RANK.staff, load: () => import("./views/places.js") },
  { path: "reference", title: "API reference", icon: "code", least: RANK.staff, load: () => import("./views/reference.js") },
  { path: "manifest", title: "Manifest", icon: "braces", group: "Transfer", load: () => import("./views/manifest.js") },
  { path: "backups", title: "Backups", icon: "history", group: "Transfer", load: () => import("./views/backups.js") },
  { path: "pocketbase", title: "From PocketBase", icon: "upload", group: "Transfer", load: () => import("./views/pocketbase.js") },
];

/** @type {Section[]} */
const APP = [
  { path: "collections", title: "Collections", icon: "table", least: RANK.user, unlisted: true, load: () => import("./views/collection.js") },
  { path: "reference", title: "API reference", icon: "code", group: "Develop", least: RANK.user, load: () => import("./views/reference.js") },
  { path: "mcp", title: "MCP", icon: "link", load: () => import("./views/mcp.js") },
  { path: "manifest", title: "Manifest", icon: "braces", group: "Transfer", load: () => import("./views/manifest.js") },
  { path: "backups", title: "Backups", icon: "history", group: "Transfer", least: RANK.staff, load: () => import("./views/backups.js") },
];

/** @param {import("./core/router.js").Place} place @param {number} rank */
export function sectionsAt({ realm, app }, rank) {
  const [sections, usual] = app ? [APP, RANK.appAdmin] : realm ? [REALM, RANK.realmAdmin] : [SERVER, RANK.master];
  return sections.filter((section) => rank >= (section.least ?? usual));
}
