"""A whole study as one HTML page."""

from qnlib.model.model import Model, takes_model
from qnlib.solvers.stochastic.budget import Budget
from qnlib.support.executors import Progress


@takes_model
def report(
    model: Model,
    method: str = "auto",
    *,
    confirm: bool = True,
    seed: int = 1,
    seconds: float = 30.0,
    progress: Progress = None,
) -> str:
    """Write up a model and its studies as one HTML page that opens without a network.

    The page gives the findings, the scenarios, each study that the model has the inputs for (goals, upgrades, growth,
    measurements), the inputs and the method. It also contains the model, so `load` can read it back. A study that
    cannot be done is replaced by the reason.

    Args:
        model: The model, with any scenarios, goals, upgrades and measurements.
        method: The solution method: "auto", "mva", "linearizer" or "schweitzer".
        confirm: Whether to check by simulation the figures, goals and answers that are not exact.
        seed: The seed of the simulations' random numbers.
        seconds: The time that all the simulations together may take.
        progress: Called from time to time with the fraction of the work done. An exception that it raises stops the
            work.

    Returns:
        The HTML text of the page.

    Raises:
        ModelError: If the model or the method cannot be used, or if a Dask cluster cannot run the work.
    """
    from qnlib.presentation.reporting.page import render  # here, so that `import qnlib` does not load Plotly

    return render(model, method, Budget(seed, seconds=seconds, progress=progress), confirm=confirm)
