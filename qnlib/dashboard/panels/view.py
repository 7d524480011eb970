"""The controls that say how to look at the model: class, load axis, method and load. The pages share them."""

from dataclasses import dataclass

import streamlit as st

from qnlib.calibration.on_axis import reaching_end
from qnlib.dashboard.panels import cached, choices, session, show
from qnlib.model.model import Model
from qnlib.model.modify import in_scenario
from qnlib.model.system import demand_cells
from qnlib.presentation import sentences
from qnlib.solvers.analytic.scheduling.rules import TECHNIQUES
from qnlib.solvers.arrays import has_variable_times, is_separable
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
    "The Verify page sets them beside a simulation."
)


@dataclass(frozen=True)
class View:
    axis: Axis
    method: str
    end: float
    load: float

    @property
    def class_name(self) -> str:
        return self.axis.model.classes[self.axis.c].name

    def curve(self, method: str | None = None) -> Curve:
        return cached.curve(self.axis, self.end, method or self.method)

    def solution(self, method: str | None = None) -> Solution:
        return cached.solve(self.axis.model_at(self.load), method or self.method)


def current_model() -> Model:
    """The model to show. While the tables are not complete, that is an earlier one, and the page says so."""
    state = session.current().work.state
    place = st.empty()
    if state.problems:
        cause = "" if session.current().page == "Model" else f" On the Model page: {state.problems[0].message}"
        place.warning(
            show.plain(
                f"The tables are not complete. These results, Save and Share use the last complete model.{cause}"
            ),
            icon=":material/history:",
        )
    return state.model


def fits_on_a_page(model: Model, mend: str) -> bool:
    """Whether it is small enough for a table of every class at every center. If not, this says so."""
    if (cells := demand_cells(model)) > limits.TABLE_DEMANDS:
        show.error(f"Classes × centers is {cells:,}; the limit for a table is {limits.TABLE_DEMANDS:,}. {mend}")
    return cells <= limits.TABLE_DEMANDS


def axis_and_method(model: Model) -> tuple[Axis, str]:
    """Draws its choices into the row that the caller has opened."""
    names = [part.name for part in model.classes]
    name, kind, other = names[0], "class", None
    if len(names) > 1:
        name = choices.select("Class", "class", {name: name for name in names}, width=120)
        axes = {("class", None): "This class", ("all", None): "All classes"} | {
            ("mix", partner): f"Mix with {partner}" for partner in mix_partners(model, name)
        }
        usual = ("all" if Axis.of(model, name).always_saturated else "class", None)
        kind, other = choices.select("Vary", "axis", axes, usual, width=135)
    return Axis.of(model, name, kind, other), _method(model)


def _method(model: Model) -> str:
    if is_separable(model):
        return choices.select("Method", "method", METHODS, help=METHOD_HELP, width=120)
    techniques = {name: method_title(name) for name in TECHNIQUES[1:] if has_variable_times(model)}
    return choices.select(
        "Method", "method", METHODS | {"mva": "Textbook MVA"} | techniques, help=SUBSYSTEM_HELP, width=120
    )


def axis_end(axis: Axis) -> float:
    return choices.remembered(_name("end", axis), None, lambda end: end is not None and end > 0) or reaching_end(axis)


def axis_end_input(axis: Axis) -> None:
    if axis.kind != "mix":
        usual = reaching_end(axis)
        st.number_input(
            "End of the load axis",
            1.0 if axis.counts_customers else usual / 1e6,
            float(min(axis.furthest, usual * 1e6)),
            step=axis.step(usual),
            format="%g",
            placeholder=f"Automatic ({wording.figure(usual)})",
            **choices.clearable(choices.kept(_name("end", axis), None, variant=usual)),
        )


def load_slider(axis: Axis, method: str) -> View:
    """The slider tries a load without changing the model. It goes back when the model's own load is edited."""
    end, own, name = axis_end(axis), axis.current, _name("load", axis)
    if choices.remembered(f"start of {name}", None) != own:
        choices.remember(f"start of {name}", own)
        _go_back(axis)
    load = st.slider(
        show.plain(sentences.axis_title(axis)),
        0.0,
        float(max(end, own)),
        step=axis.step(end) if not axis.counts_customers or end > 1000 else 1.0,
        format="plain" if axis.counts_customers else "%.4g",
        **choices.kept(name, own, lambda load: load <= max(end, own), (end, own)),
    )
    return View(axis, method, end, float(load))


def trial_notice(view: View) -> None:
    """Says when the slider has left the model's own load."""
    axis, place = view.axis, st.empty()
    if view.load == axis.current:
        return
    with place.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        tried, own = load_in_words(axis, view.load), load_in_words(axis, axis.current)
        st.caption(show.plain(f"Trying {tried}; the model has {own}."), width="content")
        st.button("Go back", on_click=_go_back, args=(axis,), type="tertiary", icon=":material/undo:")
        if not session.current().work.state.problems and st.button("Keep", type="tertiary", icon=":material/check:"):
            _go_back(axis)
            session.current().work.take_loads(axis.model_at(view.load))
            st.rerun()


def _go_back(axis: Axis) -> None:
    choices.remember(_name("load", axis), axis.current)


def _name(choice: str, axis: Axis) -> str:
    part = axis.model.classes[axis.c]
    whose = "" if axis.kind == "all" else (axis.c, axis.other, part.is_open and axis.model.time_unit)
    return f"{choice} {axis.kind} {whose}"


def planned_scenario(model: Model) -> str | None:
    """The scenario that sweeps and plans start from; None for the baseline."""
    position = choices.remembered("system", -1, lambda position: position < len(model.scenarios))
    return None if position < 0 else model.scenarios[position].name


def system_choice(model: Model, label: str) -> Model | None:
    """The baseline or a scenario. None, after saying why, if that scenario does not apply."""
    if model.scenarios:
        choices.select(label, "system", {-1: "The baseline"} | dict(enumerate(part.name for part in model.scenarios)))
    try:
        return in_scenario(model, planned_scenario(model))
    except ModelError as error:
        show.error(error)
        return None


def likely_bottleneck(system: Model) -> str | None:
    try:
        return next((center for center, _ in bottlenecks(system).ranked), None)
    except ModelError:
        return None
