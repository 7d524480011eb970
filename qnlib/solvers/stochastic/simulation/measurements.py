"""What a run measures as it goes: queue lengths and response times."""

import math

import numpy as np

from qnlib.solvers.stochastic.simulation.state import Record
from qnlib.support.array_types import Floats, Records
from qnlib.support.compiled import helper

# The histogram of response times has bins of equal ratio, about 2% wide. An octave is a doubling. The first bin also
# takes all shorter times, and the last all longer ones.
BINS_PER_OCTAVE = 32
OCTAVES_BELOW_DEMAND = 12
OCTAVES = 44
BINS = OCTAVES * BINS_PER_OCTAVE
SMALLEST_RATIO = 1e-9  # falls in the first bin, and spares a response time of 0 its logarithm

MEMORY_WAIT = -1  # the column of `State.queue_lengths`


def bin_edges(total_demand: float) -> Floats:
    """Return the response times at the edges of the histogram's bins, for a class with this total demand."""
    edges = np.arange(BINS + 1)
    return np.where(edges > 0, total_demand * 2.0 ** (edges / BINS_PER_OCTAVE - OCTAVES_BELOW_DEMAND), 0)


@helper
def change_queue_length(queue_length: Record, change: int, now: float) -> None:
    """Add `change` to a number of jobs, after bringing its integral over time up to the present."""
    queue_length.area += queue_length.present * (now - queue_length.updated)
    queue_length.updated = now
    queue_length.present += change


@helper
def record_completion(classes: Records, histogram: Floats, c: int, response_time: float) -> None:
    """Count a completed request of class `c`, and add its response time to the extremes and the histogram."""
    customer_class = classes[c]
    customer_class.completions += 1
    customer_class.shortest_response = min(customer_class.shortest_response, response_time)
    customer_class.longest_response = max(customer_class.longest_response, response_time)
    octaves = math.log2(max(response_time / customer_class.total_demand, SMALLEST_RATIO)) + OCTAVES_BELOW_DEMAND
    histogram[c, min(max(int(octaves * BINS_PER_OCTAVE), 0), BINS - 1)] += 1
