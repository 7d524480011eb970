"""How time and memory grow at ten times each workload, and the largest models."""

import functools
import tracemalloc

from tests.benchmarks.solver_speed import best
from tests.benchmarks.workloads import STANDARD, pools, uniform

LARGER = [
    ("W1", uniform("10,000 users", "mva", 20, [10_000], whole_curve=True)),
    ("W2", uniform("3 classes of 109", "mva", 10, [109] * 3)),
    ("W3", uniform("4 classes of 54", "mva", 20, [54] * 4)),
    ("W4", uniform("2,000 centers", "schweitzer", 2000, [100] * 50)),
    ("W5", uniform("500 centers", "linearizer", 500, [50] * 10)),
    ("W6", pools("20,000 users", "mva", [20_000], whole_curve=True)),
]
LARGEST = [
    uniform("Exact, 4 classes of 99 (10⁸ populations), 20 centers", "mva", 20, [99] * 4),
    uniform("Exact, 8 classes of 9 (10⁸ populations), 10 centers", "mva", 10, [9] * 8),
    pools("A million users, up to 64 servers", "auto", [10**6], think_time=1e4),
    pools("A million users in 10 classes, up to 6,400 servers", "auto", [10**5] * 10, scale=100, think_time=1e4),
    uniform("100 classes, 1,000 centers", "auto", 1000, [100] * 100),
    uniform("The same with up to 8 servers", "auto", 1000, [100] * 100, servers=[1, 2, 4, 8] * 250),
]


def cost(work):
    """Seconds, and the most megabytes allocated at once."""
    run = functools.partial(work.throughput, work.model())
    seconds = best(run)[0]
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


if __name__ == "__main__":
    print("| Workload | At ten times | Time | Memory |")
    for name, work in LARGER:
        (seconds, memory), (longer, more) = cost(STANDARD[name]), cost(work)
        print(f"| {name} | {work.title} | {longer / seconds:.1f}× | {more / memory:.1f}×, to {more:.0f} MB |")
    for work in LARGEST:
        print("| {} | {:.2g} s | {:.0f} MB |".format(work.title, *cost(work)), flush=True)
