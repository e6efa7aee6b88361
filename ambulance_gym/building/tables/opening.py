"""Any files, folders and data frames as tables."""

import gc
import os
import re
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain, groupby, islice
from pathlib import PurePath

import numpy as np
import pandas as pd

from ambulance_gym.building.tables import decoding, formats, headers, packing
from ambulance_gym.building.tables.headers import IsName
from ambulance_gym.building.tables.packing import File
from ambulance_gym.building.tables.table import (
    LINES_PER_FILE,
    Account,
    Batch,
    Rows,
    Source,
    Sources,
    Table,
    blamed,
    check_rows,
)
from ambulance_gym.errors import InputError, shown

MOST_LISTED = 200_000
# A file of a folder or an archive that is named otherwise may be a note, and no table.
TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".geojson", ".parquet"}
_OTHER_FORMATS = re.compile(
    rb"\xd0\xcf\x11\xe0|PAR1|%PDF|7z\xbc|Rar!|\x28\xb5\x2f\xfd|SQLite |\x89PNG|.{257}ustar[ \0]",
    re.DOTALL,
)


@contextmanager
def open_tables(
    sources: Sources, is_name: IsName, encoding: str | None = None
) -> Iterator[tuple[Iterator[Table], Account]]:
    """Each table is to be read before the next. `is_name` knows the headers to expect."""
    listed = list(sources) if isinstance(sources, list | tuple) and sources else [sources]
    for source in listed:
        if not isinstance(source, str | os.PathLike | pd.DataFrame):
            raise InputError(f"a table is a path or a pandas data frame (got {shown(source)})")
    if encoding is not None:
        decoding.check_encoding(encoding)
    account, doubts = Account(), list[str]()

    def each_file() -> Iterator[Table]:
        for source in listed:
            for table in _tables_of(source, is_name, encoding, account.notes):
                if table.doubt and not doubts:
                    doubts.append(f"The text of {table.label} {table.doubt}.")
                    account.notes += doubts
                account.files.append((table.label, table.line_word))
                yield replace(table, body=_numbered(table, len(account.files) - 1), account=account)

    def joined() -> Generator[Table, None, None]:
        """So that a folder of small files has its columns chosen once, by many rows."""
        for _, alike in groupby(each_file(), lambda t: (t.header, t.widths, t.text_of)):
            first = next(alike)
            others = chain.from_iterable(table.body for table in alike)  # noqa: B031
            yield replace(first, body=chain(first.body, others))

    try:
        with blamed(sources), _without_collector(), closing(joined()) as tables:
            packing.check_size(each for each in listed if isinstance(each, str | os.PathLike))
            yield tables, account
    except InputError as error:
        raise type(error)(". ".join([str(error), *doubts]).removesuffix(".")) from None


@contextmanager
def open_whole(
    source: Source, is_name: IsName, encoding: str | None
) -> Iterator[tuple[Table, Batch]]:
    """A list of places, which is one table."""
    with open_tables(source, is_name, encoding) as (tables, account):
        table, batches = next(tables), []
        for batch in table.batches():
            batches.append(batch)
            if account.rows > MOST_LISTED:
                raise InputError(f"has more rows than the limit of {MOST_LISTED:,} for a list")
        if other := next(tables, None):
            raise InputError(f"holds several tables, such as {other.label}; name one file")
        if not batches:
            raise account.nothing_usable()
        rows = [row for batch in batches for row in batch.rows]
        yield table, Batch(rows, np.concatenate([each.lines for each in batches]), table.text_of)


def _numbered(table: Table, file: int) -> Rows:
    with blamed(table.label):
        if not file:
            yield from table.body
        for line, row in table.body:
            yield file * LINES_PER_FILE + line, row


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


def _tables_of(
    source: Source, is_name: IsName, encoding: str | None, notes: list[str]
) -> Iterator[Table]:
    if not isinstance(source, str | os.PathLike):
        yield _from_frame(source)
        return
    refusals, tables = [], 0
    for file in packing.files_of(source):
        may_be_a_note = file.is_found and not TABLE_SUFFIXES & {
            *PurePath(file.label.lower()).suffixes
        }
        try:
            with blamed(file.label):
                table = _from_file(file, is_name, encoding, notes)
                if may_be_a_note and len(table.header) < 2:
                    raise InputError("is no table")
        except InputError as error:
            if not may_be_a_note:
                raise
            refusals.append(error)
            notes.append(f"Not read: {error}.")
        else:
            tables += 1
            yield replace(table, label=file.label, is_found=file.is_found)
    if not tables:
        raise refusals[0]


def _from_frame(frame: pd.DataFrame) -> Table:
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(
            names=None if any(frame.index.names) else "time", allow_duplicates=True
        )
    check_rows(len(frame))
    if frame.columns.empty:
        raise InputError("is empty")
    rows = enumerate(frame.itertuples(index=False, name=None))
    return Table([str(name) for name in frame.columns], rows, "row")


def _from_file(file: File, is_name: IsName, encoding: str | None, notes: list[str]) -> Table:
    if file.stream.peek().startswith(packing.ZIP):
        return _from_workbook(file, is_name, notes)
    if _OTHER_FORMATS.match(file.stream.peek()):
        raise InputError("is not CSV, TSV, xlsx or GeoJSON; unpack it or save it as one of these")
    text, doubt = decoding.decoded(file.stream, encoding, is_name)
    head, lines = formats.text_lines(text)
    if not (start := "".join(head)).strip():
        raise InputError("is empty")
    if re.match(r'\s*(\{\s*"|\[\s*[{\[])', start) or file.label.lower().endswith("json"):
        header, rows = formats.geojson_rows(formats.geojson_features(text, start))
        return Table(header, rows, "feature", doubt=doubt)
    rows = formats.csv_rows(lines, headers.separator_of(head, is_name))
    return replace(headers.below_header(rows, is_name, "line"), text_of=str.strip, doubt=doubt)


def _from_workbook(file: File, is_name: IsName, notes: list[str]) -> Table:
    if not (sheets := formats.workbook_sheets(file)):
        raise InputError("is empty")
    heads = {name: list(islice(rows, formats.HEAD_LINES)) for name, rows in sheets.items()}
    scores = {
        name: headers.best_header([row for _, row in heads[name]], is_name)[0][:4]
        for name in sheets
    }
    best, *rivals = [name for name in sheets if scores[name] == max(scores.values())]
    if rivals:
        raise InputError(
            f"the sheets {shown(best)} and {shown(rivals[0])} both hold a table; "
            f"choose one by writing {shown(f'{file.on_disk.name}#{best}')}"
        )
    if len(sheets) > 1:
        notes.append(f"Only the sheet {shown(best)} was read.")
    return headers.below_header(chain(heads[best], sheets[best]), is_name, "row")
