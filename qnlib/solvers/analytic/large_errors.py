"""The wording of the warning that response times may be more than 15% wrong."""

import numpy as np

from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.results import LARGE_ERRORS, Note
from qnlib.support.array_types import Flags, Floats
from qnlib.support.errors import shown
from qnlib.support.wording import figure, rate

NEXT_TO_NONE = 1e-4  # as a share of a higher arrival rate: a curve starts just above 0
AT_THE_KNEE = "{} is just reaching saturation, where approximate MVA is least accurate"


def large_error_warning(interpretation: Interpretation, loads: Floats, doubtful: Flags, cause: str) -> Note:
    """`doubtful` marks the rows of `loads` (points × classes) to which the warning applies. `cause` is a clause."""
    warning = f"Response times can be off by more than 15%{_where(interpretation, loads, doubtful)}: {cause}."
    return Note(f'{warning} The method "checked" tests them by simulation.').about(LARGE_ERRORS)


def _where(interpretation: Interpretation, loads: Floats, doubtful: Flags) -> str:
    """Names the doubtful part of a curve, by the load of the first class that varies along it."""
    varying = np.flatnonzero(np.ptp(loads, axis=0))
    if doubtful.all() or not len(varying):
        return ""
    workload, load = interpretation.workloads[varying[0]], loads[:, varying[0]]
    ends, unit = (load[doubtful].min(), load[doubtful].max()), interpretation.time_unit
    least, most = (rate(end, unit) if workload.is_open else figure(end) for end in ends)
    span = least if least == most else f"{least} to {most}"
    if workload.is_open and ends[0] < NEXT_TO_NONE * ends[1]:
        span = f"up to {most}"
    return f" where the {'arrival rate' if workload.is_open else 'population'} of {shown(workload.name)} is {span}"
