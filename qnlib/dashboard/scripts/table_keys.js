// Gives each key to a table only when the table has finished with the one before.
//
// In Streamlit's grid, every key in a cell's editor starts a timer, and the first timer to run after Enter closes the
// editor. If that is an earlier key's timer, as it is on a busy page, the value is discarded. Keys that follow Enter
// meanwhile go into the old editor, and keys that come before a new editor has loaded replace each other.

const DESCRIBED_AFTER = 250;  // milliseconds; the grid's description for screen readers is 200 behind its selection
const LOADED_AFTER = 1000;  // milliseconds; the usual time to fetch the editor's code is well within this
const gridOf = (element) => element?.closest?.(".stDataFrame");
const openEditor = () => document.querySelector("#portal .gdg-clip-region");
const selectedCell = (grid) => grid.querySelector('td[aria-selected="true"]');
const headings = (grid) => [...grid.querySelectorAll("th")];
let isEditorLoaded = false;

async function described() {
  await sleep(DESCRIBED_AFTER);
  await nextFrame();
  await nextFrame();
}

// It is asynchronous so that React, which draws in a microtask, has drawn before the caller goes on.
async function press(key) {
  return replayKey(new KeyboardEvent("keydown", { key, bubbles: true, cancelable: true }));
}

function position(cell) {
  const heading = headings(gridOf(cell)).find((other) => other.ariaColIndex === cell.ariaColIndex)?.textContent;
  return { row: cell.parentElement.ariaRowIndex - 2, column: cell.ariaColIndex - 1, heading };
}

function isEditorReady() {
  const editor = openEditor();
  const isReadOnly = editor !== null && !editor.querySelector(":is(input, textarea):enabled");
  return isReadOnly || Boolean(editor?.contains(document.activeElement));
}

// Waits for the editor that a key has asked for. The empty last row, which is not described, has none until Enter has
// made it a real row.
async function editorOpened(grid, event) {
  let isOverdue = false;
  sleep(isEditorLoaded ? 0 : LOADED_AFTER).then(described).then(() => { isOverdue = true; });
  await until(() => isEditorReady() || isOverdue);
  const isOnNewRow = !openEditor() && !selectedCell(grid);
  if (isOnNewRow && isCharacter(event)) await press("Enter");
  if (openEditor() || isOnNewRow || !isEditorLoaded)
    await until(() => isEditorReady() || !grid.contains(document.activeElement));
}

// Waits until a key that went to `target` has had its effect.
async function keyHandled(event, target) {
  const editor = target.closest(".gdg-clip-region"), grid = target.closest("canvas") && gridOf(target);
  const isText = isCharacter(event) && event.key !== " ";
  const activates = event.key === " " ? !event.shiftKey : event.key === "Enter" && !event.ctrlKey && !event.metaKey;
  if (editor) {
    await sleep(0);  // behind the grid's own timer
    if (!["Enter", "Tab", "Escape"].includes(event.key)) return;
    await until(() => !editor.isConnected || editor.contains(document.activeElement));
    await nextFrame();  // a menu stores its choice a frame later
  } else if (grid && event.defaultPrevented && (isText || activates)) {
    await editorOpened(grid, event);
    // An editor that has taken the character has its caret after it.
    if (isText && isEditorReady() && document.activeElement.selectionStart === 0) insertText(event.key);
  } else if (grid) {
    await nextFrame();  // the grid ignores typing until it has scrolled to the selected cell
  }
}

// The browser's own shortcuts cannot be replayed. Of those, pasting is queued when its own event comes.
function canWait(event) {
  const isShortcut = /^F\d/.test(event.key) || (event.key.length === 1 && !isCharacter(event));
  return !isShortcut && !event.isComposing && !["Process", "Dead", "Unidentified"].includes(event.key);
}

window.addEventListener("focusin", () => { isEditorLoaded ||= openEditor() !== null; }, true);
window.addEventListener("keydown", (event) => {
  if (!event.isTrusted || !event.key) return;
  if (!canWait(event) || !(isBusy() || mayBeReplaced() || makesChoice(event))) {
    const { target } = event;
    if (target.closest(".stDataFrame canvas, .gdg-clip-region"))
      enqueue(() => sleep(0).then(() => keyHandled(event, target)));
    return;
  }
  swallow(event);
  if (event.repeat) return;  // a key that is held down would run on after it is released
  enqueue(async () => {
    if (mayBeReplaced()) await tableAnswered();
    if (makesChoice(event)) await noteNextCell(event);
    const target = document.activeElement;
    await keyHandled(replayKey(event), target);
  });
}, true);
