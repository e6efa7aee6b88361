"""Reading lists of stations and hospitals, and the outlines of zones."""

import os
import re
import shlex
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import shapely

from ambulance_gym.building.logs import names, places
from ambulance_gym.building.logs.grids import Grid
from ambulance_gym.building.tables.filters import Filter, Where
from ambulance_gym.building.tables.numbers import numbers
from ambulance_gym.building.tables.opening import open_whole
from ambulance_gym.building.tables.table import Batch, Source, Table
from ambulance_gym.building.tables.text import folded
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario.checks import MOST_ITEMS

COUNTS = ("capacity", "ambulances")
FAR = "far from the calls"
_CLOSED = re.compile(
    r"\b(closed|inactive|decommissioned|defunct|demolished|disused|former|planned|proposed|"
    r"not in use|out of service|cerrad[oa]|inactiv[oa]|clausurad[oa]|fermee?|geschlossen)\b"
)
_OPEN = frozenset({"open", "isopen", "active", "operational", "operating", "activo", "abierto"})
_NO = frozenset({"no", "n", "false", "f", "0"})


@dataclass
class Sites:
    places: list[dict[str, Any]]
    ambulances: list[int] | None
    account: dict[str, Any]
    notes: list[str]


def read_sites(
    kind: str,
    source: Source,
    columns: Mapping[str, str],
    where: Where,
    area: places.Area,
    grid: Grid | None = None,
    encoding: str | None = None,
) -> Sites:
    """`kind` is "stations" or "hospitals"."""
    counts = COUNTS if kind == "stations" else ()
    is_name, row_filter = names.known_with([*columns.values(), *where]), Filter(where)
    with open_whole(source, is_name, encoding) as (table, batch):
        given = table.given(dict(columns), (*places.ROLES, "name", *counts))
        batch = batch.only(row_filter.passes(table, batch))
        table.notes.extend(row_filter.finish(len(batch)))
        place = places.find_places(table, batch.sample(), given, f"--{kind}-column", grid)
        batch = batch.only(places.usable_places(table.account, place.read(batch), batch.lines))
        is_near = area.holds(place.read(batch))
        table.account.skip(FAR, batch.lines[~is_near])
        if not (batch := batch.only(is_near)):
            raise table.account.nothing_usable()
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
        table.notes.extend(_closed(kind, table, batch, ids))
        account = table.account.summary() | {
            "used": len(sites),
            "filtered_out": row_filter.left_out,
            "columns": {role: table.header[index] for role, index in used.items()},
        }
        ambulances = [count or 0 for count in counted.get("ambulances", ())]
        return Sites(sites, ambulances if any(ambulances) else None, account, table.notes)


def _closed(kind: str, table: Table, batch: Batch, ids: list[str]) -> list[str]:
    """Only a note, since a place that has closed may have been open in the log's time."""
    for index, header in enumerate(table.header):
        cells = batch.column(index)
        plain = [folded(cell[:200]) for cell in cells]
        if names.terms(header) & _OPEN:
            is_closed = [cell in _NO or bool(_CLOSED.search(cell)) for cell in plain]
        elif names.terms(header) & {"closed", "closure", "inactive"}:
            is_closed = [cell not in _NO | {"", "na", "null"} for cell in plain]
        else:
            is_closed = [bool(_CLOSED.search(cell)) for cell in plain]
        if any(is_closed):
            others = {cell for cell, shut in zip(cells, is_closed, strict=True) if not shut}
            first = cells[is_closed.index(True)]
            rule = f"{header}={min(others)}" if len(others) == 1 else f"{header}!={first}"
            return [
                f"{shown(list(compress(ids, is_closed)), 200)} may be closed, as {shown(header)} "
                f"is {shown(first)}, and were used. To leave them out, give --{kind}-where "
                f"{shlex.quote(rule)}."
            ]
    return []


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


def read_outlines(
    source: str | os.PathLike[str], grid: Grid | None, encoding: str | None
) -> dict[str, Any]:
    """Each polygon of a GeoJSON file, by its name."""
    with open_whole(source, names.known_with(()), encoding) as (table, batch):
        if len(batch) > MOST_ITEMS["zones"]:
            raise InputError(f"has {len(batch):,} outlines, not 1 to {MOST_ITEMS['zones']:,}")
        place = places.find_places(table, batch.sample(), {}, "--zones", grid)
        outlines = replace(place, is_reversed=False).outlines(batch)
        for line in batch.lines[shapely.is_missing(outlines)][:1]:
            raise InputError(f"{table.account.line_name(line)} is not an outline")
        others = set(range(len(table.header))) - set(place.columns.values())
        name = _name_column(table.header, batch, sorted(others))
        labels = [""] * len(batch) if name is None else batch.column(name)
        return dict(zip(_unique(labels, "zone"), outlines, strict=True))
