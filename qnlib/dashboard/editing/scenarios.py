"""The operations of the What if page on scenarios."""

from qnlib.calibration.validation import background_classes
from qnlib.dashboard.editing.scenario_names import with_names_followed
from qnlib.model.changes import kinds
from qnlib.model.changes.base import MenuContext
from qnlib.model.changes.kinds import Scenario
from qnlib.model.fields import Document
from qnlib.model.model import Model, without_alternatives
from qnlib.model.modify import modify
from qnlib.model.system import index_of
from qnlib.studies.bottlenecks import bottlenecks
from qnlib.studies.upgrade_sets import with_upgrades
from qnlib.support.errors import ModelError


def system_before(model: Model, scenario: int | None, change: int | None = None) -> Model:
    """The system on which a scenario's change acts, or the one after all its changes if `change` is None.

    With no scenario it is the baseline. Earlier changes that do not apply are skipped.
    """
    system = without_alternatives(model)
    for earlier in () if scenario is None else model.scenarios[scenario].changes[:change]:
        try:
            system = modify(system, [earlier])
        except ModelError:
            continue
    return system


def new_changes(system: Model) -> dict[str, Document]:
    """The menu of changes, by label, each filled in for the system's bottleneck."""
    try:
        ranked = [center for center, _ in bottlenecks(system).ranked]
    except ModelError:
        ranked = []
    centers = list(dict.fromkeys([*ranked, *(center.name for center in system.centers)]))
    return kinds.menu(MenuContext(system, centers, background_classes(system)))


def as_baseline(model: Model, name: str) -> Model:
    """The model whose baseline is the system of a scenario, with the other scenarios on top of it."""
    baseline = model.scenarios[index_of("scenario", name, model.scenarios)]
    others = tuple(_on_top_of(scenario, baseline) for scenario in model.scenarios if scenario is not baseline)
    return with_names_followed(with_upgrades(model, name).model_copy(update={"scenarios": others}), model)


def _on_top_of(scenario: Scenario, baseline: Scenario) -> Scenario:
    """A scenario without the changes that the new baseline has made. If it had them all, their cost goes too."""
    remaining, had_them_all = list(scenario.changes), True
    for change in (change for change in baseline.changes if change.enabled):
        if change in remaining:
            remaining.remove(change)
        else:
            had_them_all = False
    update: dict[str, object] = {"changes": tuple(remaining)}
    if had_them_all and scenario.cost and baseline.cost:
        update["cost"] = max(scenario.cost - baseline.cost, 0)
    return scenario.model_copy(update=update)
