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


def ours():
    names = [f"q{k}" for k in range(QUEUES)]
    model = one_class(transaction("c", RATE), dict.fromkeys(names, 1), {name: {"discipline": "fcfs"} for name in names})
    with ThreadPoolExecutor(1) as executor:
        found = qnlib.solve(model, "simulation", precision=0.007, executor=executor)
    return found.simulation.events * QUEUES / (QUEUES + 1), found.system["response_time"]  # arrivals are events too


def line():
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


def ciw():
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
    return len(records), QUEUES * sum(own.exit_date - own.arrival_date for own in records) / len(records)


def speed(run):
    began = time.perf_counter()
    completions, response_time = run()
    assert abs(response_time / RESPONSE_TIME - 1) < 0.1, (run.__name__, response_time)
    return completions / (time.perf_counter() - began)


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    best = {run.__name__: max(speed(run) for _ in range(3)) for run in (ours, line, ciw)}
    for name, rate in best.items():
        print(f"{name}: {rate:,.0f} completions a second; qnlib is {best['ours'] / rate:.1f} times as fast")
    raise SystemExit(best["ours"] < 2 * best["line"])
