"""Reading lists of stations and hospitals, and the outlines of zones."""

import os
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ambulance_gym.building.logs import names, places
from ambulance_gym.building.tables import formats
from ambulance_gym.building.tables.filters import Filter, Where
from ambulance_gym.building.tables.numbers import numbers
from ambulance_gym.building.tables.table import Batch, Source, Table, blamed, open_table
from ambulance_gym.building.tables.text import cell_text, folded
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario.checks import MOST_ITEMS

COUNTS = ("capacity", "ambulances")
MOST_ROWS = 200_000
FAR = "far from the calls"


@dataclass
class Sites:
    places: list[dict[str, Any]]
    ambulances: list[int] | None
    account: dict[str, Any]
    notes: list[str]


def read_sites(
    kind: str, source: Source, columns: Mapping[str, str], where: Where, area: places.Area
) -> Sites:
    """`kind` is "stations" or "hospitals"."""
    counts = COUNTS if kind == "stations" else ()
    with open_table(source, names.known_with([*columns.values(), *where])) as table:
        given = table.given(dict(columns), (*places.ROLES, "name", *counts))
        batch, row_filter = _whole(table), Filter(table, where)
        batch = batch.only(row_filter.passes(batch))
        row_filter.finish(len(batch))
        place = places.find_places(table, batch.sample(), given, f"--{kind}-column")
        batch = batch.only(places.usable_places(table, place.read(batch), batch.lines))
        is_near = area.holds(place.read(batch))
        table.skip(FAR, batch.lines[~is_near])
        if not (batch := batch.only(is_near)):
            raise table.nothing_usable()
        if len(batch) > MOST_ITEMS[kind]:
            raise InputError(f"{len(batch):,} {kind} is past the limit of {MOST_ITEMS[kind]:,}")
        used = dict(place.columns)
        named = names.candidates(table.header, "name")
        if (name := given.get("name", _name_column(table.header, batch, named))) is not None:
            used["name"] = name
        ids = _unique([""] * len(batch) if name is None else batch.column(name), kind[:-1])
        sites = [
            {"id": site, "lat": round(lat, 6), "lon": round(lon, 6)}
            for site, (lat, lon) in zip(ids, place.read(batch).tolist(), strict=True)
        ]
        counted = {}
        for role in counts:
            if (index := given.get(role, _count_column(table.header, batch, role))) is not None:
                used[role], counted[role] = index, _counts(table, batch, index)
        for site, capacity in zip(sites, counted.get("capacity", ()), strict=False):
            site["capacity"] = capacity
        account = {
            "rows": table.rows,
            "used": len(sites),
            "filtered_out": row_filter.left_out,
            "skipped": dict(table.skipped),
            "skipped_examples": table.examples,
            "columns": {role: table.header[index] for role, index in used.items()},
        }
        ambulances = [count or 0 for count in counted.get("ambulances", ())]
        return Sites(sites, ambulances if any(ambulances) else None, account, table.notes)


def _whole(table: Table) -> Batch:
    batches = []
    for batch in table.batches():
        batches.append(batch)
        if table.rows > MOST_ROWS:
            raise InputError(f"has more rows than the limit of {MOST_ROWS:,} for a list of places")
    if not batches:
        raise table.nothing_usable()
    rows = [row for batch in batches for row in batch.rows]
    return Batch(rows, np.concatenate([batch.lines for batch in batches]), table.text_of)


def _name_column(header: list[str], batch: Batch, candidates: Iterable[int]) -> int | None:
    """One whose values differ. Words go before numbers, and a likely header before another."""

    def rank(index: int) -> tuple[bool, ...]:
        is_wordy = np.isnan(numbers(list(filter(None, batch.column(index))))).mean() > 0.5
        found = names.terms(header[index])
        return is_wordy, bool(found & {"name", "nombre"}), bool(found & names.NAMES["name"])

    distinct = [
        index
        for index in sorted(candidates, key=lambda index: folded(header[index]))
        if len(set(batch.column(index)) - {""}) > len(batch) / 2
        and not names.terms(header[index]) & {"address", "direccion", "lat", "lon", "location"}
    ]
    return max((index for index in distinct if any(rank(index))), key=rank, default=None)


def _count_column(header: list[str], batch: Batch, role: str) -> int | None:
    named = names.candidates(header, role)
    if role == "ambulances":
        named = [index for index in named if index not in names.candidates(header, "capacity")]
    return next((i for i in named if np.isfinite(numbers(batch.column(i))).any()), None)


def _counts(table: Table, batch: Batch, index: int) -> list[int | None]:
    cells = batch.column(index)
    values = numbers(cells).tolist()
    for line, cell, value in zip(batch.lines, cells, values, strict=True):
        if cell and not (0 <= value <= MOST_ITEMS["ambulances"] and value.is_integer()):
            raise InputError(
                f"{table.line_word} {line}: {shown(table.header[index])} should be a number of "
                f"vehicles (got {shown(cell)})"
            )
    return [int(value) if cell else None for cell, value in zip(cells, values, strict=True)]


def _unique(labels: list[str], kind: str) -> list[str]:
    ids: dict[str, None] = {}
    for number, label in enumerate(labels, 1):
        label = " ".join(unicodedata.normalize("NFC", label).replace("\0", "").split())[:150]
        label = label or f"{kind}-{number}"
        while label in ids:
            label = f"{label} ({number})"
        ids[label] = None
    return list(ids)


def read_outlines(source: str | os.PathLike[str]) -> dict[str, Any]:
    """Each polygon of a GeoJSON file, by its name."""
    with blamed(source), Path(source).expanduser().open("rb") as file:
        with formats.decoded(file, []) as text:
            features = formats.geojson_features(text, text)
        if not 0 < len(features) <= MOST_ITEMS["zones"]:
            raise InputError(f"has {len(features):,} outlines, not 1 to {MOST_ITEMS['zones']:,}")
        outlines = [_outline(number, feature) for number, feature in enumerate(features, 1)]
        header, rows = formats.geojson_rows(features)
        batch = Batch([row for _, row in rows], np.arange(0), cell_text)
        name = _name_column(header, batch, range(len(header)))
        labels = [""] * len(batch) if name is None else batch.column(name)
        return dict(zip(_unique(labels, "zone"), outlines, strict=True))


def _outline(number: int, feature: dict[str, Any]) -> Any:
    try:
        outline = shapely.make_valid(shapely.geometry.shape(feature["geometry"]))
    except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError):
        raise InputError(f"feature {number} has no readable geometry") from None
    if not outline.area > 0:
        raise InputError(f"feature {number} is a {outline.geom_type}, not an outline")
    if (np.abs(outline.bounds) > (180, 90, 180, 90)).any():
        raise InputError(
            f"feature {number}: the coordinates are not degrees (such as {outline.bounds[0]:.10g}, "
            f"{outline.bounds[1]:.10g}); convert them to longitude and latitude (WGS 84)"
        )
    return outline
