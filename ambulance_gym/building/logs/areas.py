"""Placing the calls that have only an area's code, by a list of the areas' centres or outlines."""

import re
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
MOST_KM_APART = 10  # of the list's rows that have one code
_ZIP_PLUS_4 = re.compile(r"(\d{3,5})-\d{4}")


def _codes(cells: list[str], is_coarse: bool = False) -> list[str]:
    """A spreadsheet drops a code's first zeros, and people its spaces. A list that `is_coarse`
    has no ZIP+4, and so only the first part of one counts."""
    plain = {cell: "".join(folded(cell[:200]).split()) for cell in set(cells)}
    plain = {cell: code.lstrip("0") or code[:1] for cell, code in plain.items()}
    if is_coarse:
        found = {cell: _ZIP_PLUS_4.fullmatch(code) for cell, code in plain.items()}
        plain |= {cell: parts[1] for cell, parts in found.items() if parts}
    return [plain[cell] for cell in cells]


@dataclass
class Join:
    column: int  # the log's
    centres: pd.DataFrame  # by code
    is_coarse: bool

    def read(self, batch: Batch) -> np.ndarray:
        codes = _codes(batch.column(self.column), self.is_coarse)
        return np.asarray(self.centres.reindex(codes).to_numpy())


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
        self._is_coarse = not any(
            _ZIP_PLUS_4.fullmatch(code) for codes in self._keys.values() for code in codes[:100]
        )
        self._label, self._batch = table.label, batch
        self._doubt_at: dict[tuple[float, ...], str] = {}
        self.notes = [f"Areas: {note}" for note in table.notes]
        self._outline_at: dict[tuple[float, ...], np.ndarray] = {}

    def join(self, table: Table, sample: Batch, given: int | None) -> Join:
        """The log's and the list's columns that share most codes. Small numbers, which any column
        may hold, count only under a header that is the list's own or an area's."""
        ranks = {}
        listed = {key: set(codes) - {""} for key, codes in self._keys.items()}
        for index in range(len(table.header)) if given is None else [given]:
            header = table.header[index]
            codes = list(filter(None, _codes(sample.column(index), self._is_coarse)))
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
            raise self._no_match(table, sample, given, listed)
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

    def _no_match(
        self,
        table: Table,
        sample: Batch,
        given: int | None,
        listed: dict[tuple[int, str], set[str]],
    ) -> InputError:
        column = (
            given if given is not None else next(iter(names.candidates(table.header, "area")), None)
        )
        cells = [] if column is None else list(filter(None, sample.column(column)))
        codes = _codes(cells, self._is_coarse)
        key = max(listed, key=lambda key: len(listed[key] & set(codes)), default=None)
        example = shown(next(filter(None, self._batch.column(key[0])), "") if key else "")
        lacking = [
            c for c, code in zip(cells, codes, strict=True) if key and code not in listed[key]
        ]
        if column is None or not lacking:
            what = f"mostly codes that {self._label} has, such as {example}"
            return table.missing(what, "--column area=NAME")
        return InputError(
            f"{len(lacking) / len(cells):.0%} of {shown(table.header[column])} are not in "
            f"{self._label}, such as {shown(lacking[0])}, where it has codes such as {example}; "
            "give --areas a list that has them, or keep the listed ones with --where"
            + ", or name another column with --column area=NAME"
            * (given is None)
        )

    def _joined(self, column: int, key: tuple[int, str]) -> Join:
        """An area may have several rows in the list."""
        areas, codes = pd.factorize(np.array(self._keys[key], dtype=object))
        sums = np.column_stack([np.bincount(areas, axis) for axis in self._positions.T])
        centres = sphere.degrees_of(sums).round(9)
        km = 2 * np.linalg.norm(self._positions - sphere.positions_of(centres)[areas], axis=1)
        written = self._batch.column(key[0])
        for row in sorted(np.flatnonzero(km > MOST_KM_APART), key=km.__getitem__):
            self._doubt_at[tuple(centres[areas[row]])] = (
                f"{shown(written[row])} ({km[row]:,.0f} km)"
            )
        is_drawn = ~shapely.is_missing(self._outlines)
        for area, parts in pd.Series(self._outlines[is_drawn]).groupby(areas[is_drawn]):
            self._outline_at[tuple(centres[area])] = parts.to_numpy()
        return Join(column, pd.DataFrame(centres, codes).drop("", errors="ignore"), self._is_coarse)

    def spread(self, calls: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
        """Moves the calls that lie at the centre of an outline to random places inside it."""
        random, degrees = np.random.default_rng(0), calls[["lat", "lon"]].to_numpy(copy=True)
        rows_at = (
            calls.groupby(["lat", "lon"]).indices if self._outline_at or self._doubt_at else {}
        )
        for centre, rows in rows_at.items():
            if centre in self._outline_at:
                degrees[rows] = _inside(self._outline_at[centre], len(rows), random)
        notes += self.notes
        if doubts := [self._doubt_at[centre] for centre in rows_at if centre in self._doubt_at]:
            notes.append(
                f"{self._label} lists {len(doubts):,} of the calls' areas at places far apart, "
                f"such as {', '.join(doubts[:3])}. Each was taken as one area, with its centre "
                "between them. Take the wrong rows out, or join by --areas-column area=NAME."
            )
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
