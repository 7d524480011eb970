"""JMVA's what-if range, as scenarios: one for each of its values."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from qnlib.formats.losses import losses
from qnlib.model.fields import Document, tidy
from qnlib.model.model import Model, without_alternatives
from qnlib.model.modify import in_scenario, modify
from qnlib.model.system import Service, index_of, services
from qnlib.support.errors import ModelError, shown, unknown

ARRIVALS, CUSTOMERS, DEMANDS, MIX = "Arrival Rates", "Customer Numbers", "Service Demands", "Population Mix"
SPELLINGS = {kind.lower(): kind for kind in (ARRIVALS, CUSTOMERS, DEMANDS, MIX)} | {"number of customers": CUSTOMERS}


class WhatIf(NamedTuple):
    """With a class its values are absolute, and without one they multiply. In a mix they are the class's share."""

    kind: str
    class_name: str | None = None
    station: str | None = None

    def scenario(self, model: Model, value: float) -> Document:
        if self.kind not in SPELLINGS.values():
            raise unknown("what-if type", self.kind, (ARRIVALS, CUSTOMERS, DEMANDS, MIX))
        value, name = tidy(float(f"{value:.15g}")), self.class_name
        kin = [part for part in model.classes if part.is_open == (self.kind == ARRIVALS)]
        field = "arrival_rate" if self.kind == ARRIVALS else "population"
        amount = f"{value:.6g}" if name else f"× {value:.6g}"
        if self.kind == DEMANDS:
            change = {"op": "set", "class": name, "field": "demand", "value": value}
            change = change if name else {"op": "scale_demand", "factor": value}
            if self.station is None:  # the station that stands for think time
                closed = [part for part in kin if part.think_time and name in (None, part.name)]
                changes = [_set(p.name, "think_time", value if name else value * (p.think_time or 0)) for p in closed]
            else:
                index_of("center", self.station, model.centers)
                changes = [change | {"center": self.station}]
            title = "Think time" if self.station is None else f"Demand at {self.station[:80]}"
        elif self.kind == MIX:
            if len(kin) != 2 or name not in [part.name for part in kin]:
                raise ModelError("A what-if on the population mix needs two closed classes, and the name of one.")
            total = sum(part.load for part in kin)
            changes = [_set(p.name, field, round(total * (value if p.name == name else 1 - value), 9)) for p in kin]
            title = "Share"
        else:
            chosen = [part for part in kin if name in (None, part.name)]
            if not chosen:
                raise ModelError(f"The what-if on {shown(self.kind)} names no class that has that kind of load.")
            loads = {part.name: value if name else value * part.load for part in chosen}
            changes = [
                _set(own, field, load if self.kind == ARRIVALS else round(load, 9)) for own, load in loads.items()
            ]
            title = field.replace("_", " ").capitalize()
        return {"name": f"{title} of {name[:80]}: {amount}" if name else f"{title} {amount}", "changes": changes}

    def value(self, model: Model, changed: Model) -> float:
        """The value at which this what-if would turn the model into the other one, if it can."""

        def amount(system: Model) -> float:
            parts = [part for part in system.classes if self.class_name in (None, part.name)]
            if self.kind == DEMANDS and self.station is None:
                return sum(part.think_time or 0 for part in parts)
            if self.kind == DEMANDS:
                return sum(services(system, part.name).get(str(self.station), Service(0, 0)).demand for part in parts)
            return sum(part.load for part in parts if part.is_open == (self.kind == ARRIVALS))

        if self.kind == MIX:
            return amount(changed) / (sum(part.load for part in model.classes if not part.is_open) or 1)
        return amount(changed) if self.class_name else amount(changed) / (amount(model) or 1)


def range_of(model: Model) -> tuple[WhatIf, dict[str, float]] | None:
    """The what-if that covers the most scenarios, with its value in each of them."""
    baseline = without_alternatives(model)
    found: dict[WhatIf, dict[str, float]] = {}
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
                        found.setdefault(what_if, {})[scenario.name] = value
    if not found:
        return None
    best = max(found, key=lambda what_if: len(found[what_if]))
    values = found[best] | dict.fromkeys(unchanged, best.value(baseline, baseline))
    return best, {scenario.name: values[scenario.name] for scenario in model.scenarios if scenario.name in values}


def _differ(first: Model, second: Model) -> bool:
    first, second = (model.model_copy(update={"measured": ()}) for model in (first, second))
    return bool(losses(first, second) or losses(second, first))


def _candidates(model: Model, changed: Model) -> Iterator[WhatIf]:
    """JMVA takes only whole populations, and does not vary a load-dependent station."""
    pairs = list(zip(model.classes, changed.classes, strict=False))
    for old, new in [(old, new) for old, new in pairs if old.load != new.load][:1]:
        if new.is_open or all(part.load.is_integer() for part in changed.classes if not part.is_open):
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
    return {"op": "set", "class": class_name, "field": field, "value": tidy(float(f"{value:.15g}"))}
