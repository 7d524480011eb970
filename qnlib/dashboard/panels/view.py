"""The controls that several pages share: the class, load axis, method, load and scenario to show."""

from dataclasses import dataclass
from functools import partial

import streamlit as st

from qnlib.calibration.on_axis import reaching_end
from qnlib.dashboard.panels import cached, choices, session, show
from qnlib.model.model import Model
from qnlib.model.modify import in_scenario
from qnlib.model.system import demand_cells
from qnlib.presentation.live import view as live_view
from qnlib.presentation.live.view import shown_load
from qnlib.solvers.analytic.scheduling.rules import TECHNIQUES
from qnlib.solvers.capabilities import has_variable_times, is_separable
from qnlib.solvers.methods import method_title
from qnlib.solvers.solution import Solution
from qnlib.studies.axes import Axis, load_in_words, mix_partners
from qnlib.studies.bottlenecks import bottlenecks
from qnlib.studies.curves import Curve
from qnlib.support import limits, wording
from qnlib.support.errors import ModelError

METHODS = {"auto": "Automatic", "mva": "Exact MVA", "linearizer": "Linearizer", "schweitzer": "Schweitzer"}
METHOD_HELP = (
    "Automatic is exact whenever that is quick. Linearizer and Schweitzer are approximations; "
    "the exact answer is drawn beside them."
)
SUBSYSTEM_HELP = (
    "Automatic is the most accurate. The others are the published approximations for this model's subsystems. "
    "The Verify page compares them with a simulation."
)


@dataclass(frozen=True)
class View:
    """What the user has chosen to look at."""

    axis: Axis
    method: str  # a choice from the Method list
    end: float  # of the load axis
    load: float  # where the slider is

    @property
    def class_name(self) -> str:
        return self.axis.model.classes[self.axis.c].name

    def curve(self, method: str | None = None) -> Curve:
        return cached.curve(self.axis, self.end, method or self.method)

    def solution(self, method: str | None = None) -> Solution:
        return cached.solve(self.axis.model_at(self.load), method or self.method)


def current_model() -> Model:
    """The model to show. While the tables have errors, it is the last complete model, and a warning says so."""
    state = session.current().work.state
    place = st.empty()
    if state.problems:
        cause = "" if session.current().on_model_page else f" On the Model page: {state.problems[0].message}"
        place.warning(
            show.plain(
                f"The tables are not complete. These results, Save and Share use the last complete model.{cause}"
            ),
            icon=":material/history:",
        )
    return state.model


def fits_on_a_page(model: Model, remedy: str) -> bool:
    """Whether a table of every class at every center is small enough to show. If not, show an error with `remedy`."""
    if (cells := demand_cells(model)) > limits.TABLE_DEMANDS:
        show.error(f"Classes × centers is {cells:,}; the limit for a table is {limits.TABLE_DEMANDS:,}. {remedy}")
    return cells <= limits.TABLE_DEMANDS


def axis_and_method(model: Model) -> tuple[Axis, str]:
    """Draw the Class, Vary and Method boxes in the current container, and return the axis and method chosen."""
    names = [customer_class.name for customer_class in model.classes]
    name, kind, other = names[0], "class", None
    if len(names) > 1:
        name = choices.select("Class", "class", {name: name for name in names}, width=120)
        axes = {("class", None): "This class", ("all", None): "All classes"} | {
            ("mix", partner): f"Mix with {partner}" for partner in mix_partners(model, name)
        }
        if all(customer_class.fixed_load for customer_class in model.classes):
            del axes["all", None]
        default = ("all" if ("all", None) in axes and Axis.of(model, name).always_saturated else "class", None)
        kind, other = choices.select("Vary", "axis", axes, default, width=135)
    return Axis.of(model, name, kind, other), _method(model)


def _method(model: Model) -> str:
    if is_separable(model):
        return choices.select("Method", "method", METHODS, help=METHOD_HELP, width=120)
    techniques = {name: method_title(name) for name in TECHNIQUES[1:] if has_variable_times(model)}
    return choices.select(
        "Method", "method", METHODS | {"mva": "Textbook MVA"} | techniques, help=SUBSYSTEM_HELP, width=120
    )


def typed_end(axis: Axis) -> float | None:
    """The load at which the user has chosen to end the axis, if any."""
    shown = choices.remembered(_choice_name("end", axis), None, lambda end: end is not None and end > 0)
    return shown and shown / axis.factor


def axis_end_input(axis: Axis) -> None:
    """Draw the input for the end of the load axis. The axis of a mix has a fixed end, and gets none."""
    if axis.kind != "mix":
        default = shown_load(axis, reaching_end(axis))
        st.number_input(
            "End of the load axis",
            1.0 if axis.counts_customers else default / 1e6,
            float(min(axis.furthest * axis.factor, default * 1e6)),
            step=axis.step(default),
            format="%g",
            placeholder=f"Automatic ({wording.figure(default)})",
            **choices.clearable(choices.kept(_choice_name("end", axis), None, variant=default)),
        )


def tried_load(axis: Axis, end: float) -> float:
    """Where the slider is that tries a load without changing the model. Editing the model's load resets it."""
    name = _choice_name("load", axis)
    if choices.remembered(f"start of {name}", None) != axis.current:
        choices.remember(f"start of {name}", axis.current)
        try_load(axis, axis.current)
    return float(choices.remembered(name, axis.current, lambda load: load <= max(end, axis.current)))


def try_load(axis: Axis, load: float) -> None:
    choices.remember(_choice_name("load", axis), load)


def try_shown_load(axis: Axis, shown: float) -> float:
    """`try_load` for a load in the unit that is shown. Returns it in the model's unit."""
    load = axis.current if shown == shown_load(axis, axis.current) else float(f"{shown / axis.factor:.12g}")
    try_load(axis, load)
    return load


def keep_load(axis: Axis, load: float) -> None:
    """Write a tried load into the model."""
    session.action(lambda work: work.take_loads(axis.model_at(load)))()


def chosen_view(axis: Axis, method: str) -> View:
    end = typed_end(axis) or reaching_end(axis)
    return View(axis, method, end, tried_load(axis, end))


def load_slider(axis: Axis, method: str) -> View:
    """Draw the slider for the load, on a page that has no live view."""
    chosen = chosen_view(axis, method)
    slider = live_view.load_slider(axis, chosen.end, chosen.load)
    key = f"load-{hash((_choice_name('load', axis), slider['max'], slider['own']))}"
    st.slider(
        show.plain(slider["label"]),
        0.0,
        slider["max"],
        step=slider["step"],
        format="plain" if axis.counts_customers else "%.4g",
        **choices.tied(key, slider["value"], partial(try_shown_load, axis)),
    )
    return chosen


def trial_notice(view: View) -> None:
    """If that slider is not at the model's load, say so, and offer to go back or to keep the slider's load."""
    axis, place = view.axis, st.empty()
    if view.load == axis.current:
        return
    with place.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        tried, in_model = load_in_words(axis, view.load), load_in_words(axis, axis.current)
        st.caption(show.plain(f"Trying {tried}; the model has {in_model}."), width="content")
        st.button("Go back", on_click=try_load, args=(axis, axis.current), type="tertiary", icon=":material/undo:")
        if not session.current().work.state.problems and st.button("Keep", type="tertiary", icon=":material/check:"):
            keep_load(axis, view.load)
            st.rerun()


def _choice_name(choice: str, axis: Axis) -> str:
    """The name under which a choice is stored. Each axis has its own slider position and end."""
    customer_class = axis.model.classes[axis.c]
    axis_identity = "" if axis.kind == "all" else (axis.c, axis.other, customer_class.is_open and axis.model.time_unit)
    return f"{choice} {axis.kind} {axis_identity}"


def planned_scenario(model: Model) -> str | None:
    """The scenario that sweeps and plans start from; None for the baseline."""
    position = choices.remembered("system", -1, lambda position: position < len(model.scenarios))
    return None if position < 0 else model.scenarios[position].name


def system_choice(model: Model, label: str) -> Model | None:
    """Draw the choice of baseline or scenario, and return its model. If its changes fail, show why and return None."""
    if model.scenarios:
        choices.select(
            label, "system", {-1: "The baseline"} | dict(enumerate(scenario.name for scenario in model.scenarios))
        )
    try:
        return in_scenario(model, planned_scenario(model))
    except ModelError as error:
        show.error(error)
        return None


def likely_bottleneck(system: Model) -> str | None:
    """The center that saturates first for the first class, as the default of a choice of center. None if unknown."""
    try:
        return next((center for center, _ in bottlenecks(system).ranked), None)
    except ModelError:
        return None
