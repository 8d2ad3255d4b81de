// The cursor and the selection in a list. The cursor is simply the row that holds the focus.
const rows = () => [...document.querySelectorAll("tr[data-row]")];
const boxes = () => [...document.querySelectorAll("tr[data-row] [type=checkbox]")];
const selected = () => boxes().filter((box) => box.checked);
const cursorRow = () => document.activeElement.closest("tr[data-row]");
export const hasChosenRows = () => selected().length > 0 || cursorRow() !== null;
let lastClicked;

function focusRow(row) {
  row?.querySelector("th a").focus({ preventScroll: true });
}

export function moveCursor(step) {
  const row = rows()[cursorRow() ? rows().indexOf(cursorRow()) + step : 0];
  focusRow(row);
  row?.scrollIntoView({ block: "nearest" });
}

export function openCursorRow() {
  cursorRow()?.querySelector("th a").click();
}

export function toggleCursorRow() {
  cursorRow()?.querySelector("[type=checkbox]")?.click();
}

function showSelection() {
  const bar = document.querySelector(".selection");
  if (!bar) return;
  const count = selected().reduce((sum, box) => sum + Number(box.dataset.count ?? 1), 0);
  bar.querySelector("output").value = `${count.toLocaleString("en")} selected`;
  const all = document.querySelector("[data-select-all]");
  if (!all) return;
  all.checked = count > 0 && selected().length === boxes().length;
  all.indeterminate = count > 0 && !all.checked;
}

// Runs `replace`, and gives the rows that are still there their cursor and ticks back.
export function keepingPlace(replace) {
  const ticked = new Set(selected().map((box) => box.closest("tr").dataset.row));
  const cursor = cursorRow()?.dataset.row;
  replace();
  for (const box of boxes()) box.checked = ticked.has(box.closest("tr").dataset.row);
  focusRow(rows().find((row) => row.dataset.row === cursor));
  showSelection();
}

document.addEventListener("click", ({ target, shiftKey }) => {
  if (target.matches("[data-select-all]")) {
    for (const box of boxes()) box.checked = target.checked;
  } else if (target.matches("[data-select-none]")) {
    for (const box of boxes()) box.checked = false;
  } else if (target.matches(".selection [name=action]") && !selected().length) {
    // Pressed by its key with nothing ticked: it means the row under the cursor.
    toggleCursorRow();
  } else if (boxes().includes(target)) {
    const [from, to] = [boxes().indexOf(lastClicked), boxes().indexOf(target)].sort((a, b) => a - b);
    if (shiftKey && from >= 0) for (const box of boxes().slice(from, to + 1)) box.checked = target.checked;
    lastClicked = target;
  }
  showSelection();
});

document.addEventListener("submit", (event) => {
  if (event.target.matches(".selection") && !selected().length) event.preventDefault();
}, { capture: true });

addEventListener("pageshow", showSelection);
