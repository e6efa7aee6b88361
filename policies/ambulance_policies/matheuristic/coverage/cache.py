"""Remembers solved coverage problems, in memory and on disk.

An answer depends only on its key, so a cache that is empty, shared, damaged or read-only changes
the time taken and nothing else. What a time limit cut short depends on the clock too, and never
reaches the disk.
"""

import hashlib
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ambulance_gym import InputError
from ambulance_gym.files import cache_folder, read_cached, write_cached
from ambulance_policies.matheuristic.coverage.budget import Budget, Solution, Solver
from ambulance_policies.matheuristic.coverage.problem import Coverage

MOST_BYTES = 2**20

_in_memory: dict[Path, list[Any]] = {}  # a solution's fields


def remembered(solve: Solver, problem: Coverage, budget: Budget) -> Solution:
    """What `solve(problem, budget)` returns."""
    path = cache_folder("coverage") / f"{_key(solve, problem, budget)}.json"
    if path not in _in_memory:
        try:
            _in_memory[path] = read_cached(path, MOST_BYTES)
        except InputError:
            had_most_of_the_time = budget.seconds_left() >= budget.seconds / 2
            layout, bound = solution = solve(problem, budget)
            is_cut_short = budget.is_spent()
            if is_cut_short and not had_most_of_the_time:  # another try may do much better
                return solution
            _in_memory[path] = [None if layout is None else layout.tolist(), bound]
            if not is_cut_short:
                with suppress(InputError, OSError, RuntimeError):  # the last is a loop of links
                    path.parent.mkdir(parents=True, exist_ok=True)
                    write_cached(path, _in_memory[path])
    counts, bound = _in_memory[path]
    return Solution(None if counts is None else np.array(counts, dtype=np.int64), bound)


def _key(solve: Solver, problem: Coverage, budget: Budget) -> str:
    solver = (_solvers_version(), solve.__module__, solve.__name__, budget.gap, budget.seconds)
    numbers = (problem.within_r1.shape, float(problem.required), *map(int, problem.fleet))
    digest = hashlib.sha256(repr((solver, numbers)).encode())
    for table in (problem.within_r1, problem.within_r2, problem.demand, problem.capacity):
        digest.update(table.tobytes())
    return digest.hexdigest()[:32]


@cache
def _solvers_version() -> str:
    """Another version of the code or of HiGHS may choose another of the equal optima."""
    folder = Path(__file__).parent
    sources = [*sorted(folder.rglob("*.py")), folder.parents[1] / "highs.py"]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{digest} {version('highspy')} {version('pyomo')}"
