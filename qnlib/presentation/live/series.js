// Reads values off solved curves, and puts those curves into a figure. A series has a list for each column, by load.
(() => {
  const qnlib = (window.qnlib ??= {});
  const OFF_THE_CHART = 1e3;  // a band without an upper bound is drawn to this many times the top of the axis
  const GROWTH = 1.5, MOST_GROWTH = 20;  // of an axis, to keep a dot in sight
  const MOST_LOG_GROWTH = 40;

  // A scenario's load follows the slider's along a straight line: one with 20% more load keeps 20% more.
  qnlib.loadOf = (series, load) => series.follows[0] + series.follows[1] * load;

  // The value is null where there is no result. Between solved points it is interpolated, and so not `solved`.
  qnlib.valueAt = (series, column, load) => {
    const loads = series.load, values = series[column], near = 1e-9 * load;
    const after = loads.findIndex((point) => point >= load - near), before = after - 1;
    if (!values || after < 0) return {value: null, solved: true};
    if (loads[after] <= load + near) return {value: values[after], solved: true};
    if (before < 0 || values[before] === null || values[after] === null) return {value: null, solved: true};
    const share = (load - loads[before]) / (loads[after] - loads[before]);
    if (typeof values[after] === "string") return {value: values[share < 0.5 ? before : after], solved: false};
    return {value: values[before] + share * (values[after] - values[before]), solved: false};
  };

  const filled = (trace, series, top) => {
    const {column, shade, tint} = trace.meta, none = series.load.map(() => null);
    if (column) return {...trace, x: series.load, y: series[column] ?? none};
    const [lower, upper] = shade.map((name) => series[name] ?? none);
    const bounded = [...series.load.keys()].filter((point) => (lower[point] ?? upper[point]) !== null);
    const back = [...bounded].reverse(), beyond = OFF_THE_CHART * top;
    return {
      ...trace,
      fillcolor: tint && series.colour ? series.colour + Math.round(255 * tint).toString(16) : trace.fillcolor,
      x: [...bounded, ...back].map((point) => series.load[point]),
      y: [...bounded.map((point) => lower[point] ?? 0), ...back.map((point) => Math.min(upper[point] ?? beyond, beyond))],
    };
  };

  // The top of a linear axis, raised in steps until it shows `needed`.
  qnlib.topFor = (figure, needed) => {
    const top = figure.layout.yaxis.range[1], steps = Math.ceil(Math.log(needed / top) / Math.log(GROWTH));
    return top * Math.min(GROWTH ** Math.max(steps || 0, 0), MOST_GROWTH);
  };

  // The ends of a logarithmic axis for these values.
  qnlib.logRange = (figure, values) => {
    const top = figure.layout.yaxis.range[1], positive = values.filter((value) => value > 0);
    const [least, most] = [Math.min(top / 3, ...positive), Math.max(top, ...positive)];
    return [least / 1.6, Math.min(1.6 * most, MOST_LOG_GROWTH * top)];
  };

  // A trace with `meta` takes its points from that series. `range` is the vertical one, as values even if `isLog`.
  qnlib.withSeries = ({data, layout}, allSeries, isShown, range, isLog) => {
    const traces = data.map((trace) => {
      const series = allSeries[trace.meta?.series];
      return {...(series ? filled(trace, series, range[1]) : trace), visible: isShown(trace)};
    });
    if (!isLog) return {data: traces, layout: {...layout, yaxis: {...layout.yaxis, range}}};
    const annotations = layout.annotations?.map((note) => (note.yref === "paper" ? note : {...note, y: Math.log10(note.y)}));
    const ticks = range[1] / range[0] > 300 ? {dtick: 1} : {dtick: "D2", minorloglabels: "complete"};
    const yaxis = {...layout.yaxis, type: "log", tickformat: ",~r", range: range.map(Math.log10), ...ticks};
    return {data: traces, layout: {...layout, annotations, yaxis}};
  };
})();
