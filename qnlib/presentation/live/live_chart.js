// A chart of a live view. Its dots lie above the plot, so that moving them costs no drawing by Plotly.
(() => {
  const qnlib = (window.qnlib ??= {}), {element} = qnlib;
  const escaped = (text) => element("span", {}, text).innerHTML;

  qnlib.LiveChart = class {
    constructor(place) {
      this.chart = new qnlib.Chart();
      this.marks = element("div", {className: "qn-marks"});
      this.chart.root.append(this.marks);
      this.chart.afterDrawing = () => this.placeMarks();
      this.chart.forSlide = () => this.forSlide();
      place.append(this.chart.root);
    }

    describe(spec) {
      this.chart.root.className = `qn-chart st-key-${spec.key}`;
      Object.assign(this, {spec, drawnAs: null});
    }

    paint(state) {
      const {figure, measure, is_time: isTime} = this.spec, {series, shown, hiddenBands, fontSize} = state;
      this.state = state;
      this.dots = state.dots.map((dot) => ({...dot, value: qnlib.valueAt(dot.series, measure, dot.load).value}));
      const isLog = state.isLog && isTime, inSight = this.dots.map((dot) => dot.value);
      const curves = state.dots.flatMap((dot) => dot.series[measure ?? "response_time"] ?? []);
      const logRange = () => (this.logRange ??= qnlib.logRange(figure, curves));  // it holds still during a drag
      if (!this.drawnAs || !isLog) this.logRange = null;
      const range = isLog ? logRange() : [0, qnlib.topFor(figure, 1.04 * Math.max(0, ...(isTime ? inSight : curves)))];
      const isShown = ({meta, legendgroup}) => !meta || (meta.series === "bounded" ? !hiddenBands.has(legendgroup) : shown.has(meta.series));
      const drawnAs = JSON.stringify([range, isLog, figure.data.map(isShown), fontSize, state.isStacked, series.bounded?.colour]);
      this.chart.about = this.about();
      if (drawnAs !== this.drawnAs || state.frame !== this.frame) {
        this.whole = qnlib.withSeries(figure, series, isShown, range, isLog);
        const onScreen = this.onScreen(this.whole);
        if (drawnAs === this.drawnAs) this.chart.move(onScreen);
        else this.chart.draw(onScreen, this.about(), fontSize ? {fontSize, height: 0} : {});
        Object.assign(this, {drawnAs, frame: state.frame});
      }
      this.placeMarks();
    }

    about() {
      const {about} = this.spec, {tried} = this.state;
      return tried ? {...about, subtitle: `${about.subtitle}. ${escaped(tried)}`} : about;
    }

    // The view's switches are the legend for the bands and the scenarios.
    onScreen({data, layout}) {
      const hasSwitch = ({meta}) => meta && (meta.series === "bounded" || this.spec.switched);
      const xaxis = this.state.isStacked ? layout.xaxis : {...layout.xaxis, title: {text: layout.xaxis.title?.text ?? layout.meta?.x_title}};
      const legend = {...layout.legend, itemclick: false, itemdoubleclick: false};
      const traces = data.map((trace) => (hasSwitch(trace) ? {...trace, showlegend: false} : trace));
      // A line that is alone in the legend needs no name there.
      const showlegend = layout.showlegend && traces.filter((trace) => trace.showlegend !== false).length > 1;
      return {data: traces, layout: {...layout, xaxis, legend, showlegend, dragmode: false}};
    }

    forSlide() {
      const dots = this.dots.filter((dot) => dot.value !== null).map(({load, value, colour}) => ({
        x: [load], y: [value], mode: "markers", showlegend: false, marker: {color: colour, size: 20, line: {color: "white", width: 3}},
      }));
      return {...this.whole, data: [...this.whole.data, ...dots]};
    }

    placeMarks() {
      const {xaxis, yaxis} = this.chart.plot._fullLayout ?? {};
      if (!xaxis?.d2p || !this.state) return;
      const across = (load) => xaxis._offset + Math.min(xaxis.d2p(load), xaxis._length);
      const marks = this.dots.filter((dot) => dot.value !== null).map(({load, value, colour}) => {
        const down = yaxis.d2p(value), className = down < 0 ? "qn-dot qn-above" : "qn-dot";
        return {className, style: `color: ${colour}; translate: ${across(load)}px ${yaxis._offset + Math.max(down, 0)}px`};
      });
      if (typeof this.state.load === "number") {
        marks.unshift({className: "qn-now", style: `height: ${yaxis._length}px; translate: ${across(this.state.load)}px ${yaxis._offset}px`});
      }
      this.marks.replaceChildren(...marks.map((mark) => element("div", mark)));
    }
  };
})();
