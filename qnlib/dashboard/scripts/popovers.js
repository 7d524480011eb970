// A popover is drawn at the end of the page, so Tab would reach it only after everything else.
const STOPS = "button:enabled, a[href], input:enabled:not([type=file]), textarea:enabled";
window.addEventListener("keydown", (event) => {
  const opener = document.querySelector('[data-testid="stPopoverButton"][aria-expanded="true"]');
  const body = document.querySelector('[data-testid="stPopoverBody"]');
  if (event.key !== "Tab" || !opener || !body) return;
  const stops = [...body.querySelectorAll(STOPS)].filter((stop) => stop.tabIndex >= 0 && stop.offsetParent);
  const from = document.activeElement, edge = event.shiftKey ? stops[0] : stops.at(-1);
  const to = from === opener && !event.shiftKey ? stops[0] : from === edge ? opener : null;
  if (!to) return;
  event.preventDefault();
  to.focus();
}, true);
window.addEventListener("keydown", (event) => {
  if (event.key === "Escape" && event.target.closest?.('[data-testid="stPopoverBody"]'))
    document.querySelector('[data-testid="stPopoverButton"][aria-expanded="true"]')?.focus();
}, true);
