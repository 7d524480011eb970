"""True response times for the accuracy benchmarks, by global balance or simulation, and a cache of them on disk."""

import hashlib
import json
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple
from unittest import mock

import qnlib
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.stochastic.markov.solve import solve_markov

MOST_STATES = 20_000
WIDEST_INTERVAL = 0.05  # a noisier reference cannot judge an error of 15%
SEED = 20_001  # not the default, so that the references are independent of the method "checked"


class Reference(NamedTuple):
    method: str
    seconds: float  # of processor time that the simulator was allowed
    settled: bool
    response_times: list[float]  # by class
    half_widths: list[float]  # of their 95% intervals, as shares of them

    @property
    def usable(self):
        return self.settled and max(self.half_widths) <= WIDEST_INTERVAL


def reference(model, folder, seconds):
    """From the cache in `folder`, unless it is missing, or too noisy and from a shorter run. None if `seconds` is 0."""
    path = folder and folder / f"{_key(model)}.json"
    cached = Reference(**json.loads(path.read_text())) if path and path.exists() else None
    if not seconds or (cached and (cached.usable or cached.seconds >= seconds)):
        return cached
    computed = computed_reference(model, seconds)
    if path:
        folder.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_text(json.dumps(computed._asdict()))
        path.with_suffix(".part").replace(path)
    return computed


def computed_reference(model, seconds, precision=0.015):
    try:
        times = solve_markov(Interpretation(model), None, MOST_STATES).classes["response_time"]
        return Reference("markov", seconds, True, times.tolist(), [0] * len(times))
    except qnlib.ModelError:
        pass
    try:
        solution = solve_on_one_core(model, "simulation", seconds=seconds, seed=SEED, precision=precision)
    except qnlib.ModelError:
        return Reference("overloaded", seconds, False, [], [])
    rows = solution.simulation.intervals.query("measure == 'response_time'").set_index("class")
    rows = rows.loc[solution.classes.index]
    half_widths = (rows["high"] / rows["value"] - 1).tolist()
    return Reference("simulation", seconds, solution.simulation.settled, rows["value"].tolist(), half_widths)


def solve_on_one_core(model, method, **options):
    """Counts `seconds` in processor time, so that a busy machine gives as good an answer as an idle one."""
    with ThreadPoolExecutor(1) as executor, mock.patch("time.monotonic", time.process_time):
        return qnlib.solve(model, method, executor=executor, **options)


def _key(model):
    """Numbers are rounded, since some come from a solver and may differ in their last digits."""
    content = json.loads(json.dumps(model.to_dict()), parse_float=lambda text: f"{float(text):.6g}")
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]
