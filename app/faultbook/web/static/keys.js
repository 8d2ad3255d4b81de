// An element with `data-key="r"` (or a pair, "g q") is clicked or focused by that key.
import { preference } from "./controls.js";
import { hasChosenRows, moveCursor, openCursorRow, toggleCursorRow } from "./rows.js";

const PAIR_MILLISECONDS = 1500;
const COMMANDS = {
  j: () => moveCursor(1),
  k: () => moveCursor(-1),
  x: toggleCursorRow,
  o: openCursorRow,
  "?": () => document.querySelector("#keys")?.showModal(),
};
let pairStartedAt = -Infinity;

function isTyping(element) {
  return element.matches("textarea, select, input:not([type=checkbox], [type=radio])");
}

function press(keys) {
  const selector = `[data-key="${CSS.escape(keys)}"]`;
  // Where a page has two buttons for a key, chosen rows come before the page as a whole.
  const element = (hasChosenRows() && document.querySelector(`.selection ${selector}`)) || document.querySelector(selector);
  if (element && isTyping(element)) element.focus();
  else if (element) element.click();
  else COMMANDS[keys]?.();
  return Boolean(element) || keys in COMMANDS;
}

document.addEventListener("keydown", (event) => {
  if (isTyping(event.target)) {
    if (event.key === "Escape") event.target.blur();
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) event.target.closest(".note-box")?.querySelector("button").click();
    return;
  }
  if (event.ctrlKey || event.metaKey || event.altKey || preference("keys") === "off") return;
  // A key that is held down may move the cursor, but must not act on one page after another.
  if ((event.repeat && !"jk".includes(event.key)) || document.querySelector("dialog[open]")) return;
  const paired = event.timeStamp - pairStartedAt < PAIR_MILLISECONDS;
  pairStartedAt = event.key === "g" ? event.timeStamp : -Infinity;
  if (press(paired ? `g ${event.key}` : event.key)) event.preventDefault();
});
