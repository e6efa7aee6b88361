"""Any source as a header and batches of rows, so that memory holds only what is kept of them."""

import gc
import io
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, compress, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ambulance_gym.building.tables import formats
from ambulance_gym.building.tables.text import cell_text, folded, squeezed
from ambulance_gym.errors import InputError, shown, unknown

MOST_BYTES = 16 * 2**30
MOST_ROWS = 40_000_000
# The columns are chosen by the first batch. Later ones are small, to stay in the CPU's cache.
FIRST_BATCH_CELLS, BATCH_CELLS = 400_000, 80_000
TOO_MANY_ROWS = f"has more rows than the limit of {MOST_ROWS:,}"
MISSHAPEN = "wrong number of fields"

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
IsName = Callable[[str], bool]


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
        return Batch(list(compress(self.rows, keep.tolist())), self.lines[keep], self.text_of)

    def sample(self, count: int = 2_000) -> "Batch":
        return self.only(np.arange(len(self)) % max(1, len(self) // count) == 0)


@dataclass
class Table:
    """Also keeps the account of the rows read and skipped."""

    header: list[str]
    body: formats.Rows
    notes: list[str]
    line_word: str = "line"
    text_of: Callable[[Any], str] = cell_text
    widths: tuple[int, ...] = ()
    rows: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def batches(self) -> Iterator[Batch]:
        widths, text_of = self.widths or (len(self.header),), self.text_of
        size = max(200, FIRST_BATCH_CELLS // len(self.header))
        while numbered := list(islice(self.body, size)):
            size = max(200, BATCH_CELLS // len(self.header))
            filled = [pair for pair in numbered if any(map(text_of, pair[1]))]
            self.rows += len(filled)
            if self.rows > MOST_ROWS:
                raise InputError(TOO_MANY_ROWS)
            lines = np.array([line for line, _ in filled], dtype=np.int64)
            fits = np.array([len(row) in widths for _, row in filled], dtype=bool)
            self.skip(MISSHAPEN, lines[~fits])
            if fits.any():
                yield Batch([row for _, row in filled], lines, text_of).only(fits)

    def skip(self, reason: str, lines: np.ndarray) -> None:
        if len(lines):
            self.skipped[reason] += len(lines)
            self.examples.setdefault(reason, f"{self.line_word} {lines.min()}")

    def nothing_usable(self) -> InputError:
        reasons = [
            f"{count:,} skipped: {reason} (such as {self.examples[reason]})"
            for reason, count in self.skipped.items()
        ]
        return InputError(f"has no usable row: {'; '.join(reasons) or 'it holds only a header'}")

    def index(self, name: str) -> int:
        """The column that the user means, whatever the case, accents and spaces."""
        for plain in (str.strip, folded, squeezed):
            found = [at for at, header in enumerate(self.header) if plain(header) == plain(name)]
            if len(found) > 1:
                raise InputError(f"has {len(found)} columns named {shown(name)}; rename one")
            if found:
                return found[0]
        raise unknown("column", name, filter(None, self.header))

    def given(self, columns: dict[str, str], roles: Iterable[str]) -> dict[str, int]:
        """The columns that the user has named, by role."""
        known = {squeezed(role): role for role in roles}
        for role in columns:
            if squeezed(role) not in known:
                raise unknown("role of a column", role, known.values())
        return {known[squeezed(role)]: self.index(str(name)) for role, name in columns.items()}

    def missing(self, what: str, remedy: str) -> InputError:
        listed = shown(", ".join(filter(None, self.header)), 500)
        return InputError(f"no column holds {what}; name it with {remedy}. Columns: {listed}")


@contextmanager
def blamed(source: object) -> Iterator[None]:
    """Puts the file's name before any message about it."""
    label = "the data frame" if isinstance(source, pd.DataFrame) else source
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror or error}") from None


@contextmanager
def _without_collector() -> Iterator[None]:
    """Rows hold no cycles, and searching millions of them for some takes a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def open_table(source: Source, is_name: IsName) -> Iterator[Table]:
    """`is_name` knows the headers to expect, which help to find the header's row."""
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(f"a table is a path or a pandas data frame (got {shown(source)})")
    with blamed(source), _without_collector():
        if not isinstance(source, str | os.PathLike):
            yield _from_frame(source)
            return
        path, sheet = Path(source).expanduser(), None
        if "#" in path.name and not path.exists():
            name, sheet = path.name.split("#", 1)
            path = path.parent / name
        notes: list[str] = []
        with path.open("rb", buffering=2**20) as file:
            assert isinstance(file, io.BufferedReader)
            _check_file(file, path)
            if file.peek().startswith(b"PK\x03\x04"):
                yield _from_workbook(path, sheet, is_name)
                return
            with formats.decoded(file, notes) as text:
                yield _from_text(text, path, is_name, notes)


def _from_frame(frame: pd.DataFrame) -> Table:
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(
            names=None if any(frame.index.names) else "time", allow_duplicates=True
        )
    if len(frame) > MOST_ROWS:
        raise InputError(TOO_MANY_ROWS)
    if frame.columns.empty:
        raise InputError("is empty")
    rows = enumerate(frame.itertuples(index=False, name=None))
    return Table([str(name) for name in frame.columns], rows, [], "row")


def _check_file(file: io.BufferedReader, path: Path) -> None:
    size = os.fstat(file.fileno()).st_size
    if size > MOST_BYTES:
        raise InputError(f"is larger than the limit of {MOST_BYTES / 2**30:g} GB")
    if file.peek().startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1", b"%PDF")):
        raise InputError("is not CSV, TSV, xlsx or GeoJSON; unpack it or save it as one of these")
    if size > MOST_ROWS and _count_lines(path) > MOST_ROWS:
        raise InputError(TOO_MANY_ROWS)


def _from_text(text: io.TextIOWrapper, path: Path, is_name: IsName, notes: list[str]) -> Table:
    head, lines = formats.text_lines(text)
    if not (start := "".join(head).lstrip()):
        raise InputError("is empty")
    if re.match(r'\{\s*"|\[\s*[{\[]', start) or path.suffix.lower().endswith("json"):
        header, rows = formats.geojson_rows(formats.geojson_features(text, lines))
        return Table(header, rows, notes, "feature")
    separator = max(
        formats.SEPARATORS, key=lambda mark: _best_header(formats.csv_head(head, mark), is_name)[0]
    )
    table = _below_header(formats.csv_rows(lines, separator), is_name, notes, "line")
    table.text_of = str.strip
    return table


def _count_lines(path: Path) -> int:
    """It stops at the limit, and takes a second where reading that many rows takes minutes."""
    lines = 0
    with path.open("rb") as file:
        while lines <= MOST_ROWS and (block := file.read(2**20)).strip(b"\0"):
            lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
    return lines


def _from_workbook(path: Path, only: str | None, is_name: IsName) -> Table:
    sheets = formats.workbook_sheets(path, only)
    if not sheets:
        raise InputError("is empty")
    heads = {name: list(islice(rows, formats.HEAD_LINES)) for name, rows in sheets.items()}
    scores = {
        name: _best_header([row for _, row in heads[name]], is_name)[0][:-1] for name in sheets
    }
    best, *rivals = [name for name in sheets if scores[name] == max(scores.values())]
    if rivals:
        raise InputError(
            f"the sheets {shown(best)} and {shown(rivals[0])} both hold a table; "
            f"choose one by writing {shown(f'{path.name}#{best}')}"
        )
    notes = [f"Only the sheet {shown(best)} was read."] if len(sheets) > 1 else []
    return _below_header(chain(heads[best], sheets[best]), is_name, notes, "row")


def _best_header(rows: list[Sequence[Any]], is_name: IsName) -> tuple[tuple[int, ...], int]:
    """The score and index of the row that has no numbers, the usual width and most known names."""
    widths = Counter(len(row) for row in rows if any(map(cell_text, row)))
    usual = max(widths, key=lambda width: (widths[width], width), default=0)

    def score(row: Sequence[Any]) -> tuple[int, ...]:
        cells = [text for text in map(cell_text, row[:2_000]) if text]
        is_wordy = bool(cells) and not any(re.search(r"\d[.,:/-]\d\d", cell) for cell in cells)
        known = sum(map(is_name, set(cells)))
        is_full = known > 1 and len(row) >= usual - 1
        return is_wordy or known > 2, is_full, is_wordy, known, len(cells)

    scores = [score(row) for row in rows[:50]]
    best = max(scores, default=(0,))
    return best, scores.index(best) if scores else 0


def _below_header(rows: formats.Rows, is_name: IsName, notes: list[str], line_word: str) -> Table:
    head = list(islice(rows, formats.HEAD_LINES))
    _, at = _best_header([row for _, row in head], is_name)
    header, below = [cell_text(cell) for cell in head[at][1]], head[at + 1 :]
    while header and not header[-1]:
        header.pop()
    if not header:
        raise InputError("has no header among its first rows")
    # A separator may end the header, the rows, or both.
    padded = Counter(
        len(row)
        for _, row in below
        if len(row) >= len(header) and not any(map(cell_text, row[len(header) :]))
    )
    widths = (len(head[at][1]), *(width for width, _ in padded.most_common(1)))
    return Table(header, chain(below, rows), notes, line_word, widths=widths)
