"""A change as a sentence."""

from qnlib.model.changes.base import Change
from qnlib.support.wording import listed


def change_sentence(change: Change, unit: str) -> str:
    """What the change does, and for which classes if it names some."""
    classes = getattr(change, "classes", None)
    return change.sentence(unit) + (f", for {listed(list(classes))}" if classes else "")


def added_or_taken(count: int, noun: str, holder: str) -> str:
    """A sentence such as "Add 2 servers to CPU" or, for a negative count, "Take 1 server away from CPU"."""
    things = f"{abs(count):,} {noun}{'' if abs(count) == 1 else 's'}"
    return f"Take {things} away from {holder}" if count < 0 else f"Add {things} to {holder}"
