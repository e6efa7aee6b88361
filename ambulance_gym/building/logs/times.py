"""Finding the columns that say when a call came in."""

from dataclasses import dataclass

import numpy as np

from ambulance_gym.building.logs import names
from ambulance_gym.building.tables.numbers import numbers
from ambulance_gym.building.tables.stamps import (
    LAST_HOUR,
    NO_STAMP,
    SECONDS_PER_DAY,
    has_date,
    month_number,
    packed,
    read_stamps,
    seconds_by_clock,
)
from ambulance_gym.building.tables.table import Batch, Table
from ambulance_gym.building.tables.text import folded, squeezed
from ambulance_gym.errors import InputError, shown

DATE_PARTS = {"year": (0, 2199), "month": (1, 12), "day": (1, 31)}
ROLES = ("time", "date", "clock", "hour", "minute", "second", "am_pm", *DATE_PARTS)
NOON = SECONDS_PER_DAY // 2
HALVES = {"am": 0, "pm": NOON}
NO_DAY_OF_MONTH = frozenset({"week", "weekday", "semana", "ofyear", "delano"})


@dataclass
class TimeColumns:
    """A whole `time`, or a `date` (or its parts) with a `clock` (or its parts), or no date."""

    columns: dict[str, int]
    clock_unit: str = "text"  # or "hours", "hhmm", "hhmmss", "days"

    def read(self, batch: Batch) -> np.ndarray:
        cells = {role: batch.column(index) for role, index in self.columns.items()}
        stamps = self._stamps(cells, len(batch))
        if "am_pm" in cells:
            seconds = stamps["seconds"]
            halved = seconds % NOON + _halves(cells["am_pm"])
            stamps["seconds"] = np.where(seconds >= NOON + 3600, seconds, halved)
        return stamps

    def _stamps(self, cells: dict[str, list[str]], count: int) -> np.ndarray:
        if "time" in cells:
            return read_stamps(cells["time"])
        if "date" in cells:
            stamps = read_stamps(cells["date"])
        elif "year" not in cells:
            stamps = np.full(count, NO_STAMP)
        else:
            parts = np.array([_part(role, cells[role]) for role in DATE_PARTS])
            is_whole = ((parts >= 0) & (parts < 10_000)).all(axis=0)
            stamps = np.full(count, NO_STAMP)
            stamps["date"][is_whole] = packed(*parts[:, is_whole].astype(np.int64))
        if self.clock_unit == "text":
            clocks = read_stamps(cells["clock"])
            stamps["seconds"], stamps["offset"] = clocks["seconds"], clocks["offset"]
            return stamps
        clock = np.clip(numbers(cells["clock"]), -1, 1e6)
        if self.clock_unit in ("hhmm", "hhmmss"):
            clock = clock * 100 if self.clock_unit == "hhmm" else clock
            seconds = clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100
        else:
            seconds = clock * (3600 if self.clock_unit == "hours" else SECONDS_PER_DAY)
        for role, size in (("minute", 60), ("second", 1)):
            if role in cells:
                part = numbers(cells[role])
                seconds += np.where((part >= 0) & (part < 60), part * size, np.nan)
        is_valid = (seconds >= 0) & (seconds < (LAST_HOUR + 1) * 3600)
        stamps["seconds"], stamps["offset"] = np.where(is_valid, seconds.round(), np.nan), np.nan
        return stamps


def _part(role: str, cells: list[str]) -> np.ndarray:
    if role == "month":
        named = {cell: str(month_number(folded(cell)) or cell) for cell in set(cells)}
        cells = [named[cell] for cell in cells]
    return numbers(cells)


def _halves(cells: list[str]) -> np.ndarray:
    seconds = {cell: HALVES.get(squeezed(cell), np.nan) for cell in set(cells)}
    return np.array([seconds[cell] for cell in cells])


def with_digits(cells: list[str]) -> list[str]:
    return [cell for cell in cells if any(map(str.isdigit, cell))]


def kind_of(cells: list[str]) -> str | None:
    """What most cells hold: a `stamp`, a `date`, a `clock`, or a stamp at a `fixed` time of day."""
    stamps = read_stamps(with_digits(cells))
    if not len(stamps):
        return None
    has_clock = np.isfinite(stamps["seconds"])
    if has_date(stamps).mean() < 0.5:
        return "clock" if has_clock.mean() >= 0.5 else None
    if has_clock.mean() < 0.5 or not stamps["seconds"][has_clock].any():
        return "date"
    return "fixed" if len(np.unique(stamps["seconds"][has_clock])) <= 2 else "stamp"


def clock_unit_of(header: str, cells: list[str], is_given: bool) -> str | None:
    if kind_of(cells) in (("clock", "stamp") if is_given else ("clock",)):
        return "text"
    values = numbers(with_digits(cells))
    if not len(values) or np.mean(values >= 0) < 0.9:
        return None
    values = values[values >= 0]
    top = np.quantile(values, 0.95, method="lower")
    if top < 1 and values.any():
        return "days"
    if top <= 24:
        is_hours = is_given or names.terms(header) & {"hour", "hr", "hh", "hora", "heure"}
        return "hours" if is_hours else None
    is_clock = top <= 240_000 and np.mean((values % 100 < 60) & (values % 1 == 0)) > 0.95
    return None if not is_clock else "hhmm" if top <= 2400 else "hhmmss"


def find_time(table: Table, sample: Batch, given: dict[str, int]) -> TimeColumns:
    """When the call came in: the best-named columns that give a date and a time of day."""
    time = _find_date_and_clock(table, sample, {r: i for r, i in given.items() if r != "am_pm"})
    hours = time.read(sample)["seconds"] // 3600
    if "am_pm" in given:
        time.columns["am_pm"] = given["am_pm"]
    elif not ((hours == 0) | (hours > 12)).any():
        for index, name in enumerate(table.header):
            is_half = np.isfinite(_halves(sample.column(index))).mean() > 0.9
            if is_half and names.closeness(name, "clock") >= 0:
                time.columns.setdefault("am_pm", index)
    return time


def _find_date_and_clock(table: Table, sample: Batch, given: dict[str, int]) -> TimeColumns:
    header = table.header
    given = {("clock" if role == "hour" else role): index for role, index in given.items()}
    if "time" in given:
        kind = kind_of(sample.column(given["time"]))
        if kind in ("stamp", "fixed") and "clock" not in given:
            return TimeColumns({"time": given["time"]})
        role = "clock" if kind in (None, "clock") else "date"
        given = given | {role: given["time"]}

    def named(role: str, vocabulary: str) -> list[int]:
        if role in given:
            return [given[role]]
        return [i for i in names.candidates(header, vocabulary) if not names.stage_of(header[i])]

    def fitting_part(role: str, low: int, high: int) -> dict[str, int]:
        for index in named(role, role):
            if role == "day" and role not in given and names.terms(header[index]) & NO_DAY_OF_MONTH:
                continue
            values = _part(role, [cell for cell in sample.column(index) if cell])
            if (
                len(values)
                and np.mean((values >= low) & (values <= high) & (values % 1 == 0)) > 0.9
            ):
                return {role: index}
        return {}

    kinds = {index: kind_of(sample.column(index)) for index in named("date", "time")}
    dates = [{"date": index} for index, kind in kinds.items() if kind in ("date", "fixed")]
    parts = {
        r: i for role, ends in DATE_PARTS.items() for r, i in fitting_part(role, *ends).items()
    }
    if len(parts) == len(DATE_PARTS):
        dates.insert(0 if given.keys() & DATE_PARTS else len(dates), parts)
    if given.keys() & {"date", "clock"}:
        dates += [{"date": index} for index, kind in kinds.items() if kind == "stamp"]
    choices = []
    if not given.keys() & set(ROLES):
        choices = [TimeColumns({"time": index}) for index in kinds if kinds[index] == "stamp"]
    for index in named("clock", "clock") if dates else ():
        unit = clock_unit_of(header[index], sample.column(index), "clock" in given)
        if unit and index not in dates[0].values():
            columns = dates[0] | {"clock": index}
            if unit == "hours":
                columns |= fitting_part("minute", 0, 59)
                columns |= fitting_part("second", 0, 59) if "minute" in columns else {}
            choices.append(TimeColumns(columns, unit))
    choices = choices or [TimeColumns({"time": at}) for at in kinds if kinds[at] == "fixed"]
    if choices:
        first = choices[0].read(sample)

        def lead_seconds(choice: TimeColumns) -> float:
            """Of those that are named as well, the earliest is the call's."""
            ahead = float(np.median(np.nan_to_num(seconds_by_clock(choice.read(sample), first))))
            return ahead if ahead < 1800 else 0  # or it is in another zone

        best = max(choices, key=lambda choice: (_rank(header, choice), lead_seconds(choice)))
        if _rank(header, best)[0] or given.keys() & set(ROLES):
            return best
        return _better_than(best, table, sample)
    return _last_resort(table, sample, given, dates)


def _rank(header: list[str], choice: TimeColumns) -> tuple[bool, bool, int]:
    role = "time" if "time" in choice.columns else "clock"
    closeness = names.closeness(header[choice.columns[role]], role)
    is_to_the_minute = choice.clock_unit != "hours" or "minute" in choice.columns
    return closeness >= 0, is_to_the_minute, closeness


def _better_than(doubtful: TimeColumns, table: Table, sample: Batch) -> TimeColumns:
    """Any time stamp with a neutral name goes before one such as `Last Updated`."""
    neutral = (
        TimeColumns({"time": index})
        for index, name in enumerate(table.header)
        if names.closeness(name, "time") >= 0
        and names.stage_of(name) in (None, "dispatch")
        and kind_of(sample.column(index)) == "stamp"
    )
    return _guessed(next(neutral, doubtful), table)


def _guessed(time: TimeColumns, table: Table) -> TimeColumns:
    name = table.header[time.columns["time" if "time" in time.columns else "clock"]]
    # A folder's list of stations may say when it was last updated.
    if table.is_found and names.terms(name) & names.OF_THE_RECORD:
        raise table.missing("the call's date and time", "--column time=NAME")
    table.notes.append(f"{shown(name)} was taken as the call's time.")
    return time


def _last_resort(
    table: Table, sample: Batch, given: dict[str, int], dates: list[dict[str, int]]
) -> TimeColumns:
    """Any column of time stamps, such as the dispatch's; else the reason why there is none."""
    if "time" in given and not (dates and given["time"] in dates[0].values()):
        cell = next(filter(None, sample.column(given["time"])), "")
        raise InputError(
            f"{shown(table.header[given['time']])} holds no date and time (such as {shown(cell)})"
        )
    if not given.keys() & set(ROLES):
        stamped = [i for i in range(len(table.header)) if kind_of(sample.column(i)) == "stamp"]
        dispatches = [i for i in stamped if names.stage_of(table.header[i]) == "dispatch"]
        if len(choices := dispatches or stamped) == 1:
            return _guessed(TimeColumns({"time": choices[0]}), table)
    if dates:
        raise table.missing("the time of day, only the date", "--column clock=NAME")
    what = "the call's date and time"
    for index in names.candidates(table.header, "time")[:1]:
        what += f" ({shown(table.header[index])} has {shown(sample.column(index)[0])})"
    raise table.missing(what, "--column time=NAME")
