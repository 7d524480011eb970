"""The processor time of what the Model page solves after an edit: the ends of the axis, the curve and the solution.

python -m tests.benchmarks.curve_speed. It covers each sample, and random services with thread pools.
"""

import statistics
import time

from threadpoolctl import threadpool_limits

import qnlib
from qnlib.formats.samples import samples
from tests.benchmarks.random_services import POOLS, random_service

SEEDS = 4


def seconds(model, runs):
    """The least of some runs. Each has a model with a name of its own, which no cache has seen."""
    times = []
    for run in range(runs):
        edited, began = model.model_copy(update={"name": f"Run {run}"}), time.process_time()
        qnlib.curve(edited)
        qnlib.solve(edited)
        times.append(time.process_time() - began)
    return min(times)


if __name__ == "__main__":
    with threadpool_limits(1, "blas"):  # idle threads would count as processor time
        first = seconds(samples()[0], 5)
        for sample in samples():
            taken = seconds(sample, 4)
            print(f"{sample.name}: {taken:.3f} s, {taken / first:.1f}× the first sample", flush=True)
        for kind in POOLS:
            times = [seconds(random_service(kind, seed), 2) for seed in range(SEEDS)]
            print(f"{kind}: median {statistics.median(times):.2f} s, {min(times):.2f} to {max(times):.2f}", flush=True)
