"""Window flow control between one source and one destination."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qnlib.applications import arguments
from qnlib.applications.states import State, Transitions, check_state_count, steady_state
from qnlib.model.model import Model
from qnlib.studies.rates import rate_curve
from qnlib.support.errors import ModelError, shown

MAX_WINDOW = 5_000
APPROXIMATE = "These results are approximate: the path is treated as one flow-equivalent center."


@dataclass(frozen=True)
class WindowFlow:
    """The result of `window_flow_control`, in the time unit of its arguments.

    Attributes:
        throughput: Messages delivered per time unit.
        transit_time: The mean time from sending a message to its delivery. It leaves out any wait at the source.
        in_transit: The mean number of messages on the path.
        halted: The fraction of time for which the window keeps the source from sending.
        exact: False for pacing with a window above 1 over several nodes, and otherwise True.
        warnings: The approximation that was made, if any.
    """

    throughput: float
    transit_time: float
    in_transit: float
    halted: float
    exact: bool
    warnings: tuple[str, ...]


def window_flow_control(
    service_times: Iterable[float], message_rate: float, window: int, *, pacing: bool = False
) -> WindowFlow:
    """Solve a model of a source that sends messages over a path of nodes whenever its window allows.

    Times are exponential, acknowledgements take no time, and a halted source builds up no backlog. The path is replaced
    by a flow-equivalent center, and global balance solves the rest. Pacing needs about 1.5 × `window`² states.
    Source: Lazowska et al., section 15.2, after Schwartz, 1982.

    Args:
        service_times: The mean service time of a message at each node of the path.
        message_rate: The messages sent per time unit while the source is not halted.
        window: The window size in messages: at most 5,000, or 316 with pacing.
        pacing: If False, the window slides: each delivery lets the source send one more message. If True, as in IBM's
            SNA, the delivery of the first message of each window lets it send `window` more, so up to 2 × `window` − 1
            can be in transit.

    Returns:
        The throughput, the time and number in transit, and the fraction of time for which the source is halted.

    Raises:
        ModelError: An argument is invalid, or the chain is too large or its rates too far apart to solve.
    """
    if isinstance(service_times, str) or not isinstance(service_times, Iterable):
        raise ModelError(f"The service times are {shown(service_times)}.", "Give a list, with one for each node.")
    node_times = [arguments.positive(f"service time of node {k}", time) for k, time in enumerate(service_times, 1)]
    if not node_times:
        raise ModelError("The path has no nodes.", "Give one service time at least.")
    message_rate = arguments.positive("message rate", message_rate)
    window = arguments.integer("window", window, 1, MAX_WINDOW)

    # Each message needs a credit. The destination holds the credits of delivered messages, and returns them in batches.
    batch_size = window if pacing else 1
    total_credits = window + batch_size - 1
    check_state_count(sum(total_credits + 1 - held for held in range(batch_size)), "Use a smaller window.")
    delivery_rates = [0.0, *rate_curve(_path_model(node_times), up_to=total_credits, method="mva")["messages"]]

    def transitions(state: State) -> Transitions:
        in_transit, held_credits = state
        if in_transit + held_credits < total_credits:
            yield message_rate, (in_transit + 1, held_credits)
        if in_transit:
            yield delivery_rates[in_transit], (in_transit - 1, (held_credits + 1) % batch_size)

    states, probabilities = steady_state((0, batch_size - 1), transitions)
    throughput = float(probabilities @ np.take(delivery_rates, states[:, 0]))
    in_transit = float(probabilities @ states[:, 0])
    halted = min(float(probabilities[states.sum(axis=1) == total_credits].sum()), 1.0)
    exact = batch_size == 1 or len(node_times) == 1
    return WindowFlow(throughput, in_transit / throughput, in_transit, halted, exact, () if exact else (APPROXIMATE,))


def _path_model(service_times: list[float]) -> Model:
    """The nodes as a closed network, whose throughput with n messages is the path's delivery rate."""
    demands = {f"Node {k}": time for k, time in enumerate(service_times, 1)}
    return Model.from_dict(
        {
            "classes": [{"name": "messages", "type": "batch", "population": 1}],
            "centers": [{"name": name} for name in demands],
            "demands": {"messages": demands},
        }
    )
