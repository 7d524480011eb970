// Pastes in its turn among the keys. A block with words in it goes to the server (see editing/pasting.py), because the
// grid knows nothing of headings, and drops a choice that is not spelled exactly as in its menu.

let sendBlock = null;  // set by shell.js

// A grid may hear of a paste before this script does, and then reads the clipboard itself. So during the user's own
// event the clipboard never answers. During a replayed one it cannot be read, so the grid takes the event's data.
const clipboard = navigator.clipboard;
Object.defineProperty(navigator, "clipboard", {
  configurable: true,
  get() {
    if (window.event?.type !== "paste") return clipboard;
    return window.event.isTrusted ? { read: () => new Promise(() => {}) } : {};
  },
});

function pasteInGrid(clipboardData) {
  document.activeElement.dispatchEvent(Object.assign(new Event("paste", { bubbles: true }), { clipboardData }));
}

async function closeEditor() {
  if (!openEditor()) return;
  await press("Escape");
  await until(() => !openEditor());
}

async function pasteOnServer(grid, text) {
  await described();
  if (!selectedCell(grid)) {  // perhaps the empty last row, which Enter makes a real one
    await keyHandled(await press("Enter"), grid.querySelector("canvas"));
    await closeEditor();
    await described();
  }
  const cell = selectedCell(grid);
  if (!cell) return false;
  const { row, column } = position(cell);
  const texts = (cells, indexOf) => Object.fromEntries([...cells].map((cell) => [indexOf(cell), cell.textContent]));
  sendBlock({
    key: sheetOf(grid).key,
    text,
    row,
    column,
    headings: texts(headings(grid), (cell) => cell.ariaColIndex - 1),
    names: texts(grid.querySelectorAll('td[aria-colindex="1"]'), (cell) => position(cell).row),
  });
  noteEdit();
  noteChange(null);
  await tableAnswered();
  return true;
}

window.addEventListener("paste", (event) => {
  if (!event.isTrusted) return;
  const text = event.clipboardData.getData("text/plain"), isBlock = /[\t\n]/.test(text.trim());
  const isForTable = () => document.activeElement.closest("canvas, .dvn-scroller") || (isBlock && isEditorReady());
  if (!isBusy() && !isForTable() && !mayBeReplaced()) return;
  swallow(event);
  const content = new DataTransfer();  // the event's own is emptied when it ends
  for (const type of ["text/plain", "text/html"])
    if (event.clipboardData.types.includes(type)) content.setData(type, event.clipboardData.getData(type));
  enqueue(async () => {
    if (mayBeReplaced()) await tableAnswered();
    if (!isForTable()) return insertText(text);
    await closeEditor();
    const grid = gridOf(document.activeElement);
    if (sheetOf(grid).key && /\p{L}/u.test(text) && (await pasteOnServer(grid, text))) return;
    pasteInGrid(content);
    await nextFrame();
  });
}, true);
