"""A contended Ethernet."""

import numpy as np

from qnlib.applications.ethernet import acquisition_probability, contended_ethernet, efficiency
from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.model.model import Model
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, chart, current_point, line
from qnlib.solvers.solution import Solution
from qnlib.solvers.solve import solve
from qnlib.support.wording import figure, percentage

BYTES_PER_MS = 1250  # 10 Mb/s
LOADS = np.linspace(0.05, 2, 27)


def _answer(inputs: Inputs) -> Answer:
    stations, packet, slot = inputs.integer("stations"), inputs["bytes"] / BYTES_PER_MS, inputs["slot"] / 1000

    def without_collisions(load: float) -> Model:
        customer_class = networks.closed_class(stations, stations * packet / load) | {"name": "stations"}
        description = (
            "From a lesson on the Learn page. The rate multipliers approximate collisions, and the channel's "
            "utilization includes them."
        )
        return networks.one_class(
            "A contended Ethernet", customer_class, {"Channel": packet}, time_unit="ms", description=description
        )

    def with_collisions(load: float) -> Solution:
        return contended_ethernet(
            without_collisions(load), "Channel", stations=stations, packet_time=packet, slot_time=slot
        )

    def carried_load(solution: Solution) -> float:
        return float(solution.system["throughput"] * packet)

    current, ideal, worst_efficiency = (
        with_collisions(inputs["load"]),
        solve(without_collisions(inputs["load"])),
        efficiency(stations, packet, slot),
    )
    traces = [
        line("With collisions", LOADS, [carried_load(with_collisions(load)) for load in LOADS], BLUE),
        line(
            "Without collisions",
            LOADS,
            [carried_load(solve(without_collisions(load))) for load in LOADS],
            style.GREY,
            "dash",
        ),
        line("If all stations contend", [0, LOADS[-1]], [worst_efficiency] * 2, style.ALARM, "dot"),
        current_point(inputs["load"], carried_load(current)),
    ]
    acquisition = acquisition_probability(stations)
    return Answer(
        f"Packets use {percentage(carried_load(current))} of the bandwidth, and each takes about "
        f"{figure(current.system['response_time'], 2)} ms. Without collisions they would use "
        f"{percentage(carried_load(ideal))}, and take {figure(ideal.system['response_time'], 2)} ms.",
        chart(
            traces, style.axis("Offered load", 2.02), style.axis("Bandwidth carrying packets", 1.03, tickformat=".0%")
        ),
        (
            Formula(
                f"Chance of a successful slot, with all {stations} contending",
                rf"A = (1 - 1/n)^{{n - 1}} = (1 - 1/{stations})^{{{stations - 1}}} = {tex(acquisition)}",
            ),
            Formula(
                "Efficiency in that case",
                rf"T / (T + S\,(1 - A)/A) = {tex(packet)} / ({tex(packet)} + {tex(slot)} \times "
                rf"{tex(1 / acquisition - 1)}) = {tex(worst_efficiency)}",
            ),
        ),
        current.model,
        notes=(
            "At 10 Mb/s; T is a packet's transmission time in ms. The delay is approximate: against simulation, it is "
            "up to 10% too high when S is under T / 10, and can be 60% or more too high as S nears T.",
        ),
    )


LESSON = Lesson(
    "ethernet",
    "A contended Ethernet",
    "Applications",
    (
        Screen(
            "ethernet",
            "A contended Ethernet",
            "Stations that send at once collide. How much of the cable's bandwidth is left?",
            "However many stations contend, fewer than two slots are lost per packet on average. So efficiency "
            "depends on how long a packet is compared with a slot. The channel is a center that slows down as its "
            "queue grows.",
            "Lazowska et al., section 15.3.",
            _answer,
            (
                Slider(
                    "load",
                    "Offered load",
                    0.05,
                    2,
                    0.8,
                    0.05,
                    "The fraction of the bandwidth that the stations would ask for if they were never delayed.",
                ),
                Slider.stepped("bytes", "Mean packet (bytes)", (64, 128, 256, 512, 1024, 1500), 256),
                Slider("stations", "Stations, n", 2, 100, 30),
                Slider("slot", "Slot, S (µs)", 1, 51, 20, help="The round-trip time of a signal along the cable."),
            ),
        ),
    ),
)
