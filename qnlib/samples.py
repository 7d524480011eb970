"""The models that ship with the dashboard."""

import functools

from qnlib.formats.files import load
from qnlib.launch import ROOT
from qnlib.model.model import Model

BLANK = Model.from_dict(
    {
        "name": "New model",
        "classes": [{"name": "users", "type": "terminal", "population": 10, "think_time": 10}],
        "centers": [{"name": "CPU", "type": "queueing"}],
        "demands": {"users": {"CPU": 1}},
    }
)


@functools.cache
def samples() -> tuple[Model, ...]:
    """In the order of their file names. The first greets a new visitor."""
    return tuple(load(path) for path in sorted((ROOT / "sample_models").glob("*.json")))
