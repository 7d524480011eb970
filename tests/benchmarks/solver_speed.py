"""The solvers beside LINE's, and Octave's queueing package where that is installed, in one run.

python -m tests.benchmarks.solver_speed. A peer is stopped after 130 seconds.
Needs `pip install line-solver`, best in an environment of its own: LINE asks for an older pandas.
"""

import functools
import multiprocessing
import os
import shutil
import subprocess
import time

import numpy as np

from tests.benchmarks.workloads import STANDARD

LONGEST = 130
# Approximations stop at different tolerances, and Linearizer has variants.
AGREEMENT = {"mva": 1e-8, "schweitzer": 1e-3, "linearizer": 1e-3}


def best(run, enough=3.0):
    """The least time of up to ten runs, and the answer."""
    times = []
    while len(times) < 10 and sum(times) < enough:
        began = time.perf_counter()
        answer = run()
        times.append(time.perf_counter() - began)
    return min(times), float(answer)


def line(work):
    """Its quickest routine for each. One pass of `pfqn_mvald` holds a whole curve of throughputs."""
    os.environ["LINE_CLI_DOWNLOAD"] = "0"
    from line_solver.api import pfqn

    demands, populations = work.demands, np.array(work.populations, float)
    given = (demands, populations, np.full(len(populations), work.think_time))
    if work.servers:
        speeds = np.minimum(np.arange(1.0, populations.sum() + 1), np.array(work.servers)[:, None])
        return best(lambda: np.ravel(pfqn.pfqn_mvald(*given, speeds)[0])[0])
    if work.whole_curve:
        speeds, each = np.ones((len(demands), work.populations[0])), np.arange(1, populations[0] + 1)[:, None]
        return min(
            best(lambda: np.ravel(pfqn.pfqn_mvald(*given, speeds)[0])[0]),
            best(lambda: np.ravel([pfqn.pfqn_mva(demands, own, given[2])[0] for own in each])[-1]),
        )
    if work.method == "linearizer":
        return best(lambda: np.ravel(pfqn.pfqn_linearizer(*given, ["PS"] * len(demands))[5])[0])
    return best(lambda: np.ravel((pfqn.pfqn_mva if work.method == "mva" else pfqn.pfqn_bs)(*given)[0])[0])


def octave(work):
    if work.method == "linearizer" or not shutil.which("octave-cli"):
        return None
    times = ";".join(" ".join(map(repr, row)) for row in work.demands.T.tolist())
    given = f"S = [{times}]; V = ones(size(S)); N = {work.populations}; Z = {work.think_time} * ones(size(N));"
    given += f" m = {work.servers or [1] * len(work.demands)};"
    call = {"mva": "qncmmva(N, S, V, m, Z)", "schweitzer": "qncmmvabs(N, S, V, m, Z, 1e-6, 100000)"}[work.method]
    call = f"[U R Q X] = {'qncsmva(n, S, V, m, Z)' if work.whole_curve else call};"
    # It has no call for a whole curve. With several servers that would take minutes, so it gives only the last point.
    loop = f"for n = {'N' if work.servers else '1:N'} {call} end;" if work.whole_curve else call
    program = f'pkg load queueing; {given} tic; {loop} printf("%.17g %.17g", toc, X(1, 1));'
    printed = subprocess.run(["timeout", str(LONGEST), "octave-cli"], input=program, capture_output=True, text=True)
    return tuple(map(float, printed.stdout.split()))


def beside(peer, work, seconds, answer):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            found = pool.apply_async(peer, [work]).get(LONGEST + 5)
        except multiprocessing.TimeoutError:
            found = ()
    if not found:
        return "none" if found is None else f"over {LONGEST / seconds:,.0f}×"
    agrees = abs(found[1] / answer - 1) < AGREEMENT[work.method]
    return f"{found[0] / seconds:,.0f}×" + ("" if agrees else f" (it finds {found[1]:.6g}, not {answer:.6g})")


if __name__ == "__main__":
    print("| Workload | qnlib | Against LINE | Against Octave |")
    for name, work in STANDARD.items():
        system = work.model()
        work.throughput(system)
        ours = best(functools.partial(work.throughput, system))
        ratios = " | ".join(beside(peer, work, *ours) for peer in (line, octave))
        print(f"| {name}: {work.title} | {1000 * ours[0]:.1f} ms | {ratios} |", flush=True)
