"""Reading users' JSON however it was saved, and writing files whole or not at all."""

import hashlib
import json
import os
import secrets
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import platformdirs

from ambulance_gym.errors import InputError, shown

CACHE_FORMAT = 2


def read_bytes(path: Path, most_bytes: int) -> bytes:
    """A file's content, refused unread if it is past the limit."""
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is bounded too.
            too_large = os.fstat(file.fileno()).st_size > most_bytes
            content = b"" if too_large else file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(content) > most_bytes:
        raise InputError(f"{path}: larger than the limit of {most_bytes / 2**20:g} MB")
    return content


def parse_json(content: bytes | str) -> Any:
    """JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        near = error.doc[error.pos : error.pos + 20]
        found = f"at {shown(near)}" if near else "at the end"
        raise InputError(f"not valid JSON: {error.msg} ({where}, {found})") from None
    except RecursionError:
        raise InputError("not valid JSON: nested too deeply") from None
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None


def read_json(path: Path, most_bytes: int) -> Any:
    content = read_bytes(path, most_bytes)
    try:
        return parse_json(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise ValueError(f"the key {shown(key)} is given twice")
    return found


def check_writable(path: Path) -> None:
    """Raise now, before a long run, what writing `path` would raise after it."""
    if _is_stream(path):
        return
    with _write_errors(path):
        draft = _draft_of(path)
        draft.touch()
        draft.unlink()


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A draft to write to, with the same suffix. It becomes `path` only if the block succeeds."""
    with _write_errors(path):
        if _is_stream(path):
            yield path
            return
        draft = _draft_of(path)
        try:
            yield draft
            draft.replace(path.resolve())
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with whole_file(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def cache_folder(kind: str) -> Path:
    folder = os.environ.get("AMBULANCE_GYM_CACHE") or platformdirs.user_cache_dir("ambulance-gym")
    # Path.expanduser raises if there is no such home.
    return Path(os.path.expanduser(folder), kind)  # noqa: PTH111


def write_cached(path: Path, content: object) -> None:
    """With a checksum, so that a damaged or renamed file is never believed."""
    write_text(path, json.dumps(_cache_entry(path, content)))


def read_cached(path: Path, most_bytes: int) -> Any:
    entry = read_json(path, most_bytes)
    content = entry.get("content") if isinstance(entry, dict) else None
    if entry != _cache_entry(path, content):
        raise InputError(f"{path}: damaged")
    return content


def _cache_entry(path: Path, content: object) -> dict[str, object]:
    check = hashlib.sha256(json.dumps([path.name, content]).encode()).hexdigest()
    return {"format": CACHE_FORMAT, "content": content, "check": check}


def _is_stream(path: Path) -> bool:
    """Whether this is a pipe or a device such as /dev/stdout, which must not be replaced."""
    return path.is_fifo() or path.is_char_device()


def _draft_of(path: Path) -> Path:
    if path.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    return path.resolve().with_name(f".draft-{secrets.token_hex(6)}{path.suffix}")


@contextmanager
def _write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: cannot be written: its folder does not exist") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
