"""A contended Ethernet."""

import numpy as np

from qnlib.applications.ethernet import acquisition_probability, contended_ethernet, efficiency
from qnlib.learn.lessons import networks
from qnlib.learn.lessons.frame import Answer, Formula, Inputs, Lesson, Screen, Slider, tex
from qnlib.model.model import Model
from qnlib.presentation.charts import style
from qnlib.presentation.charts.lesson import BLUE, chart, here, line
from qnlib.solvers.solution import Solution
from qnlib.solvers.solve import solve
from qnlib.support.wording import figure, percentage

BYTES_PER_MS = 1250  # 10 Mb/s
LOADS = np.linspace(0.05, 2, 27)


def _answer(given: Inputs) -> Answer:
    stations, packet, slot = given.whole("stations"), given["bytes"] / BYTES_PER_MS, given["slot"] / 1000

    def plain(load: float) -> Model:
        part = networks.users(stations, stations * packet / load) | {"name": "stations"}
        about = (
            "From a lesson on the Learn page. The rate multipliers approximate collisions, and the channel's "
            "utilization includes them."
        )
        return networks.one_class("A contended Ethernet", part, {"Channel": packet}, time_unit="ms", description=about)

    def contended(load: float) -> Solution:
        return contended_ethernet(plain(load), "Channel", stations=stations, packet_time=packet, slot_time=slot)

    def carried(solution: Solution) -> float:
        return float(solution.system["throughput"] * packet)

    now, ideal, worst = contended(given["load"]), solve(plain(given["load"])), efficiency(stations, packet, slot)
    traces = [
        line("With collisions", LOADS, [carried(contended(load)) for load in LOADS], BLUE),
        line("With a perfect queue", LOADS, [carried(solve(plain(load))) for load in LOADS], style.GREY, "dash"),
        line("If all contend", [0, LOADS[-1]], [worst] * 2, style.ALARM, "dot"),
        here(given["load"], carried(now)),
    ]
    chance = acquisition_probability(stations)
    return Answer(
        f"Packets fill {percentage(carried(now))} of the bandwidth, and each takes about "
        f"{figure(now.system['response_time'], 2)} ms. A perfect queue would fill {percentage(carried(ideal))}, "
        f"and take {figure(ideal.system['response_time'], 2)} ms.",
        chart(
            traces, style.axis("Load offered", 2.02), style.axis("Bandwidth carrying packets", 1.03, tickformat=".0%")
        ),
        (
            Formula(
                f"A slot is won, with all {stations} contending",
                rf"A = (1 - 1/n)^{{n - 1}} = (1 - 1/{stations})^{{{stations - 1}}} = {tex(chance)}",
            ),
            Formula(
                "Efficiency then",
                rf"T / (T + S\,(1 - A)/A) = {tex(packet)} / ({tex(packet)} + {tex(slot)} \times "
                rf"{tex(1 / chance - 1)}) = {tex(worst)}",
            ),
        ),
        now.model,
        notes=(
            "At 10 Mb/s; T is a packet's time in ms. An approximation: against simulation, the delay is up to 10% "
            "high while a slot is under a tenth of a packet, and 60% or more as it nears a whole one.",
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
            "However many contend, a packet costs fewer than two lost slots on average. So what counts is the length "
            "of a packet against a slot. The channel is just a center that slows as its queue grows.",
            "Lazowska et al., section 15.3.",
            _answer,
            (
                Slider(
                    "load", "Load offered", 0.05, 2, 0.8, 0.05, "The share of the bandwidth, if sending took no time."
                ),
                Slider.over("bytes", "Mean packet (bytes)", (64, 128, 256, 512, 1024, 1500), 256),
                Slider("stations", "Stations, n", 2, 100, 30),
                Slider("slot", "Slot, S (µs)", 1, 51, 20, help="A signal's round trip along the cable."),
            ),
        ),
    ),
)
