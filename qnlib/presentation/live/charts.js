// Draws a Plotly figure in the colours of the page around it, and saves it as a picture for a slide.
(() => {
  const qnlib = (window.qnlib ??= {});
  const SLIDE = {width: 1280, height: 720}, PNG_SCALE = 1.5, SLIDE_FONT = 22;
  const SLIDE_LOOK = {text: "#1c222b", background: "#ffffff", family: "Arial, Helvetica, sans-serif"};
  const GRID = "rgba(134,142,153,0.22)", RULE = "rgba(134,142,153,0.6)";
  const CATCH_UP = 200, FAR_ABOVE = 1e4;  // milliseconds, and pixels
  const LOOK_EVERY = 1000;  // milliseconds; no event says that the page's theme has changed

  // Text is only ever added as text nodes, so a user's names cannot act as HTML.
  const element = (qnlib.element = (tag, properties = {}, ...children) => {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  });

  qnlib.lookOf = (node) => {
    const {color, fontFamily} = getComputedStyle(node);
    let background = "#ffffff";
    for (; node; node = node.parentElement) {
      const own = getComputedStyle(node).backgroundColor;
      if (own.startsWith("rgb(")) { background = own; break; }
    }
    return {text: color, background, family: fontFamily};
  };

  const template = (look, size) => {
    const axis = {gridcolor: GRID, zerolinecolor: RULE, linecolor: RULE, automargin: true, ticklabelstandoff: 5, title: {standoff: 8}};
    const font = {color: look.text, family: look.family, size};
    return {layout: {
      font, paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "rgba(0,0,0,0)",
      xaxis: {...axis, showgrid: false}, yaxis: axis,
      hoverlabel: {bgcolor: look.background, bordercolor: RULE, font},
    }};
  };

  const onSlide = ({data, layout}, {title, subtitle}) => ({
    data: data.map((trace) => (trace.line?.width ? {...trace, line: {...trace.line, width: 1.5 * trace.line.width}} : trace)),
    layout: {
      ...layout, ...SLIDE,
      template: template(SLIDE_LOOK, SLIDE_FONT), paper_bgcolor: SLIDE_LOOK.background,
      title: {text: `<b>${title}</b>`, subtitle: {text: subtitle}, x: 0.025, y: 0.935, yanchor: "bottom", font: {size: 1.35 * SLIDE_FONT}},
      margin: {l: 110, r: 40, t: 125, b: 40},
      xaxis: {...layout.xaxis, title: {text: layout.xaxis?.title?.text ?? layout.meta?.x_title}},
      showlegend: data.some((trace) => trace.name && trace.showlegend !== false && trace.visible !== false),
      legend: {orientation: "h", x: 0, yref: "container", y: 0.015, yanchor: "bottom", traceorder: "normal"},
    },
  });

  const pathOf = ({x, y}, xaxis, yaxis) => y.map((value, point) => {
    if (value === null) return "";
    const down = Math.max(yaxis.c2p(value), -FAR_ABOVE);
    return `${(y[point - 1] ?? null) === null ? "M" : "L"}${xaxis.c2p(x[point])},${down}`;
  }).join("");

  const charts = new Set();
  qnlib.refreshCharts = () => {
    for (const chart of charts) chart.root.isConnected ? chart.refresh() : charts.delete(chart);
  };
  setInterval(qnlib.refreshCharts, LOOK_EVERY);

  qnlib.Chart = class {
    constructor() {
      const saver = (format) => element("button", {
        type: "button", title: `Save this chart as ${format.toUpperCase()}`, onclick: () => this.save(format),
      }, format.toUpperCase());
      this.plot = element("div", {role: "img"});
      this.root = element("div", {className: "qn-chart"}, this.plot, element("div", {className: "qn-save"}, saver("png"), saver("svg")));
      this.forSlide = () => this.figure;  // the owner may save more than it draws
      this.afterDrawing = () => {};
      new ResizeObserver(() => this.refresh()).observe(this.root);
    }

    // `about` has the chart's description, title and subtitle. Without a height, the chart fills its place.
    draw(figure, about, {fontSize = 12.5, height = figure.layout.height ?? 400} = {}) {
      Object.assign(this, {figure, about, fontSize, drawnAs: null});
      this.plot.ariaLabel = about.description;
      this.root.style.height = height ? `${height}px` : "";
      this.refresh();
    }

    refresh() {
      const {clientWidth: width, clientHeight: height} = this.root;
      if (!this.figure || !width || !height) return;
      charts.add(this);
      const look = qnlib.lookOf(this.root), wanted = JSON.stringify([width, height, look]);
      if (wanted === this.drawnAs) return;
      this.drawnAs = wanted;
      // Plotly writes into what it is given.
      const layout = {...structuredClone(this.figure.layout), width, height, template: template(look, this.fontSize)};
      const data = this.figure.data.map((trace) => ({...trace}));
      Plotly.react(this.plot, data, layout, {displayModeBar: false, showTips: false}).then(() => this.afterDrawing());
      this.afterDrawing();  // at once too, since printing does not wait
    }

    // Moves the traces that have `meta`. Even Plotly's quickest update takes several frames, so their paths are set
    // directly, and Plotly catches up once the moves pause.
    move(figure) {
      this.figure = figure;
      const {xaxis, yaxis} = this.plot._fullLayout ?? {};
      if (!xaxis) return;
      for (const group of this.plot.querySelectorAll(".scatterlayer > .trace")) {
        const trace = figure.data[group.__data__[0].trace.index];
        if (!trace?.meta) continue;
        const paths = group.querySelectorAll(trace.fill ? ".js-fill" : ".js-line");
        paths.forEach((path, position) => path.setAttribute("d", position ? "" : pathOf(trace, xaxis, yaxis)));
      }
      clearTimeout(this.catchingUp);
      this.catchingUp = setTimeout(() => { this.drawnAs = null; this.refresh(); }, CATCH_UP);
    }

    async save(format) {
      const picture = onSlide(structuredClone(this.forSlide()), this.about);
      const href = await Plotly.toImage(picture, {format, ...SLIDE, scale: format === "png" ? PNG_SCALE : 1});
      const name = this.about.description.toLowerCase().split(/[^\p{L}\p{N}]+/u).join("_").slice(0, 60);
      element("a", {href, download: `${name}.${format}`}).click();
    }
  };
})();
