"""JMVA's what-if range, as scenarios: one for each of its values."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from qnlib.formats.losses import losses
from qnlib.model.fields import Document, int_if_whole
from qnlib.model.model import Model, without_alternatives
from qnlib.model.modify import in_scenario, modify
from qnlib.model.system import Service, index_of, services
from qnlib.support.errors import ModelError, shown, unknown

ARRIVALS, CUSTOMERS, DEMANDS, MIX = "Arrival Rates", "Customer Numbers", "Service Demands", "Population Mix"
SPELLINGS = {kind.lower(): kind for kind in (ARRIVALS, CUSTOMERS, DEMANDS, MIX)} | {"number of customers": CUSTOMERS}
NAME_LENGTH = 80  # of a class or station within a scenario's name


class WhatIf(NamedTuple):
    """What a JMVA range varies.

    With a class, its values are that class's load or demand; without one, they multiply those of all classes. In a
    population mix they are the class's share of the customers. A range of demands without a station is of think times.
    """

    kind: str
    class_name: str | None = None
    station: str | None = None

    def scenario(self, model: Model, value: float) -> Document:
        """The scenario for one value of the range, as the model file has it."""
        if self.kind not in SPELLINGS.values():
            raise unknown("what-if type", self.kind, (ARRIVALS, CUSTOMERS, DEMANDS, MIX))
        value, name = int_if_whole(float(f"{value:.15g}")), self.class_name
        if self.kind == DEMANDS and self.station is None:
            title, changes = "Think time", self._think_time_changes(model, value)
        elif self.kind == DEMANDS:
            title, changes = f"Demand at {str(self.station)[:NAME_LENGTH]}", self._demand_changes(model, value)
        elif self.kind == MIX:
            title, changes = "Share", self._mix_changes(model, value)
        else:
            title, changes = "Arrival rate" if self.kind == ARRIVALS else "Population", self._load_changes(model, value)
        title = f"{title} of {name[:NAME_LENGTH]}: {value:.6g}" if name else f"{title} × {value:.6g}"
        return {"name": title, "changes": changes}

    def value(self, model: Model, changed: Model) -> float:
        """The value at which this what-if would turn `model` into `changed`, if any value would."""

        def amount(system: Model) -> float:
            classes = [entry for entry in system.classes if self.class_name in (None, entry.name)]
            if self.kind == DEMANDS and self.station is None:
                return sum(entry.think_time or 0 for entry in classes)
            if self.kind == DEMANDS:
                station = str(self.station)
                return sum(services(system, entry.name).get(station, Service(0, 0)).demand for entry in classes)
            return sum(entry.load for entry in classes if entry.is_open == (self.kind == ARRIVALS))

        if self.kind == MIX:
            return amount(changed) / (sum(entry.load for entry in model.classes if not entry.is_open) or 1)
        return amount(changed) if self.class_name else amount(changed) / (amount(model) or 1)

    def _think_time_changes(self, model: Model, value: float) -> list[Document]:
        return [
            _set(entry.name, "think_time", value if self.class_name else value * entry.think_time)
            for entry in model.classes
            if entry.think_time and self.class_name in (None, entry.name)
        ]

    def _demand_changes(self, model: Model, value: float) -> list[Document]:
        index_of("center", str(self.station), model.centers)  # raises if there is no such center
        if self.class_name:
            return [{"op": "set", "class": self.class_name, "field": "demand", "value": value, "center": self.station}]
        return [{"op": "scale_demand", "factor": value, "center": self.station}]

    def _mix_changes(self, model: Model, share: float) -> list[Document]:
        populations = {entry.name: entry.load for entry in model.classes if not entry.is_open}
        if len(populations) != 2 or self.class_name not in populations:
            raise ModelError(
                "A what-if on the population mix needs two closed classes, and the name of one.", "Correct it in JMVA."
            )
        total = sum(populations.values())
        shares = {name: share if name == self.class_name else 1 - share for name in populations}
        return [_set(name, "population", round(total * shares[name], 9)) for name in populations]

    def _load_changes(self, model: Model, value: float) -> list[Document]:
        is_open = self.kind == ARRIVALS
        loads = {
            entry.name: value if self.class_name else value * entry.load
            for entry in model.classes
            if entry.is_open == is_open and self.class_name in (None, entry.name)
        }
        if not loads:
            raise ModelError(
                f"The what-if on {shown(self.kind)} names no class that has that kind of load.", "Correct it in JMVA."
            )
        if is_open:
            return [_set(name, "arrival_rate", rate) for name, rate in loads.items()]
        return [_set(name, "population", round(population, 9)) for name, population in loads.items()]


def range_of(model: Model) -> tuple[WhatIf, dict[str, float]] | None:
    """The what-if that can express the most scenarios, with its value in each of them; None if there is none."""
    baseline = without_alternatives(model)
    matches: dict[WhatIf, dict[str, float]] = {}
    unchanged = []
    for scenario in model.scenarios:
        with contextlib.suppress(ModelError):
            changed = in_scenario(model, scenario.name)
            if not _differ(baseline, changed):
                unchanged.append(scenario.name)
                continue
            for what_if in _candidates(baseline, changed):
                with contextlib.suppress(ModelError):
                    value = what_if.value(baseline, changed)
                    if not _differ(changed, modify(baseline, what_if.scenario(baseline, value)["changes"])):
                        matches.setdefault(what_if, {})[scenario.name] = value
    if not matches:
        return None
    best = max(matches, key=lambda what_if: len(matches[what_if]))
    values = matches[best] | dict.fromkeys(unchanged, best.value(baseline, baseline))
    return best, {scenario.name: values[scenario.name] for scenario in model.scenarios if scenario.name in values}


def _differ(first: Model, second: Model) -> bool:
    """True if two models differ in more than their measured values, or than how they are written."""
    first, second = (model.model_copy(update={"measured": ()}) for model in (first, second))
    return bool(losses(first, second) or losses(second, first))


def _candidates(model: Model, changed: Model) -> Iterator[WhatIf]:
    """The what-ifs that might turn `model` into `changed`, going by the first load, think time and demand that differ.

    JMVA takes only whole populations, and does not vary a load-dependent station.
    """
    pairs = list(zip(model.classes, changed.classes, strict=False))
    for old, new in [(old, new) for old, new in pairs if old.load != new.load][:1]:
        if new.is_open or all(entry.load.is_integer() for entry in changed.classes if not entry.is_open):
            kind = ARRIVALS if old.is_open else CUSTOMERS
            yield from (WhatIf(kind, old.name), WhatIf(kind), WhatIf(MIX, old.name))
    for old, _ in [(old, new) for old, new in pairs if old.think_time != new.think_time][:1]:
        yield from (WhatIf(DEMANDS, old.name), WhatIf(DEMANDS))
    for old, new in pairs:
        before, after = services(model, old.name), services(changed, new.name)
        for center in model.centers:
            if before.get(center.name) != after.get(center.name):
                if center.type != "load_dependent":
                    yield from (WhatIf(DEMANDS, old.name, center.name), WhatIf(DEMANDS, None, center.name))
                return


def _set(class_name: str, field: str, value: float) -> Document:
    return {"op": "set", "class": class_name, "field": field, "value": int_if_whole(float(f"{value:.15g}"))}
