"""The files that a path holds: itself, a folder's or an archive's, each unpacked as it is read."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.building.tables.table import blamed, check_rows
from ambulance_gym.errors import InputError

MOST_BYTES = 16 * 2**30
MOST_HELD_BYTES = 2**30  # of what has to be in memory as a whole
MOST_FILES = 10_000
MOST_PACKING = 100  # real tables unpack to about ten times their size
MOST_LAYERS = 3
BLOCK_BYTES = 2**20
ZIP = b"PK\x03\x04"
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ\0": lzma}
_PACKERS |= {b"BZh%d1AY" % level: bz2 for level in range(1, 10)}


class File(NamedTuple):
    label: str
    stream: io.BufferedReader
    is_found: bool  # in a folder or an archive, and not named by the user
    sheet: str | None
    on_disk: Path  # the file that it is, or is packed in


def most_unpacked_bytes(file: File) -> int:
    return max(2**26, MOST_PACKING * file.on_disk.stat().st_size)


def files_of(source: str | os.PathLike[str]) -> Iterator[File]:
    """Each is open until the next is asked for. `book.xlsx#March` names a sheet."""
    path, sheet = Path(source).expanduser(), None
    with blamed(source):
        if "#" in path.name and not path.exists():
            name, sheet = path.name.split("#", 1)
            path = path.parent / name
        paths = {str(source): path}
        if is_folder := path.is_dir():
            inside = (each.relative_to(path) for each in path.rglob("*") if each.is_file())
            paths = {str(Path(source, name)): path / name for name in _visible(map(str, inside))}
    for label, each in paths.items():
        with blamed(label), each.open("rb", buffering=BLOCK_BYTES) as stream:
            assert isinstance(stream, io.BufferedReader)
            yield from _unpacked(File(label, stream, is_folder, sheet, each), MOST_LAYERS)


def _visible(names: Iterable[str]) -> list[str]:
    """Without what systems and spreadsheets leave beside people's files."""
    visible = []
    for name in names:
        if not any(part.startswith((".", "~$", "__MACOSX")) for part in PurePath(name).parts):
            visible.append(name)
        if len(visible) > MOST_FILES:
            raise InputError(f"holds more files than the limit of {MOST_FILES:,}")
    if not visible:
        raise InputError("holds no file")
    return sorted(visible)


def _unpacked(file: File, layers: int) -> Iterator[File]:
    if layers < 0:
        raise InputError(f"is packed more than {MOST_LAYERS} times over")
    start = file.stream.peek()
    if packer := next((_PACKERS[mark] for mark in _PACKERS if start.startswith(mark)), None):
        with io.BufferedReader(packer.open(file.stream), BLOCK_BYTES) as stream:
            yield from _unpacked(file._replace(stream=stream), layers - 1)
    elif start.startswith(ZIP):
        yield from _members(file, layers)
    else:
        yield file


def _members(file: File, layers: int) -> Iterator[File]:
    if not isinstance(file.stream.raw, io.FileIO) or not file.stream.seekable():
        # A zip is read from its end, and a pipe or a packed stream cannot go back.
        content: Any = io.BytesIO(file.stream.read(MOST_HELD_BYTES))
        file = file._replace(stream=io.BufferedReader(content))
    try:
        archive = zipfile.ZipFile(file.stream)
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError("is not a readable xlsx workbook or zip archive") from None
    if {"xl/workbook.xml", "[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        file.stream.seek(0)
        yield file
        return
    for name in _visible({part.filename for part in archive.infolist() if not part.is_dir()}):
        with blamed(label := f"{file.label}/{name}"):
            try:
                member: Any = archive.open(name)
            except RuntimeError as error:
                cause = "it has a password" if "password" in str(error) else error
                raise InputError(f"cannot be unpacked: {cause}; unpack it first") from None
            with io.BufferedReader(member, BLOCK_BYTES) as stream:
                found = file._replace(label=label, stream=stream, is_found=True)
                yield from _unpacked(found, layers - 1)


def check_size(sources: Iterable[str | os.PathLike[str]]) -> None:
    """Of all the files together, unpacked. Counting takes seconds where parsing takes minutes."""
    lines = size = 0
    # A pipe can be read only once.
    lasting = (each for each in sources if not Path(each).is_fifo())
    for source in (each for each in lasting if not Path(each).is_char_device()):
        unpacked = Counter[Path]()
        for file in files_of(source):
            with blamed(file.label):
                is_packed = not isinstance(file.stream.raw, io.FileIO)
                size += 0 if is_packed else file.on_disk.stat().st_size
                while size <= MOST_BYTES and (block := file.stream.read(BLOCK_BYTES)):
                    lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
                    size += len(block) * is_packed
                    unpacked[file.on_disk] += len(block)
                    check_rows(lines)
                    if unpacked[file.on_disk] > (most := most_unpacked_bytes(file)):
                        raise InputError(
                            f"unpacks to more than the limit of {most >> 20:,} MB for a file of "
                            "its size; unpack it first"
                        )
                    if not is_packed and not block.strip(b"\0"):
                        break
                if size > MOST_BYTES:
                    raise InputError(f"is larger than the limit of {MOST_BYTES / 2**30:g} GB")
