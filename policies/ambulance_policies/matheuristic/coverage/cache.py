"""Remembers solved coverage problems, in memory and on disk.

An answer depends only on its key, so a cache that is empty, shared, damaged or read-only changes
the time taken and nothing else.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import platformdirs

from ambulance_gym import InputError
from ambulance_gym.files import read_cached, write_cached
from ambulance_policies.matheuristic.coverage.problem import Coverage

MOST_BYTES = 2**20

Solver = Callable[[Coverage], np.ndarray | None]

_in_memory: dict[Path, list[list[int]] | None] = {}


def remembered(solve: Solver, problem: Coverage) -> np.ndarray | None:
    """What `solve(problem)` returns."""
    path = _folder() / f"{_key(solve, problem)}.json"
    if path not in _in_memory:
        try:
            _in_memory[path] = read_cached(path, MOST_BYTES)
        except InputError:
            layout = solve(problem)
            _in_memory[path] = None if layout is None else layout.tolist()
            with suppress(InputError, OSError, RuntimeError):  # the last is a loop of links
                path.parent.mkdir(parents=True, exist_ok=True)
                write_cached(path, _in_memory[path])
    return None if _in_memory[path] is None else np.array(_in_memory[path], dtype=np.int64)


def _folder() -> Path:
    folder = os.environ.get("AMBULANCE_GYM_CACHE") or platformdirs.user_cache_dir("ambulance-gym")
    # Path.expanduser raises if there is no such home.
    return Path(os.path.expanduser(folder), "coverage")  # noqa: PTH111


def _key(solve: Solver, problem: Coverage) -> str:
    solver = (_solvers_version(), solve.__module__, solve.__name__)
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
