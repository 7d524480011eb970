"""A disk's request in stages: it positions, gains every element of one path, and then transfers."""

import math

import numpy as np

from qnlib.support.array_types import Integers, Records
from qnlib.support.compiled import outlined

POSITIONING, WAITING, TRANSFERRING = range(3)
ANY_PATH = -1

DISK = np.dtype(
    [(name, "f8") for name in ("rotation", "hit_chance", "hold", "waiting_since")]
    + [(name, "i8") for name in ("station", "paths_from", "paths_to", "dynamic", "stage", "path")],
    align=True,
)
ELEMENT = np.dtype([("busy", "f8"), ("held", "i8")])


@outlined
def begin(random: np.random.Generator, disks: Records, d: int, paths: Integers, elements: Records) -> None:
    """Static reconnection binds a request to a path that is free as it starts, if one is."""
    disk = disks[d]
    disk.stage, disk.path = POSITIONING, ANY_PATH
    if not disk.dynamic and disk.hold:
        disk.path = _free_path(random, disks, d, paths, elements)
        if disk.path == ANY_PATH:
            disk.path = disk.paths_from + int(random.random() * (disk.paths_to - disk.paths_from))


@outlined
def reconnect(
    random: np.random.Generator, disks: Records, d: int, paths: Integers, elements: Records, now: float
) -> float:
    """Try for a path. Returns the time to the disk's next event: its completion, its next try, or never."""
    disk = disks[d]
    path = _free_path(random, disks, d, paths, elements)
    if path == ANY_PATH:
        if not disk.rotation:
            disk.stage, disk.waiting_since = WAITING, now
        return float(disk.rotation or math.inf)
    disk.stage, disk.path = TRANSFERRING, path
    for element in paths[path]:
        if element >= 0:
            elements[element].held = 1
    return float(disk.hold)


@outlined
def release(disks: Records, d: int, paths: Integers, elements: Records) -> None:
    for element in paths[disks[d].path]:
        if element >= 0:
            elements[element].held = 0
            elements[element].busy += disks[d].hold


@outlined
def longest_waiting(random: np.random.Generator, disks: Records, paths: Integers, elements: Records) -> int:
    """Of the disks that wait for a path and could have one now; -1 if there is none."""
    found = -1
    for d in range(len(disks)):
        earlier = disks[d].stage == WAITING and (found < 0 or disks[d].waiting_since < disks[found].waiting_since)
        if earlier and _free_path(random, disks, d, paths, elements) != ANY_PATH:
            found = d
    return found


@outlined
def _free_path(random: np.random.Generator, disks: Records, d: int, paths: Integers, elements: Records) -> int:
    """One at random of those that the request may use."""
    disk, found, count = disks[d], ANY_PATH, 0
    for path in range(disk.paths_from, disk.paths_to):
        free = disk.path == ANY_PATH or disk.path == path
        for element in paths[path]:
            free = free and (element < 0 or not elements[element].held)
        if free:
            count += 1
            found = path if count == 1 or random.random() * count < 1 else found
    return found
