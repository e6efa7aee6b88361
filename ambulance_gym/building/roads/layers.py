"""A GIS layer of lines: GeoJSON, or a shapefile."""

import struct
import warnings
from collections import Counter
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import Any

from ambulance_gym.building.extra import geo_library
from ambulance_gym.building.roads.lines import Lines
from ambulance_gym.building.roads.tags import column_of
from ambulance_gym.errors import InputError, shown
from ambulance_gym.files import parse_json, read_bytes

MOST_GEOJSON_BYTES = 256 * 2**20
MOST_PRJ_BYTES = 2**20
POLYLINES = (3, 13, 23)  # plain, with heights, and with measures
SHAPELESS = "features with no known geometry"
NOT_LINES = {
    "Point": "points",
    "MultiPoint": "points",
    "Polygon": "polygons",
    "MultiPolygon": "polygons",
}


def read_geojson(path: Path) -> Lines:
    if path.stat().st_size > MOST_GEOJSON_BYTES:
        raise InputError(f"is larger than the limit of {MOST_GEOJSON_BYTES >> 20} MB for GeoJSON")
    document, lines = parse_json(path.read_bytes()), Lines()
    match document:
        case {"crs": {"properties": {"name": str(name)}}} | {"crs": str(name)}:
            lines.crs = name
        case {"crs": {"properties": {"code": code}}}:
            lines.crs = f"EPSG:{code}"
    match document:
        case {"features": list(features)}:
            pass
        case {"type": "Feature"}:
            features = [document]
        case {"coordinates": _} | {"geometries": _}:
            features = [{"geometry": document}]
        case _:
            raise InputError('is JSON but not GeoJSON: it has no list of "features"')
    for number, feature in enumerate(features, 1):
        try:
            for points in _lines_in(feature.get("geometry"), lines.others):
                lines.add(points, feature.get("properties") or {})
        except InputError:
            raise
        except (
            TypeError,
            ValueError,
            LookupError,
            AttributeError,
            ArithmeticError,
            RecursionError,
        ):
            raise InputError(f"feature {number:,} is not valid GeoJSON: {shown(feature)}") from None
    return lines


def _lines_in(geometry: Any, others: Counter[str]) -> list[Any]:
    match geometry:
        case {"type": "LineString"}:
            return [geometry["coordinates"]]
        case {"type": "MultiLineString"}:
            return list(geometry["coordinates"])
        case {"type": "GeometryCollection"}:
            return [line for part in geometry["geometries"] for line in _lines_in(part, others)]
        case {"type": str(kind)} if kind in NOT_LINES:
            others[NOT_LINES[kind]] += 1
        case _:
            others[SHAPELESS] += 1
    return []


def holds_lines(head: bytes) -> bool:
    """Of a .shp file."""
    return int.from_bytes(head[32:36], "little") in POLYLINES


def read_shapefile(path: Path) -> Lines:
    shapefile, lines = geo_library("shapefile"), Lines()
    if projection := beside(path, ".prj"):
        lines.crs = read_bytes(projection, MOST_PRJ_BYTES).decode("utf-8-sig", "replace").strip()
    if not (table := beside(path, ".dbf")):
        raise InputError("its .dbf file, which says what each line is, is not beside it")
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        shp, dbf = (stack.enter_context(each.open("rb")) for each in (path, table))
        if 2 * int.from_bytes(shp.read(28)[24:]) > path.stat().st_size:
            raise InputError("is cut short")
        try:
            # The columns that matter are ASCII, which this reads in any encoding.
            reader = shapefile.Reader(shp=shp, dbf=dbf, encoding="latin-1")
            names = [field[0] for field in reader.fields[1:]]
            wanted = [name for name in names if column_of(name) or name == "other_tags"]
            rows = 0
            for rows, shape in enumerate(reader.iterShapes(), 1):
                record = reader.record(rows - 1, fields=wanted or names[:1])
                if record is None or shape.shapeType not in POLYLINES:
                    lines.others["deleted rows" if record is None else SHAPELESS] += 1
                else:
                    for start, end in pairwise([*shape.parts, len(shape.points)]):
                        lines.add(shape.points[start:end], record.as_dict())
            if rows != reader.numRecords:
                raise ValueError(f"{rows:,} shapes for {reader.numRecords:,} rows")
        except InputError:
            raise
        except (shapefile.ShapefileException, struct.error, ValueError, LookupError) as error:
            raise InputError(f"it or its .dbf file is cut short or damaged ({error})") from None
    return lines


def beside(path: Path, suffix: str) -> Path | None:
    """Another file of the same shapefile."""
    return next((f for f in map(path.with_suffix, (suffix, suffix.upper())) if f.is_file()), None)
