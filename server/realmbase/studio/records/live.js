// Keeps a list fresh. An event only says that something changed: where a row then sorts is for the server to say.

import { fill, h } from "../core/dom.js";

const LEAST_PAUSE_MS = 500;

/**
 * @param {import("../client.js").Records<any>} records @param {AbortSignal} signal
 * @param {{refresh: (changed: Set<string>) => Promise<unknown>, onReset: () => void}} handlers
 * @returns {HTMLElement} A light that shows whether it is connected.
 */
export function keepLive(records, signal, { refresh, onReset }) {
  const light = h("span.live", { role: "status" });
  /** @type {Set<string>} */
  let changed = new Set();
  let [due, running, stop] = [false, false, () => {}];

  /** However busy the collection, the Studio's lists take at most a fifth of the time. */
  async function catchUp() {
    due = true;
    if (running) return;
    running = true;
    while (due && !signal.aborted) {
      const [ids, start] = [changed, performance.now()];
      [changed, due] = [new Set(), false];
      await refresh(ids);
      await new Promise((resolve) => setTimeout(resolve, Math.max(LEAST_PAUSE_MS, 4 * (performance.now() - start))));
    }
    running = false;
  }

  /** @param {boolean} on @param {string} text @param {string} [why] */
  function show(on, text, why = "") {
    fill(light, text).classList.toggle("on", on);
    light.title = why;
  }

  /** A browser has six connections to a host for all its tabs, so one that is out of sight gives its own back. */
  function connect() {
    stop();
    if (document.hidden) return;
    stop = records.subscribe(
      ({ type, data }) => {
        // These two reasons change which records show, but not the fields or the grants.
        if (type === "reset" && !["related_changed", "too_slow"].includes(data.reason)) onReset();
        if (type === "record_created" || type === "record_updated") changed.add(data.id);
        void catchUp();
      },
      { signal, onStatus: (on) => show(on, on ? "Live" : "Reconnecting"), onError: (error) => show(false, "Not live", error.message) },
    );
  }

  document.addEventListener("visibilitychange", connect, { signal });
  addEventListener("signedin", connect, { signal });
  connect();
  return light;
}
