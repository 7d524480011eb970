"""The Model: a system, with the scenarios, goals, upgrades and measurements that are kept beside it."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from qnlib.model.changes.kinds import Scenario, Upgrade
from qnlib.model.measured import Measurement
from qnlib.model.parts import Goal
from qnlib.model.system import System, demand_cells
from qnlib.support.errors import ModelError, shown

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Model(System):
    """A queueing network model. Every time is in `time_unit`, and every rate is per that unit."""

    scenarios: tuple[Scenario, ...] = ()
    goals: tuple[Goal, ...] = ()
    upgrades: tuple[Upgrade, ...] = ()
    measured: tuple[Measurement, ...] = ()


def takes_model(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For public functions: a path or a dict in place of the model is the commonest slip."""

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if not isinstance(given := arguments[0] if arguments else options.get("model"), Model):
            raise ModelError(
                f"{function.__name__} takes a Model first, not {shown(given)}. "
                "Make one with qnlib.load or Model.from_dict."
            )
        return function(*arguments, **options)

    return checked


def bytes_held(model: Model) -> int:
    """Roughly, with the tables or the solution that go with it. For keeping caches and histories in bounds."""
    listed = sum(len(center.rate_multipliers or ()) for center in model.centers)
    parts = len(model.classes) + len(model.centers) + len(model.scenarios) + len(model.measured)
    return 50_000 + 2_000 * parts + 300 * (demand_cells(model) + listed)


def without_alternatives(model: Model) -> Model:
    """The system and its goals alone: quicker to change, and equal to itself after a scenario is edited."""
    return model.model_copy(update={"scenarios": (), "upgrades": ()})
