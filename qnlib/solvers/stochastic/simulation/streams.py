"""Random numbers, from the run's one generator or, for common random numbers, from a stream of their owner's.

With common random numbers each open class, each of its requests and each closed customer owns a stream. Runs of
slightly different models from one seed then meet the same arrivals, routes and work, whatever the order of their
events, and so differ less by chance. A stream is a counter, scrambled by SplitMix64 (Steele, Lea and Flood, 2014).
"""

import math

import numpy as np

from qnlib.solvers.stochastic.simulation.state import Record
from qnlib.support.compiled import helper

NO_STREAM = np.uint64(0)
_STEP, _FIRST_MIX, _SECOND_MIX = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))


@helper
def next_bits(owner: Record) -> np.uint64:
    """Return the next 64 bits of the stream of a job or class."""
    owner.stream += _STEP
    bits: np.uint64 = (owner.stream ^ (owner.stream >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return bits ^ (bits >> np.uint64(31))


@helper
def uniform(random: np.random.Generator, owner: Record) -> float:
    """Return a number from 0 up to 1."""
    if owner.stream == NO_STREAM:
        return random.random()
    return float(next_bits(owner) >> np.uint64(11)) / 2.0**53


@helper
def exponential(random: np.random.Generator, owner: Record) -> float:
    """Return an exponentially distributed number with mean 1."""
    if owner.stream == NO_STREAM:
        return random.standard_exponential()
    return -math.log(1 - uniform(random, owner))
