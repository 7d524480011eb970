"""Reference answers for the applications, without their approximations: full Markov chains and small simulations.

A request visits each center where it has a demand once, in order. Times are exponential, and centers share their
servers equally. Nothing here uses qnlib.
"""

import heapq
import math
import random

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def steady_state_means(start, transitions, *measures):
    """The long-run mean of each measure of a state."""
    states, indices, entries = [start], {start: 0}, []
    for i, state in enumerate(states):
        for rate, after in transitions(state):
            if after not in indices:
                indices[after] = len(states)
                states.append(after)
            entries += [(rate, indices[after], i), (-rate, i, i)]
    rates, rows, columns = zip(*entries, strict=True)
    balance = sparse.csc_array((rates, (rows, columns)))
    weights = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel(), "MMD_AT_PLUS_A"))
    return [weights @ [measure(state) for state in states] / weights.sum() for measure in measures]


def moved(state, *changes):
    """The state after `changes`, each of which is a position and the amount to add there."""
    after = list(state)
    for position, change in changes:
        after[position] += change
    return tuple(after)


def paced_path(service_times, message_rate, window):
    """Throughput and transit time. The state is the queue at each node, the pacing count, and messages delivered."""
    nodes = len(service_times)

    def transitions(state):
        if state[nodes]:
            yield message_rate, moved(state, (0, 1), (nodes, -1))
        for k in range(nodes - 1):
            if state[k]:
                yield 1 / service_times[k], moved(state, (k, -1), (k + 1, 1))
        if state[nodes - 1]:
            first = state[-1] == 0
            yield (
                1 / service_times[-1],
                (*moved(state, (nodes - 1, -1), (nodes, window * first))[:-1], (state[-1] + 1) % window),
            )

    sending, number = steady_state_means(
        (0,) * nodes + (window, 0), transitions, lambda s: s[nodes] > 0, lambda s: sum(s[:nodes])
    )
    return message_rate * sending, number / (message_rate * sending)


def locked_system(users, think_time, servers, unlocked, locks):
    """Throughput and response time. The state counts users thinking, at each step, and waiting for each lock."""
    steps = [(m, k, time) for m, row in enumerate([unlocked, *locks]) for k, time in enumerate(row) if time]
    lock_queue = {m: len(steps) + m for m in range(1, len(locks) + 1)}
    first = {m: 1 + min(i for i, step in enumerate(steps) if step[0] == m) for m, _, _ in steps}

    def entered(state, position):
        if position > len(steps):
            return moved(state, (0, 1))
        m = steps[position - 1][0]
        held = m and position == first[m] and any(state[i] for i, step in enumerate(steps, 1) if step[0] == m)
        return moved(state, (lock_queue[m] if held else position, 1))

    def transitions(state):
        if state[0]:
            yield state[0] / think_time, entered(moved(state, (0, -1)), 1)
        for i, (m, k, time) in enumerate(steps, 1):
            if state[i]:
                present = sum(state[j] for j, step in enumerate(steps, 1) if step[1] == k)
                after = moved(state, (i, -1))
                if m and (i == len(steps) or steps[i][0] != m) and state[lock_queue[m]]:
                    after = moved(after, (lock_queue[m], -1), (first[m], 1))
                yield state[i] * min(1, servers[k] / present) / time, entered(after, i + 1)

    (thinking,) = steady_state_means((users,) + (0,) * (len(steps) + len(locks)), transitions, lambda state: state[0])
    return thinking / think_time, (users - thinking) / (thinking / think_time)


def spawning_system(users, think_time, demands, center, task_time, chance, most_tasks=150):
    """Throughput, and the response times of requests and tasks. A completion starts one task with this chance."""
    count = len(demands)

    def transitions(state):
        if state[0]:
            yield state[0] / think_time, moved(state, (0, -1), (1, 1))
        for k, time in enumerate(demands):
            if state[k + 1]:
                rate = state[k + 1] / (state[k + 1] + state[-1] * (k == center)) / time
                after = moved(state, (k + 1, -1), ((k + 2) % (count + 1), 1))
                spawns = chance * (k == count - 1 and state[-1] < most_tasks)
                yield rate * (1 - spawns), after
                if spawns:
                    yield rate * spawns, moved(after, (-1, 1))
        if state[-1]:
            yield state[-1] / (state[-1] + state[center + 1]) / task_time, moved(state, (-1, -1))

    measures = (lambda state: state[0], lambda state: state[-1], lambda state: state[-1] == most_tasks)
    thinking, tasks, cut_off = steady_state_means((users,) + (0,) * (count + 1), transitions, *measures)
    assert cut_off < 1e-6
    throughput = thinking / think_time
    return throughput, (users - thinking) / throughput, tasks / (chance * throughput)


def slotted_channel(stations, think_time, packet_time, slot_time, packets, *, fixed_length=False, seed=1):
    """Throughput and delay. In each slot, every one of n waiting stations tosses a coin of chance 1 / n."""
    rng = random.Random(seed)
    thinking = sorted(rng.expovariate(1 / think_time) for _ in range(stations))
    waiting, now, delays, sent = [], 0.0, 0.0, 0
    while sent < packets:
        now = now if waiting else max(now, thinking[0])
        while thinking and thinking[0] <= now:
            waiting.append(heapq.heappop(thinking))
        senders = [i for i in range(len(waiting)) if rng.random() * len(waiting) < 1]
        if len(senders) != 1:
            now += slot_time
            continue
        now += packet_time if fixed_length else rng.expovariate(1 / packet_time)
        delays, sent = delays + now - waiting.pop(senders[0]), sent + 1
        heapq.heappush(thinking, now + rng.expovariate(1 / think_time))
    return sent / now, delays / sent


def aborting_database(users, think_time, demands, items, reads, writes, restart_delay, abort_time, commits, **options):
    """Throughput, response time and abort probability, with real locks. An abort uses the first center."""
    rng, same_items = random.Random(options.get("seed", 1)), options.get("same_items", False)
    # Groups of users: thinking, waiting to restart, aborting, and then at each center.
    groups = [list(range(users)), [], [], *([] for _ in demands)]
    wanted, held = {}, {}
    now = busy = done = attempts = 0

    def attempt(user):
        if not (same_items and user in wanted):
            chosen = rng.sample(range(items), reads + writes)
            wanted[user] = set(chosen), set(chosen[:writes])
        used, written = wanted[user]
        if any(used & other_written or written & other_used for other_used, other_written in held.values()):
            groups[2 if abort_time else 1].append(user)
        else:
            held[user] = wanted.pop(user)
            groups[3].append(user)

    while done < commits:
        sharing = max(len(groups[2]) + len(groups[3]), 1)
        rates = [len(groups[0]) / think_time, len(groups[1]) / restart_delay]
        rates += [len(groups[2]) / sharing / (abort_time or math.inf), len(groups[3]) / sharing / demands[0]]
        rates += [bool(group) / time for group, time in zip(groups[4:], demands[1:], strict=True)]
        now, busy = now + 1 / sum(rates), busy + (users - len(groups[0])) / sum(rates)
        (g,) = rng.choices(range(len(groups)), rates)
        user = groups[g].pop(rng.randrange(len(groups[g])))
        if g < 2:
            attempts += 1
            attempt(user)
        elif g + 1 < len(groups):
            groups[1 if g == 2 else g + 1].append(user)
        else:
            done += 1
            del held[user]
            groups[0].append(user)
    return done / now, busy / done, 1 - done / attempts
