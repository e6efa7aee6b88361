"""Reading a call log into calls, with an account of every row."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ambulance_gym.building.logs import doubts, files, merging, names, places, stages
from ambulance_gym.building.logs.areas import NO_AREA, Areas
from ambulance_gym.building.logs.calendar import Calendar
from ambulance_gym.building.logs.columns import Columns, Reader
from ambulance_gym.building.logs.grids import Grid
from ambulance_gym.building.logs.priorities import Priorities
from ambulance_gym.building.tables.filters import Filter, Where
from ambulance_gym.building.tables.opening import open_tables
from ambulance_gym.building.tables.stamps import SECONDS_PER_DAY
from ambulance_gym.building.tables.table import Account, Batch, Source, Sources, Table, blamed
from ambulance_gym.errors import InputError, shown

NO_TIME, STRAY_TIME = "no usable time", "time far from the rest"
NO_LOG, REPEATED = "in a file that is no call log", "also in an earlier file"
STRAY_DAYS = 180
EPOCH = datetime.date(1970, 1, 1)

Part = tuple[Columns, dict[str, np.ndarray]]


class Reading(TypedDict, total=False):
    """How to read a log. Each is an option of `scenario build` too."""

    columns: Mapping[str, str]
    where: Where
    priorities: Mapping[Any, Any]
    date_order: str | None
    timezone: str | None
    first_day: datetime.date | str | None
    last_day: datetime.date | str | None
    crs: str | None
    encoding: str | None
    areas: "Source | None"
    areas_columns: Mapping[str, str]


@dataclass
class Log:
    """`calls` and `rows` have `seconds` since 1970 on the city's clock, `lat`, `lon`, `triage`
    (0 if unknown) and, for each stage that the log has, the minutes after the call. Where only
    some files time transports, `is_untold` marks the calls of the others. `by_file` says which
    calls are each file's."""

    calls: pd.DataFrame
    rows: pd.DataFrame
    area: places.Area
    account: dict[str, Any]
    notes: list[str]
    by_file: files.Files


def read_log(source: Sources, reading: Reading) -> Log:
    if strangers := reading.keys() - Reading.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {shown(min(strangers))}")
    for key in ("columns", "where", "priorities", "areas_columns"):
        check_mapping(key, reading.get(key))
    first_day = _day_number(reading.get("first_day"), -np.inf)
    last_day = _day_number(reading.get("last_day"), np.inf)
    reader, where = _reader(reading), reading.get("where") or {}
    is_name = names.known_with([*reader.named.values(), *(str(key) for key in where)])
    with open_tables(source, is_name, reading.get("encoding")) as (tables, account):
        notes, parts = account.notes, _parts(tables, reader, account)
        notes += reader.finish(sum(len(read["line"]) for _, read in parts))
        rows = _usable_rows(account, _joined(parts, reader.calendar, notes))
        notes += places.far_files(rows[["lat", "lon"]].to_numpy(), _by_file(account, rows))
        area = places.Area.around(rows[["lat", "lon"]].to_numpy())
        rows = _without_strays(account, rows, area)
        by_file = _by_file(account, rows)
        for check in (doubts.at_sea, doubts.odd_times):
            notes += files.judged(by_file, rows, check)
        layouts = [columns for columns, _ in parts]
        calls = _calls(rows, layouts, reader.areas, account)
        is_wanted = (calls.seconds // SECONDS_PER_DAY).between(first_day, last_day)
        if not is_wanted.any():
            ends = " to ".join(str(day_of(second)) for second in calls.seconds.iloc[[0, -1]])
            raise InputError(f"has no call on the days asked for; it runs from {ends}")
        lost = account.skipped.total() - account.skipped[REPEATED] - account.skipped[NO_LOG]
        if (share := lost / (lost + len(rows))) > 0.05:
            notes.append(f"{share:.0%} of the rows were skipped, so the call rate is too low.")
        if unused := list(dict.fromkeys(name for each in layouts for name in each.unused)):
            notes.append(
                f"Time columns that were not used: {shown(unused, 1_000)}. If one times a stage, "
                f"name it with --column STAGE=NAME; the stages are {', '.join(names.STAGES)}."
            )
        roles = [each.by_role(reader.priorities.is_used) for each in layouts]
        wanted = calls[is_wanted].reset_index(drop=True)
        used, by_file = int(wanted.pop("rows").sum()), _by_file(account, wanted)
        summary = account.summary() | {
            "calls": len(wanted),
            "filtered_out": reader.filter.left_out + len(rows) - used,
            "merged": used - len(wanted),
            "columns": {
                role: " | ".join(dict.fromkeys(each[role] for each in roles if role in each))
                for role in chain(*roles)
            },
            "unused_times": unused,
        }
        del wanted["line"]
        return Log(wanted, rows, area, summary, list(dict.fromkeys(notes)), by_file)


def _by_file(account: Account, rows: pd.DataFrame) -> files.Files:
    return files.split(account, rows.line.to_numpy())


def grid_of(reading: Reading) -> Grid | None:
    return None if (crs := reading.get("crs")) is None else Grid(crs)


def _reader(reading: Reading) -> Reader:
    grid, listed, columns = grid_of(reading), reading.get("areas"), reading.get("areas_columns")
    if listed is None and columns:
        raise InputError("there is a column for the areas, but no list of them")
    return Reader(
        dict(reading.get("columns") or {}),
        Filter(reading.get("where") or {}),
        Priorities(reading.get("priorities") or {}),
        Calendar(reading.get("date_order"), reading.get("timezone")),
        grid,
        None if listed is None else Areas(listed, columns or {}, grid, reading.get("encoding")),
    )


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


def _parts(tables: Iterable[Table], reader: Reader, account: Account) -> list[Part]:
    """Each table's columns, and what was read of them."""
    parts, refusals = [], []
    for table in tables:
        batches = table.batches()
        if (first := next(batches, None)) is None:
            continue
        try:
            with blamed(table.label):
                columns = Columns(table, first, reader)
        except InputError as error:
            if not table.is_found or _has_times(table, first):
                raise
            refusals.append((table, error))
            why = "holds no times of calls"
            if names.candidates(table.header, "time"):
                why += "; if it does, name their column with --column time=NAME"
            account.notes.append(f"Not read: {table.label} {why}.")
            for batch in chain([first], batches):
                account.skip(NO_LOG, batch.lines)
            continue
        read = [columns.read(batch) for batch in chain([first], batches)]
        joined = {name: np.concatenate([each.pop(name) for each in read]) for name in [*read[0]]}
        parts.append((columns, joined))
    # A table with a log's own columns of times is a part of it, even if they cannot be read.
    timed = [{each.table.header[at] for at in each.time.columns.values()} for each, _ in parts]
    for table, refusal in refusals:
        if not parts or any(each <= set(table.header) for each in timed):
            raise refusal
    if not parts:
        raise account.nothing_usable()
    return parts


def _has_times(table: Table, first: Batch) -> bool:
    """A folder or an archive may hold a list of stations, or notes on the columns."""
    timed = stages.timed_columns(table, first, set())
    return any(not names.terms(table.header[at]) & names.OF_THE_RECORD for at in timed)


def _joined(parts: list[Part], calendar: Calendar, notes: list[str]) -> pd.DataFrame:
    calendar.settle(np.concatenate([read["time"] for _, read in parts]), notes)
    frames = []
    for columns, read in parts:
        start = read.pop("time")
        with blamed(columns.table.label):
            read["seconds"] = calendar.local_seconds(start, notes)
        minutes, clocks = {}, {}
        for stage in columns.stages:
            stamps = read.pop(stage)
            minutes[stage], clocks[stage] = (
                calendar.minutes_after(start, stamps),
                stamps["seconds"].copy(),
            )
        by_file = files.split(columns.table.account, read["line"])
        notes += stages.checked(minutes, clocks, columns.by_role(), by_file)
        minutes = {stage: each for stage, each in minutes.items() if np.isfinite(each).any()}
        columns.keep_stages(minutes)
        read["is_untold"] = stages.untold(minutes, len(start), by_file)
        frames.append(pd.DataFrame(read | minutes, copy=False))
    for frame in frames:
        if "id" not in frame and any("id" in each for each in frames):
            frame["id"] = merging.NO_ID
    rows = frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
    if rows.is_untold.all() or not rows.is_untold.any():
        del rows["is_untold"]
    return rows


def _calls(
    rows: pd.DataFrame, layouts: list[Columns], areas: Areas | None, account: Account
) -> pd.DataFrame:
    notes, has_units = account.notes, all(columns.merges_units for columns in layouts)
    keys = ["id"] if "id" in rows else ["seconds", "lat", "lon"] * has_units
    calls = doubts.with_times_of_day(merging.merge(rows, keys), notes)
    by_file = _by_file(account, calls)
    if areas and any(columns.join for columns in layouts):
        calls = areas.spread(calls, notes)
    else:
        notes += files.judged(by_file, calls, doubts.stand_in_place)
        if any(columns.call is None for columns in layouts):
            notes += doubts.unmerged_units(calls)
    for check in (doubts.unstamped_calls, doubts.unlike_the_rest(calls)):
        notes += files.judged(by_file, calls, check)
    return calls


def _usable_rows(account: Account, rows: pd.DataFrame) -> pd.DataFrame:
    lines, degrees = rows.line.to_numpy(), rows[["lat", "lon"]].to_numpy()
    is_usable = rows.seconds.notna().to_numpy(copy=True)
    account.skip(NO_TIME, lines[~is_usable])
    if "is_unlisted" in rows:
        is_unlisted = rows.pop("is_unlisted").eq(True).to_numpy()
        account.skip(NO_AREA, lines[is_usable & is_unlisted])
        is_usable &= ~is_unlisted
    is_usable[is_usable] = places.usable_places(account, degrees[is_usable], lines[is_usable])
    if not is_usable.any():
        raise account.nothing_usable()
    rows = rows[is_usable]
    is_repeated = merging.in_an_earlier_file(rows)
    account.skip(REPEATED, rows.line[is_repeated].to_numpy())
    return rows[~is_repeated] if is_repeated.any() else rows


def _without_strays(account: Account, rows: pd.DataFrame, area: places.Area) -> pd.DataFrame:
    is_near = area.holds(rows[["lat", "lon"]].to_numpy())
    if (~is_near).sum() > max(5, len(rows) / 3):
        raise InputError(
            f"{(~is_near).sum():,} of {len(rows):,} rows lie over {area.far_km:.0f} km from the "
            f"others (such as {account.line_name(rows.line[~is_near].min())}); "
            "keep one city with --where"
        )
    account.skip(places.FAR, rows.line[~is_near].to_numpy())
    rows = rows[is_near]
    # A mistyped year leaves a few calls long before or after all the others.
    days, day, counts = np.unique(
        rows.seconds // SECONDS_PER_DAY, return_inverse=True, return_counts=True
    )
    run = np.cumsum(np.diff(days, prepend=days[0]) > STRAY_DAYS)
    sizes = np.bincount(run, counts)
    is_stray = ((sizes <= max(1, 0.005 * len(rows))) & (sizes < 0.2 * sizes.max()))[run][day]
    account.skip(STRAY_TIME, rows.line[is_stray].to_numpy())
    return rows[~is_stray]
