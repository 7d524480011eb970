// Keeps the user's place in a table that the server replaces, as it does when the table's columns change.
//
// A new table has no selection, and knows nothing of what was being typed in the old one. So after an edit that may
// have that effect, keys wait for the server's answer, and the selection is then put back.

let place = null;  // the model's table that has the keyboard: {grid, name, nextCell}
let change = null;  // the last edit, if no key has waited for it: {isSent, harmlessTo: a table that will stay}

// The key of a table that edits the model (see bound.py), and its name, which the table's replacement has too.
function sheetOf(grid) {
  const [, key, name] = grid?.closest(".stElementContainer").className.match(/st-key-(sheet-(\w+)-\d+)/) ?? [];
  return { key, name };
}

function noteChange(harmlessTo) {
  const isAfterOther = change && !change.isSent && change.harmlessTo !== harmlessTo;
  const noted = (change = { isSent: false, harmlessTo: isAfterOther ? null : harmlessTo });
  setTimeout(() => { noted.isSent = true; }, SENT_AFTER);
}

function mayBeReplaced() {
  if (!place || openEditor()) return false;
  return !place.grid.isConnected || (change !== null && change.harmlessTo !== place.grid);
}

const makesChoice = (event) =>
  ["Enter", "Tab"].includes(event.key) && document.activeElement.matches("#portal [role=combobox]");

// The key that makes a choice also moves the selection, and the table may be gone before it has described that.
async function noteNextCell({ key, shiftKey }) {
  await described();
  const cell = place && selectedCell(place.grid);
  if (!cell) return;
  const { row, column } = position(cell);
  place.nextCell = key === "Enter" ? { row: row + 1, column } : { row, column: column + (shiftKey ? -1 : 1) };
}

async function tableAnswered() {
  await until(() => change?.isSent ?? true);
  change = null;
  const container = () => document.querySelector(`[class*="st-key-sheet-${place?.name}-"]`);
  await until(() => !container() || (container().dataset.stale !== "true" && container().querySelector("th")));
  if (!place) return;
  const { grid: old, nextCell } = place, grid = container()?.querySelector(".stDataFrame");
  place = old.isConnected ? { ...place, nextCell: null } : null;
  const cell = nextCell ?? (selectedCell(old) && position(selectedCell(old)));
  if (old.isConnected || !grid || !cell) return;
  const sameColumn = headings(grid).find((heading) => heading.textContent === cell.heading);
  grid.querySelector("canvas").focus({ preventScroll: true });  // which selects the first cell
  await nextFrame();
  const column = sameColumn ? sameColumn.ariaColIndex - 1 : cell.column;
  for (let moves = column; moves > 0; moves--) await press("ArrowRight");
  for (let moves = cell.row; moves > 0; moves--) await press("ArrowDown");
  await nextFrame();
}

window.addEventListener("focusin", ({ target }) => {
  const grid = gridOf(target), { name } = sheetOf(grid);
  if (!target.closest("#portal") && grid !== place?.grid) place = name ? { grid, name } : null;
}, true);
window.addEventListener("focusout", ({ target }) => {
  if (target.closest(FIELDS)) noteChange(target.matches("#portal textarea") ? place?.grid : null);
}, true);
window.addEventListener("pointerdown", ({ target }) => {
  if (target.closest("#portal")) return;
  place = place && gridOf(target) === place.grid ? { ...place, nextCell: null } : null;
}, true);
