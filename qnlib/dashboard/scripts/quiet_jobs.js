// While a quiet job runs (see jobs.py), ask now and then whether it has news, and if so redraw its panel. That waits
// for the user to let go of the pointer, and to enter what is being typed in a field.
const LOOK_EVERY = 200, POLL_EVERY = 900;  // milliseconds
let pointerIsDown = false, typingIn = null, lastPoll = 0;
for (const type of ["pointerdown", "pointermove", "pointerup", "pointercancel"])
  window.addEventListener(type, (event) => { pointerIsDown = event.buttons > 0; }, true);
window.addEventListener("input", (event) => { typingIn = event.target.closest(".stNumberInput, .stTextInput"); }, true);
window.addEventListener("keydown", (event) => { if (event.key === "Enter") typingIn = null; }, true);
document.body.addEventListener("click", (event) => {  // a click that reached the document would close a popover
  if (event.target.closest('[class*="st-key-quiet-job-"]')) event.stopPropagation();
});
setInterval(() => {
  if (pointerIsDown || isBusy() || isEditPending()) return;
  if (!document.querySelector('[data-test-script-state="notRunning"]')) return;
  const job = document.querySelector('[class*="st-key-quiet-news-"]')?.closest('[class*="st-key-quiet-job-"]');
  if (job && !typingIn?.contains(document.activeElement)) {
    job.querySelector('[class*="st-key-quiet-redraw-"] button')?.click();
  } else if (performance.now() - lastPoll > POLL_EVERY) {
    lastPoll = performance.now();
    const polls = '[class*="st-key-quiet-poll-"] button, [class*="st-key-quiet-news-"] button';
    for (const button of document.querySelectorAll(polls)) button.click();
  }
}, LOOK_EVERY);
