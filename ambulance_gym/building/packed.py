"""Packed files on disk, for libraries that read no stream, and XML. Each has a limit."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory, mkdtemp
from typing import IO, Any
from xml.etree import ElementTree

from ambulance_gym.building.tables.packing import MOST_FILES, MOST_PACKING, ZIP, files_of
from ambulance_gym.errors import InputError

MOST_BYTES = 2**30
ALWAYS_ALLOWED_BYTES = 64 * 2**20
MOST_DEPTH = 100
HEAD_BYTES = 4096
_DAMAGE = (
    *(OSError, EOFError, RuntimeError, ValueError, IndexError),
    *(zipfile.error, zlib.error, lzma.LZMAError),
)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with TemporaryDirectory(prefix="ambulance-gym-") as folder:
        yield Path(folder).resolve()


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def as_text(head: bytes) -> str:
    """The ASCII of a file's start, in whichever encoding: enough to know its format."""
    return head.replace(b"\0", b"").decode("ascii", "ignore").lstrip()


def check_unpacked_size(size: int, path: Path) -> None:
    most = min(MOST_BYTES, max(ALWAYS_ALLOWED_BYTES, MOST_PACKING * path.stat().st_size))
    if size > most:
        raise InputError(
            f"unpacks to more than {most >> 20:,} MB, the limit for a file of its size"
        )


def unpacked(path: Path, scratch: Path, only: str | None = None) -> list[Path]:
    """The files that this one holds, in a new folder of `scratch`, or else itself."""
    if path.exists() and not path.is_file():
        raise InputError("is not a file")
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"is larger than the limit of {MOST_BYTES >> 20:,} MB")
    folder = Path(mkdtemp(dir=scratch))
    try:
        for file in () if head_of(path).startswith(ZIP) else files_of(path):
            is_plain = isinstance(file.stream.raw, io.FileIO)
            return [path if is_plain else _copied(file.stream, path, folder / path.stem)]
        with zipfile.ZipFile(path) as archive:
            members = [each for each in _members(archive) if only in (None, each.filename)]
            if len(members) > MOST_FILES:
                raise InputError(f"holds more than the limit of {MOST_FILES:,} files")
            check_unpacked_size(sum(member.file_size for member in members), path)
            return [Path(archive.extract(member, folder)) for member in members]
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"cannot be unpacked; is it cut short or damaged? ({error})") from None


def names_in(path: Path) -> list[str] | None:
    """The files in a zip, or None if it is damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            return [member.filename for member in _members(archive)]
    except _DAMAGE:
        return None


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Without the hidden files that macOS adds."""
    return [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]


def _copied(packed: IO[bytes], source: Path, target: Path) -> Path:
    with target.open("wb") as file:
        while block := packed.read(2**20):
            check_unpacked_size(file.tell() + len(block), source)
            file.write(block)
    return target


class _Builder(ElementTree.TreeBuilder):
    def __init__(self) -> None:
        super().__init__()
        self.ended: list[ElementTree.Element] = []
        self._depth = 0

    def start(self, tag: Any, attributes: Any) -> ElementTree.Element:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise InputError(f"is nested more than {MOST_DEPTH} deep")
        return super().start(tag, attributes)

    def doctype(self, *_: object) -> None:
        raise InputError("has a DOCTYPE, whose entities could grow without limit; remove it")

    def end(self, tag: str) -> ElementTree.Element:
        self._depth -= 1
        element = super().end(tag)
        element.tag = tag.rpartition("}")[2]
        self.ended.append(element)
        return element


def xml_elements(path: Path) -> Iterator[ElementTree.Element]:
    """Each as it ends, without its namespace. The root is the last."""
    builder = _Builder()
    parser = ElementTree.XMLParser(target=builder)
    try:
        with path.open("rb") as file:
            while block := file.read(2**20):
                parser.feed(block)
                yield from builder.ended
                builder.ended.clear()
        parser.close()
        yield from builder.ended
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"is not valid XML; is it cut short? ({error})") from None
