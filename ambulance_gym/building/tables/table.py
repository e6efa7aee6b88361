"""A header and batches of rows, so that memory holds only what is kept of them."""

import gzip
import lzma
import os
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import compress, islice
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ambulance_gym.building.tables.text import cell_text, folded, squeezed
from ambulance_gym.errors import InputError, shown, unknown

MOST_ROWS = 40_000_000
# The columns are chosen by the first batch. Later ones are small, to stay in the CPU's cache.
FIRST_BATCH_CELLS, BATCH_CELLS = 400_000, 80_000
LINES_PER_FILE = 2**32  # a row's line is its number in its file, plus so many for each file before
MISSHAPEN = "wrong number of fields"
NO_HEADER = "it has no header, so name its columns by position, from 1"


Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
Sources: TypeAlias = "Source | Sequence[Source]"
Rows = Iterator[tuple[int, Sequence[Any]]]


class _BlamedError(InputError):
    """Its message names the file already."""


@contextmanager
def blamed(source: object) -> Iterator[None]:
    """Puts the file's name before any message about it."""
    sources = source if isinstance(source, list | tuple) else [source]
    label = ", ".join("the data frame" if isinstance(s, pd.DataFrame) else str(s) for s in sources)
    try:
        yield
    except _BlamedError:
        raise
    except InputError as error:
        raise _BlamedError(f"{label}: {error}") from None
    except (EOFError, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as error:
        raise _BlamedError(f"{label}: is damaged or cut short: {error}") from None
    except UnicodeError as error:
        raise _BlamedError(f"{label}: is not in the --encoding that was given: {error}") from None
    except OSError as error:
        raise _BlamedError(f"{label}: cannot be read: {error.strerror or error}") from None


def check_rows(count: int) -> None:
    if count > MOST_ROWS:
        raise InputError(f"has more rows than the limit of {MOST_ROWS:,}")


@dataclass
class Batch:
    rows: list[Sequence[Any]]
    lines: np.ndarray
    text_of: Callable[[Any], str]

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, index: int) -> list[str]:
        return list(map(self.text_of, map(itemgetter(index), self.rows)))

    def only(self, keep: np.ndarray) -> "Batch":
        if keep.all():
            return self
        return Batch(list(compress(self.rows, keep.tolist())), self.lines[keep], self.text_of)

    def sample(self, count: int = 2_000) -> "Batch":
        return self.only(np.arange(len(self)) % max(1, len(self) // count) == 0)


@dataclass
class Account:
    """What became of the rows of all the files that are read together."""

    files: list[tuple[str, str]] = field(default_factory=list)  # a label, and its word for a row
    rows_by_file: Counter[int] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return self.rows_by_file.total()

    def count(self, lines: np.ndarray) -> None:
        files, counts = np.unique(lines // LINES_PER_FILE, return_counts=True)
        self.rows_by_file.update(dict(zip(files.tolist(), counts.tolist(), strict=True)))
        check_rows(self.rows)

    def skip(self, reason: str, lines: np.ndarray) -> None:
        if len(lines):
            self.skipped[reason] += len(lines)
            self.examples.setdefault(reason, self.line_name(lines.min()))

    def line_name(self, line: int) -> str:
        file, number = divmod(line, LINES_PER_FILE)
        label, word = self.files[file]
        return f"{word} {number}" + f" of {label}" * (len(self.files) > 1)

    def nothing_usable(self) -> InputError:
        reasons = [
            f"{count:,} skipped: {reason} (such as {self.examples[reason]})"
            for reason, count in self.skipped.items()
        ]
        return InputError(f"has no usable row: {'; '.join(reasons) or 'it holds only a header'}")

    def summary(self) -> dict[str, Any]:
        files = Counter[str]()
        for number, (label, _) in enumerate(self.files):
            files[label] += self.rows_by_file[number]
        return {
            "rows": self.rows,
            "files": dict(files),
            "skipped": dict(self.skipped),
            "skipped_examples": self.examples,
        }


@dataclass
class Table:
    """One file, or several in a row that have the same header."""

    header: list[str]
    body: Rows
    line_word: str = "line"
    text_of: Callable[[Any], str] = cell_text
    widths: tuple[int, ...] = ()
    has_header: bool = True
    doubt: str = ""  # of its encoding
    label: str = "the data frame"
    is_found: bool = False
    account: Account = field(default_factory=Account)

    @property
    def notes(self) -> list[str]:
        return self.account.notes

    def batches(self) -> Iterator[Batch]:
        widths, text_of = self.widths or (len(self.header),), self.text_of
        size = max(200, FIRST_BATCH_CELLS // len(self.header))
        while numbered := list(islice(self.body, size)):
            size = max(200, BATCH_CELLS // len(self.header))
            rows = list(map(itemgetter(1), numbered))
            lines = np.fromiter(map(itemgetter(0), numbered), np.int64)
            fits = np.isin(np.fromiter(map(len, rows), np.int64), widths)
            is_filled = np.array(
                [bool(row and text_of(row[0])) or any(map(text_of, row)) for row in rows]
            )
            self.account.count(lines[is_filled])
            self.account.skip(MISSHAPEN, lines[is_filled & ~fits])
            if batch := Batch(rows, lines, text_of).only(is_filled & fits):
                yield batch

    def find(self, name: str) -> int | None:
        """The column that the user means, whatever the case, accents and spaces; or by position."""
        for plain in (str.strip, folded, squeezed):
            found = [at for at, header in enumerate(self.header) if plain(header) == plain(name)]
            if len(found) > 1:
                raise InputError(f"has {len(found)} columns named {shown(name)}; give its position")
            if found:
                return found[0]
        positions = [str(number) for number in range(1, len(self.header) + 1)]
        return positions.index(name.strip()) if name.strip() in positions else None

    def index(self, name: str) -> int:
        if (index := self.find(name)) is None:
            raise self.unknown(name)
        return index

    def unknown(self, name: str) -> InputError:
        error = unknown("column", name, filter(None, self.header))
        return error if self.has_header else InputError(f"{NO_HEADER} (got {shown(name)})")

    def given(self, columns: dict[str, str], roles: Iterable[str]) -> dict[str, int]:
        """The columns that the user has named, by role."""
        known = {squeezed(role): role for role in roles}
        for role in columns:
            if squeezed(role) not in known:
                raise unknown("role of a column", role, known.values())
        return {known[squeezed(role)]: self.index(str(name)) for role, name in columns.items()}

    def missing(self, what: str, remedy: str) -> InputError:
        if not self.has_header:
            return InputError(f"{NO_HEADER}: {what} with {remedy.replace('NAME', 'NUMBER')}")
        listed = shown(", ".join(filter(None, self.header)), 500)
        return InputError(f"no column holds {what}; name it with {remedy}. Columns: {listed}")
