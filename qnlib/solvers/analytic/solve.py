"""The way in to mean value analysis: solves an interpreted model at many loads, by the solver that supports it."""

from qnlib.solvers.analytic.product_form import solve_product_form
from qnlib.solvers.analytic.scheduling.rules import TECHNIQUES
from qnlib.solvers.capabilities import is_product_form
from qnlib.solvers.interpretation.interpreted import Interpretation
from qnlib.solvers.interpretation.remarks import remarks
from qnlib.solvers.methods import CHECKED, METHOD_NAMES, PROCESS_METHODS, check_choice
from qnlib.solvers.results import Overload, Results
from qnlib.support.array_types import Floats
from qnlib.support.errors import ModelError, shown


def solve_at(interpretation: Interpretation, loads: Floats, method: str, variability: str = "auto") -> Results:
    """Solve at each row of `loads` (points × classes), all by one method. Saturation is a result, and no error."""
    if _checked_product_form(interpretation, method, variability):
        results = solve_product_form(interpretation.at(loads), method)
        return results._replace(warnings=(*remarks(interpretation), *results.warnings))
    from qnlib.solvers.analytic.subsystems.solve import solve_subsystems  # it loads SciPy, which is slow to import

    results = solve_subsystems(interpretation, loads, method, variability)
    return results._replace(warnings=(*results.warnings, *remarks(interpretation)))


def overloads_at(interpretation: Interpretation, loads: Floats, method: str) -> tuple[Overload | None, ...]:
    """The `overloaded` of `solve_at`, without the work that only its other results need."""
    if _checked_product_form(interpretation, method, "auto"):
        return solve_product_form(interpretation.at(loads), method).overloaded
    from qnlib.solvers.analytic.subsystems.solve import subsystem_overloads

    return subsystem_overloads(interpretation, loads, method)


def _checked_product_form(interpretation: Interpretation, method: str, variability: str) -> bool:
    """Check the arguments, and return whether the model is product-form."""
    if method in (*PROCESS_METHODS, CHECKED):
        raise ModelError(f"The method {shown(method)} works only with solve and verify.", "Here, use an MVA method.")
    check_choice("method", method, ["auto", *METHOD_NAMES])
    check_choice("variability technique", variability, TECHNIQUES)
    product_form = is_product_form(interpretation)
    if interpretation.aggregates or interpretation.domains or not product_form:
        interpretation.check_subsystems()
    return product_form


def repeatable_method(interpretation: Interpretation, asked: str, used: str) -> str:
    """The method that solves a slightly changed model as this one was solved.

    On a product-form model "auto" only picks a routine, and might pick another. With subsystems it is a method itself.
    """
    return used if is_product_form(interpretation) else asked
