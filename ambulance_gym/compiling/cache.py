"""Where compiled kernels are kept, and the notice that one is being compiled instead."""

import hashlib
import multiprocessing
import pickle
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from ambulance_gym.errors import InputError
from ambulance_gym.files import whole_file

CHECK_BYTES = 32
NOTICE = "Ambulance Gym is compiling, which can take a minute. What it compiles is kept."
_IMPORTED_AT = time.time()


class KernelCache(FunctionCache):  # type: ignore[misc]
    """A file for each signature, with a checksum, since Numba would run damaged machine code."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        with suppress(OSError):
            content = path.read_bytes()
            if content[:CHECK_BYTES] == _check(path, content[CHECK_BYTES:]):
                return self._impl.rebuild(context, pickle.loads(content[CHECK_BYTES:]))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._impl.check_cachable(compiled):
            path, code = self._path(signature, compiled.codegen), dumps(self._impl.reduce(compiled))
            with suppress(InputError), whole_file(path) as draft:  # a full disk only costs time
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_check(path, code) + code)

    def _path(self, signature: Any, codegen: Any) -> Path:
        arguments, _ = numba.core.sigutils.normalize_signature(signature)
        key = repr((numba.__version__, [str(each) for each in arguments], codegen.magic_tuple()))
        digest = hashlib.sha256(key.encode()).hexdigest()[:12]
        return Path(self.cache_path, f"{self._impl.filename_base}.{digest}.nbc")


def _check(path: Path, code: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + code).digest()


@cache
def announce_compiling() -> None:
    """Once for a process and its workers, which know of each other by a note in the cache."""
    program = str((multiprocessing.parent_process() or multiprocessing.current_process()).pid)
    with suppress(OSError, RuntimeError, ValueError):
        note = Path(KernelCache(_check).cache_path, "compiling")
        # An earlier program may have had the same id, as in a container.
        since = 0 if multiprocessing.parent_process() else _IMPORTED_AT
        if note.is_file() and note.read_text() == program and note.stat().st_mtime >= since:
            return
        note.write_text(program)
    with suppress(AttributeError, OSError, ValueError):  # standard error may be closed
        sys.stderr.write(NOTICE + "\n")
