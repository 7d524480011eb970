"""Prints the accuracy table of docs/methods/solvers.md."""

import numpy as np

from tests.solvers.analytic.test_approximations import small_closed_model, throughput_errors

if __name__ == "__main__":
    print("| Servers at a center | Method | Mean | Worst |\n| --- | --- | --- | --- |")
    for servers in ([1], [1, 2, 4, 8]):
        random = np.random.default_rng(1)
        systems = [small_closed_model(random, servers) for _ in range(200)]
        for method in ("schweitzer", "linearizer"):
            errors = throughput_errors(systems, method)
            print(f"| {', '.join(map(str, servers))} | `{method}` | {errors.mean():.2%} | {errors.max():.1%} |")
