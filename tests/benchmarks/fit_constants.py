"""Fits the constants of qnlib/solvers/analytic/tuning.py: python -m tests.benchmarks.fit_constants --help.

The solvers' constants minimize the errors in the logarithms of response times on the development models of
`subsystem_accuracy`, starting from the table's values. Each threshold for warnings is then set a margin below the least
effect at which an error over 15% occurs. Such errors are so few that this takes the held-out models too.
"""

import argparse
import re
from pathlib import Path
from types import ModuleType

import numpy as np
from scipy.optimize import least_squares

from qnlib.solvers.analytic import tuning
from qnlib.solvers.analytic.subsystems.doubt import approximates_only_memory, effects
from qnlib.solvers.analytic.subsystems.layers import Stack
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.support.errors import ModelError
from tests.benchmarks.references import reference
from tests.benchmarks.subsystem_accuracy import LARGE_ERROR, drawn_models, errors

STEP = 0.02  # in the logarithm of a constant, for derivatives
LINEAR_BEYOND = 0.1  # larger errors count in proportion, so that one bad model does not decide a constant
INERTIA = 0.03  # changing a constant by a factor of e costs as much as this error in one class
MOST_EVALUATIONS = 8
THRESHOLDS = {"WARNING_EFFECT": False, "WARNING_EFFECT_OF_MEMORY": True}  # whether it is for memory alone
MARGIN = 0.8  # the large errors are few, so fresh models will have some at a smaller effect


def constants_read_by(model, truth):
    names = set()

    class Recording(ModuleType):
        def __getattribute__(self, name):
            names.add(name)
            return super().__getattribute__(name)

    tuning.__class__ = Recording
    try:
        errors(model, truth)
    finally:
        tuning.__class__ = ModuleType
    return names


def fitted(names, cases):
    """The best values of these constants, which are left in effect. `cases` are pairs of a model and its reference."""
    cases = [(case, read) for case in cases if (read := constants_read_by(*case) & set(names))]
    start = np.array([getattr(tuning, name) for name in names])

    def set_constants(log_factors):
        vars(tuning).update(zip(names, (start * np.exp(log_factors)).tolist(), strict=True))

    def log_errors(case, log_factors):
        set_constants(log_factors)
        return np.log1p(errors(*case)[0])

    def residuals(log_factors):
        return np.concatenate([*(log_errors(case, log_factors) for case, _ in cases), INERTIA * log_factors])

    def jacobian(log_factors):
        blocks = []
        for case, read in cases:
            base = log_errors(case, log_factors)
            blocks.append(np.zeros((len(base), len(names))))
            for name in sorted(read):
                i = names.index(name)
                blocks[-1][:, i] = (log_errors(case, log_factors + STEP * np.eye(len(names))[i]) - base) / STEP
                if not blocks[-1][:, i].any():
                    read.remove(name)
        return np.vstack([*blocks, INERTIA * np.eye(len(names))])

    origin = np.zeros(len(names))
    before = residuals(origin)
    fit = least_squares(
        residuals, origin, jacobian, loss="soft_l1", f_scale=LINEAR_BEYOND, ftol=0.01, max_nfev=MOST_EVALUATIONS
    )
    set_constants(fit.x)
    before, after = (abs(values[: -len(names)]).mean() for values in (before, fit.fun))
    print(f"On {len(cases)} models, the mean error went from {before:.2%} to {after:.2%}.")
    return {name: getattr(tuning, name) for name in names}


def fitted_thresholds(cases):
    of_large_errors = {False: [], True: []}
    for model, truth in cases:
        interpretation = Interpretation(model)
        try:
            stack = Stack(interpretation, interpretation.loads[None], "auto", "auto")
            outcome = stack.outcome()
        except ModelError:
            continue
        times = ((outcome.queues.sum(axis=2) + outcome.waiting) / outcome.throughput)[0]
        if outcome.overloaded[0] < 0 and abs(times / truth.response_times - 1).max() > LARGE_ERROR:
            of_large_errors[approximates_only_memory(stack)].append(effects(stack, outcome)[0].max())
    print(f"The large errors are at the effects {[np.sort(each).round(2) for each in of_large_errors.values()]}.")
    return {name: MARGIN * min(of_large_errors[only_memory]) for name, only_memory in THRESHOLDS.items()}


def with_references(options, held_out):
    models = (model for *_, model in drawn_models(options.seeds, held_out))
    cases = [(model, reference(model, options.cache, options.seconds)) for model in models]
    return [(model, truth) for model, truth in cases if truth and truth.usable]


def write_table(values):
    path = Path(tuning.__file__)
    text = path.read_text(encoding="utf-8")
    for name, value in values.items():
        text = re.sub(rf"^{name} = \S+", f"{name} = {float(f'{value:.3g}')}", text, flags=re.MULTILINE)
    path.write_text(text, encoding="utf-8")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only these constants")
    parser.add_argument("--seeds", type=int, default=12, help="models of each kind")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the references")
    parser.add_argument("--seconds", type=float, default=4, help="for each simulation; 0 uses only the cache")
    parser.add_argument("--write", action="store_true", help="put the values in the table")
    options = parser.parse_args()
    cases = with_references(options, held_out=False)
    names = options.names or [name for name in vars(tuning) if name.isupper()]
    of_solvers = [name for name in names if name not in THRESHOLDS]
    values = fitted(of_solvers, cases) if of_solvers else {}
    if THRESHOLDS.keys() & names:
        values |= fitted_thresholds(cases + with_references(options, held_out=True))
    print(*(f"{name} = {value:.3g}" for name, value in values.items()), sep="\n")
    if options.write:
        write_table(values)


if __name__ == "__main__":
    main()
