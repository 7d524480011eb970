"""How far the tight and the balanced bounds lie from the exact solution, on the curve of each separable sample.

python -m tests.benchmarks.tight_bounds. "Away from the knee" is below two thirds of it, or above one and a half times.
"""

import time

import numpy as np

import qnlib
from qnlib.formats.samples import samples
from qnlib.solvers.capabilities import is_separable
from qnlib.studies.axes import Axis
from qnlib.studies.curves import bounds_curve

KNEE_FACTOR = 1.5


def errors(curve, band):
    """At each load, the largest relative distance of a bound from the solution. An open class's throughput is given."""
    is_open = any(row.is_open for row in curve.model.classes if row.name == curve.class_name)
    measures = ["response_time"] if is_open else ["response_time", "throughput"]
    points = curve.points
    ratios = [points[f"{band}_{m}_{side}"] / points[m] for m in measures for side in ("lower", "upper")]
    return abs(np.array(ratios) - 1).max(axis=0)


def away_from_knee(curve):
    loads, knee = curve.points["load"].to_numpy(), Axis.of(curve.model, curve.class_name).knee
    return (loads < knee / KNEE_FACTOR) | (loads > knee * KNEE_FACTOR)


def main():
    print("| Sample | Class | Balanced, away from the knee | Tight, away from the knee | Tight, anywhere | Time (ms) |")
    for model in filter(is_separable, samples()):
        for row in model.classes:
            curve = qnlib.curve(model, row.name, method="mva")
            away, tight = away_from_knee(curve), errors(curve, "tight")
            figures = [f"{np.nanmax(values):.1%}" for values in (errors(curve, "balanced")[away], tight[away], tight)]
            axis, began = Axis.of(model, row.name), time.process_time()
            bounds_curve(axis, curve.points["load"].iloc[-1])
            print("", model.name, row.name, *figures, f"{1000 * (time.process_time() - began):.0f}", "", sep=" | ")


if __name__ == "__main__":
    main()
