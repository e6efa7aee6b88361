"""Results go to standard output and messages to standard error, with users' text kept as text."""

import json
import os
import shlex
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

from ambulance_gym import InputError
from ambulance_gym.errors import printable

POLICY_FAILED, BAD_INPUT = 1, 2  # exit codes
PLAIN = {"±": "+/-", "×": "x", "°": " deg", "α": "alpha", "γ": "gamma", "θ": "theta"}
PLAIN |= dict.fromkeys("─━╸╺−–", "-")


def show(text: str) -> None:
    print(printable(text))


def show_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False))


def show_result(as_json: bool, document: Any, text: str) -> None:
    if as_json:
        show_json(document)
    else:
        show(text)


def command_line(command: str, **options: Any) -> str:
    """What gives a result again. A list repeats its option, True is a flag, None is left out."""
    words = ["ambulance-gym", command]
    for name, value in options.items():
        for each in value if isinstance(value, list | tuple) else [value]:
            if each is not None and each is not False:
                words += [f"--{name}"] if each is True else [f"--{name}", str(each)]
    return shlex.join(words)


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr)


@contextmanager
def checked_streams() -> Iterator[None]:
    """Both streams take any character. If either lost text, the exit code is not 0."""
    out: Any = _Stream(sys.stdout, "standard output")
    err: Any = _Stream(sys.stderr, None)
    with redirect_stdout(out), redirect_stderr(err):
        try:
            yield
        except SystemExit as stop:
            sys.exit(stop.code or BAD_INPUT * err.has_failed)


class _Stream:
    """One with a `name` raises when it fails. Without, the run goes on, to give its results."""

    encoding = "utf-8"

    def __init__(self, stream: Any, name: str | None) -> None:
        self._stream, self._name, self.has_failed = stream, name, False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        encoding = getattr(self._stream, "encoding", None) or "utf-8"
        plain = text if str.isascii(text) else "".join(_plain(each, encoding) for each in text)
        try:
            if plain and self._stream is not None:
                self._stream.write(plain)
                self._stream.flush()
            elif plain and self._name:
                raise OSError("it is closed")
        except OSError as error:
            self.has_failed = True
            # Python would try what is left in the buffer again at exit.
            with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if self._name:
                cause = error.strerror or error
                raise InputError(f"{self._name}: cannot be written: {cause}") from None
        return len(text)

    def flush(self) -> None:
        """Each write has done so."""

    def isatty(self) -> bool:
        return self._stream is not None and bool(self._stream.isatty())


def _plain(character: str, encoding: str) -> str:
    with suppress(UnicodeEncodeError):
        character.encode(encoding)
        return character
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return PLAIN.get(character) or unaccented or "?"
