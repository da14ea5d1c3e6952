// Joins two blocks of rich text. Chromium does so by way of style attributes, which the content security policy
// refuses with an error in the console.

import { toMarkup } from "./markup.js";

const BLOCKS = "p, h1, h2, h3, h4, li, blockquote";

/** @param {Node} node */
const blockOf = (node) => (node instanceof Element ? node : node.parentElement)?.closest(BLOCKS);
/** @param {Element} block */
const isLine = (block) => !!block.textContent && !block.querySelector(`${BLOCKS}, br`);

/**
 * Takes over Backspace and Delete between two neighbouring blocks, and undoing that.
 * @param {HTMLElement} area @returns {() => void} Forgets what can be undone, for when the blocks are made anew.
 */
export function joinBlocksIn(area) {
  /** The browser's undo knows nothing of these. @type {{after: string, undo: () => void}[]} */
  const joins = [];

  /** @param {Event} replaced */
  function finish(replaced) {
    replaced.preventDefault();
    area.dispatchEvent(new Event("input", { bubbles: true }));
  }

  area.addEventListener("beforeinput", (event) => {
    const [range] = event.getTargetRanges();
    if (!range || !event.inputType.startsWith("deleteContent") || !getSelection()?.isCollapsed) return;
    const [first, second] = [blockOf(range.startContainer), blockOf(range.endContainer)];
    if (!first || !second || first.nextElementSibling !== second || !isLine(first) || !isLine(second)) return;
    const [seam, moved] = [first.childNodes.length, [...second.childNodes]];
    first.append(...moved);
    second.remove();
    joins.push({ after: toMarkup(area), undo: () => (second.append(...moved), first.after(second), getSelection()?.collapse(second, 0)) });
    getSelection()?.collapse(first, seam);
    finish(event);
  });

  area.addEventListener("keydown", (event) => {
    if (event.key !== "z" || event.shiftKey || !(event.ctrlKey || event.metaKey) || joins.at(-1)?.after !== toMarkup(area)) return;
    joins.pop()?.undo();
    finish(event);
  });

  return () => void (joins.length = 0);
}
