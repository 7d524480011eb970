"""The models that ship with the dashboard."""

import functools
import itertools

from qnlib.formats.files import load
from qnlib.model.model import Model
from qnlib.support.installation import ROOT

BLANK = Model.from_dict(
    {
        "name": "New model",
        "classes": [{"name": "users", "type": "terminal", "population": 10, "think_time": 10}],
        "centers": [{"name": "CPU", "type": "queueing"}],
        "demands": {"users": {"CPU": 1}},
    }
)

# Each group, and the number in the file name of its first sample.
GROUPS = {"The basics": 1, "Today's services": 6, "What if, and planning": 9, "Scheduling and memory": 12, "Disks": 18}


@functools.cache
def samples() -> tuple[Model, ...]:
    """The sample models, in the order of their file names. A new visitor sees the first."""
    return tuple(load(path) for path in sorted((ROOT / "sample_models").glob("*.json")))


def grouped_samples() -> dict[str, tuple[Model, ...]]:
    """The sample models under the headings of the Samples menu."""
    spans = itertools.pairwise([*GROUPS.values(), len(samples()) + 1])
    return {group: samples()[first - 1 : end - 1] for group, (first, end) in zip(GROUPS, spans, strict=True)}
