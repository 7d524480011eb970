"""A change as a sentence, and a list of changes as a title."""

from collections.abc import Iterable

from qnlib.model.changes.base import Change
from qnlib.support.wording import listed, percentage

MOST_CHANGES_IN_A_TITLE = 3


def change_sentence(change: Change, unit: str) -> str:
    """What the change does, and for which classes if it names some."""
    return change.sentence(unit) + _for_classes(change, ",")


def changes_title(changes: Iterable[Change], unit: str) -> str:
    """The changes that are switched on, in a few words: "Disk 1 twice as fast + 20% more load"."""
    titles = [change.title(unit) + _for_classes(change, "") for change in changes if change.enabled]
    if len(titles) > MOST_CHANGES_IN_A_TITLE:
        named = titles[: MOST_CHANGES_IN_A_TITLE - 1]
        titles = [*named, f"{len(titles) - len(named)} more changes"]
    return " + ".join(titles) or "No change"


def _for_classes(change: Change, separator: str) -> str:
    classes = getattr(change, "classes", None)
    return f"{separator} for {listed(list(classes))}" if classes else ""


def more_or_less(factor: float) -> str:
    """A factor as a phrase: 1.2 is "20% more", and 0.75 is "25% less"."""
    return f"{percentage(abs(factor - 1))} {'less' if factor < 1 else 'more'}"


def more_or_fewer(count: int, noun: str) -> str:
    """A phrase such as "2 more servers" or, for a negative count, "1 fewer server"."""
    return f"{abs(count):,} {'fewer' if count < 0 else 'more'} {noun}{'' if abs(count) == 1 else 's'}"


def added_or_taken(count: int, noun: str, holder: str) -> str:
    """A sentence such as "Add 2 servers to CPU" or, for a negative count, "Take 1 server away from CPU"."""
    things = f"{abs(count):,} {noun}{'' if abs(count) == 1 else 's'}"
    return f"Take {things} away from {holder}" if count < 0 else f"Add {things} to {holder}"
