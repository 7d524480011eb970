"""A change as a sentence."""

from qnlib.model.changes.base import Change
from qnlib.support.wording import listed


def change_sentence(change: Change, unit: str) -> str:
    """What the change does, and for which classes if it names some."""
    classes = getattr(change, "classes", None)
    return change.sentence(unit) + (f", for {listed(list(classes))}" if classes else "")
