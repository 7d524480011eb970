"""The What if page's slider that tries a change without saving it."""

from qnlib.dashboard.editing.scenarios import system_before
from qnlib.dashboard.panels import choices, scenario_panel, view
from qnlib.dashboard.panels.component import Request
from qnlib.model.modify import modify
from qnlib.studies.overlays import Overlay, QuickTry
from qnlib.studies.parameters import parameters, speed_parameter

MOST_STOPS = 46  # a speed-up from 0.5 to 5 then moves in tenths


def chosen(overlay: Overlay, scenario_index: int | None) -> tuple[list[str], QuickTry, int]:
    """The labels of the parameters on offer, the quick try of the chosen one, and the stop at which its slider is."""
    system = system_before(overlay.model, scenario_index)
    # The load has its own slider. The rest of the workload is tried in the baseline, so it starts from its values.
    of_workload = {label: found for label, found in parameters(overlay.model).items() if found.is_workload}
    offered = {
        label: of_workload.get(label, parameter)
        for label, parameter in parameters(system).items()
        if (label in of_workload or not parameter.is_workload) and not parameter.is_load_of(overlay.class_name, system)
    }
    default = speed_parameter(view.likely_bottleneck(system) or system.centers[0].name).label
    label = choices.remembered("try", default, offered.__contains__)
    trial = QuickTry(overlay, scenario_index, offered[label], MOST_STOPS)
    amount = choices.remembered(_choice_name(trial), trial.parameter.current, trial.amounts.__contains__)
    return list(offered), trial, trial.amounts.index(amount)


def requested(trial: QuickTry, request: Request) -> None:
    """Store the parameter or the stop that the browser sent, and keep the change if it asks for that."""
    if "parameter" in request:
        choices.remember(_choice_name(trial), trial.parameter.current)
        choices.remember("try", str(request["parameter"]))
    elif request.get("key") == trial.key and (stop := request.get("stop", -1)) in range(len(trial.amounts)):
        is_kept = request.get("keep") == "trial"
        choices.remember(_choice_name(trial), trial.parameter.current if is_kept else trial.amounts[stop])
        if is_kept and trial.parameter.is_workload:
            scenario_panel.attempt(lambda work: work.replace_baseline(modify(work.state.model, [trial.change(stop)])))
        elif is_kept:
            scenario_panel.add_change(trial.on_top_of, trial.change(stop))


def _choice_name(trial: QuickTry) -> str:
    return f"try {None if trial.parameter.is_workload else trial.on_top_of} {trial.parameter}"
