"""The one decorator that compiles kernels, and keeps their cache honest.

Numba's cache watches only the file that a function stands in, so it would keep serving code
compiled from an older callee. Here a kernel's cache entry is named after a digest of the
simulator's kernels and, for one outside it, of its folder and the kernels that its module imports.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from ambulance_gym.compiling.cache import KernelCache, announce_compiling
from ambulance_gym.compiling.pipelines import Part, Whole, pipeline

F = TypeVar("F", bound=Callable[..., Any])

PACKAGE = Path(__file__).parents[1]
SIMULATOR = ("compiling/*.py", "scenario/sphere.py", "travel/**/*.py", "engine/**/*.py")
OPENED_BLOCKS = {"Known", "Listed", "Hidden", "Travel", "Roads", "Atlas", "Outlook", "Sheet"}


def kernel(function: F) -> F:
    """Compiles a function on its first call, or loads it from the cache."""
    return _compile(function, _nrt=True)  # or it would be as lean as its first caller


def lean(function: F) -> F:
    """A kernel that makes no array, and so counts no references: two thirds of a step's time."""
    return _compile(function, _nrt=False)


def disjoint(function: F) -> F:
    """A lean kernel whose arguments never overlap, so that values can stay in registers."""
    return _compile(function, is_disjoint=True, _nrt=False)


def addressed(function: F) -> F:
    """A lean kernel that keeps its machine code, for `deferred` to call."""
    return _compile(function, is_addressed=True, _nrt=False)


def inlined(function: F) -> F:
    """A lean kernel that is merged into its callers, as passing it the tables would cost most."""
    return _compile(function, _nrt=False, forceinline=True)


def compilable(function: F) -> F:
    """A function that stays plain Python for Python's callers, and is compiled for kernels."""
    # Inlined before compiling, since compiled code cannot return records in a tuple.
    return cast(F, register_jitable(inline="always", no_cfunc_wrapper=True, _nrt=True)(function))


def _compile(
    function: F, is_disjoint: bool = False, is_addressed: bool = False, **options: bool
) -> F:
    folder = Path(function.__code__.co_filename).parent
    imported = {
        value.source_digest
        for value in function.__globals__.values()
        if isinstance(value, numba.core.dispatcher.Dispatcher)
        and getattr(value, "source_folder", folder) != folder
    }
    parts = [digest_of(PACKAGE, *SIMULATOR), os.environ.get("NUMBA_BOUNDSCHECK", "")]
    if not folder.is_relative_to(PACKAGE):
        parts += [digest_of(folder, "*.py"), *sorted(imported)]
    digest = hashlib.sha256("".join(parts).encode()).hexdigest()[:12]
    function.__qualname__ += f"_{digest}"
    settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    # An entry from Python is slow to compile, so a kernel that takes opened blocks gets none:
    # only other kernels can call it.
    takes = {getattr(kind, "__name__", "") for kind in function.__annotations__.values()}
    settings["no_cpython_wrapper"] = not takes.isdisjoint(OPENED_BLOCKS)
    is_part = settings["no_cpython_wrapper"] and not (is_addressed or options["_nrt"])
    steps = pipeline(Part if is_part else Whole, is_disjoint)
    compiled = numba.njit(pipeline_class=steps, **settings)(function)
    with suppress(RuntimeError):  # no folder to cache in, as in a read-only installation
        compiled._cache = KernelCache(function)
    compiled.source_folder, compiled.source_digest = folder, digest
    return cast(F, compiled)


@cache
def digest_of(folder: Path, *patterns: str) -> str:
    paths = (path for pattern in patterns for path in sorted(folder.glob(pattern)))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, compiling: Any) -> None:
        if hasattr(compiling.data["dispatcher"], "source_digest"):
            announce_compiling()

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
