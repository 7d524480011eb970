// While a quiet job runs (see jobs.py), ask now and then whether it has news, and if so redraw its panel. That waits
// for the user to let go of the pointer, and to enter what is being typed in a field.
const LOOK_EVERY = 200, POLL_EVERY = 900;  // milliseconds
let pointerIsDown = false, typingIn = null, lastPoll = 0;
for (const type of ["pointerdown", "pointermove", "pointerup", "pointercancel"])
  window.addEventListener(type, (event) => { pointerIsDown = event.buttons > 0; }, true);
window.addEventListener("input", (event) => { typingIn = event.target.closest(".stNumberInput, .stTextInput"); }, true);
window.addEventListener("keydown", (event) => { if (event.key === "Enter") typingIn = null; }, true);

// A click elsewhere closes a popover. Streamlit 1.68 sees it only if it bubbles to the document, and later releases
// overlook one on what is marked as an overlay.
document.body.addEventListener("click", (event) => {
  if (event.target.closest('[class*="st-key-quiet-job-"]')) event.stopPropagation();
});
function clickUnnoticed(button) {
  button?.setAttribute("data-st-overlay-root", "true");
  button?.click();
}

setInterval(() => {
  if (pointerIsDown || isBusy() || isEditPending()) return;
  if (!document.querySelector('[data-test-script-state="notRunning"]')) return;
  const job = document.querySelector('[class*="st-key-quiet-news-"]')?.closest('[class*="st-key-quiet-job-"]');
  if (job && !typingIn?.contains(document.activeElement)) {
    clickUnnoticed(job.querySelector('[class*="st-key-quiet-redraw-"] button'));
  } else if (performance.now() - lastPoll > POLL_EVERY) {
    lastPoll = performance.now();
    const polls = '[class*="st-key-quiet-poll-"] button, [class*="st-key-quiet-news-"] button';
    document.querySelectorAll(polls).forEach(clickUnnoticed);
  }
}, LOOK_EVERY);
