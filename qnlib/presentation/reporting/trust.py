"""How far a report's answers can be trusted: how they were computed, and whether the model matches measurements."""

from collections.abc import Iterator, Mapping
from enum import IntEnum

import pandas as pd

from qnlib.calibration import on_axis
from qnlib.calibration.validation import NOT_APPLICABLE, WITHIN, Validation
from qnlib.model.model import Model
from qnlib.solvers.solution import Check
from qnlib.studies import goals
from qnlib.studies.axes import Axis, load_in_words
from qnlib.studies.cases import Case
from qnlib.studies.plans import Plan
from qnlib.support.errors import capitalized
from qnlib.support.wording import figure, listed


class Basis(IntEnum):
    """What an answer rests on, from the firmest to the weakest."""

    EXACT, SIMULATED, APPROXIMATE, UNDECIDED = range(4)

    @property
    def words(self) -> str:
        return ("solved exactly", "confirmed by simulation", "approximate", "undecided")[self]

    @property
    def probably(self) -> str:
        """The word that qualifies such an answer, with a space after it. Empty if the answer is established."""
        return "probably " if self >= Basis.APPROXIMATE else ""


def of_check(check: Check) -> Basis:
    """A corrected answer counts as simulated, since the simulation's figures replace the approximation's."""
    by_status = {"exact": Basis.EXACT, "unchecked": Basis.APPROXIMATE, "undecided": Basis.UNDECIDED}
    return by_status.get(check.status, Basis.SIMULATED)


def of_case(case: Case) -> Basis:
    """That of the case's figures or of its goals, whichever is weaker."""
    assert case.check is not None
    assert case.goals is not None
    return max(of_check(case.check), _of_goals(case.goals))


def of_plan(plan: Plan) -> Basis:
    if plan.status == goals.UNDECIDED:
        return Basis.UNDECIDED
    if plan.status == goals.MISSED:
        return Basis.EXACT if plan.exact else Basis.APPROXIMATE
    basis = _of_goals(plan.goals)
    return Basis.APPROXIMATE if basis == Basis.EXACT and not plan.goals["exact"].all() else basis


def _of_goals(table: pd.DataFrame) -> Basis:
    """What the statuses of goals add to the doubt about the solution that they are from."""
    table = table[table["status"] != goals.NOT_APPLICABLE]
    if table["status"].isin([goals.UNDECIDED, goals.NEEDS_SIMULATION]).any():
        return Basis.UNDECIDED
    if not table["established"].all():
        return Basis.APPROXIMATE
    return Basis.SIMULATED if table["margin"].notna().any() else Basis.EXACT


def basis_sentences(bases: Mapping[str, Basis]) -> Iterator[str]:
    """Which of the named answers rest on what, the weakest first."""
    for basis in sorted(set(bases.values()), reverse=True):
        yield f"{capitalized(basis.words)}: {listed([name for name in bases if bases[name] == basis])}."


def statuses(validation: Validation | None) -> set[str]:
    """Those of the measured values that could be compared with the model."""
    return set(validation.table["status"]) - {NOT_APPLICABLE} if validation else set()


def against_reality(validation: Validation | None, is_beyond: bool) -> str:
    """The worst that can be said of the model beside its measurements, in a few words."""
    if not statuses(validation):
        return "not compared with measurements"
    if statuses(validation) != {WITHIN}:
        return "misses some measurements"
    return "goes beyond the measured loads" if is_beyond else "matches the measurements"


def measurement_sentences(model: Model, validation: Validation | None) -> Iterator[str]:
    """What the model was fitted to, and how well it matches its measured values."""
    if model.fit:
        yield model.fit.summary
    if validation is None:
        yield "The model has not been compared with measurements, so it is only as good as its inputs."
        return
    yield validation.verdict
    if model.fit:
        yield "Values that the model was fitted to are only a weak test of it."


def load_words(axis: Axis, position: float) -> str:
    """As `load_in_words`, for a reader who sees no axis to say what a factor multiplies."""
    return f"{figure(position)} × the present load" if axis.kind == "all" else load_in_words(axis, position)


def range_sentences(axis: Axis, beyond: Mapping[str, bool]) -> Iterator[str]:
    """Which of the named loads lie beyond those that were measured, or else that none does."""
    if not beyond:
        return
    heaviest = on_axis.heaviest_measured(axis)
    measured = f"the measured loads, which reach {load_words(axis, heaviest)}"
    if names := [name for name in beyond if beyond[name]]:
        verb = "lie" if len(names) > 1 else "lies"
        yield capitalized(f"{listed(names)} {verb} beyond {measured}, so the results there are a forecast.")
    else:
        yield capitalized(f"{listed(list(beyond))} {'lie' if len(beyond) > 1 else 'lies'} within {measured}.")
