"""Names scenarios after their changes, until the user types a name.

Nothing records which names were typed. A name follows its scenario's changes for as long as it is their title, so this
lasts through files and links.
"""

import itertools
import re
from collections.abc import Collection

from qnlib.model.changes.kinds import Scenario
from qnlib.model.changes.wording import changes_title
from qnlib.model.model import Model
from qnlib.support import limits

LONGEST_TITLE = limits.NAME_LENGTH - len(" (1000)")


def names_itself(scenario: Scenario, unit: str) -> bool:
    """Whether a scenario's name is the title of its changes, perhaps with a number that keeps it unique."""
    return re.sub(r" \(\d+\)$", "", scenario.name) == (title := _title(scenario, unit)) or scenario.name == title


def with_titles(model: Model, names: Collection[str]) -> Model:
    """The model in which the scenarios of these names are named after their changes."""
    scenarios, unit = list(model.scenarios), model.time_unit
    outdated = [
        i for i, scenario in enumerate(scenarios) if scenario.name in names and not names_itself(scenario, unit)
    ]
    taken = {scenario.name for i, scenario in enumerate(scenarios) if i not in outdated}
    for i in outdated:
        title = _title(scenarios[i], unit)
        candidates = itertools.chain([title], (f"{title} ({number})" for number in itertools.count(2)))
        taken.add(name := next(name for name in candidates if name not in taken))
        scenarios[i] = scenarios[i].model_copy(update={"name": name})
    return model.model_copy(update={"scenarios": tuple(scenarios)}) if outdated else model


def with_names_followed(model: Model, earlier: Model) -> Model:
    """The model after an edit, in which the scenarios that named themselves before the edit still do."""
    return with_titles(model, {row.name for row in earlier.scenarios if names_itself(row, earlier.time_unit)})


def _title(scenario: Scenario, unit: str) -> str:
    title = changes_title(scenario.changes, unit)
    return title if len(title) <= LONGEST_TITLE else title[: LONGEST_TITLE - 1] + "…"
