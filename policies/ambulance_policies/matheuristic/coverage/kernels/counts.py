"""How many vehicles cover each demand, kept up to date as vehicles move.

Demand has two classes: 0 is triage 1, and 1 the rest. A vehicle of type k (0 for MCT, 1 for BCT)
serves the classes from k up.
"""

from typing import NamedTuple

import numpy as np

from ambulance_gym.compiling.compiler import kernel

TOLERANCE = 1e-8  # of the total demand
R1, R2 = 0, 1


class Arrays(NamedTuple):
    within_r1: np.ndarray  # (zones, stations)
    within_r2: np.ndarray  # (zones, stations)
    demand: np.ndarray  # (2 classes, zones)
    required: float
    capacity: np.ndarray  # (stations,)


@kernel
def counts_of(problem: Arrays, layout: np.ndarray) -> np.ndarray:
    """(2 radii, 2 classes, zones)."""
    counts = np.zeros((2, 2, len(problem.within_r1)), dtype=np.int64)
    for kind in range(2):
        for station in range(layout.shape[1]):
            if layout[kind, station]:
                add(problem, counts, kind, station, layout[kind, station])
    return counts


@kernel
def add(problem: Arrays, counts: np.ndarray, kind: int, station: int, vehicles: int) -> None:
    for served in range(kind, 2):
        for zone in range(counts.shape[2]):
            counts[R1, served, zone] += vehicles * problem.within_r1[zone, station]
            counts[R2, served, zone] += vehicles * problem.within_r2[zone, station]


@kernel
def move(
    problem: Arrays, layout: np.ndarray, counts: np.ndarray, kind: int, origin: int, target: int
) -> None:
    for station, vehicles in ((origin, -1), (target, 1)):
        layout[kind, station] += vehicles
        add(problem, counts, kind, station, vehicles)


@kernel
def measure(problem: Arrays, counts: np.ndarray) -> tuple[float, float, int]:
    """The demand covered twice (4) and once (6), and how many demands break (5)."""
    twice, once, unreached = 0.0, 0.0, 0
    for served in range(2):
        for zone in range(counts.shape[2]):
            demand = problem.demand[served, zone]
            twice += demand * (counts[R1, served, zone] >= 2)
            once += demand * (counts[R1, served, zone] >= 1)
            unreached += (demand > 0) & (counts[R2, served, zone] == 0)
    return twice, once, unreached


@kernel
def value(problem: Arrays, counts: np.ndarray) -> float:
    twice, once, unreached = measure(problem, counts)
    return -np.inf if unreached or once < problem.required - TOLERANCE else twice


@kernel
def value_of(problem: Arrays, layout: np.ndarray) -> float:
    return value(problem, counts_of(problem, layout))


@kernel
def cancel_moves(
    problem: Arrays, current: np.ndarray, planned: np.ndarray, moves: np.ndarray
) -> bool:
    """Takes out of `planned` each move (type, origin, target) that it can do without.

    Returns whether there was one.
    """
    counts = counts_of(problem, planned)
    best, cancelled = value(problem, counts), False
    for index in range(len(moves)):
        kind, origin, target = moves[index, 0], moves[index, 1], moves[index, 2]
        while (
            planned[kind, origin] < current[kind, origin]
            and planned[kind, target] > current[kind, target]
            and planned[0, origin] + planned[1, origin] < problem.capacity[origin]
        ):
            move(problem, planned, counts, kind, target, origin)
            without = value(problem, counts)
            if without < best - TOLERANCE:
                move(problem, planned, counts, kind, origin, target)
                break
            best, cancelled = max(best, without), True
    return cancelled
