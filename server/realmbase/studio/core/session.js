// Who is signed in to the Studio, and how far they reach.

import { ApiError, Auth, Client, segment } from "../client.js";
import { pathOf } from "./router.js";

/** @typedef {import("./router.js").Place & {collection?: string}} Home Where an account lives. */
/** @typedef {{home: Home, auth: Auth, rank: number, email: string, title: string}} Session */

/** Each may do all that those before it may. `appAdmin` is a user with `admin_access`; `staff` has `app_ids`. */
export const RANK = { user: 0, appAdmin: 1, staff: 2, realmAdmin: 3, master: 4 };
const TITLES = ["User", "App admin", "App admin", "Realm admin", "Master admin"];
const KEY = "realmbase:studio";

/** Relative to this file, so that the server may be mounted under any path. */
export const API = new URL("../../api", import.meta.url).href;

/** @param {Home} home */
export function authAt(home) {
  const accounts = home.app ? segment(home.collection ?? "users") : "admin";
  return new Auth(`${API}${pathOf(home)}/auth/${accounts}`, { storage: localStorage });
}

/** @param {import("./router.js").Place} place @param {Auth} auth @returns {Client} */
export const clientAt = (place, auth) => new Client(API + pathOf(place), { auth });

/** Where the last sign-in on this browser was. @returns {Home | null} */
export const lastHome = () => JSON.parse(localStorage.getItem(KEY) ?? "null");

/** @param {Home} home */
export const rememberHome = (home) => localStorage.setItem(KEY, JSON.stringify(home));

/** Asks the server what the account at `home` may do. @param {Home} home @returns {Promise<Session | null>} */
export async function openSession(home) {
  const auth = authAt(home);
  if (!auth.account) return null;
  const rank = await rankOf(home, auth).catch((error) => {
    if (![401, 404].includes(error.status)) throw error;
    auth.accept(null);
    return null;
  });
  if (rank === null) return null;
  return { home, auth, rank, email: auth.account.email ?? auth.account.fields.email, title: TITLES[rank] };
}

/** @param {Home} home @param {Auth} auth */
async function rankOf(home, auth) {
  const api = clientAt(home, auth);
  if (!home.app) {
    const admin = await api.get("/auth/admin/me");
    return !home.realm ? RANK.master : admin.app_ids ? RANK.staff : RANK.realmAdmin;
  }
  const { data } = await api.get("/policies/me/globals");
  if (data.app_access) return data.admin_access ? RANK.appAdmin : RANK.user;
  await auth.signOut();
  throw new ApiError(403, { message: "This account may not use the Studio. Ask an admin for a policy with app access." });
}

/** Whether a place is the session's home, or inside it. @param {Session} session @param {import("./router.js").Place} place */
export const reaches = ({ home }, place) =>
  (!home.realm || home.realm === place.realm) && (!home.app || home.app === place.app);
