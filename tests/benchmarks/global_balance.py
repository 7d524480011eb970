"""Time and error of global balance on chains of about 100,000 states, from long and thin to short and wide."""

import time

import qnlib
from tests.builders import batch, one_class, terminal

MODELS = {
    "100,000 users, 1 center": one_class(terminal("u", 100_000, 1e5), {"a": 1}),
    "450 users, 2 centers": one_class(terminal("u", 450, 400), {"a": 1, "b": 0.9}),
    "82 users, 3 centers": one_class(terminal("u", 82, 4), {"a": 0.05, "b": 0.04, "c": 0.01}),
    "37 jobs, 5 centers": one_class(batch("j", 37), {f"k{k}": 1 + k / 10 for k in range(5)}),
}

if __name__ == "__main__":
    for name, model in MODELS.items():
        began = time.perf_counter()
        found = qnlib.solve(model, "markov").centers
        seconds, error = time.perf_counter() - began, abs(found / qnlib.solve(model, "mva").centers - 1).max(axis=None)
        print(f"{name}: {seconds:.1f} s, {error:.0e} from exact MVA")
