"""The Model: a system, with the scenarios, goals, upgrades and measurements that are kept beside it."""

import functools
from collections.abc import Callable
from typing import Annotated, ParamSpec, TypeVar

from pydantic import ConfigDict

from qnlib.model.changes.kinds import Scenario, Upgrade
from qnlib.model.keys import Rows
from qnlib.model.measured import FitRecord, Measurement
from qnlib.model.parts import Goal
from qnlib.model.system import System, demand_cells
from qnlib.support.errors import ModelError, shown

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

SCHEMA_DESCRIPTION = "A queueing network model. Every time is in `time_unit`, and every rate is per that unit."
# Rough sizes for `bytes_held`, which only has to bound the memory of caches and undo histories.
BYTES_PER_MODEL, BYTES_PER_ROW, BYTES_PER_NUMBER = 50_000, 2_000, 300


class Model(System):
    """A queueing network model, validated and immutable.

    Make one with `qnlib.load` or `Model.from_dict`, and derive others from it with `qnlib.modify`. Its attributes are
    the keys of the model file.

    Attributes:
        format: The version of the file format, which is 1.
        name: A title for pages and reports.
        description: Free text about the model.
        time_unit: The unit of every time, such as "s" or "ms". Every rate is per this unit.
        classes: The customer classes, each with its type and load.
        centers: The service centers, each with its type, servers and discipline.
        demands: By class, then by center: a total demand, or visits and a service time. A missing demand is 0.
        routing: By class, for those that have one: the routing probabilities from which its visits follow.
        memory: The memory domains, which limit how many customers are active at once.
        paging: The paging behavior of each class that has page faults.
        path_elements: The channels, controllers and strings that other systems use too.
        aggregates: The groups of centers that are solved as one flow-equivalent center.
        load_levels: The loads in each part of the time, if they vary.
        overhead: The demands that grow with their class's load.
        scenarios: Named lists of changes to this baseline.
        goals: Limits on response times, throughputs and utilizations.
        upgrades: Changes that can be bought, with their costs.
        measured: Measured values to compare with the model's results.
        fit: The summary and the warnings of the fit that made the model. None if it was not fitted.
    """

    model_config = ConfigDict(json_schema_extra={"description": SCHEMA_DESCRIPTION})

    scenarios: Annotated[tuple[Scenario, ...], Rows("scenario")] = ()
    goals: Annotated[tuple[Goal, ...], Rows("goal")] = ()
    upgrades: Annotated[tuple[Upgrade, ...], Rows("upgrade")] = ()
    measured: Annotated[tuple[Measurement, ...], Rows("measurement")] = ()
    fit: FitRecord | None = None


def takes_model(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Makes a public function raise ModelError if its first argument is not a Model, but a path or a dict, say."""

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        if not isinstance(first := arguments[0] if arguments else options.get("model"), Model):
            raise ModelError(
                f"{function.__name__} takes a Model first, not {shown(first)}.",
                "Make one with qnlib.load or Model.from_dict.",
            )
        return function(*arguments, **options)

    return checked


def bytes_held(model: Model) -> int:
    """A rough estimate of the memory that a model takes, together with its editing tables or its solution."""
    multipliers = sum(len(center.rate_multipliers or ()) for center in model.centers)
    rows = len(model.classes) + len(model.centers) + len(model.scenarios) + len(model.measured)
    return BYTES_PER_MODEL + BYTES_PER_ROW * rows + BYTES_PER_NUMBER * (demand_cells(model) + multipliers)


def without_alternatives(model: Model) -> Model:
    """The model without its scenarios and upgrades: quicker to modify, and a cache key that their edits leave valid."""
    return model.model_copy(update={"scenarios": (), "upgrades": ()})
