// The parts of a live view that are not charts: sliders, headline figures and switches.
(() => {
  const qnlib = (window.qnlib ??= {}), {element} = qnlib;
  const MISSING = "–", AWAITED = "…";
  const DIGITS = new Intl.NumberFormat("en-US", {maximumSignificantDigits: 4});
  const WHOLE = new Intl.NumberFormat("en-US", {maximumFractionDigits: 0});
  const PERCENT = new Intl.NumberFormat("en-US", {maximumSignificantDigits: 3});

  const figure = (qnlib.figure = (value) => (Math.abs(value) >= 1000 ? WHOLE : DIGITS).format(value));
  const say = (node, text) => { if (node.textContent !== text) node.textContent = text; };

  qnlib.button = (label, onclick) => element("button", {type: "button", onclick}, label);

  qnlib.checkbox = (label, checked, toggle, colour) => {
    const box = element("input", {type: "checkbox", checked, onchange: () => toggle(box.checked)});
    box.style.accentColor = colour ?? "";
    return element("label", {className: "qn-switch", title: label}, box, element("span", {}, label));
  };

  qnlib.Slider = class {
    // `actions` has: move(value), while it is dragged; release(); back(); and keep().
    constructor(heading, actions) {
      this.input = element("input", {
        type: "range", oninput: () => actions.move(this.input.valueAsNumber), onchange: actions.release,
        onpointerdown: () => { this.isHeld = true; },
      });
      for (const type of ["pointerup", "pointercancel"]) this.input.addEventListener(type, () => {
        this.isHeld = false;
        actions.release();  // there is no change event if it ends where it began
      });
      this.output = element("output", {ariaLive: "off"});
      this.own = element("span");
      this.keep = qnlib.button("Keep", actions.keep);
      this.tried = element("span", {className: "qn-tried"}, this.own, qnlib.button("Go back", actions.back), this.keep);
      this.root = element("div", {className: "qn-slider"}, element("div", {}, heading, this.output, this.tried), this.input);
    }

    show({label, max, step, position, text, ownText, isTried, canKeep}) {
      const input = this.input;
      if (+input.max !== max || +input.step !== step) Object.assign(input, {min: 0, max, step});
      if (!this.isHeld) input.value = position;
      Object.assign(input, {ariaLabel: label, ariaValueText: text});
      say(this.output, text);
      say(this.own, ownText);
      this.tried.hidden = !isTried;
      this.keep.hidden = !canKeep;
    }
  };

  const inWords = ({value, solved}, unit) => {
    if (value === null) return MISSING;
    return (solved ? "" : "≈ ") + (unit === "%" ? PERCENT.format(100 * value) : figure(value)) + unit;
  };

  qnlib.change = (value, reference) => {
    if (!(value > 0 && reference > 0)) return "";
    if (value >= 10 * reference) return `${PERCENT.format(value / reference)} times as long`;
    const percent = 100 * (value / reference - 1), size = Math.abs(percent);
    return size < 0.05 ? "no change" : `${percent > 0 ? "+" : "−"}${size.toFixed(size < 10 ? 1 : 0)}%`;
  };

  // One headline figure. While the sliders are where the server solved the model, it shows the server's words.
  qnlib.Card = class {
    constructor(spec, switchedOn, toggle) {
      this.spec = spec;
      [this.label, this.value, this.remark] = ["label", "value", "remark"].map((part) => element("div", {className: `qn-${part}`}));
      if (spec.colour) this.label.append(qnlib.checkbox(spec.label, switchedOn, toggle, spec.colour));
      this.root = element("div", {className: "qn-figure"}, this.label, this.value, this.remark);
    }

    // `read(column)` gives a value from the curves. `reference` is the first card's value, to compare with.
    show(read, isSettled, reference, roughRemark) {
      const {spec} = this, settled = isSettled && spec.settled;
      const found = spec.column ? read(spec.column) : null, value = settled ? settled.value : found?.value;
      const named = spec.naming && !settled && read(spec.naming.column).value;
      if (!spec.colour) say(this.label, (this.label.title = named ? spec.naming.prefix + named : spec.label));
      say(this.value, settled ? settled.text : found ? inWords(found, spec.unit) : AWAITED);
      const second = spec.second && value != null && (settled ? settled.second : inWords(read(spec.second.column), spec.second.unit));
      const remarks = [spec.colour && qnlib.change(value, reference), second, settled ? settled.remark : roughRemark];
      say(this.remark, remarks.filter(Boolean).join(" · "));
      return value;
    }
  };
})();
