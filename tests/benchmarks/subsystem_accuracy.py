"""Errors in response times on random models with subsystems: python -m tests.benchmarks.subsystem_accuracy --help.

The reference is global balance where a model has at most 20,000 states, and else a simulation. Constants are fitted on
the development seeds only. The manual's figures come from the held-out seeds and shapes.
"""

import argparse
import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd

import qnlib
from tests.benchmarks import random_services, random_subsystems, unseen_shapes
from tests.benchmarks.references import computed_reference, reference, solve_on_one_core

FAMILIES = {
    "Textbook sizes": (random_subsystems.KINDS, random_subsystems.random_subsystem),
    "Today's sizes": (random_services.KINDS, random_services.random_service),
}
HELD_OUT_FAMILIES = FAMILIES | {"Unseen shapes": (unseen_shapes.KINDS, unseen_shapes.random_shape)}
FIRST_HELD_OUT_SEED = 1000
LARGE_ERROR, SMALL_ERROR = 0.15, 0.05


def drawn_models(count, held_out=False, words=()):
    """Yields the family, kind, seed and model, for `count` seeds of each kind that has one of `words` in its name."""
    for seed in range(FIRST_HELD_OUT_SEED * held_out, FIRST_HELD_OUT_SEED * held_out + count):
        for family, (kinds, draw) in (HELD_OUT_FAMILIES if held_out else FAMILIES).items():
            for kind in kinds:
                if not words or any(word in kind for word in words):
                    yield family, kind, seed, draw(kind, seed)


def errors(model, truth, method="auto", variability="auto"):
    """The signed errors by class, and whether there is a warning. A refusal counts as 100% wrong, and as warned of."""
    try:
        solution = qnlib.solve(model, method, variability=variability)
    except qnlib.ModelError:
        return np.ones(len(model.classes)), True
    signed = (solution.classes["response_time"] / truth.response_times - 1).replace(np.inf, 1).fillna(1)
    return signed.to_numpy(), any("can be off" in warning for warning in solution.warnings)


def measured(options):
    """A row for each model that has a reference. Those with an unusable one have no errors."""
    for family, kind, seed, model in drawn_models(options.seeds, options.held_out, options.kinds):
        if truth := reference(model, options.cache, options.seconds):
            row = {"family": family, "kind": kind, "seed": seed, "reference": truth.method, "usable": truth.usable}
            if truth.usable:
                signed, warned = errors(model, truth)
                row |= {"signed": signed, "worst": abs(signed).max(), "warned": warned, "noise": max(truth.half_widths)}
                if options.textbook and kind in random_subsystems.KINDS:  # exact MVA is too slow for the others
                    row["textbook"] = errors(model, truth, "mva", "standard")[0]
            yield row


def error_row(label, models):
    auto = abs(np.concatenate(models["signed"].tolist()))
    cells = [label, len(models), f"{auto.mean():.1%}", f"{np.quantile(auto, 0.95):.1%}", f"{auto.max():.0%}"]
    if "textbook" in models and models["textbook"].isna().any():
        cells += ["", ""]
    elif "textbook" in models:
        textbook = abs(np.concatenate(models["textbook"].tolist()))
        cells += [f"{textbook.mean():.1%}", f"{np.quantile(textbook, 0.95):.1%}"]
    return "| " + " | ".join(map(str, cells)) + " |"


def warning_row(label, models):
    warned, worst = models["warned"].astype(bool), models["worst"]
    large = worst > LARGE_ERROR
    counts = [len(models), large.sum(), (large & ~warned).sum(), warned.sum(), (warned & ~large).sum()]
    return "| " + " | ".join(map(str, [label, *counts, (warned & (worst < SMALL_ERROR)).sum()])) + " |"


def report(table, worst_count):
    usable = table[table["usable"]]
    textbook = " Textbook: mean | Textbook: 95th percentile |" * ("textbook" in table)
    print(f"| Kind | Models | Mean | 95th percentile | Worst |{textbook}")
    for family, of_family in usable.groupby("family", sort=False):
        for kind, models in of_family.groupby("kind", sort=False):
            print(error_row(kind.capitalize(), models))
        print(error_row(f"**{family}**", of_family))
    print(error_row("**All**", usable))
    for warned, models in usable.groupby("warned"):
        print(error_row("Where `auto` warns" if warned else "Where it gives no warning", models))
    print("\n| | Models | Over 15% off | of which unwarned | Warned | of which under 15% off | under 5% off |")
    for label, models in [*usable.groupby("family", sort=False), ("All", usable)]:
        print(warning_row(label, models))
    print(f"\nReferences: {usable['reference'].value_counts().to_dict()}, median ±{usable['noise'].median():.1%}")
    print(f"Excluded as overloaded or too noisy: {table[~table['usable']]['kind'].value_counts().to_dict()}\n")
    for row in usable.nlargest(worst_count, "worst").itertuples():
        by_class = " ".join(f"{error:+.0%}" for error in row.signed)
        print(f'"{row.kind}" {row.seed}: {by_class} (±{row.noise:.1%}){"" if row.warned else ", no warning"}')


def report_checked(count, seconds):
    """Solves held-out models of each kind in turn by "checked", against a longer simulation with another seed."""
    rows, drawn = [], drawn_models(count, held_out=True)
    for _, kind, seed, model in itertools.islice(drawn, count):
        try:
            solution = solve_on_one_core(model, "checked", seconds=seconds)
        except qnlib.SaturationError:
            rows.append(("saturated", np.nan))
            continue
        status, error = solution.check.status, np.nan
        if status != "undecided" and (truth := computed_reference(model, 4 * seconds, precision=0.007)).usable:
            error = abs(solution.classes["response_time"] / truth.response_times - 1).max()
        rows.append((status, error))
        print(f'"{kind}" {seed}: {status}, {error:.1%}', flush=True)
    print(
        pd.DataFrame(rows, columns=["status", "error"]).groupby("status")["error"].agg(["size", "count", "mean", "max"])
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help="only the kinds with one of these words in their name")
    parser.add_argument("--seeds", type=int, default=10, help="models of each kind")
    parser.add_argument("--held-out", action="store_true", help="the models that nothing is fitted to")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the references")
    parser.add_argument("--seconds", type=float, default=4, help="for each simulation; 0 uses only the cache")
    parser.add_argument("--textbook", action="store_true", help="also measure the textbook's algorithms")
    parser.add_argument("--worst", type=int, default=15, help="how many of the worst models to list")
    parser.add_argument("--show", nargs=2, metavar=("KIND", "SEED"), help="print one model and its reference instead")
    parser.add_argument("--checked", type=int, metavar="MODELS", help='measure the method "checked" instead')
    options = parser.parse_args()
    if options.checked:
        report_checked(options.checked, options.seconds)
    elif options.show:
        kind, seed = options.show
        model = next(draw(kind, int(seed)) for kinds, draw in HELD_OUT_FAMILIES.values() if kind in kinds)
        print(json.dumps(model.to_dict()), reference(model, options.cache, options.seconds), sep="\n")
    else:
        report(pd.DataFrame(measured(options)), options.worst)


if __name__ == "__main__":
    main()
