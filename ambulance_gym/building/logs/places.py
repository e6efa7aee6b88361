"""Finding and reading a table's positions."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ambulance_gym.building.logs import names
from ambulance_gym.building.tables.numbers import numbers
from ambulance_gym.building.tables.table import Batch, Table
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
SOUTHERNMOST_LAT = -60

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?"
_POINT = re.compile(rf"POINT ?Z? ?\( *({_NUMBER}) +({_NUMBER})[^()]*\)", re.IGNORECASE)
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


def _pairs(cells: list[str]) -> np.ndarray:
    spans = list(zip(cells, map(_lat_and_lon, shapes_of(cells)), strict=True))
    return np.column_stack([numbers([cell[at[axis]] for cell, at in spans]) for axis in (0, 1)])


@dataclass
class PlaceColumns:
    columns: dict[str, int]
    is_reversed: bool = False

    def read(self, batch: Batch) -> np.ndarray:
        """(rows, 2): latitude and longitude, NaN where there is none."""
        if "place" in self.columns:
            degrees = _pairs(batch.column(self.columns["place"]))
        else:
            degrees = np.column_stack([numbers(batch.column(self.columns[r])) for r in ROLES[:2]])
        return degrees[:, ::-1] if self.is_reversed else degrees


def _stated(degrees: np.ndarray) -> np.ndarray:
    return np.asarray(degrees[np.isfinite(degrees).all(axis=1) & degrees.any(axis=1)])


def _are_degrees(degrees: np.ndarray) -> np.ndarray:
    return np.asarray((np.abs(degrees) <= (90, 180)).all(axis=1))


def _are_inhabited(degrees: np.ndarray) -> bool:
    return bool(np.mean(_are_degrees(degrees) & (degrees[:, 0] > SOUTHERNMOST_LAT)) >= 0.5)


def find_places(table: Table, sample: Batch, given: dict[str, int], option: str) -> PlaceColumns:
    """The best-named columns whose values are degrees."""
    choices = _choices(table.header, given)
    if not choices:
        remedy = f"{option} lat=NAME and {option} lon=NAME, or {option} place=NAME"
        raise table.missing("a latitude and longitude", remedy)
    stated = [_stated(choice.read(sample)) for choice in choices]
    for choice, degrees in zip(choices, stated, strict=True):
        if "place" in choice.columns and len(degrees):
            name = table.header[choice.columns["place"]]
            is_named_so = bool(names.terms(name) & {"lonlat", "lnglat", "longlat"})
            is_pair = not any(map(_POINT.search, sample.column(choice.columns["place"])))
            if (is_named_so and is_pair) or not _are_inhabited(degrees):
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
        return fitting[0]
    for choice, degrees in zip(choices, stated, strict=True):
        if len(degrees):
            raise _not_degrees(table, choice, degrees, option)
    for index in choices[0].columns.values():
        cells = [cell for cell in sample.column(index) if any(map(str.isdigit, cell))]
        if cells and np.isnan(numbers(cells)).all() and np.isnan(_pairs(cells)).all():
            raise InputError(
                f"{shown(table.header[index])} holds no coordinates in degrees (such as "
                f"{shown(cells[0])}); name the columns with {option} lat=NAME and lon=NAME"
            )
    return choices[0]


def _choices(header: list[str], given: dict[str, int]) -> list[PlaceColumns]:
    if "place" in given:
        return [PlaceColumns({"place": given["place"]})]
    lats, lons = ([given[r]] if r in given else names.candidates(header, r) for r in ROLES[:2])

    def rest(index: int) -> set[str]:
        return set(words(header[index])) - names.NAMES["lat"] - names.NAMES["lon"]

    def is_axis(index: int) -> bool:
        return bool(names.terms(header[index]) & {"x", "y"})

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
    return InputError(
        f"the coordinates in {columns} are not degrees (such as {example}); "
        "convert them to latitude and longitude (WGS 84)"
    )


def usable_places(table: Table, degrees: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Which rows have a position. The others are counted as skipped."""
    is_given = np.isfinite(degrees).all(axis=1)
    is_zero = is_given & ~degrees.any(axis=1)
    table.skip(NO_PLACE, lines[~is_given])
    table.skip(AT_ZERO, lines[is_zero])
    table.skip(NOT_DEGREES, lines[is_given & ~_are_degrees(degrees)])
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
        median_km = float(np.median(np.linalg.norm(positions - centre, axis=1)))
        if median_km > MOST_MEDIAN_KM:
            raise InputError(
                f"half of the places lie over {median_km:,.0f} km from their middle, so the "
                "coordinates are not degrees, or not those of one city"
            )
        return cls(centre, max(LEAST_FAR_KM, 10 * median_km))

    def holds(self, degrees: np.ndarray) -> np.ndarray:
        km = np.linalg.norm(sphere.positions_of(degrees) - self.centre, axis=1)
        return np.asarray(km <= self.far_km)
