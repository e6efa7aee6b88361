"""Placing the calls that have only an area's code, by a list of the areas' centres or outlines."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from ambulance_gym.building.logs import names, places
from ambulance_gym.building.logs.grids import Grid
from ambulance_gym.building.tables.opening import open_whole
from ambulance_gym.building.tables.table import Batch, Source, Table
from ambulance_gym.building.tables.text import folded, squeezed
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario import sphere

NO_AREA = "area not in the list"
MOST_ROUNDS = 50
LEAST_SHARE = 0.5  # of a column's codes that the list must have


def _codes(cells: list[str]) -> list[str]:
    """A spreadsheet drops a code's first zeros, and people its spaces."""
    plain = {cell: "".join(folded(cell[:200]).split()) for cell in set(cells)}
    plain = {cell: code.lstrip("0") or code[:1] for cell, code in plain.items()}
    return [plain[cell] for cell in cells]


@dataclass
class Join:
    column: int  # the log's
    centres: pd.DataFrame  # by code

    def read(self, batch: Batch) -> np.ndarray:
        return np.asarray(self.centres.reindex(_codes(batch.column(self.column))).to_numpy())


class Areas:
    def __init__(
        self, source: Source, columns: Mapping[str, str], grid: Grid | None, encoding: str | None
    ) -> None:
        with open_whole(source, names.known_with(columns.values()), encoding) as (table, batch):
            given = table.given(dict(columns), (*places.ROLES, "area"))
            place = places.find_places(table, batch.sample(), given, "--areas-column", grid)
            batch = batch.only(places.usable_places(table.account, place.read(batch), batch.lines))
            if not batch:
                raise table.account.nothing_usable()
        others = set(range(len(table.header))) - set(place.columns.values())
        self._keys = {
            (at, table.header[at]): _codes(batch.column(at))
            for at in ([given["area"]] if "area" in given else sorted(others))
        }
        self._positions, self._outlines = (
            sphere.positions_of(place.read(batch)),
            place.outlines(batch),
        )
        self._label = table.label
        self.notes = [f"Areas: {note}" for note in table.notes]
        self._outline_at: dict[tuple[float, ...], np.ndarray] = {}

    def join(self, table: Table, sample: Batch, given: int | None) -> Join:
        """The log's and the list's columns that share most codes. Small numbers, which any column
        may hold, count only under a header that is the list's own or an area's."""
        ranks = {}
        listed = {key: set(codes) - {""} for key, codes in self._keys.items()}
        for index in range(len(table.header)) if given is None else [given]:
            header, codes = table.header[index], list(filter(None, _codes(sample.column(index))))
            is_named = given is not None or bool(names.terms(header) & names.NAMES["area"])
            distinct = set(codes)
            for key, known in listed.items():
                if not (shared := distinct & known):
                    continue
                share = np.mean([code in known for code in codes])
                is_namesake = squeezed(header) == squeezed(key[1])
                is_telling = len(shared) > 1 and max(map(len, shared)) > 2
                if share >= LEAST_SHARE and (is_named or is_namesake or is_telling):
                    is_key = len(known) > len(self._positions) / 2
                    is_alike = is_namesake or bool(
                        names.terms(header) & names.terms(key[1]) - names.NUMBER
                    )
                    ranks[index, key] = is_key, is_named, is_alike, round(share, 1), len(shared)
        if not ranks:
            example = next((min(known) for known in listed.values() if known), "")
            what = f"mostly codes that {self._label} has, such as {shown(example)}"
            raise table.missing(what, "--column area=NAME")
        (index, key), *rivals = (pair for pair in ranks if ranks[pair] == max(ranks.values()))
        best = self._joined(index, key)
        for rival, rival_key in rivals:
            if not np.allclose(
                best.read(sample), self._joined(rival, rival_key).read(sample), equal_nan=True
            ):
                raise InputError(
                    f"{shown(table.header[index])} may be the list's {shown(key[1])}, or "
                    f"{shown(table.header[rival])} its {shown(rival_key[1])}; choose with "
                    "--column area=NAME and --areas-column area=NAME"
                )
        return best

    def _joined(self, column: int, key: tuple[int, str]) -> Join:
        """An area may have several rows in the list."""
        areas, codes = pd.factorize(np.array(self._keys[key], dtype=object))
        sums = np.column_stack([np.bincount(areas, axis) for axis in self._positions.T])
        centres = sphere.degrees_of(sums).round(9)
        is_drawn = ~shapely.is_missing(self._outlines)
        for area, parts in pd.Series(self._outlines[is_drawn]).groupby(areas[is_drawn]):
            self._outline_at[tuple(centres[area])] = parts.to_numpy()
        return Join(column, pd.DataFrame(centres, codes).drop("", errors="ignore"))

    def spread(self, calls: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        """Moves the calls that lie at the centre of an outline to random places inside it."""
        random, degrees = np.random.default_rng(0), calls[["lat", "lon"]].to_numpy(copy=True)
        for centre, rows in (
            calls.groupby(["lat", "lon"]).indices.items() if self._outline_at else ()
        ):
            if centre in self._outline_at:
                degrees[rows] = _inside(self._outline_at[centre], len(rows), random)
        notes += self.notes
        notes.append(
            "A call with only an area's code was put at a random place in its outline."
            if self._outline_at
            else "A call with only an area's code was put at its centre, so drives inside an area "
            "are too short. Outlines as --areas would spread the calls."
        )
        return calls.assign(lat=degrees[:, 0], lon=degrees[:, 1])


def _inside(parts: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """(count, 2), uniformly. Each part has its own box, as islands may lie far apart."""
    polygons = shapely.get_parts(shapely.get_parts(parts))
    shapely.prepare(polygons)
    bounds = shapely.bounds(polygons)
    corners, sides = bounds[:, :2], bounds[:, 2:] - bounds[:, :2]
    found, boxes = np.empty((0, 2)), sides.prod(axis=1)
    for _ in range(MOST_ROUNDS):
        which = random.choice(len(polygons), 4 * count + 16, p=boxes / boxes.sum())
        tried = corners[which] + sides[which] * random.random((len(which), 2))
        found = np.r_[found, tried[shapely.contains_xy(polygons[which], tried)]]
        if len(found) >= count:
            break
    else:
        found = np.r_[found, shapely.get_coordinates(shapely.point_on_surface(parts))]
    return np.resize(found, (count, 2))[:, ::-1]
