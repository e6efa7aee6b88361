"""The rows of CSV files, workbooks and GeoJSON files, each with its line number."""

import csv
import io
import re
import zipfile
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import Any

import shapely
from python_calamine import CalamineError, CalamineWorkbook

from ambulance_gym.building.tables.packing import MOST_HELD_BYTES, File, most_unpacked_bytes
from ambulance_gym.building.tables.table import Rows
from ambulance_gym.errors import InputError, shown
from ambulance_gym.files import parse_json

MOST_SHEET_CELLS = 50_000_000
MOST_GEOJSON_BYTES = 256 * 2**20
MOST_LINE_CHARACTERS = 2**20
HEAD_LINES = 200


def text_lines(text: io.TextIOWrapper) -> tuple[list[str], Iterator[str]]:
    """The first lines, and all of them."""
    lines = iter(partial(text.readline, MOST_LINE_CHARACTERS), "")
    head = list(islice(lines, HEAD_LINES))
    return head, chain(head, lines)


def csv_head(lines: list[str], separator: str) -> list[Sequence[Any]]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return list(reader)
    except csv.Error:
        return []


def csv_rows(lines: Iterable[str], separator: str) -> Rows:
    """A last row that was cut short comes without its last field, so that it is skipped."""
    is_unended = False

    def watched() -> Iterator[str]:
        nonlocal is_unended
        for text in lines:
            is_unended = text[-1] not in "\r\n"
            yield text

    reader = csv.reader(watched(), delimiter=separator, skipinitialspace=True)
    line, above = 1, deque[list[str]](maxlen=HEAD_LINES)
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, separator):
                raise InputError(f"line {line}: a quote is opened and not closed")
            yield line, row[:-1] if is_unended and _is_cut(row, above) else row
            above.append(row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}; is a quote opened and not closed?") from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a field's further lines look like rows of the table, not like a note."""
    further = (line for field in row for line in field.splitlines()[1:])
    least = max(2, len(row) - 1)
    return any(
        line.count(separator) >= least and re.search(r"\d[.,]\d{3}", line) for line in further
    )


def _is_cut(row: list[str], above: Iterable[list[str]]) -> bool:
    """Whether it ends in a coordinate or a time that is clearly shorter than all those above."""
    ends = [end for each in above for end in each[-1:] if re.match(r"[-(]?\d+[-.,/:]\d", end)]
    is_number = bool(row and re.match(r"[-(\d]", row[-1]))
    return is_number and len(ends) >= 5 and len(row[-1]) < min(map(len, ends)) - 2


def workbook_sheets(file: File) -> dict[str, Rows]:
    only = file.sheet
    try:
        _check_unpacked_size(file)
        file.stream.seek(0)
        book = CalamineWorkbook.from_filelike(file.stream)
        names = [name for name in book.sheet_names if only in (None, name)]
        if not names:
            raise InputError(f"has no sheet {shown(only)}; it has {shown(book.sheet_names, 200)}")
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"is not a readable xlsx workbook: {error}") from None
    return {name: enumerate(sheet.iter_rows(), 1) for name, sheet in sheets.items() if sheet.height}


def _check_unpacked_size(file: File) -> None:
    with zipfile.ZipFile(file.stream) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("is a document, but no xlsx workbook; save it as xlsx or CSV")
        size = sum(part.file_size for part in archive.infolist())
        most = min(MOST_HELD_BYTES, most_unpacked_bytes(file))
        if size > most:
            raise InputError(
                f"is too large: it unpacks to {size >> 20:,} MB, past the limit of {most >> 20:,} "
                "MB for a workbook of its size; save it as CSV"
            )
        # A sheet is held as a full rectangle, so one cell in a far corner takes gigabytes.
        cells = sum(_rectangle_cells(archive, part) for part in archive.infolist())
    if cells > MOST_SHEET_CELLS:
        raise InputError(
            f"its sheets span {cells:,} cells, past the limit of {MOST_SHEET_CELLS:,}; "
            "save it as CSV"
        )


def _rectangle_cells(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> int:
    height, width, tail = 0, 26, b""
    with archive.open(part) as file:
        while block := file.read(2**22):
            block, tail = tail + block, block[-40:]
            height = max([height, *map(int, re.findall(rb' r="([0-9]{1,10})"', block))])
            for letters in set(re.findall(rb' r="([A-Z]{2,4})[0-9]', block)):
                width = max(width, sum((c - 64) * 26**at for at, c in enumerate(letters[::-1])))
    return height * width


def geojson_features(text: io.TextIOWrapper, head: str = "") -> list[dict[str, Any]]:
    """`head` is what has been read of the text already."""
    if len(whole := head + text.read(MOST_GEOJSON_BYTES + 1)) > MOST_GEOJSON_BYTES:
        raise InputError(f"is larger than the limit of {MOST_GEOJSON_BYTES >> 20} MB for GeoJSON")
    document = parse_json(whole)
    if isinstance(document, dict) and document.get("type") == "Feature":
        return [document]
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list) or not all(isinstance(item, dict) for item in features):
        raise InputError('is JSON but not GeoJSON: it has no list of "features"')
    return features


def properties_of(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    return properties if isinstance(properties, dict) else {}


def geojson_rows(features: list[dict[str, Any]]) -> tuple[list[str], Rows]:
    """A column for each property, and one for the geometry, as WKT."""
    keys = list(dict.fromkeys(key for feature in features for key in properties_of(feature)))
    rows = ([_geometry(feature), *map(properties_of(feature).get, keys)] for feature in features)
    return ["geometry", *keys], enumerate(rows, 1)


def _geometry(feature: dict[str, Any]) -> str:
    match feature.get("geometry"):
        case {"type": "Point", "coordinates": [lon, lat, *_]}:
            return f"POINT ({lon} {lat})"
        case {"type": "MultiPoint", "coordinates": [[lon, lat, *_]]}:
            return f"POINT ({lon} {lat})"
        case {"type": "Polygon" | "MultiPolygon" | "GeometryCollection"} as geometry:
            with suppress(
                shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError
            ):
                return str(shapely.geometry.shape(geometry).wkt)
    return ""
