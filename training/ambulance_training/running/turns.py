"""Threads take turns at running a policy's code.

They may share the policy, and they do share what it is likely to use: standard output, the
warnings' settings and the global random generators.
"""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

_TURN = threading.RLock()
_has_turn = ContextVar("has_turn", default=False)


@contextmanager
def turn() -> Iterator[None]:
    """What this thread prints meanwhile is no part of the results, and goes to standard error."""
    with _TURN, redirect_stdout(_shared(sys.stdout, sys.stderr)):
        token = _has_turn.set(True)
        try:
            yield
        finally:
            _has_turn.reset(token)


@contextmanager
def turn_with_warnings() -> Iterator[list[str]]:
    """Yields the list that gets this thread's warnings. Other threads' are shown as usual."""
    caught: list[str] = []
    with turn(), warnings.catch_warnings():
        usual, catching = warnings.showwarning, {threading.get_ident()}

        def show(message: Warning | str, *arguments: Any, **keywords: Any) -> None:
            if threading.get_ident() not in catching:
                usual(message, *arguments, **keywords)
            elif str(message) not in caught:
                caught.append(str(message))

        warnings.showwarning = show
        try:
            yield caught
        finally:
            catching.clear()  # another thread's `catch_warnings` may put `show` back


class _SharedOutput:
    def __init__(self, stdout: Any, stderr: Any) -> None:
        self._stdout, self._stderr = stdout, stderr

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stderr if _has_turn.get() else self._stdout, name)


@lru_cache(8)  # another thread's `print` may still use it after the turn, and holds no reference
def _shared(stdout: Any, stderr: Any) -> Any:
    return _SharedOutput(stdout, stderr) if stdout and stderr else stdout
