// Work that leaving the page would lose.

/** @type {Set<() => boolean>} */
const guards = new Set();

/** While `isDirty` holds, leaving asks first. The result lifts the guard, as leaving does. @param {() => boolean} isDirty */
export function guardUnsaved(isDirty) {
  guards.add(isDirty);
  return () => void guards.delete(isDirty);
}

export const hasUnsaved = () => [...guards].some((isDirty) => isDirty());
export const clearUnsaved = () => guards.clear();

addEventListener("beforeunload", (event) => hasUnsaved() && event.preventDefault());
