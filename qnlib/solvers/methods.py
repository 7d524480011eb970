"""The names of the solution methods."""

from collections.abc import Sequence

from qnlib.support.errors import capitalized, unknown

# From the most accurate to the quickest.
METHOD_NAMES = {"mva": "exact MVA", "linearizer": "Linearizer", "schweitzer": "Schweitzer"}
PROCESS_METHODS = {"markov": "global balance", "simulation": "simulation"}
CHECKED = "checked"  # the exact answer, or else a simulation that is compared with the approximate one
# How the Verify page names the ways to solve a model with subsystems.
SUBSYSTEM_METHODS = {
    "auto": "automatic",
    "textbook": "textbook MVA",
    "standard": "standard AMVA",
    "simple_interpolation": "simple interpolation",
    "interpolation": "interpolation",
    "decomposition": "decomposition",
    "amva_decomp": "AMVA-Decomp",
    "amva_decomp_bursty": "AMVA-Decomp, bursty",
}


def check_choice(kind: str, choice: str, available: Sequence[str]) -> None:
    if choice not in available:
        raise unknown(kind, choice, available)


def method_used(method: str, exact: bool) -> str:
    """How results were found, as the end of a sentence: "exact MVA" or "Linearizer, approximate"."""
    if method in PROCESS_METHODS:
        return PROCESS_METHODS[method] + (", interpolated" if method == "markov" and not exact else "")
    if exact:
        return METHOD_NAMES["mva"]
    return f"{'MVA' if method == 'mva' else METHOD_NAMES[method]}, approximate"


def method_title(method: str) -> str:
    return capitalized((METHOD_NAMES | PROCESS_METHODS | SUBSYSTEM_METHODS)[method])
