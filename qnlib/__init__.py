"""Queueing network models of computer systems: bounds, mean value analysis and what-if changes.

The names below are the public interface. Everything in the submodules is internal.
"""

from qnlib.errors import ModelError
from qnlib.formats.files import load, save
from qnlib.model.model import Model
from qnlib.model.modify import modify
from qnlib.solution import Solution
from qnlib.solver import queue_distribution, solve
from qnlib.studies.bottlenecks import Bottlenecks, bottlenecks
from qnlib.studies.curves import Curve, curve

__all__ = [
    "Bottlenecks",
    "Curve",
    "Model",
    "ModelError",
    "Solution",
    "bottlenecks",
    "curve",
    "load",
    "modify",
    "queue_distribution",
    "save",
    "solve",
]
