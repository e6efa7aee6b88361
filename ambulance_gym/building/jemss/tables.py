"""JEMSS's CSV files: tables one below another, each a title, a header and rows."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from ambulance_gym.building import packed
from ambulance_gym.building.jemss.expressions import number_of
from ambulance_gym.building.tables.decoding import decoded
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario.network import MOST_ARCS

MOST_ROWS = MOST_ARCS
MOST_COLUMNS = 100
MOST_TABLES = 100
MOST_LINE_CHARACTERS = 2**16
CHUNK_ROWS = 500  # few enough to stay in the cache, and out of the old generations of garbage


@dataclass
class Table:
    name: str
    first_line: int
    rows: int
    columns: dict[str, list[Any]]  # in chunks: arrays of numbers, or lists of other text

    def __contains__(self, column: str) -> bool:
        return column.lower() in self.columns

    def texts(self, column: str) -> list[str]:
        return [
            cell.strip() if isinstance(cell, str) else f"{cell:.15g}"
            for chunk in self._chunks(column)
            for cell in chunk
        ]

    def numbers(self, column: str, least: float = -np.inf, most: float = np.inf) -> np.ndarray:
        """Cells may be arithmetic, or names such as `highPriority`."""
        chunks, known = [np.empty(0)], dict[str, float]()
        for index, chunk in enumerate(self._chunks(column)):
            for row, cell in enumerate(chunk if isinstance(chunk, list) else ()):
                if cell not in known:
                    known[cell] = self._number(index * CHUNK_ROWS + row, column, cell)
            chunks.append(np.array([known[c] for c in chunk]) if isinstance(chunk, list) else chunk)
        values = np.concatenate(chunks)
        self.check(column, np.isfinite(values), "is not a number")
        self.check(column, values >= least, f"is below {least:,.10g}")
        self.check(column, values <= most, f"is above {most:,.10g}")
        return values

    def positive(self, column: str) -> np.ndarray:
        values = self.numbers(column)
        self.check(column, values > 0, "is not above 0")
        return values

    def whole(self, column: str, least: int, most: int) -> np.ndarray:
        values = self.numbers(column, least, most)
        self.check(column, values % 1 == 0, "is not a whole number")
        return values.astype(int)

    def degrees(self) -> np.ndarray:
        """(rows, 2): latitude and longitude."""
        x, y = self.numbers("x"), self.numbers("y")
        self.check("x", np.abs(x) <= 180, "is not a longitude")
        self.check("y", np.abs(y) <= 90, "is not a latitude")
        return np.column_stack([y, x])

    def check_counted(self, column: str = "index") -> None:
        """Other tables name these rows by their place."""
        in_order = self.numbers(column) == np.arange(1, self.rows + 1)
        self.check(column, in_order, "is out of the order 1, 2, 3, …")

    def check(self, column: str, is_right: np.ndarray, fault: str) -> None:
        for row in np.flatnonzero(~is_right)[:1].tolist():
            raise self._fault(row, column, f"{shown(self.texts(column)[row])} {fault}")

    def _chunks(self, column: str) -> list[Any]:
        if column not in self:
            raise InputError(f"the table {self.name} has no column {column}")
        return self.columns[column.lower()]

    def _number(self, row: int, column: str, cell: str) -> float:
        try:
            return float(cell)
        except ValueError:
            if not cell.strip():
                raise self._fault(row, column, "is empty; is the file cut short?") from None
        if re.fullmatch(r"\s*\([\d.]+\)\s*", cell):
            raise self._fault(row, column, f"{shown(cell)} could be a spreadsheet's minus")
        try:
            return number_of({"TRUE": "true", "FALSE": "false"}.get(cell.upper(), cell))
        except InputError as error:
            raise self._fault(row, column, str(error)) from None

    def _fault(self, row: int, column: str, fault: str) -> InputError:
        return InputError(f"line {self.first_line + row:,}, {column}: {fault}")


class Tables(dict[str, Table]):
    def __missing__(self, name: str) -> Table:
        raise InputError(f"has no table named {name} with rows; it has {shown(list(self), 200)}")


def read_tables(path: Path) -> Tables:
    with packed.scratch_folder() as scratch:
        files = packed.unpacked(path, scratch)
        if len(files) != 1:
            raise InputError(f"holds {len(files)} files, not one")
        start = "".join(packed.as_text(packed.head_of(files[0])).splitlines()[:2])
        with files[0].open("rb") as stream, decoded(stream, None, lambda _: False)[0] as file:
            reader = csv.reader(_lines(file), delimiter=max(",;\t", key=start.count))
            try:
                return _tables(reader)
            except csv.Error as error:
                raise InputError(f"line {reader.line_num:,}: {error}") from None


def _lines(file: io.TextIOWrapper) -> Iterator[str]:
    while line := file.readline(MOST_LINE_CHARACTERS):
        if len(line) == MOST_LINE_CHARACTERS:
            raise InputError(f"has a line of more than {MOST_LINE_CHARACTERS:,} characters")
        yield line


def _tables(reader: Any) -> Tables:
    tables = Tables()
    for count, title in enumerate(filter(_is_filled, reader)):
        name = title[0].strip()
        if name[0].isdigit():
            raise InputError(f"line {reader.line_num:,}: a row stands outside any table")
        if name in tables or count == MOST_TABLES:
            raise InputError(f"line {reader.line_num:,}: {shown(name)} is one table too many")
        if (table := _table(name, "".join(title[1:2]).strip(), reader)).rows:
            tables[name] = table
    return tables


def _table(name: str, stated_rows: str, reader: Any) -> Table:
    header = [cell.strip().lower() for cell in next(reader, [])[:MOST_COLUMNS]]
    width = [*header, ""].index("")
    # JEMSS passes over what is right of a gap, where people keep names.
    wanted = {cell: at for at, cell in enumerate(header) if at < width or cell == "name"}
    table = Table(name, reader.line_num + 1, 0, {column: [] for column in wanted})
    stated = int(stated_rows) if stated_rows.isdecimal() and len(stated_rows) < 10 else None
    filled = takewhile(_is_filled, reader)
    rows = islice(filled, stated)
    while chunk := list(islice(rows, CHUNK_ROWS)):
        table.rows += len(chunk)
        if table.rows > MOST_ROWS:
            raise InputError(f"{shown(name)} has more rows than the limit of {MOST_ROWS:,}")
        cells = list(islice(zip_longest(*chunk, header, fillvalue=""), len(header)))
        for column, at in wanted.items():
            table.columns[column].append(_chunk(cells[at][:-1], reader.dialect.delimiter))
    if stated is not None and table.rows < stated:
        raise InputError(
            f"{shown(name)} has {table.rows:,} of its {stated:,} rows; is it cut short?"
        )
    return table


def _is_filled(row: list[str]) -> bool:
    return bool(row and row[0].strip())


def _chunk(cells: tuple[str, ...], separator: str) -> Any:
    try:
        return np.array(cells if separator == "," else [c.replace(",", ".") for c in cells], float)
    except ValueError:
        return list(cells)
