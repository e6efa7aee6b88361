"""Reading a call log into calls, with an account of every row."""

import datetime
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ambulance_gym.building.logs import doubts, merging, names, places, times
from ambulance_gym.building.logs.calendar import Calendar
from ambulance_gym.building.logs.priorities import Priorities
from ambulance_gym.building.tables.filters import Filter, Where
from ambulance_gym.building.tables.stamps import SECONDS_PER_DAY, read_stamps
from ambulance_gym.building.tables.table import Batch, Source, Table, open_table
from ambulance_gym.errors import InputError, shown

ROLES = (*places.ROLES, *times.ROLES, "priority", "call", *names.STAGES)
NO_TIME, STRAY_TIME = "no usable time", "time far from the rest"
STRAY_DAYS = 180
EPOCH = datetime.date(1970, 1, 1)


class Reading(TypedDict, total=False):
    """How to read a log. Each is an option of `scenario build` too."""

    columns: Mapping[str, str]
    where: Where
    priorities: Mapping[Any, Any]
    date_order: str | None
    timezone: str | None
    first_day: datetime.date | str | None
    last_day: datetime.date | str | None


@dataclass
class Log:
    """`calls` and `rows` have `seconds` since 1970 on the city's clock, `lat`, `lon`, `triage`
    (0 if unknown) and, for each stage that the log has, the minutes after the call."""

    calls: pd.DataFrame
    rows: pd.DataFrame
    area: places.Area
    account: dict[str, Any]
    notes: list[str]


class _Columns:
    """Which columns play which role, judged by the first batch."""

    def __init__(self, table: Table, first: Batch, reading: Reading) -> None:
        columns = dict(reading.get("columns") or {})
        unused = {role for role, name in columns.items() if name in ("", None)}
        if strangers := unused - {"call", *names.STAGES}:
            raise InputError(f"the column for {shown(min(strangers))} needs a name")
        given = table.given({r: name for r, name in columns.items() if r not in unused}, ROLES)
        sample = first.sample()
        self.place = places.find_places(table, sample, given, "--column")
        self.time = times.find_time(table, sample, given)
        self.used = self.time.columns | self.place.columns
        stages = times.find_stages(table, first.sample(500), given, set(self.used.values()))
        self.stages = {stage: index for stage, index in stages.items() if stage not in unused}
        self.call = given.get("call")
        if self.call is None and "call" not in unused:
            taken = {*self.used.values(), *stages.values()}
            degrees, stamps = self.place.read(first), self.time.read(first)
            self.call = merging.find_call_id(table, first, degrees, stamps, taken)
        self.merge_keys = ["id"] if self.call is not None else []
        if self.call is None and "call" not in unused and merging.has_units(table):
            self.merge_keys = ["seconds", "lat", "lon"]
        passing = first.only(Filter(table, reading.get("where") or {}).passes(first))
        self.priorities = Priorities(
            table, passing or first, given.get("priority"), reading.get("priorities") or {}
        )

    def by_role(self, header: list[str]) -> dict[str, str]:
        used = self.used | {"call": self.call, "priority": self.priorities.column} | self.stages
        return {role: header[index] for role, index in used.items() if index is not None}


def read_log(source: Source, reading: Reading) -> Log:
    if strangers := reading.keys() - Reading.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {shown(min(strangers))}")
    for key in ("columns", "where", "priorities"):
        check_mapping(key, reading.get(key))
    calendar = Calendar(reading.get("date_order"), reading.get("timezone"))
    first_day = _day_number(reading.get("first_day"), -np.inf)
    last_day = _day_number(reading.get("last_day"), np.inf)
    where = reading.get("where") or {}
    mentioned = [*(reading.get("columns") or {}).values(), *where]
    with open_table(source, names.known_with(mentioned)) as table:
        batches = table.batches()
        if (first := next(batches, None)) is None:
            raise table.nothing_usable()
        columns, row_filter = _Columns(table, first, reading), Filter(table, where)
        parts: dict[str, list[np.ndarray]] = defaultdict(list)
        for batch in chain([first], batches):
            for name, values in _read_batch(batch, columns, row_filter, calendar).items():
                parts[name].append(values)
        row_filter.finish(sum(map(len, parts["line"])))
        calendar.settle(table.notes)
        rows = _usable_rows(table, _joined(table, parts, columns, calendar))
        area = places.Area.around(rows[["lat", "lon"]].to_numpy())
        rows = _without_strays(table, rows, area)
        doubts.check_rows(rows, table.notes)
        rows = doubts.without_false_transports(rows, table.notes)
        columns.priorities.finish()
        calls = merging.merge(rows, columns.merge_keys)
        merged = len(rows) - len(calls)
        is_wanted = (calls.seconds // SECONDS_PER_DAY).between(first_day, last_day)
        if not is_wanted.any():
            ends = " to ".join(str(day_of(second)) for second in calls.seconds.iloc[[0, -1]])
            raise InputError(f"has no call on the days asked for; it runs from {ends}")
        if columns.call is None:
            table.notes += doubts.unmerged_units(calls)
        table.notes += doubts.stand_in_place(calls) + doubts.stand_in_time(calls)
        table.notes += doubts.unstamped_calls(calls)
        if (share := table.skipped.total() / (table.rows - row_filter.left_out)) > 0.05:
            table.notes.append(
                f"{share:.0%} of the rows were skipped, so the call rate is too low."
            )
        account = {
            "rows": table.rows,
            "calls": int(is_wanted.sum()),
            "filtered_out": row_filter.left_out + int((~is_wanted).sum()),
            "merged": merged,
            "skipped": dict(table.skipped),
            "skipped_examples": table.examples,
            "columns": columns.by_role(table.header),
        }
        return Log(calls[is_wanted].reset_index(drop=True), rows, area, account, table.notes)


def check_mapping(name: str, value: object) -> None:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{name} should be a dictionary (got {shown(value)})")


def day_of(seconds: float) -> datetime.date:
    return EPOCH + datetime.timedelta(days=seconds // SECONDS_PER_DAY)


def _day_number(day: datetime.date | str | None, default: float) -> float:
    try:
        return default if day is None else (datetime.date.fromisoformat(str(day)[:10]) - EPOCH).days
    except ValueError:
        raise InputError(f"{shown(day)} is not a date such as 2024-01-31") from None


def _read_batch(
    batch: Batch, columns: _Columns, row_filter: Filter, calendar: Calendar
) -> dict[str, np.ndarray]:
    # The rows that are filtered out tell the order of day and month too.
    stamps = calendar.see(columns.time.read(batch))
    passes = row_filter.passes(batch)
    batch = batch.only(passes)
    lat, lon = columns.place.read(batch).T
    read = {"line": batch.lines, "time": stamps[passes], "lat": lat, "lon": lon}
    read["triage"] = columns.priorities.read(batch)
    if columns.call is not None:
        read["id"] = merging.read_ids(batch.column(columns.call))
    for stage, index in columns.stages.items():
        read[stage] = calendar.see(read_stamps(batch.column(index)))
    return read


def _joined(
    table: Table, parts: dict[str, list[np.ndarray]], columns: _Columns, calendar: Calendar
) -> pd.DataFrame:
    start = np.concatenate(parts.pop("time"))
    if any(names.terms(table.header[at]) & {"utc", "gmt"} for at in columns.time.columns.values()):
        start["offset"] = np.nan_to_num(start["offset"])
    joined = {"seconds": calendar.local_seconds(start, table.notes)}
    for stage, index in list(columns.stages.items()):
        minutes = calendar.minutes_after(start, np.concatenate(parts.pop(stage)))
        known = minutes[np.isfinite(minutes)]
        if not len(known):
            del columns.stages[stage]
        elif np.mean((known >= 0) & (known <= 6 * 60)) >= 0.7:
            joined[stage] = minutes
        else:
            del columns.stages[stage]
            table.notes.append(
                f"{shown(table.header[index])} was not used: its times do not follow the calls'."
            )
    return pd.DataFrame(
        joined | {name: np.concatenate(parts.pop(name)) for name in list(parts)}, copy=False
    )


def _usable_rows(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    has_time, lines = rows.seconds.notna().to_numpy(), rows.line.to_numpy()
    table.skip(NO_TIME, lines[~has_time])
    is_usable = has_time.copy()
    degrees = rows[["lat", "lon"]].to_numpy()
    is_usable[has_time] = places.usable_places(table, degrees[has_time], lines[has_time])
    if not is_usable.any():
        raise table.nothing_usable()
    return rows[is_usable]


def _without_strays(table: Table, rows: pd.DataFrame, area: places.Area) -> pd.DataFrame:
    is_near = area.holds(rows[["lat", "lon"]].to_numpy())
    if (~is_near).sum() > max(5, len(rows) / 3):
        raise InputError(
            f"{(~is_near).sum():,} of {len(rows):,} rows lie over {area.far_km:.0f} km from the "
            f"others (such as {table.line_word} {rows.line[~is_near].min()}); "
            "keep one city with --where"
        )
    table.skip(places.FAR, rows.line[~is_near].to_numpy())
    rows = rows[is_near]
    # A mistyped year leaves a few calls long before or after all the others.
    days, day, counts = np.unique(
        rows.seconds // SECONDS_PER_DAY, return_inverse=True, return_counts=True
    )
    run = np.cumsum(np.diff(days, prepend=days[0]) > STRAY_DAYS)
    sizes = np.bincount(run, counts)
    is_stray = ((sizes <= max(1, 0.005 * len(rows))) & (sizes < 0.2 * sizes.max()))[run][day]
    table.skip(STRAY_TIME, rows.line[is_stray].to_numpy())
    return rows[~is_stray]
