"""Queueing network models of computer systems: bounds, mean value analysis and what-if changes.

The names below are the public interface. Everything in the submodules is internal.
"""

from qnlib.calibration.fitting import fit, validate
from qnlib.calibration.result import Fit
from qnlib.calibration.validation import Validation
from qnlib.formats.files import load, save
from qnlib.model.model import Model
from qnlib.model.modify import modify
from qnlib.presentation.reporting import report
from qnlib.solvers.solution import Check, Simulation, Solution
from qnlib.solvers.solve import queue_distribution, solve
from qnlib.studies.bottlenecks import Bottlenecks, bottlenecks
from qnlib.studies.comparison import Comparison, compare
from qnlib.studies.confirmation import check_goals
from qnlib.studies.curves import Curve, curve
from qnlib.studies.goal_seek import fewest_servers, least_speed_up, most_load
from qnlib.studies.growth import Forecast, forecast
from qnlib.studies.plans import Plan, cheapest_plan
from qnlib.studies.rates import rate_curve
from qnlib.studies.seek_answers import Seek
from qnlib.studies.seek_times import infer_seek
from qnlib.studies.sensitivity import sensitivity
from qnlib.studies.sweeps import sweep
from qnlib.studies.uncertainty import Uncertainty, uncertainty
from qnlib.studies.verification import Verification, verify
from qnlib.support.errors import ModelError

__all__ = [
    "Bottlenecks",
    "Check",
    "Comparison",
    "Curve",
    "Fit",
    "Forecast",
    "Model",
    "ModelError",
    "Plan",
    "Seek",
    "Simulation",
    "Solution",
    "Uncertainty",
    "Validation",
    "Verification",
    "bottlenecks",
    "cheapest_plan",
    "check_goals",
    "compare",
    "curve",
    "fewest_servers",
    "fit",
    "forecast",
    "infer_seek",
    "least_speed_up",
    "load",
    "modify",
    "most_load",
    "queue_distribution",
    "rate_curve",
    "report",
    "save",
    "sensitivity",
    "solve",
    "sweep",
    "uncertainty",
    "validate",
    "verify",
]
