"""Finding and reading a table's positions."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import shapely

from ambulance_gym.building.logs import names
from ambulance_gym.building.logs.files import Files
from ambulance_gym.building.logs.grids import Grid
from ambulance_gym.building.tables.numbers import numbers, ungrouped
from ambulance_gym.building.tables.table import Account, Batch, Table, blamed
from ambulance_gym.building.tables.text import shapes_of, words
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario import sphere

ROLES = ("lat", "lon", "place")
NO_PLACE, AT_ZERO, NOT_DEGREES, FAR = (
    "no usable place",
    "at 0,0",
    "not degrees",
    "far from the rest",
)
LEAST_FAR_KM = 75
MOST_MEDIAN_KM = 500
# A countryside has this share of the calls, each at most so many times as far out as the last.
LEAST_RURAL_SHARE, RURAL_STEP = 0.02, 1.25
SOUTHERNMOST_LAT = -60

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_POINT = re.compile(rf"POINT ?Z? ?\( *({_NUMBER}) +({_NUMBER})[^()]*\)", re.IGNORECASE)
_OUTLINE = re.compile(r"(MULTI)?POLYGON.*|GEOMETRYCOLLECTION.*", re.IGNORECASE)
_PAIR = re.compile(
    rf"(?:^|[(\[])\s*({_NUMBER})°?(?:\s*;\s*|\s*,\s+|\s+|,(?=[-+]?\d+\.))({_NUMBER})°?\s*(?:[)\]]|$)"
)


@lru_cache(maxsize=4096)
def _lat_and_lon(shape: str) -> tuple[slice, slice]:
    """Where they stand in `POINT (lon lat)`, or in `(lat, lon)` at the end of an address."""
    shape, start = shape.replace("−", "-"), max(0, len(shape) - 200)
    if match := _POINT.search(shape, start):
        return slice(*match.span(2)), slice(*match.span(1))
    if match := _PAIR.search(shape, start):
        return slice(*match.span(1)), slice(*match.span(2))
    return slice(0), slice(0)


def _outlines(cells: list[str]) -> np.ndarray:
    """The shape of each cell that holds an outline as WKT, and else None."""
    written = [found[0] if (found := _OUTLINE.search(cell)) else None for cell in cells]
    shapes = shapely.make_valid(shapely.from_wkt(written, on_invalid="ignore"))
    shapes[~(shapely.area(shapes) > 0)] = None
    return np.asarray(shapes)


def _pairs(cells: list[str]) -> np.ndarray:
    if any(map(_OUTLINE.search, cells[:200])):
        shapes = _outlines(cells)
        middles = shapely.centroid(shapes)
        inside = np.where(
            shapely.contains(shapes, middles), middles, shapely.point_on_surface(shapes)
        )
        others = _points(["" if shape else cell for cell, shape in zip(cells, shapes, strict=True)])
        found = np.column_stack([shapely.get_y(inside), shapely.get_x(inside)])
        return np.where(np.isnan(found), others, found)
    return _points(cells)


def _points(cells: list[str]) -> np.ndarray:
    spans = list(zip(cells, map(_lat_and_lon, shapes_of(cells)), strict=True))
    return np.column_stack([numbers([cell[at[axis]] for cell, at in spans]) for axis in (0, 1)])


@dataclass
class PlaceColumns:
    columns: dict[str, int]
    is_reversed: bool = False
    grid: Grid | None = None

    def read(self, batch: Batch) -> np.ndarray:
        """(rows, 2): latitude and longitude, NaN where there is none."""
        if "place" in self.columns:
            degrees = _pairs(batch.column(self.columns["place"]))
        else:
            axes = [batch.column(self.columns[role]) for role in ROLES[:2]]
            if self.grid and self.grid.is_projected:
                axes = [ungrouped(cells) for cells in axes]
            degrees = np.column_stack([numbers(cells) for cells in axes])
        degrees = degrees[:, ::-1] if self.is_reversed else degrees
        return self.grid.degrees(degrees) if self.grid else degrees

    def outlines(self, batch: Batch) -> np.ndarray:
        """Each row's shape in degrees, or None."""
        cells = (
            batch.column(self.columns["place"]) if "place" in self.columns else [""] * len(batch)
        )

        def in_degrees(xy: np.ndarray) -> np.ndarray:
            north_east = xy if self.is_reversed else xy[:, ::-1]
            return (self.grid.degrees(north_east) if self.grid else north_east)[:, ::-1]

        return np.asarray(shapely.transform(_outlines(cells), in_degrees))


def is_stated(degrees: np.ndarray) -> np.ndarray:
    return np.asarray(np.isfinite(degrees).all(axis=1) & degrees.any(axis=1))


def _stated(degrees: np.ndarray) -> np.ndarray:
    return np.asarray(degrees[is_stated(degrees)])


def _are_degrees(degrees: np.ndarray) -> np.ndarray:
    return np.asarray((np.abs(degrees) <= (90, 180)).all(axis=1))


def _are_inhabited(degrees: np.ndarray) -> bool:
    return bool(np.mean(_are_degrees(degrees) & (degrees[:, 0] > SOUTHERNMOST_LAT)) >= 0.5)


def find_places(
    table: Table, sample: Batch, given: dict[str, int], option: str, grid: Grid | None = None
) -> PlaceColumns:
    """The best-named columns whose values are degrees, or else lie on the grid."""
    if table.line_word == "feature" and not given.keys() & set(ROLES):
        is_drawn = any(map(_OUTLINE.search, sample.column(0)))
        given = {"place": 0} if is_drawn and option != "--column" else given
    choices = _choices(table.header, given)
    if not choices:
        remedy = f"{option} lat=NAME and {option} lon=NAME, or {option} place=NAME"
        remedy += ", or join an area's code to --areas FILE" * (option == "--column")
        raise table.missing("a latitude and longitude", remedy)
    stated = [_stated(choice.read(sample)) for choice in choices]
    if grid and grid.is_projected:
        is_degrees = [
            len(each) and _are_degrees(np.sort(np.abs(each))).mean() >= 0.5 for each in stated
        ]
        if not any(is_degrees):
            place = _on_grid(table, sample, choices, grid, option)
            if grid.is_x_north and not given.keys() & {"lat", "lon"}:
                table.notes.extend(_other_axes(table, sample, place, grid, option))
            return place
    for choice, degrees in zip(choices, stated, strict=True):
        if "place" in choice.columns and len(degrees):
            name = table.header[choice.columns["place"]]
            is_named_so = bool(names.terms(name) & {"lonlat", "lnglat", "longlat"})
            if (is_named_so and _is_bare_pair(choice, sample)) or not _are_inhabited(degrees):
                choice.is_reversed = _are_inhabited(degrees[:, ::-1])
    fitting = [
        choice
        for choice, degrees in zip(choices, stated, strict=True)
        if len(degrees) and (choice.is_reversed or _are_inhabited(degrees))
    ]
    if fitting:
        _check_no_rival(table, sample, fitting, option)
        if fitting[0].is_reversed:
            table.notes.append("The positions were read the other way round: longitude first.")
        return replace(fitting[0], grid=None if grid and grid.is_projected else grid)
    for choice, degrees in zip(choices, stated, strict=True):
        if len(degrees):
            raise _not_degrees(table, choice, degrees, option)
    for role, index in choices[0].columns.items():
        cells = [cell for cell in sample.column(index) if any(map(str.isdigit, cell))]
        if cells and np.isnan((_pairs if role == "place" else numbers)(cells)).all():
            raise InputError(
                f"{shown(table.header[index])} holds no coordinates in degrees (such as "
                f"{shown(cells[0])}); name the columns with {option} lat=NAME and lon=NAME, or "
                "their grid with --crs"
            )
    return choices[0]


def _is_bare_pair(choice: PlaceColumns, sample: Batch) -> bool:
    """Two numbers in a cell, in an order that no standard fixes."""
    cells = sample.column(choice.columns["place"]) if "place" in choice.columns else ["POINT"]
    return not any(re.search("POINT|POLYGON", cell, re.IGNORECASE) for cell in cells)


def _on_grid(
    table: Table, sample: Batch, choices: list[PlaceColumns], grid: Grid, option: str
) -> PlaceColumns:
    """A grid's pair has the easting first."""
    choices = [PlaceColumns(each.columns, _is_bare_pair(each, sample), grid) for each in choices]
    stated = [choice for choice in choices if len(_stated(choice.read(sample)))]
    if fitting := [choice for choice in stated if grid.holds(_stated(choice.read(sample)))]:
        _check_no_rival(table, sample, fitting, option)
        return fitting[0]
    for choice in stated[:1]:
        swapped = _stated(replace(choice, is_reversed=not choice.is_reversed).read(sample))
        lat, lon = np.median(_stated(choice.read(sample)), axis=0)
        columns = " and ".join(shown(table.header[index]) for index in choice.columns.values())
        raise InputError(
            f"in {grid.name}, {columns} lie around {lat:.2f}, {lon:.2f}, where that system is not "
            "used; is --crs right, and in the right unit, feet or metres?"
            + f" If they are swapped, give {option} lat=NORTHING and {option} lon=EASTING"
            * grid.holds(swapped)
        )
    return choices[0]


def _other_axes(
    table: Table, sample: Batch, place: PlaceColumns, grid: Grid, option: str
) -> list[str]:
    """Surveyors keep such a grid's X for the northing, and map software writes the easting."""
    headers = [table.header[index] for index in place.columns.values()]
    is_open = _is_bare_pair(place, sample) or any("x" in words(header) for header in headers)
    is_open |= bool(names.terms(headers[-1]) & {"xcoord", "coordx"})
    other = replace(place, is_reversed=not place.is_reversed)
    readings = [_stated(each.read(sample)) for each in (place, other)]
    if not (is_open and grid.holds(readings[1])):
        return []
    here, there = ("{:.2f}, {:.2f}".format(*np.median(each, axis=0)) for each in readings)
    first = shown(headers[1]) if len(headers) > 1 else f"the first number of {shown(headers[0])}"
    return [
        f"{table.label}: {first} was read as the easting, which puts the places around {here}. But "
        f"in {grid.name} X is the northing, and they would lie around {there}. Say which is which "
        f"with {option} lat=NORTHING and {option} lon=EASTING."
    ]


def _choices(header: list[str], given: dict[str, int]) -> list[PlaceColumns]:
    if "place" in given:
        return [PlaceColumns({"place": given["place"]})]
    lats, lons = ([given[r]] if r in given else names.candidates(header, r) for r in ROLES[:2])

    def rest(index: int) -> set[str]:
        return set(words(header[index])) - names.NAMES["lat"] - names.NAMES["lon"]

    def is_axis(index: int) -> bool:
        return bool(names.terms(header[index]) & {"x", "y", "easting", "northing"})

    pairs = []
    for lat in sorted(lats[:10], key=is_axis):
        partners = [lon for lon in lons if lon != lat]
        if partners:
            lon = min(
                partners, key=lambda at: (len(rest(at) ^ rest(lat)), is_axis(at) != is_axis(lat))
            )
            pairs.append(PlaceColumns({"lat": lat, "lon": lon}))
    if given.keys() & set(ROLES):
        return pairs
    singles = dict.fromkeys(
        [*names.candidates(header, "place"), *(at for at in lats if at in lons)]
    )
    choices = pairs + [PlaceColumns({"place": index}) for index in singles]
    return sorted(choices, key=lambda choice: _closeness(header, choice) < 0)


def _closeness(header: list[str], choice: PlaceColumns) -> int:
    role, index = next(iter(choice.columns.items()))
    return names.closeness(header[index], role)


def _check_no_rival(table: Table, sample: Batch, fitting: list[PlaceColumns], option: str) -> None:
    best = fitting[0]
    for rival in fitting[1:]:
        is_alike = rival.columns.keys() == best.columns.keys()
        if is_alike and _closeness(table.header, rival) == _closeness(table.header, best):
            apart = np.abs(best.read(sample) - rival.read(sample)).max(axis=1)
            if np.mean(apart > 0.005) > 0.5:
                role = next(iter(best.columns))
                one, other = (shown(table.header[c.columns[role]]) for c in (best, rival))
                raise InputError(
                    f"{one} and {other} hold different places; choose with {option} {role}=NAME"
                )


def _not_degrees(
    table: Table, choice: PlaceColumns, degrees: np.ndarray, option: str
) -> InputError:
    columns = " and ".join(shown(table.header[index]) for index in choice.columns.values())
    example = f"{degrees[0, 0]:.10g}, {degrees[0, 1]:.10g}"
    if _are_inhabited(degrees[:, ::-1]):
        return InputError(
            f"{columns} hold {example}: latitude and longitude look swapped; "
            f"name them with {option} lat=NAME and {option} lon=NAME"
        )
    remedy = "name their grid with --crs, such as --crs EPSG:27700"
    # Few grids count past ten million, and those that do have fractions.
    if np.median(np.abs(degrees).max(axis=1)) > 1e7 and not (degrees % 1).any():
        for scale in [each for each in (10**6, 10**7) if _are_inhabited(degrees / each)][:1]:
            remedy = (
                f"they look like degrees times {scale:,}, so divide them by that; only a grid's "
                "need --crs"
            )
    return InputError(f"the coordinates in {columns} are not degrees (such as {example}); {remedy}")


def usable_places(account: Account, degrees: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Which rows have a position. The others are counted as skipped."""
    is_given = np.isfinite(degrees).all(axis=1)
    is_zero = is_given & ~degrees.any(axis=1)
    account.skip(NO_PLACE, lines[~is_given])
    account.skip(AT_ZERO, lines[is_zero])
    account.skip(NOT_DEGREES, lines[is_given & ~_are_degrees(degrees)])
    return np.asarray(_are_degrees(degrees) & ~is_zero)


@dataclass(frozen=True)
class Area:
    """Where the calls are: their median position, and how far from it a place may lie."""

    centre: np.ndarray
    far_km: float

    @classmethod
    def around(cls, degrees: np.ndarray) -> "Area":
        positions = sphere.positions_of(degrees)
        centre = np.median(positions, axis=0)
        km = np.linalg.norm(positions - centre, axis=1)
        median_km = float(np.median(km))
        if median_km > MOST_MEDIAN_KM:
            raise InputError(
                f"half of the places lie over {median_km:,.0f} km from their middle, so the "
                "coordinates are not those of one city, or not degrees: a grid's need --crs"
            )
        far_km = max(LEAST_FAR_KM, 10 * median_km)
        # A town's countryside thins out by degrees, where a wrong place lies beyond an empty belt.
        outer = np.sort(np.r_[far_km, km[km > far_km]])
        rural = np.logical_and.accumulate(outer[1:] <= RURAL_STEP * outer[:-1]).sum()
        is_rural = rural > max(5, LEAST_RURAL_SHARE * len(km))
        return cls(centre, float(RURAL_STEP * outer[rural]) if is_rural else far_km)

    def holds(self, degrees: np.ndarray) -> np.ndarray:
        km = np.linalg.norm(sphere.positions_of(degrees) - self.centre, axis=1)
        return np.asarray(km <= self.far_km)


def far_files(degrees: np.ndarray, files: Files) -> list[str]:
    """Of the files that lie elsewhere than the largest. If they hold much of the log, it is in
    doubt which is right."""
    if len(files) < 2:
        return []
    (main, largest), *others = sorted(
        ((label, degrees[rows]) for label, rows in files), key=lambda file: -len(file[1])
    )
    with blamed(main):
        area = Area.around(largest)
    far = [(label, own) for label, own in others if area.holds(own).mean() < 0.1]
    if not far:
        return []
    label, own = far[0]
    here, there = ("{:.2f}, {:.2f}".format(*np.median(each, axis=0)) for each in (own, largest))
    found = f"{label} has its calls around {here}, and {main} around {there}; " + (
        "latitude and longitude look swapped in one of them, so swap their headers there"
        if area.holds(own[:, ::-1]).mean() > 0.5
        else "give --calls one city's files, with their coordinates in one system"
    )
    if sum(len(own) for _, own in far) > len(degrees) / 3:
        raise InputError(found)
    return [f"{found}."]
