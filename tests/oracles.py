"""Independent answers, from a model file's content. Nothing here shares code with qnlib."""

import itertools
import math
from collections import defaultdict

import mpmath
import numpy as np


def textbook_mva(demands, think_time, population):
    """Lazowska et al., Algorithm 6.2: the throughput of one class at single servers."""
    queues = [0] * len(demands)
    for n in range(1, population + 1):
        times = [demand * (1 + queue) for demand, queue in zip(demands, queues, strict=True)]
        throughput = n / (think_time + sum(times))
        queues = [throughput * time for time in times]
    return throughput


def speed(center, present):
    if center.get("type") == "delay":
        return present
    if multipliers := center.get("rate_multipliers"):
        return multipliers[min(present, len(multipliers)) - 1]
    return min(present, center.get("servers", 1))


def high_precision_mva(centers, demands, think_time, population, digits):
    """The unstable recursion of chapter 20, with enough digits to survive. Yields X and residence times for each n."""
    with mpmath.workdps(digits):
        one = mpmath.mpf(1)
        lengths = [len(center.get("rate_multipliers", ())) or center.get("servers", 1) for center in centers]
        marginals, queues = [[one] + [0 * one] * (m - 1) for m in lengths], [0 * one] * len(centers)
        for n in range(1, population + 1):
            times = []
            for center, demand, m, chances, queue in zip(centers, demands, lengths, marginals, queues, strict=True):
                top = speed(center, m) * one
                early = mpmath.fsum(p * (j + 1) * (top / speed(center, j + 1) - 1) for j, p in enumerate(chances) if p)
                times.append(demand * (1 + queue + early) / top)
            throughput = n / (think_time + mpmath.fsum(times))
            queues = [throughput * time for time in times]
            for center, demand, m, chances in zip(centers, demands, lengths, marginals, strict=True):
                work, top = throughput * demand, speed(center, m) * one
                chances[1:] = [work * p / speed(center, j + 1) for j, p in enumerate(chances[:-1])]
                unused = mpmath.fsum(p * (top - speed(center, j)) for j, p in enumerate(chances) if j)
                chances[0] = 1 - (work + unused) / top
            yield float(throughput), [float(time) for time in times]


def erlang_c_response_time(rate, service_time, servers):
    with mpmath.workdps(60):
        offered, blocking = mpmath.mpf(rate) * service_time, mpmath.mpf(1)
        for m in range(1, servers + 1):
            blocking = offered * blocking / (m + offered * blocking)
        waiting = servers * blocking / (servers - offered * (1 - blocking))
        return float(service_time * (1 + waiting / (servers - offered)))


def product_form(document, most_open=160):
    """Sums the product form over every placement of the closed customers and every number of open ones.

    Returns throughputs by class, queue lengths by class and center, and each center's distribution.
    """
    closed = [part for part in document["classes"] if part["type"] != "transaction"]
    arriving = [part for part in document["classes"] if part["type"] == "transaction"]
    centers = document["centers"]

    def demand(part, center):
        return document["demands"][part["name"]].get(center["name"], 0)

    work = [sum(part["arrival_rate"] * demand(part, center) for part in arriving) for center in centers]
    known = {}

    def weights(k, counts):
        """By the number of open customers beside these closed ones."""
        if (k, counts) not in known:
            n = sum(counts)
            weight = math.factorial(n) / math.prod(speed(centers[k], j) for j in range(1, n + 1))
            for part, count in zip(closed, counts, strict=True):
                weight *= demand(part, centers[k]) ** count / math.factorial(count)
            steps = [work[k] * (n + i) / i / speed(centers[k], n + i) for i in range(1, most_open)]
            known[k, counts] = weight * np.cumprod([1, *steps])
        return known[k, counts]

    def states(populations):
        spreads = [
            [spread for spread in itertools.product(range(n + 1), repeat=len(centers)) if sum(spread) <= n]
            for n in populations
        ]
        for state in itertools.product(*spreads):
            counts = [tuple(spread[k] for spread in state) for k in range(len(centers))]
            weight = math.prod(weights(k, here).sum() for k, here in enumerate(counts))
            for part, n, spread in zip(closed, populations, state, strict=True):
                weight *= part.get("think_time", 0) ** (n - sum(spread)) / math.factorial(n - sum(spread))
            if weight:
                yield weight, counts

    populations = [part["population"] for part in closed]
    constant = sum(weight for weight, _ in states(populations))
    throughputs = {part["name"]: part["arrival_rate"] for part in arriving}
    for c, part in enumerate(closed):
        fewer = [n - (i == c) for i, n in enumerate(populations)]
        throughputs[part["name"]] = sum(weight for weight, _ in states(fewer)) / constant if populations[c] else 0
    queues = defaultdict(float)
    distributions = {center["name"]: np.zeros(sum(populations) + most_open) for center in centers}
    for weight, counts in states(populations):
        for k, (center, here) in enumerate(zip(centers, counts, strict=True)):
            chances = weight / constant * weights(k, here) / weights(k, here).sum()
            distributions[center["name"]][sum(here) : sum(here) + most_open] += chances
            for part, count in zip(closed, here, strict=True):
                queues[part["name"], center["name"]] += count * weight / constant
            for part in arriving if work[k] else ():
                share = part["arrival_rate"] * demand(part, center) / work[k]
                queues[part["name"], center["name"]] += share * (chances @ np.arange(most_open))
    return throughputs, queues, distributions


def stationary(start, moves):
    """The states that `moves(*state)`, pairs of a rate and a next state, can reach from `start`, and their chances."""
    states, rates = [start], defaultdict(float)
    for source, state in enumerate(states):
        for rate, target in moves(*state):
            if rate > 0:
                states.extend({target} - set(states))
                rates[states.index(target), source] += rate
                rates[source, source] -= rate
    balance = np.zeros((len(states), len(states)))
    balance[tuple(zip(*rates, strict=True))] = list(rates.values())
    balance[0] = 1
    return np.array(states), np.linalg.solve(balance, np.eye(len(states))[0])
