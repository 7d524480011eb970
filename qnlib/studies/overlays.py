"""The curves of a baseline and its scenarios over one range of loads, and how a quick try changes them."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from qnlib.model.changes.base import free_name
from qnlib.model.fields import Document
from qnlib.model.model import Model
from qnlib.model.modify import modify
from qnlib.studies.axes import Axis
from qnlib.studies.comparison import variants
from qnlib.studies.curves import Curve, curve
from qnlib.studies.parameters import Parameter, with_amount
from qnlib.studies.progress import tracked
from qnlib.support.errors import ModelError
from qnlib.support.executors import Progress

# Overlaid curves end at most this many times as far as the shortest would, so that one very fast scenario does not
# squeeze the others into a corner.
MOST_AXIS_STRETCH = 3
Solver = Callable[[Axis, float, str], Curve]  # from an axis, its end and a method


class Course(NamedTuple):
    """One scenario's curve."""

    position: int  # among the baseline and the scenarios
    axis: Axis
    curve: Curve
    follows: tuple[float, float]  # if the baseline's load were L, its load would be follows[0] + follows[1] × L

    def load_at(self, baseline_load: float) -> float:
        return self.follows[0] + self.follows[1] * baseline_load


def solved_curve(axis: Axis, end: float, method: str) -> Curve:
    return curve(axis.model, axis.model.classes[axis.c].name, axis.points(end), method)


def class_names(model: Model) -> list[str]:
    """The classes of the baseline, and then those that only scenarios have."""
    systems = [variant.system for variant in variants(model) if isinstance(variant.system, Model)]
    return list(dict.fromkeys(customer_class.name for system in systems for customer_class in system.classes))


@dataclass(frozen=True)
class Overlay:
    """One class, in the baseline and in each scenario that has it.

    Populations and arrival rates cannot share an axis, so the class must be open or closed as it is in the first.
    """

    model: Model
    class_name: str
    method: str = "auto"
    solver: Solver = solved_curve

    @functools.cached_property
    def axis(self) -> Axis | None:
        """The baseline's, if it has the class."""
        return Axis.of(self.model, self.class_name) if self._has_class(self.model) else None

    @functools.cached_property
    def end(self) -> float:
        """The end of the load axis. Every scenario's own load is in view."""
        axes = [axis for _, axis in self._axes(self.model).values()]
        usual_ends = [axis.usual_end for axis in axes]
        end = min(max(usual_ends), MOST_AXIS_STRETCH * min(usual_ends))
        end = max([end, *(1.1 * axis.current for axis in axes)])
        return min(math.ceil(end) if axes[0].counts_customers else end, axes[0].furthest)

    @property
    def trial_position(self) -> int:
        """That of a quick try's scenario, which comes last."""
        return 1 + len(self.model.scenarios)

    def at(self, load: float) -> Model:
        """The model, with its scenarios, at another load of the baseline."""
        return self.axis.model_at(load) if self.axis else self.model

    def courses(
        self, change: Callable[[Model], Model] = lambda model: model, first: int = 0, progress: Progress = None
    ) -> dict[str, Course]:
        """The curves by scenario, from the position `first` on, after a `change` to the model.

        One that the method refuses is left out. Raises ModelError if it refuses them all.
        """
        own = self.axis.current if self.axis else 0
        other = own / 2 or 1
        elsewhere, courses, errors = self._axes(change(self.at(other))), {}, []
        for name, (position, axis) in tracked(self._axes(change(self.model)).items(), progress):
            if position >= first:
                slope = (axis.current - elsewhere[name][1].current) / (own - other) if name in elsewhere else 0
                try:
                    solved = self.solver(axis, self.end, self.method)
                except ModelError as error:
                    errors.append(error)
                else:
                    courses[name] = Course(position, axis, solved, (axis.current - slope * own, slope))
        if not courses:
            raise errors[0] if errors else ModelError("The change does not apply.", "Try another.")
        return courses

    def _has_class(self, system: Model) -> bool:
        return any(customer_class.name == self.class_name for customer_class in system.classes)

    def _axes(self, model: Model) -> dict[str, tuple[int, Axis]]:
        axes = {
            variant.name: (position, Axis.of(variant.system, self.class_name))
            for position, variant in enumerate(variants(model))
            if isinstance(variant.system, Model) and self._has_class(variant.system)
        }
        first = next(iter(axes.values()))[1]
        return {name: found for name, found in axes.items() if found[1].counts_customers == first.counts_customers}


@dataclass(frozen=True)
class QuickTry:
    """A parameter that a slider varies.

    One of the workload, such as a think time, changes the baseline and so every scenario. Any other makes one more
    scenario, on top of the one with the index `on_top_of`, or of the baseline if that is None.
    """

    overlay: Overlay
    on_top_of: int | None
    parameter: Parameter
    most_stops: int

    @functools.cached_property
    def amounts(self) -> list[float]:
        return self.parameter.stops(self.most_stops)

    @property
    def own_stop(self) -> int:
        """The index of the amount that changes nothing."""
        return self.amounts.index(self.parameter.current)

    @property
    def key(self) -> str:
        """A text that differs between any two quick tries of this process."""
        return str(hash((self.overlay.model, self.overlay.class_name, self.on_top_of, self.parameter.label)))

    def change(self, stop: int) -> Document:
        return with_amount(self.parameter.template, self.amounts[stop])

    def applied(self, model: Model, stop: int) -> Model:
        """The model with the amount that has the index `stop`."""
        if self.parameter.is_workload:
            return modify(model, [self.change(stop)])
        document = model.to_dict()
        scenarios = document.setdefault("scenarios", [])
        earlier: Iterable[Document] = [] if self.on_top_of is None else scenarios[self.on_top_of]["changes"]
        changes = [*earlier, *([] if stop == self.own_stop else [self.change(stop)])]
        scenarios.append({"name": free_name("Quick try", (row["name"] for row in scenarios)), "changes": changes})
        return Model.from_dict(document)

    def courses(self, stop: int, progress: Progress = None) -> dict[str, Course]:
        """The curves that it changes or adds."""
        first = 0 if self.parameter.is_workload else self.overlay.trial_position
        return self.overlay.courses(functools.partial(self.applied, stop=stop), first, progress)


def all_courses(trial: QuickTry, stop: int, *, progress: Progress = None) -> dict[str, Course]:
    """Every curve, with the quick try at a stop. One that adds a scenario which fails is left out."""
    if trial.parameter.is_workload:
        return trial.courses(stop, progress)
    courses = trial.overlay.courses(progress=progress)
    with contextlib.suppress(ModelError):
        courses |= trial.courses(stop)
    return courses
