"""A whole study as one HTML page."""

from qnlib.model.model import Model, takes_model
from qnlib.support.executors import Progress


@takes_model
def report(model: Model, method: str = "auto", *, progress: Progress = None) -> str:
    """A page that needs no network: findings, scenarios, plans, inputs and method, and the model for reopening."""
    from qnlib.presentation.reporting.page import page  # it draws with Plotly, which `import qnlib` leaves alone

    return page(model, method, progress)
