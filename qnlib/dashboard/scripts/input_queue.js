// Input that the page is not ready for waits here, and is replayed in order.
//
// A browser handles keys and clicks before timers. On a busy page they therefore overtake whatever the last key has
// left to a timer, such as closing a cell or sending its edit. So each such action is followed by a step that waits
// for its effect, and while there is a step, the user's input joins the queue behind it.

// An effect is given up at last, so that the page is never locked. A clock would run on while the page is blocked.
const MOST_FRAMES = 600;
const steps = [];
const isBusy = () => steps.length > 0;

async function enqueue(step) {
  if (steps.push(step) > 1) return;
  document.head.toggleAttribute("data-input-waits", true);  // for whatever drives the page
  for (; steps.length; steps.shift()) {
    try {
      await steps[0]();
    } catch (error) {
      reportError(error);
    }
  }
  document.head.toggleAttribute("data-input-waits", false);
}

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
// Resolves once the page has been drawn, and the timers that are due have run.
const nextFrame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));

async function until(isDone) {
  for (let frames = 0; frames < MOST_FRAMES && !isDone(); frames++) await nextFrame();
}

function swallow(event) {
  event.preventDefault();
  event.stopImmediatePropagation();
}

// Returns the copy, whose `defaultPrevented` says whether the page has acted on it.
function dispatchCopy(event, target) {
  const copy = new event.constructor(event.type, event);
  target.dispatchEvent(copy);
  return copy;
}

const isCharacter = (event) => [...event.key].length === 1 && !event.metaKey && (!event.ctrlKey || event.altKey);
const isTextField = (element) => typeof element?.selectionStart === "number";
// Unlike setting a field's value, this is seen by React and can be undone.
const insertText = (text) => document.execCommand("insertText", false, text);

// A browser does nothing of its own for a replayed key, so this does what it would have done in a text field.
function replayKey(event) {
  const field = document.activeElement, copy = dispatchCopy(event, field);
  if (copy.defaultPrevented || !isTextField(field)) return copy;
  const { selectionStart: start, selectionEnd: end } = field, step = start === end ? 1 : 0;
  const caret = { ArrowLeft: Math.max(start - step, 0), ArrowRight: end + step, Home: 0, End: field.value.length };
  if (isCharacter(event)) insertText(event.key);
  else if (event.key === "Backspace") document.execCommand("delete");
  else if (event.key === "Delete") document.execCommand("forwardDelete");
  else if (event.key in caret) field.setSelectionRange(caret[event.key], caret[event.key]);
  return copy;
}

for (const type of ["pointerdown", "mousedown", "pointerup", "mouseup", "click"]) {
  window.addEventListener(type, (event) => {
    if (!event.isTrusted || !isBusy()) return;
    if (type === "pointerdown") event.stopImmediatePropagation();  // to cancel it would cancel the mouse events too
    else swallow(event);
    const target = event.composedPath()[0];
    enqueue(async () => {
      if (type === "click" && isEarlyClick(target)) await editAnswered();
      if (!dispatchCopy(event, target).defaultPrevented && type === "mousedown")
        target.closest("input, textarea, button, a, [tabindex]")?.focus({ preventScroll: true });
    });
  }, true);
}

// A table sends an edit a moment after it is made, and drops it if the page changes first. So a click on a link or a
// button that closely follows an edit waits until the edit has been sent and answered, and a reload asks first.
const SENT_AFTER = 450, ANSWERED_AFTER = 1500;  // milliseconds after an edit
const FIELDS = "#portal, .stTextInput, .stTextArea", EDITORS = `${FIELDS}, .stDataFrame`;
let lastEdit = -Infinity, sendingTimer = null;

function noteEdit() {
  lastEdit = performance.now();
  clearTimeout(sendingTimer);
  sendingTimer = setTimeout(() => { sendingTimer = null; }, SENT_AFTER);
}

function isEditPending() {
  const isRunning = document.querySelector('[data-test-script-state="running"]') !== null;
  return sendingTimer !== null || (isRunning && performance.now() - lastEdit < ANSWERED_AFTER);
}

const editAnswered = () => until(() => !isEditPending());

function isEarlyClick(target) {
  const control = target.closest?.("a, button");
  return Boolean(control) && !control.closest(EDITORS) && isEditPending();
}

for (const type of ["keydown", "paste", "pointerdown"]) {
  window.addEventListener(type, (event) => {
    const leavesField = type === "pointerdown" && document.activeElement.closest(FIELDS);
    if (leavesField || event.target.closest?.(EDITORS)) noteEdit();
  }, true);
}
window.addEventListener("click", (event) => {
  const target = event.composedPath()[0];
  if (!event.isTrusted || !isEarlyClick(target)) return;
  swallow(event);
  const control = target.closest("a, button");
  enqueue(async () => {
    await editAnswered();
    control.click();
  });
}, true);
window.addEventListener("beforeunload", (event) => {
  if (isBusy() || isEditPending()) event.preventDefault();
});
