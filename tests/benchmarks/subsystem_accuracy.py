"""Errors in response times on random models with subsystems: python -m tests.benchmarks.subsystem_accuracy [SEEDS].

The reference is global balance where a model has at most 20,000 states, and else a simulation to ±1%.
"""

import sys

import numpy as np
import pandas as pd

import qnlib
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.stochastic.markov.solve import solve_markov
from tests.benchmarks.random_subsystems import KINDS, random_subsystem

WAYS = {"auto": ("auto", "auto"), "textbook": ("mva", "standard")}


def reference(model):
    """None if the model is overloaded, or too near it for a simulation to settle."""
    try:
        return solve_markov(Interpretation(model), None, 20_000)
    except qnlib.ModelError:
        pass
    try:
        found = qnlib.solve(model, "simulation", seconds=4)
    except qnlib.ModelError:
        return None
    return found if found.simulation.settled and found.simulation.precision < 0.04 else None


def errors(kind, seed):
    """A model that a method refuses counts as 100% wrong, and as warned of."""
    model = random_subsystem(kind, seed)
    if (truth := reference(model)) is None:
        return
    for way, (method, variability) in WAYS.items():
        try:
            found = qnlib.solve(model, method, variability=variability)
            gaps = (found.classes["response_time"] / truth.classes["response_time"] - 1).abs().fillna(1)
            warned = any("can be off" in warning for warning in found.warnings)
        except qnlib.ModelError:
            gaps, warned = np.ones(len(model.classes)), True
        yield from ((kind, seed, way, truth.method, warned, gap) for gap in gaps)


def row(label, table):
    auto, book = (table[table["way"] == way] for way in WAYS)
    figures = [f"{value:.1%}" for own in (auto, book) for value in (own["error"].mean(), own["error"].quantile(0.95))]
    cells = [label, len(auto.groupby(["kind", "seed"])), *figures[:2], f"{auto['error'].max():.0%}", *figures[2:]]
    return "| " + " | ".join(map(str, cells)) + " |"


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 25)
    rows = [found for kind in KINDS for seed in seeds for found in errors(kind, seed)]
    table = pd.DataFrame(rows, columns=["kind", "seed", "way", "reference", "warned", "error"])
    print("| Subsystem | Models | Mean | 95th percentile | Worst | Textbook: mean | Textbook: 95th |")
    for kind, own in table.groupby("kind", sort=False):
        print(row(kind.capitalize(), own))
    print(row("All", table))
    warned = table.groupby(["kind", "seed"])["warned"].transform("first")
    print(row("Where `auto` gives no warning", table[~warned]), row("Where it warns", table[warned]), sep="\n")
    print(table.groupby(["kind", "seed"])["reference"].first().value_counts().to_string())
    print(f"{len(KINDS) * len(seeds)} models were drawn.")
