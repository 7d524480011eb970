"""Laws of speed-up on several processors, and the roofline.

After the survey of Hu and Gorton, sections 3.1 to 3.4, and Tay, 3rd edition, section 6.4. All are closed forms.
The serial fraction is the part of the original problem's time on one processor that cannot be run in parallel.
"""

import math

from qnlib.support import checks


def sun_ni(serial_fraction: float, processors: float, growth: float) -> float:
    """The speed-up when the parallel work grows by the factor `growth`, as more processors bring more memory."""
    checks.within("serial fraction", serial_fraction, 0, 1)
    checks.within("number of processors", processors, 1)
    checks.positive("growth of the parallel work", growth)
    parallel = growth * (1 - serial_fraction)
    return (serial_fraction + parallel) / (serial_fraction + parallel / processors)


def amdahl(serial_fraction: float, processors: float) -> float:
    """The speed-up on a problem of fixed size."""
    return sun_ni(serial_fraction, processors, 1)


def gustafson(serial_fraction: float, processors: float) -> float:
    """The speed-up when the parallel work grows in proportion to the processors, so that the run time is fixed."""
    return sun_ni(serial_fraction, processors, processors)


def karp_flatt(processors: float, speed_up: float) -> float:
    """The serial fraction at which Amdahl's law gives a measured speed-up.

    It is negative for a speed-up above the number of processors, and above 1 for a slow-down.
    """
    checks.within("number of processors", processors, 2)
    checks.positive(f"speed-up on {processors:g} processors", speed_up)
    return (processors / speed_up - 1) / (processors - 1)


def tree_overhead(step_time: float, processors: float) -> float:
    """The total overhead of all processors, when each spends `step_time` at every level of a binary tree."""
    checks.within("time of a step", step_time, 0)
    checks.within("number of processors", processors, 1)
    return step_time * processors * math.log2(processors)


def efficiency(work: float, overhead: float) -> float:
    """The speed-up per processor. `work` is the time on one processor, and `overhead` the total over all of them."""
    checks.positive("work", work)
    checks.within("overhead", overhead, 0)
    return work / (work + overhead)


def isoefficient_work(target: float, overhead: float) -> float:
    """The work at which the efficiency is `target`, if the overhead does not depend on the work."""
    checks.fraction("efficiency", target)
    checks.within("overhead", overhead, 0)
    return target / (1 - target) * overhead


def roofline(peak: float, bandwidth: float, intensity: float) -> float:
    """An upper bound on operations per time, for a program that does `intensity` operations on each byte it moves."""
    checks.within("intensity", intensity, 0)
    return bandwidth * intensity if intensity < ridge(peak, bandwidth) else peak


def ridge(peak: float, bandwidth: float) -> float:
    """The operations per byte below which memory bandwidth, not the processor, limits a program."""
    checks.positive("peak rate", peak)
    checks.positive("bandwidth", bandwidth)
    return peak / bandwidth
