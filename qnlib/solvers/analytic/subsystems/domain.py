"""A memory domain, or any other pool that limits how many requests are active at once, as the solvers take it."""

from typing import NamedTuple

from qnlib.support.array_types import Flags, Floats


class Domain(NamedTuple):
    """A limit on the active customers of some classes, with its order of admission and its swapping."""

    members: Flags  # by class
    capacity: float  # infinite for a class that pages outside any domain
    by_priority: bool = False  # whether customers are admitted by priority, rather than first come, first served
    swap_center: int = -1
    swap_time: float = 0.0  # of one swap in and out; 0 without swapping
    dedicated: bool = False  # whether the swap device is used before admission, rather than from inside the domain
    # Classes × centers × centers: the covariance of a request's work at two centers, over the product of its means.
    work_covariances: Floats | None = None
