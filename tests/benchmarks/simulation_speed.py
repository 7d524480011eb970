"""Five M/M/1 queues in tandem at 80% load, on one core, beside Ciw and LINE's simulator in one run.

Needs `pip install ciw line-solver`, best in an environment of its own: LINE asks for an older pandas.
"""

import contextlib
import io
import os
import time
from concurrent.futures import ThreadPoolExecutor

import qnlib
from tests.builders import one_class, transaction

QUEUES, RATE, RESPONSE_TIME = 5, 0.8, 25.0


def run_qnlib():
    """Like the two that follow, it returns the service completions simulated and the mean response time."""
    names = [f"q{k}" for k in range(QUEUES)]
    model = one_class(transaction("c", RATE), dict.fromkeys(names, 1), {name: {"discipline": "fcfs"} for name in names})
    with ThreadPoolExecutor(1) as executor:
        solution = qnlib.solve(model, "simulation", precision=0.007, executor=executor)
    completions = solution.simulation.events * QUEUES / (QUEUES + 1)  # arrivals are events too
    return completions, solution.system["response_time"]


def run_line():
    os.environ["LINE_CLI_DOWNLOAD"] = "0"
    import line_solver as ls

    model, completions = ls.Network("tandem"), 10_000_000
    source, sink = ls.Source(model, "source"), ls.Sink(model, "sink")
    queues = [ls.Queue(model, f"q{k}", ls.SchedStrategy.FCFS) for k in range(QUEUES)]
    jobs = ls.OpenClass(model, "c")
    source.setArrival(jobs, ls.Exp(RATE))
    for queue in queues:
        queue.setService(jobs, ls.Exp(1.0))
    model.link(ls.Network.serialRouting(source, *queues, sink))
    with contextlib.redirect_stdout(io.StringIO()):
        table = ls.SolverLDES(model, samples=completions, seed=1).getAvgTable()
    return completions, sum(table["RespT"])


def run_ciw():
    import ciw

    ciw.seed(1)
    simulation = ciw.Simulation(
        ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(RATE), *[None] * (QUEUES - 1)],
            service_distributions=[ciw.dists.Exponential(1)] * QUEUES,
            number_of_servers=[1] * QUEUES,
            routing=[[float(j == i + 1) for j in range(QUEUES)] for i in range(QUEUES)],
        )
    )
    simulation.simulate_until_max_time(60_000)
    records = simulation.get_all_records()
    return len(records), QUEUES * sum(record.exit_date - record.arrival_date for record in records) / len(records)


def completions_per_second(run):
    began = time.perf_counter()
    completions, response_time = run()
    assert abs(response_time / RESPONSE_TIME - 1) < 0.1, (run.__name__, response_time)
    return completions / (time.perf_counter() - began)


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    simulators = {"qnlib": run_qnlib, "LINE": run_line, "Ciw": run_ciw}
    best = {name: max(completions_per_second(run) for _ in range(3)) for name, run in simulators.items()}
    for name, rate in best.items():
        print(f"{name}: {rate:,.0f} completions a second; qnlib is {best['qnlib'] / rate:.1f} times as fast")
    raise SystemExit(best["qnlib"] < 2 * best["LINE"])
