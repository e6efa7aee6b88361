"""Finding a table's separator and header among its first rows, or that it has no header."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import chain, islice
from typing import Any

from ambulance_gym.building.tables import formats
from ambulance_gym.building.tables.table import Rows, Table
from ambulance_gym.building.tables.text import cell_text
from ambulance_gym.errors import InputError

SEPARATORS = ",;\t|"
_VALUE = re.compile(r"\d[.,:/h-]\d\d|^\d{5,}$")

IsName = Callable[[str], bool]
Row = Sequence[Any]


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row) for row in rows if any(map(cell_text, row)))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _values(row: Row) -> list[int]:
    """Where it has numbers or times."""
    return [at for at, cell in enumerate(row[:2_000]) if _VALUE.search(cell_text(cell))]


def best_header(rows: list[Row], is_name: IsName) -> tuple[tuple[int, ...], int | None]:
    """The score and index of the row that has no values, the usual width and most known names."""
    usual = _usual_width(rows)

    def score(row: Row) -> tuple[int, ...]:
        cells = [text for text in map(cell_text, row[:2_000]) if text]
        values, known = [cell_text(row[at]) for at in _values(row)], sum(map(is_name, set(cells)))
        is_names = not values or (known > 2 and all(map(is_name, values)))
        is_full = known > 1 and len(row) >= usual - 1
        return is_names and len(cells) >= min(2, usual), is_full, not values, known, len(cells)

    scores = [score(row) for row in rows[:50]]
    best = max(scores, default=(0,))
    return (best, scores.index(best)) if best[0] else ((0,), None)


def separator_of(lines: list[str], is_name: IsName) -> str:
    """With no header, a comma is the last choice, as it may be a decimal comma."""

    def score(mark: str) -> tuple[Any, ...]:
        rows = formats.csv_head(lines, mark)
        return _usual_width(rows) > 1, best_header(rows, is_name)[0], mark != ","

    best = max(SEPARATORS, key=score)
    return best if score(best)[0] else max(SEPARATORS, key=lambda mark: score(mark)[1])


def below_header(rows: Rows, is_name: IsName, line_word: str) -> Table:
    head = list(islice(rows, formats.HEAD_LINES))
    cells = [row for _, row in head]
    score, at = best_header(cells, is_name)
    # Rows like the table's own are no title: the header was sorted among them, or is none.
    usual = _usual_width(cells)
    kinds = [_values(row) for row in cells[(at or 0) + 1 :] if len(row) == usual]
    above = [
        (line, row)
        for line, row in head[:at]
        if len(row) == usual and _values(row) and _values(row) in kinds and _is_filled(row, cells)
    ]
    if at is None or (above and not score[1]):
        if not usual:
            raise InputError("is empty")
        header = [str(number) for number in range(1, usual + 1)]
        return Table(header, chain(head, rows), line_word, has_header=False)
    header, below = [cell_text(cell) for cell in cells[at]], above + head[at + 1 :]
    while not header[-1]:
        header.pop()
    # A separator may end the header, the rows, or both.
    padded = Counter(
        len(row)
        for _, row in below
        if len(row) >= len(header) and not any(map(cell_text, row[len(header) :]))
    )
    widths = {len(cells[at]), *(width for width, _ in padded.most_common(1))}
    return Table(header, chain(below, rows), line_word, widths=tuple(sorted(widths)))


def _is_filled(row: Row, rows: list[Row]) -> bool:
    """A title that was padded to the table's width has fewer cells than the last rows."""
    counts = [sum(map(bool, map(cell_text, each))) for each in (row, *rows[-5:])]
    return counts[0] >= min(filter(None, counts[1:]), default=0)
