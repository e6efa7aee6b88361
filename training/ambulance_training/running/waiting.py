"""Saying what a run waits for, when that takes long and when it is interrupted.

Whoever runs a policy leaves a note with `waited_for`. The process that the user started reads the
notes in `watching`. In between, each kind of worker passes them on with `notes_to`.
"""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import islice

from numba.core.compiler_lock import global_compiler_lock

from ambulance_gym.errors import printable

PATIENCE_SECONDS = 10.0
LOOKS = 10  # in that time
MOST_NAMED = 4

Sink = Callable[[str], object]  # takes a note in place of the last, or "" for none
_sink: ContextVar[Sink] = ContextVar("sink", default=lambda note: None)


@contextmanager
def notes_to(sink: Sink) -> Iterator[None]:
    token = _sink.set(sink)
    try:
        yield
    finally:
        _sink.reset(token)


@contextmanager
def waited_for(note: str) -> Iterator[None]:
    """An exception leaves the note standing, so that `watching` can say what was interrupted."""
    _sink.get()(note)
    yield
    _sink.get()("")


@contextmanager
def watching(
    elsewhere: Callable[[], Iterable[str]] = tuple, patience_seconds: float | None = None
) -> Iterator[None]:
    """Watches this thread's notes, and the workers' that `elsewhere` returns."""
    look_seconds = (patience_seconds or PATIENCE_SECONDS) / LOOKS
    own, ended = [""], threading.Event()
    looks: dict[str, int] = {}  # how often each standing note has been seen, the oldest first

    def look() -> None:
        nonlocal looks
        standing = dict.fromkeys(filter(None, [*own, *elsewhere()]), 0)
        looks = {note: looks.get(note, 0) + 1 for note in looks | standing if note in standing}

    def watch() -> None:
        patience = LOOKS
        while not ended.wait(look_seconds):
            with global_compiler_lock:  # the time that Numba compiles is not the policy's
                look()
            if max(looks.values(), default=0) >= patience and not ended.is_set():
                _say(
                    f"still waiting after {seen * look_seconds:g} s for {note}"
                    for note, seen in looks.items()
                    if seen >= LOOKS
                )
                patience *= 2  # so that a policy that is merely slow gets few lines

    threading.Thread(target=watch, daemon=True).start()
    try:
        with notes_to(lambda note: own.__setitem__(0, note)):
            yield
    except KeyboardInterrupt:
        look()
        _say(f"interrupted while waiting for {note}" for note in looks)
        raise
    finally:
        ended.set()


def _say(lines: Iterable[str]) -> None:
    for line in islice(lines, MOST_NAMED):
        with suppress(OSError, AttributeError):  # standard error is full, or there is none
            sys.stderr.write(printable(f"{line}\n"))
