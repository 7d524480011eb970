"""Window flow control between one source and one destination."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qnlib.applications import arguments
from qnlib.applications.states import Moves, State, check_size, long_run
from qnlib.model.model import Model
from qnlib.studies.rates import rate_curve
from qnlib.support.errors import ModelError, shown

LARGEST_WINDOW = 5_000


@dataclass(frozen=True)
class WindowFlow:
    throughput: float
    transit_time: float
    """From being sent to being delivered. Time held at the source is not in it."""
    in_transit: float
    halted: float
    """The share of time in which the source may not send."""
    exact: bool
    warnings: tuple[str, ...]


def window_flow_control(
    service_times: Iterable[float], message_rate: float, window: int, *, pacing: bool = False
) -> WindowFlow:
    """Messages over a path of nodes, from a source that sends at `message_rate` whenever its window allows.

    Each delivery frees one of `window` places. With `pacing`, as in IBM's SNA, the first message of each window
    instead earns `window` more, so up to 2 × `window` − 1 are on the way.
    Times are exponential, acknowledgements take no time, and a halted source builds no backlog.
    The path becomes a flow-equivalent center, and global balance solves the rest, with about 1.5 × `window`² states
    under pacing (Lazowska et al., section 15.2, after Schwartz, 1982). Only pacing over several nodes is approximate.
    """
    if isinstance(service_times, str) or not isinstance(service_times, Iterable):
        raise ModelError(f"The service times are {shown(service_times)}. Give a list, with one for each node.")
    times = [arguments.positive(f"service time of node {k}", time) for k, time in enumerate(service_times, 1)]
    if not times:
        raise ModelError("The path has no nodes. Give one service time at least.")
    sending, window = (
        arguments.positive("message rate", message_rate),
        arguments.whole("window", window, 1, LARGEST_WINDOW),
    )
    batch = window if pacing else 1
    places = window + batch - 1
    check_size(sum(places + 1 - held for held in range(batch)), "Use a smaller window.")
    delivering = [0.0, *rate_curve(_path(times), up_to=places, method="mva")["messages"]]

    def moves(state: State) -> Moves:
        in_transit, held = state  # held: places that are free, and that the source has not been told of
        if in_transit + held < places:
            yield sending, (in_transit + 1, held)
        if in_transit:
            yield delivering[in_transit], (in_transit - 1, (held + 1) % batch)

    states, probabilities = long_run((0, batch - 1), moves)
    throughput = float(probabilities @ np.take(delivering, states[:, 0]))
    in_transit = float(probabilities @ states[:, 0])
    halted = min(float(probabilities[states.sum(axis=1) == places].sum()), 1.0)
    exact = batch == 1 or len(times) == 1
    warnings = () if exact else ("These results are approximate: the path is taken as one flow-equivalent center.",)
    return WindowFlow(throughput, in_transit / throughput, in_transit, halted, exact, warnings)


def _path(times: list[float]) -> Model:
    demands = {f"Node {k}": time for k, time in enumerate(times, 1)}
    return Model.from_dict(
        {
            "classes": [{"name": "messages", "type": "batch", "population": 1}],
            "centers": [{"name": name} for name in demands],
            "demands": {"messages": demands},
        }
    )
