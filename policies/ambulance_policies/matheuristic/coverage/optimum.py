"""The θ loop of Procedure 3, and the smaller problems that spare it most of its solves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ambulance_policies.matheuristic.coverage.budget import UNLIMITED, Budget, Solution, Solver
from ambulance_policies.matheuristic.coverage.cache import remembered
from ambulance_policies.matheuristic.coverage.kernels.counts import TOLERANCE
from ambulance_policies.matheuristic.coverage.problem import (
    BCT,
    DECIMALS,
    MCT,
    Coverage,
    as_shares,
    empty_layout,
)

URGENT = np.array([[1.0], [0.0], [0.0]])
GAP_DECIMALS = 6  # the solver's own tolerance lies beyond
HURRIED_THETA = 1.25  # once the time is spent, so that few steps are left however small θ is


class Optimum(NamedTuple):
    widening: float  # the power of θ that r1 and r2 were multiplied by
    problem: Coverage
    layout: np.ndarray  # it may leave out vehicles that add nothing
    # The share of the bound that the layout falls short of. It is 1 if narrower radii were passed
    # over with no proof that they are infeasible.
    gap: float = 0.0


def first_feasible(
    problem_at: Callable[[float], Coverage], theta: float, solve: Solver, budget: Budget = UNLIMITED
) -> Optimum:
    """Widens the radii until `solve` finds a layout. In the end every station covers every zone."""
    widening, is_first = 1.0, True
    while True:
        problem = problem_at(widening)
        if not problem.is_hopeless():
            layout, bound = solve(problem, budget)
            if layout is not None:
                gap = 1 - problem.value(layout) / bound if bound and bound > TOLERANCE else 0.0
                gap = round(max(gap, 0.0), GAP_DECIMALS)
                return Optimum(widening, problem, layout, gap if is_first else 1.0)
            is_first &= bound is None
        step = max(theta, HURRIED_THETA) if budget.is_spent() else theta
        widening *= step
        is_first &= step == theta


def solve_in_parts(solve: Solver, problem: Coverage, budget: Budget) -> Solution:
    """What `solve` would find, by way of problems that many fleets have in common."""

    def best(part: Coverage) -> Solution:
        if not part.demand.any():
            return Solution(empty_layout(part), 0.0)
        return remembered(solve, part, budget)

    if (reach := best(_reach_only(problem))).layout is None:
        return reach if reach.bound is None else Solution(None, problem.ceiling())
    if _double_cover(problem, problem.capacity) is not None:
        layout, bound = best(_urgent_only(problem))
        if bound is not None:
            bound = float(bound * problem.demand[0].sum() + problem.reachable()[1:].sum())
        if layout is None:
            return Solution(None, bound)
        if (bcts := _double_cover(problem, problem.capacity - layout[MCT])) is not None:
            layout[BCT] = bcts
            return Solution(layout, bound)
    return best(problem)


def _reach_only(problem: Coverage) -> Coverage:
    """Equation 5 alone, for triage 1: it rules out a radius for every fleet with so few MCTs."""
    return problem._replace(
        within_r1=np.zeros_like(problem.within_r1),
        demand=as_shares((problem.demand > 0) * URGENT),
        required=0.0,
        fleet=(problem.fleet[MCT], 0),
    )


def _urgent_only(problem: Coverage) -> Coverage:
    """What is left for the MCTs once the BCTs cover all other demand twice."""
    left = max(problem.required - problem.reachable()[1:].sum(), 0.0)
    return problem._replace(
        demand=as_shares(problem.demand * URGENT),
        required=round(left / (problem.demand[0].sum() or 1), DECIMALS),
        fleet=(problem.fleet[MCT], 0),
    )


def _double_cover(problem: Coverage, room: np.ndarray) -> np.ndarray | None:
    """(stations,): BCTs placed greedily to do all they can for triage 2 and 3, if they suffice."""
    is_demanded = problem.demand[1:].any(axis=0)
    within = np.hstack([problem.within_r1, problem.within_r2]).astype(float)
    missing = np.append(2.0 * (is_demanded & problem.within_r1.any(axis=0)), is_demanded)
    placed = np.zeros(len(room), dtype=np.int64)
    while missing.any():
        gains = (within @ missing) * (placed < room)
        if placed.sum() == problem.fleet[BCT] or not gains.any():
            return None
        placed[gains.argmax()] += 1
        missing = np.maximum(missing - within[gains.argmax()], 0)
    return placed
