"""The parts of an interpreted model. Classes and centers go by position, and every default is filled in."""

from typing import NamedTuple

from qnlib.support.array_types import Flags, Floats

NO_CENTER = -1


class Workload(NamedTuple):
    """A class of customers."""

    name: str
    is_open: bool
    load: float  # the arrival rate of an open class, or the population of a closed one
    think_time: float = 0.0
    priority: float = 0.0
    share: float = 1.0
    guaranteed_throughput: float = 0.0  # 0 for none


class Station(NamedTuple):
    """How a center serves its customers."""

    discipline: str  # as in the model file, or "delay"
    servers: int = 1
    multipliers: tuple[float, ...] | None = None  # the speeds of a load-dependent center
    interference: float = 0.0

    @property
    def serves_in_order(self) -> bool:
        """Whether customers wait for their turn, so that the length of each visit matters and not only the demand."""
        return self.discipline in ("fcfs", "nonpreemptive_priority", "priority")

    @property
    def serves_by_priority(self) -> bool:
        return self.discipline in ("nonpreemptive_priority", "priority")

    def pace(self, present: int) -> float:
        """The speed of each busy server when `present` customers are at the center."""
        return 1 / (1 + self.interference * (min(present, self.servers) - 1))


class Visits(NamedTuple):
    """What one request of each class asks of each center: classes × centers, before caches and overhead."""

    counts: Floats
    times: Floats  # the mean service time of one visit
    scv: Floats
    branch_probabilities: Floats  # of a hyperexponential's short branch; 0 for balanced means
    # The parts of `times` at a disk. All three are 0 where the time is given as one number.
    seek: Floats
    latency: Floats
    transfer: Floats


class Routes(NamedTuple):
    """The routing probabilities of one class. What a row leaves short of 1 is the probability of completing."""

    enter: Floats  # by center
    following: Floats  # centers × centers; 0 in the row of a center that is never reached


class MemoryLimit(NamedTuple):
    """A memory domain: a limit on the number of its classes' requests that are active at once."""

    name: str
    members: Flags  # by class
    capacity: float
    by_priority: bool
    swap_center: int  # NO_CENTER if the domain does not swap
    swap_time: float
    dedicated: bool  # whether the swap device is used before admission, instead of after it


class PageFaults(NamedTuple):
    """The paging of class `c`."""

    c: int
    cpu: int
    center: int  # the paging device
    frames: float
    fault_time: float
    lifetime: Floats  # points × (frames, CPU time between faults), by rising frames


class DiskPaths(NamedTuple):
    """How the disk at `center` reaches memory."""

    center: int
    paths: tuple[tuple[int, ...], ...]  # each lists its path elements, from the channel down
    rotation: float  # 0 if the disk does not sense rotational position, and so holds its path through the latency
    dynamic: bool  # whether it may reconnect by any path
    miss_ratio: float  # the share of requests that its cache does not answer
    foreign: float  # the share of time that other systems keep it busy
    stated_as_sharing: bool  # the model says "ps", which only the textbook's algorithms take literally at a disk


class CenterGroup(NamedTuple):
    """An aggregate: centers that are solved by themselves, and then act as one flow-equivalent center."""

    name: str
    centers: Flags
    visitors: Flags  # by class
    measured_rates: tuple[float, ...] | None
    simulated: bool

    @property
    def rates_are_solved(self) -> bool:
        return not (self.measured_rates or self.simulated)
