"""Tabu search for the coverage model, the method of Gendreau, Laporte and Semet (1997).

A step moves one vehicle, or lets an MCT and a BCT trade stations. The search may cross layouts
that break (5) or (6), at a price that rises while a constraint is broken and falls while it holds.
"""

import numpy as np

from ambulance_gym.compiling.compiler import inlined, kernel
from ambulance_policies.matheuristic.coverage.kernels.counts import (
    R1,
    R2,
    TOLERANCE,
    Arrays,
    counts_of,
    measure,
    move,
)

MCT, BCT, TRADE = 0, 1, 2
# A vehicle's worth: demand covered twice plus the prices of (5) saved, and demand covered once.
SCORE, ONCE = 0, 1
LEAVE, ENTER = 0, 1
PRICE_RISE, PRICE_FALL = 1.3, 0.97
LONGEST_TABU = 8


@kernel
def search(
    problem: Arrays, layout: np.ndarray, steps: int, ceiling: float, draws: np.ndarray
) -> tuple[float, np.ndarray]:
    """The best value and layout met from this start; minus infinity if none was feasible.

    `draws` is (steps, 2), uniform from 0 to 1. The search ends early if it reaches `ceiling`.
    """
    counts = counts_of(problem, layout)
    best, best_layout = -np.inf, layout.copy()
    least_price = problem.demand.sum() / problem.demand.size / 10
    prices = (problem.demand > 0) * least_price
    shortfall_price = 1.0
    tabu_until = np.zeros((2, 2, layout.shape[1]), dtype=np.int64)  # (LEAVE or ENTER, type, place)
    for step in range(steps):
        twice, once, unreached = measure(problem, counts)
        shortfall = problem.required - once
        if not unreached and shortfall <= TOLERANCE and twice > best + TOLERANCE:
            best, best_layout = twice, layout.copy()
            if best >= ceiling - TOLERANCE:
                break
        shortfall_price *= 1.1 if shortfall > TOLERANCE else 0.9
        shortfall_price = min(max(shortfall_price, 0.01), 1e4)
        for served in range(2):
            for zone in range(prices.shape[1]):
                if prices[served, zone]:
                    factor = PRICE_FALL if counts[R2, served, zone] else PRICE_RISE
                    prices[served, zone] = min(max(prices[served, zone] * factor, least_price), 1e4)
        is_open = tabu_until <= step
        kind, origin, target = _best_step(
            problem, layout, counts, prices, shortfall, shortfall_price, is_open, draws[step, 0]
        )
        if kind < 0:
            continue
        tenure = 1 + int(draws[step, 1] * LONGEST_TABU)
        for mover in range(2):
            if kind in (mover, TRADE):
                move(problem, layout, counts, mover, origin, target)
                tabu_until[LEAVE, mover, target] = step + 1 + (tenure + 2) // 3
                tabu_until[ENTER, mover, origin] = step + 1 + tenure
                origin, target = target, origin
    return best, best_layout


@kernel
def _best_step(
    problem: Arrays,
    layout: np.ndarray,
    counts: np.ndarray,
    prices: np.ndarray,
    shortfall: float,
    shortfall_price: float,
    is_open: np.ndarray,
    draw: float,
) -> tuple[int, int, int]:
    """The best step that is not tabu, as (kind, origin, target); kind is -1 if there is none."""
    stations = layout.shape[1]
    usual = _worth(problem, counts, prices)
    worth = usual.copy()
    best, found = -np.inf, (-1, 0, 0)
    for turn in range(stations):
        origin = (turn + int(draw * stations)) % stations  # so that ties do not always fall alike
        for mover in range(2):
            if not layout[mover, origin] or not is_open[LEAVE, mover, origin]:
                continue
            _worth_without(problem, counts, prices, mover, origin, usual, worth)
            for target in range(stations):
                if target == origin or not is_open[ENTER, mover, target]:
                    continue
                has_room = layout[MCT, target] + layout[BCT, target] < problem.capacity[target]
                can_trade = layout[BCT, target] > 0 and is_open[LEAVE, BCT, target]
                score, once = 0.0, 0.0
                for served in range(mover, 2):
                    score += worth[served, SCORE, target] - worth[served, SCORE, origin]
                    once += worth[served, ONCE, target] - worth[served, ONCE, origin]
                    # A trade changes only the first class's cover, an MCT's move that of both.
                    if has_room if served else can_trade:
                        priced = score - shortfall_price * max(shortfall - once, 0.0)
                        if priced > best:
                            best, found = priced, (mover if served else TRADE, origin, target)
    return found


@kernel
def _worth(problem: Arrays, counts: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """(2 classes, SCORE or ONCE, stations): what one more vehicle would add."""
    worth = np.zeros((2, 2, len(problem.capacity)))
    for served in range(2):
        for zone in range(counts.shape[2]):
            demand, covering = problem.demand[served, zone], counts[R1, served, zone]
            if demand and covering < 2:
                _credit(worth, served, SCORE if covering else ONCE, problem.within_r1, zone, demand)
            if demand and not counts[R2, served, zone]:
                _credit(worth, served, SCORE, problem.within_r2, zone, prices[served, zone])
    return worth


@kernel
def _worth_without(
    problem: Arrays,
    counts: np.ndarray,
    prices: np.ndarray,
    kind: int,
    origin: int,
    usual: np.ndarray,
    worth: np.ndarray,
) -> None:
    """Writes into `worth` what `usual` becomes once a vehicle has left `origin`."""
    within_r1, within_r2 = problem.within_r1, problem.within_r2
    for served in range(kind, 2):
        for station in range(worth.shape[2]):
            worth[served, SCORE, station] = usual[served, SCORE, station]
            worth[served, ONCE, station] = usual[served, ONCE, station]
        for zone in range(counts.shape[2]):
            demand, covering = problem.demand[served, zone], counts[R1, served, zone]
            if not demand:
                continue
            if within_r1[zone, origin] and covering <= 2:
                _credit(worth, served, SCORE, within_r1, zone, demand if covering == 2 else -demand)
                if covering == 1:
                    _credit(worth, served, ONCE, within_r1, zone, demand)
            if within_r2[zone, origin] and counts[R2, served, zone] == 1:
                _credit(worth, served, SCORE, within_r2, zone, prices[served, zone])


@inlined
def _credit(
    worth: np.ndarray, served: int, part: int, within: np.ndarray, zone: int, amount: float
) -> None:
    for station in range(worth.shape[2]):
        worth[served, part, station] += amount * within[zone, station]
