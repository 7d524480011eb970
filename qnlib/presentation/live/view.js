// A live view: sliders that move dots, figures and curves with no trip to a server. view.py describes its data.
// In the dashboard, `send` tells the server where the sliders came to rest, and it answers with new data.
(() => {
  const qnlib = (window.qnlib ??= {}), {element} = qnlib;
  const REST = 150;  // milliseconds without a move before the server is told, so that a held key sends one request
  const PATIENCE = 30_000;  // after this long, a request counts as lost
  const PRESENTING_FONT = 19;
  const options = {hiddenBands: new Set(), isLog: false};  // shared by the views of one tab

  qnlib.View = class {
    constructor() {
      Object.assign(this, {charts: [], hidden: new Set(), frames: {}, send: null, asked: null});
      const slider = (heading, name, move, back) => new qnlib.Slider(heading, {
        move: (value) => { move(value); this.isMoved = true; this.schedule(); },
        release: () => this.rest(),
        back: () => { back(); this.schedule(); this.tell(); },
        keep: () => this.tell({keep: name}),
      });
      this.loadLabel = element("span");
      this.loadSlider = slider(this.loadLabel, "load", (value) => {
        const {own, step} = this.data.load;
        this.load = Math.abs(value - own) < step / 2 ? own : value;
      }, () => { this.load = this.data.load.own; });
      this.choice = element("select", {ariaLabel: "What to try", onchange: () => this.choose(this.choice.value)});
      this.trialSlider = slider(element("label", {}, "Try", this.choice), "trial", (value) => { this.stop = value; }, () => { this.stop = this.trial.own; });
      this.presenter = qnlib.button("Present", () => (this.dialog ? this.dialog.close() : this.present()));
      for (const name of ["title", "heading", "figures", "switches", "charts", "note"]) this[`${name}Place`] = element("div", {className: `qn-${name}`});
      this.root = element("div", {className: "qn-view"},
        this.titlePlace,
        element("div", {className: "qn-sliders"}, this.loadSlider.root, this.trialSlider.root),
        this.headingPlace, this.figuresPlace,
        element("div", {className: "qn-options"}, this.switchesPlace, this.presenter),
        this.notePlace, this.chartsPlace);
    }

    attach(home) {
      this.home = home;
      if (!this.dialog && this.root.parentNode !== home) home.append(this.root);
    }

    update(data) {
      const isAwaited = this.asked && this.asked.id !== data.answered && Date.now() - this.asked.time < PATIENCE;
      const isBusy = this.isMoved || isAwaited, before = this.data;
      this.data = data;
      if (!isBusy || before?.load?.label !== data.load?.label) this.load = data.load?.value ?? 0;
      if (!isBusy || before?.trial?.key !== data.trial?.key) [this.trial, this.stop] = [data.trial, data.trial?.stop];
      if (before?.title !== data.title) this.hidden.clear();
      if (this.send) this.frames = {[data.trial?.key]: this.frames[data.trial?.key] ?? {}};
      this.build();
      this.awaitsFrames = false;  // a run of the page may have replaced that request
      this.askForFrames?.();
    }

    receive(key, frames) {
      Object.assign((this.frames[key] ??= {}), frames);
      if (this.data) this.schedule();
    }

    choose(label) {
      if (this.send) return this.tell({parameter: label});
      this.trial = this.data.trials.find((trial) => trial.label === label);
      this.stop = this.trial.own;
      this.schedule();
    }

    rest() {
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.isMoved && !this.loadSlider.isHeld && !this.trialSlider.isHeld && this.tell(), REST);
    }

    tell(more) {
      this.isMoved = false;
      if (!this.send) return;
      this.asked = {id: `${Date.now()}-${Math.random()}`, time: Date.now()};
      this.send({id: this.asked.id, load: this.load, key: this.trial?.key, stop: this.stop, ...more});
    }

    build() {
      const {data} = this, toggled = (set, item) => (isOn) => { isOn ? set.delete(item) : set.add(item); this.schedule(); };
      this.titlePlace.textContent = data.title;
      this.headingPlace.textContent = data.heading ?? "";
      this.notePlace.textContent = data.note;
      this.loadLabel.textContent = data.load?.label ?? "";
      this.loadSlider.root.hidden = !data.load;
      this.trialSlider.root.hidden = !data.trial;
      // What has not changed is not built again, since it may have the keyboard's focus.
      const rebuilt = (place, content, children) => {
        if (place.content !== (place.content = JSON.stringify(content))) place.replaceChildren(...children());
      };
      rebuilt(this.choice, data.parameters, () => data.parameters.map((label) => element("option", {value: label}, label)));
      rebuilt(this.figuresPlace, [data.title, data.figures.map(({label, colour}) => colour && [label, colour])], () => {
        this.cards = data.figures.map((spec) => new qnlib.Card(spec, !this.hidden.has(spec.label), toggled(this.hidden, spec.label)));
        return this.cards.map((card) => card.root);
      });
      this.cards.forEach((card, position) => { card.spec = data.figures[position]; });
      rebuilt(this.switchesPlace, [data.bands, [...options.hiddenBands], options.isLog], () => [
        ...data.bands.map(({name, label}) => qnlib.checkbox(label, !options.hiddenBands.has(name), toggled(options.hiddenBands, name))),
        qnlib.checkbox("Logarithmic time", options.isLog, (isOn) => { options.isLog = isOn; this.schedule(); }),
      ]);
      while (this.charts.length < data.charts.length) this.charts.push(new qnlib.LiveChart(this.chartsPlace));
      this.charts.forEach((chart, position) => chart.describe(data.charts[position]));
      this.paint();
    }

    schedule() {
      this.painting ??= requestAnimationFrame(() => { this.painting = null; this.paint(); });
    }

    // The curves at the trial slider's stop, or else at the nearest stop that has been solved.
    currentSeries() {
      const {data, trial, stop} = this;
      if (!trial) return {series: data.series, isSolved: true};
      const frames = {...this.frames[trial.key], [trial.stop]: {}};
      const nearest = Object.keys(frames).map(Number).sort((a, b) => Math.abs(a - stop) - Math.abs(b - stop))[0];
      return {series: {...data.series, ...frames[nearest]}, isSolved: nearest === stop, nearest};
    }

    paint() {
      const {data, trial, load, stop} = this, {series, isSolved, nearest} = this.currentSeries();
      const canKeep = Boolean(this.send && data.can_keep);
      if (data.load) this.loadSlider.show({
        ...data.load, position: load, text: qnlib.figure(load), isTried: load !== data.load.own, canKeep,
        ownText: `The model has ${qnlib.figure(data.load.own)}.`,
      });
      if (trial) {
        this.choice.value = trial.label;
        this.trialSlider.show({
          label: trial.label, max: trial.amounts.length - 1, step: 1, position: stop, isTried: stop !== trial.own, canKeep,
          text: qnlib.figure(trial.amounts[stop]), ownText: "",
        });
      }
      const hasTrial = Boolean(trial?.series && stop !== trial.own);
      const isSettled = (!data.load || load === data.load.value) && (!trial || stop === trial.stop);
      const shown = new Set(), dots = [];
      let reference = null;
      for (const [position, card] of this.cards.entries()) {
        const {series: name, label, colour} = card.spec, own = series[name];
        const read = (column) => {
          const found = own ? qnlib.valueAt(own, column, qnlib.loadOf(own, load)) : {value: null};
          return {...found, solved: found.solved && isSolved};
        };
        const isSaturated = own?.saturation && qnlib.loadOf(own, load) >= own.saturation;
        const value = card.show(read, isSettled, reference, isSaturated ? "saturated" : own?.remark);
        if (position === 0) reference = value;
        card.root.hidden = name === trial?.series && !hasTrial;
        card.root.classList.toggle("qn-off", this.hidden.has(label));
        if (card.root.hidden || (colour && this.hidden.has(label)) || !own || shown.has(name)) continue;
        shown.add(name);
        dots.push({load: qnlib.loadOf(own, load), colour: colour ?? data.colour, series: own});
      }
      const bounded = hasTrial ? trial.series : data.bounded, isStacked = Boolean(data.stacked) && !this.dialog;
      this.root.classList.toggle("qn-stacked", isStacked);
      this.root.classList.toggle("qn-moving", !isSettled);
      const tint = data.figures.find((spec) => spec.series === bounded)?.colour;
      const tried = trial && stop !== trial.own ? `${trial.label}: ${qnlib.figure(trial.amounts[stop])}` : "";
      for (const chart of this.charts) chart.paint({
        series: {...series, bounded: series[bounded] && {...series[bounded], colour: tint}}, frame: [trial?.key, nearest, bounded].join(), dots, shown, tried,
        load: data.load && load, isLog: options.isLog, isStacked, fontSize: this.dialog && PRESENTING_FONT,
        hiddenBands: new Set(shown.has(bounded) ? options.hiddenBands : data.bands.map((band) => band.name)),
      });
    }

    async present() {
      await document.documentElement.requestFullscreen?.().catch(() => {});  // it fills the window in any case
      const look = qnlib.lookOf(this.root), leave = () => document.fullscreenElement || this.dialog?.close();
      this.dialog = element("dialog", {className: "qn-presenting", ariaLabel: "Presenting"}, this.root);
      Object.assign(this.dialog.style, {color: look.text, background: look.background, fontFamily: look.family});
      this.dialog.style.colorScheme = getComputedStyle(this.home).colorScheme;
      this.dialog.onclose = () => {
        document.removeEventListener("fullscreenchange", leave);
        if (document.fullscreenElement) document.exitFullscreen();
        this.dialog.remove();
        this.dialog = null;
        this.attach(this.home);
        this.presenter.textContent = "Present";
        this.presenter.focus();
        this.paint();
      };
      document.addEventListener("fullscreenchange", leave);
      document.body.append(this.dialog);
      this.dialog.showModal();
      this.presenter.textContent = "Stop presenting";
      this.paint();
    }
  };
})();
