// Mounts a chart, a live view, or the carrier of a view's frames. Each is kept by name, and so outlives its element.
const PLACE_HELD = "20rem";  // while the script loads
// Milliseconds after a view is drawn before its frames are asked for, unless the pointer or the focus is on it. A series
// of edits then solves none.
const QUIET = 3000;
const MOST_SOLVING = 30_000;  // milliseconds of the server's time for one slider's frames

const loaded = (name) => (window.qnlibScript ??= new Promise((resolve, reject) => {
  const onerror = () => { window.qnlibScript = null; reject(new Error("The script that draws the charts did not load.")); };
  document.head.append(Object.assign(document.createElement("script"), {src: name, onload: resolve, onerror}));
}));

// Each stop is as far as can be from the earlier ones, so that the first few already cover the slider.
const coarseToFine = (count, solved) => {
  const known = [...solved], wanted = [];
  const gap = (stop) => Math.min(...known.map((other) => Math.abs(other - stop)));
  while (known.length < count) {
    const next = [...Array(count).keys()].reduce((best, stop) => (gap(stop) > gap(best) ? stop : best));
    known.push(next);
    wanted.push(next);
  }
  return wanted;
};

const MOUNT = {
  chart({name}, content, home) {
    const chart = ((qnlib.charts ??= {})[name] ??= new qnlib.Chart());
    if (chart.root.parentNode !== home) home.append(chart.root);
    chart.draw(content.figure, content.about);
  },
  view({name}, content, home, send) {
    const view = ((qnlib.views ??= {})[name] ??= new qnlib.View());
    view.send = send;
    view.attach(home);
    view.update(content);
  },
  frames({name}, {key, frames, seconds}, home, send) {
    const view = ((qnlib.views ??= {})[name] ??= new qnlib.View());
    view.awaitsFrames = false;
    if (frames && key === view.data?.trial?.key) view.receive(key, frames);
    view.solving = {[key]: (view.solving?.[key] ?? 0) + 1000 * seconds};
    view.root.onpointerenter = view.trialSlider.input.onfocus = () => view.askForFrames(0);
    view.askForFrames = (pause = view.root.matches(":hover, :focus-within") ? 0 : QUIET) => {
      clearTimeout(view.asking);
      delete view.root.dataset.framesWanted;
      view.asking = setTimeout(() => {
        const {trial} = view.data ?? {};
        if (trial?.key !== key || view.solving[key] > MOST_SOLVING || !home.isConnected) return;
        const wanted = coarseToFine(trial.amounts.length, Object.keys(view.frames[key] ?? {}).map(Number));
        view.root.dataset.framesWanted = wanted.length;
        // One request at a time: a second would cancel the first.
        if (wanted.length && !view.awaitsFrames) send({id: (view.awaitsFrames = Math.random()), key, wanted});
      }, pause);
    };
    view.askForFrames(frames ? 0 : undefined);
  },
};

export default function ({data, parentElement: home, setStateValue}) {
  const mount = () => MOUNT[data.kind](data, JSON.parse(data.content), home, (request) => setStateValue("request", request));
  if (window.qnlib?.View) return mount();
  home.style.minHeight = data.kind === "frames" ? "" : PLACE_HELD;
  loaded(data.script)
    .then(mount, (error) => { home.textContent = `${error.message} Reload the page.`; })
    .finally(() => { home.style.minHeight = ""; });
}
