"""Prints the table of docs/methods/solvers.md for Schweitzer's method and Linearizer, against the exact solution."""

import numpy as np

import qnlib
from tests.builders import model, terminal
from tests.solvers.analytic.test_approximations import small_closed_model

MODELS = 200


def model_at_the_knee(random, servers):
    """Two unlike classes of 50 to 1,000 users, who would load the busiest center to 90 to 115% if nobody waited."""
    counts = random.choice(servers, random.integers(1, 5))
    demands = random.uniform(0.01, 0.1, (2, len(counts))) * counts
    populations, rates = random.choice([50, 100, 200, 500, 1000], 2), random.uniform(0.3, 1, 2)
    rates *= random.uniform(0.9, 1.15) / (rates @ demands / counts).max()
    think_times = np.maximum(populations / rates - demands.sum(axis=1), 0)
    return model(
        [terminal(f"c{c}", int(populations[c]), think_times[c]) for c in range(2)],
        {f"c{c}": {f"k{k}": demand for k, demand in enumerate(row)} for c, row in enumerate(demands)},
        {f"k{k}": {"servers": count} for k, count in enumerate(counts)},
    )


def cells(exact_solutions, solutions):
    pairs = zip(solutions, exact_solutions, strict=True)
    errors = [abs(solution.classes / exact.classes - 1) for solution, exact in pairs]
    for measure in ("throughput", "response_time"):
        values = np.concatenate([table[measure] for table in errors])
        yield from (f"{values.mean():.1%}", f"{values.max():.1%}")
    large = np.array([table["response_time"].max() > 0.15 for table in errors])
    warned = np.array([any("can be off" in warning for warning in solution.warnings) for solution in solutions])
    yield from map(str, (large.sum(), (large & ~warned).sum(), warned.sum()))


if __name__ == "__main__":
    print("| Models | Servers | Method | Throughput: mean | Worst | Response time: mean | Worst | ", end="")
    print("Over 15% off | of which unwarned | Warned |")
    for label, draw in (("Small", small_closed_model), ("At the knee", model_at_the_knee)):
        for servers in ([1], [1, 2, 4, 8]):
            random = np.random.default_rng(1)
            systems = [draw(random, servers) for _ in range(MODELS)]
            exact_solutions = [qnlib.solve(system, "mva") for system in systems]
            for method in ("schweitzer", "linearizer"):
                figures = cells(exact_solutions, [qnlib.solve(system, method) for system in systems])
                print(f"| {label} | {', '.join(map(str, servers))} | `{method}` | {' | '.join(figures)} |")
