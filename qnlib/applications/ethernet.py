"""A channel whose stations collide, as a load-dependent center."""

from dataclasses import replace

from qnlib.applications import arguments
from qnlib.model.model import Model, takes_model
from qnlib.model.modify import modify
from qnlib.model.system import index_of
from qnlib.solvers.solution import Solution
from qnlib.solvers.solve import solve
from qnlib.support import limits
from qnlib.support.errors import ModelError, shown

APPROXIMATE = "These results are approximate: the channel's speed is taken to follow its queue, even within a packet."


def acquisition(contenders: int) -> float:
    """The chance that exactly one of them sends in a slot, when each does so with probability 1 / `contenders`."""
    return (1 - 1 / contenders) ** (contenders - 1)


def efficiency(contenders: int, packet_time: float, slot_time: float) -> float:
    """The share of the channel's busy time that carries packets."""
    return packet_time / (packet_time + (1 / acquisition(contenders) - 1) * slot_time)


@takes_model
def contended_ethernet(model: Model, center: str, *, stations: int, packet_time: float, slot_time: float) -> Solution:
    """Solve a model whose `center` is slowed by collisions among up to `stations`. The solution has the new model.

    The center's demands are times on the wire without contention. `packet_time` is a mean packet's length over the
    bandwidth, and `slot_time` the round trip of a signal; only their ratio counts.
    Each of n waiting stations sends in a slot with probability 1 / n, which real back-off only estimates, and packets
    vary as exponential times do. The delay errs high, and more so the longer a slot is.
    Time grows with `stations`. Lazowska et al., section 15.3, after Almes and Lazowska, 1979.
    """
    channel = model.centers[index_of("center", center, model.centers)]
    if channel.type != "queueing" or channel.servers > 1 or channel.io:
        raise ModelError(f"Center {shown(center)} must be a queueing center with one server, to stand for a channel.")
    count = arguments.whole("number of stations", stations, 1, limits.SERVERS)
    packet, slot = arguments.positive("packet time", packet_time), arguments.non_negative("slot time", slot_time)
    speeds = [efficiency(contenders, packet, slot) for contenders in range(1, count + 1)]
    found = solve(modify(model, [{"op": "set", "center": center, "field": "rate_multipliers", "value": speeds}]))
    return replace(found, exact=False, warnings=(APPROXIMATE, *found.warnings))
