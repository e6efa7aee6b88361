"""The coverage model solved by tabu search, bounded by steps so that it is reproducible."""

import numpy as np

from ambulance_policies.matheuristic.coverage.budget import UNLIMITED, Budget, Solution
from ambulance_policies.matheuristic.coverage.kernels import tabu
from ambulance_policies.matheuristic.coverage.kernels.counts import TOLERANCE
from ambulance_policies.matheuristic.coverage.problem import Coverage, empty_layout

STARTS, STEPS = 16, 500
STARTS_TO_GIVE_UP = 4  # with no feasible layout met


def solve(problem: Coverage, budget: Budget = UNLIMITED) -> Solution:
    """The best layout found. It makes one start even when no time is left."""
    random = np.random.RandomState(0)  # unlike a Generator's, its stream never changes
    arrays, ceiling = problem.arrays(), problem.ceiling()
    best, best_layout = -np.inf, None
    for starts in range(1, STARTS + 1):
        start = _random_layout(problem, random)
        value, layout = tabu.search(arrays, start, STEPS, ceiling, random.random_sample((STEPS, 2)))
        if value > best + TOLERANCE:
            best, best_layout = value, layout
        if best >= ceiling - TOLERANCE or (best_layout is None and starts == STARTS_TO_GIVE_UP):
            break
        if budget.is_spent():
            break
    return Solution(best_layout, ceiling)


def _random_layout(problem: Coverage, random: np.random.RandomState) -> np.ndarray:
    layout = empty_layout(problem)
    for kind in np.repeat([0, 1], problem.fleet):
        layout[kind, random.choice(np.flatnonzero(layout.sum(axis=0) < problem.capacity))] += 1
    return layout
