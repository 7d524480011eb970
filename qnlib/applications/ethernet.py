"""An Ethernet channel on which stations collide, modelled as a load-dependent center."""

from dataclasses import replace

from qnlib.applications import arguments
from qnlib.model.model import Model, takes_model
from qnlib.model.modify import modify
from qnlib.model.system import index_of
from qnlib.solvers.solution import Solution
from qnlib.solvers.solve import solve
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown

APPROXIMATE = (
    "These results are approximate: the channel's speed is assumed to change with its queue length, even in the middle "
    "of a packet."
)


def acquisition_probability(contenders: int) -> float:
    """The probability that exactly one station sends in a slot, when each sends with probability 1 / `contenders`."""
    return (1 - 1 / contenders) ** (contenders - 1)


def efficiency(contenders: int, packet_time: float, slot_time: float) -> float:
    """The fraction of the channel's busy time that carries packets, rather than being lost to contention."""
    lost_slots = 1 / acquisition_probability(contenders) - 1
    return packet_time / (packet_time + lost_slots * slot_time)


@takes_model
def contended_ethernet(model: Model, center: str, *, stations: int, packet_time: float, slot_time: float) -> Solution:
    """Solve a model in which one center is an Ethernet channel that collisions slow down.

    The center becomes load-dependent: its speed with n customers is the channel's efficiency with n stations
    contending. This assumes that each of n waiting stations sends in a slot with probability 1 / n, which real back-off
    only approximates, and that packet lengths are exponential. The delay tends to come out too high, the more so the
    longer a slot is. The running time grows with `stations`.
    Source: Lazowska et al., section 15.3, after Almes and Lazowska, 1979.

    Args:
        model: The model. Its demands at `center` are transmission times without contention.
        center: The name of the channel, which must be a queueing center with one server.
        stations: The largest number of stations that can contend at once.
        packet_time: The time to transmit a packet of mean length.
        slot_time: The round-trip time of a signal along the cable, in the same unit as `packet_time`. Only their
            ratio matters.

    Returns:
        The solution, with `exact` False. Its `model` has the channel as a load-dependent center, whose utilization
        includes the slots lost to contention.

    Raises:
        ModelError: `center` is not a single-server queueing center of the model, or an argument is invalid.
    """
    channel = model.centers[index_of("center", center, model.centers)]
    if channel.type != "queueing" or channel.servers > 1 or channel.io:
        raise ModelError(
            f"Center {shown(center)} cannot stand for an Ethernet channel.",
            "Choose a queueing center with one server that is not part of a disk subsystem.",
        )
    stations = arguments.integer("number of stations", stations, 1, limits.SERVERS)
    packet_time = arguments.positive("packet time", packet_time)
    slot_time = arguments.non_negative("slot time", slot_time)
    speeds = [efficiency(contenders, packet_time, slot_time) for contenders in range(1, stations + 1)]
    solution = solve(modify(model, [{"op": "set", "center": center, "field": "rate_multipliers", "value": speeds}]))
    return replace(solution, exact=False, warnings=(APPROXIMATE, *solution.warnings))
