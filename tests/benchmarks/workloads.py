"""The networks on which the solvers are timed. Demands are centers × classes, as LINE takes them."""

from typing import NamedTuple

import numpy as np

import qnlib
from tests.builders import model, terminal


class Workload(NamedTuple):
    title: str
    method: str
    demands: np.ndarray
    populations: list[int]
    servers: list[int] | None = None
    whole_curve: bool = False
    think_time: float = 1.0

    def model(self):
        servers = {f"k{k}": {"servers": int(count)} for k, count in enumerate(self.servers or [])}
        demands = {f"c{c}": {f"k{k}": d for k, d in enumerate(row)} for c, row in enumerate(self.demands.T.tolist())}
        return model([terminal(f"c{c}", n, self.think_time) for c, n in enumerate(self.populations)], demands, servers)

    def throughput(self, system):
        """Of the first class, through the public functions. A curve comes with its bounds."""
        if self.whole_curve:
            found = qnlib.curve(system, "c0", range(1, self.populations[0] + 1), self.method)
            return found.points["throughput"].iloc[-1]
        return qnlib.solve(system, self.method).classes["throughput"].iloc[0]


def uniform(title, method, centers, populations, seed=1, **rest):
    demands = np.random.default_rng(seed).uniform(0.01, 0.1, (centers, len(populations)))
    return Workload(title, method, demands, populations, **rest)


def pools(title, method, populations, scale=1, **rest):
    demands = np.array([[0.64 * scale], [0.12 * scale], [0.05 * scale], [0.008], [0.006]]) * np.ones(len(populations))
    return Workload(title, method, demands, populations, [64 * scale, 16 * scale, 8 * scale, 1, 1], **rest)


STANDARD = {
    "W1": uniform("Exact curve to 1,000 users, 20 centers", "mva", 20, [1000], whole_curve=True),
    "W2": uniform("Exact, 3 classes of 50, 10 centers", "mva", 10, [50] * 3),
    "W3": uniform("Exact, 4 classes of 30, 20 centers", "mva", 20, [30] * 4),
    "W4": uniform("Schweitzer, 50 classes of 100, 200 centers", "schweitzer", 200, [100] * 50),
    "W5": uniform("Linearizer, 10 classes of 50, 50 centers", "linearizer", 50, [50] * 10),
    "W6": pools("Exact curve to 2,000 users, up to 64 servers", "mva", [2000], whole_curve=True),
}
