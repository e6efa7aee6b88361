"""The times of a vehicle's work on a call: guessed by their names, and checked by their values."""

from collections.abc import Mapping
from itertools import combinations, product

import numpy as np
import pandas as pd

from ambulance_gym.building.logs import files, names, times
from ambulance_gym.building.logs.names import STAGES
from ambulance_gym.building.logs.times import TimeColumns
from ambulance_gym.building.tables.numbers import numbers
from ambulance_gym.building.tables.stamps import SECONDS_PER_DAY, seconds_by_clock
from ambulance_gym.building.tables.table import Batch, Table
from ambulance_gym.errors import shown

USUAL_MINUTES = (0, 6 * 60)  # after the call
POSSIBLE_MINUTES = (-60, 24 * 60)
LEAST_SHARE = 0.7  # of a column's times that are usual, and in order
SAMPLED = 300
HALF_DAY_MINUTES = 12 * 60
# A stage that some systems fill in with another's time, and that other. Units can leave at once.
COPIED = (
    *product(["transport", "hospital"], ["on_scene", "available"]),
    ("hospital", "transport"),
    *product(["on_scene"], ["dispatch", "en_route", "available"]),
)
LEAST_COPIED_SHARE = 0.02

Times = dict[str, np.ndarray]  # by stage


def timed_columns(table: Table, batch: Batch, taken: set[int]) -> list[int]:
    """Those that hold times of day, however seldom. A bare number needs a time's name."""
    timed = []
    for index, header in enumerate(table.header):
        cells = list(filter(None, batch.column(index))) if index not in taken else []
        cells = cells[:: len(cells) // SAMPLED + 1]
        if times.kind_of(cells) in ("stamp", "fixed", "clock"):
            is_named = names.stage_of(header) or names.terms(header) & names.NAMES["time"]
            if is_named or np.isnan(numbers(cells)).mean() > 0.5:
                timed.append(index)
    return timed


def bare_clocks(
    table: Table, sample: Batch, start: np.ndarray, taken: set[int]
) -> dict[int, TimeColumns]:
    """Numbers such as 1435 could be anything, so they are times only if they follow the calls'."""
    found = {}
    for index in set(range(len(table.header))) - taken:
        unit = times.clock_unit_of("", sample.column(index), False)
        if unit and unit != "text":
            column = TimeColumns({"clock": index}, unit)
            minutes = _minutes_by_clock(start, column.read(sample))
            if np.isfinite(minutes).sum() >= 5 and _follows_the_calls(minutes):
                found[index] = column
    return found


def find_stages(
    table: Table,
    sample: Batch,
    start: np.ndarray,
    timed: Mapping[int, TimeColumns],
    given: dict[str, int],
) -> dict[str, int]:
    """The surest names first. Each takes the first of its stages in which it keeps the order."""
    stages = {stage: given[stage] for stage in STAGES if stage in given}
    named = {index: names.stages_of(header) for index, header in enumerate(table.header)}
    named = {at: found for at, found in named.items() if found[0] and at not in given.values()}
    minutes = {
        index: _minutes_by_clock(start, column.read(sample))
        for index, column in timed.items()
        if index in named or index in stages.values()
    }

    def fits(index: int, stage: str) -> bool:
        tried = {name: minutes[at] for name, at in (stages | {stage: index}).items()}
        return _follows_the_calls(minutes[index]) and stage not in np.ravel(_out_of_order(tried))

    def rank(index: int) -> tuple[int, float]:
        delay = np.median(minutes[index][np.isfinite(minutes[index])].tolist() or 0)
        return named[index][1], float(delay)

    ranked = sorted(named.keys() & minutes.keys(), key=rank)
    for meaning, index in product((0, 1), ranked):
        for stage in named[index][0][meaning : meaning + 1]:
            # A name's second meaning needs the stage before to vouch for it.
            is_vouched = not meaning or STAGES[STAGES.index(stage) - 1] in stages
            is_free = stage not in stages and index not in stages.values()
            if is_vouched and is_free and fits(index, stage):
                stages[stage] = index
                if meaning:
                    name = shown(table.header[index])
                    table.notes.append(f"{name} was taken as {stage}, by the order of its times.")
    for index, (may_be, _) in named.items():
        # One that fits nowhere is checked again on all the rows, and so told of. And a service
        # may have begun to record a stage only after the sample's rows.
        is_left = index in ranked or not any(sample.column(index))
        if is_left and index not in stages.values():
            stages.setdefault(may_be[0], index)
    return {stage: stages[stage] for stage in STAGES if stage in stages}


def _minutes_by_clock(start: np.ndarray, stamps: np.ndarray) -> np.ndarray:
    minutes = np.where(stamps["seconds"] > 0, seconds_by_clock(start, stamps) / 60, np.nan)
    return _in_the_calls_half(minutes, stamps["seconds"])


def _in_the_calls_half(minutes: np.ndarray, clocks: np.ndarray) -> np.ndarray:
    """On a 12-hour clock with no AM or PM, a time is the first after the call that has it."""
    if (clocks >= 13 * 3600).any() or ((clocks > 0) & (clocks < 3600)).any():
        return minutes
    halves = (minutes - POSSIBLE_MINUTES[0]) // HALF_DAY_MINUTES
    is_moved = (np.abs(halves) == 1) & (clocks > 0)
    moved = np.where(is_moved, minutes - halves * HALF_DAY_MINUTES, minutes)
    # Any times are usual by half, once they are moved.
    is_sure = is_moved.sum() >= 5 and np.median(np.abs(moved[is_moved])) < USUAL_MINUTES[1] / 2
    return moved if is_sure and _follows_the_calls(np.where(clocks > 0, moved, np.nan)) else minutes


def _is_within(minutes: np.ndarray, ends: tuple[int, int]) -> np.ndarray:
    return np.asarray((minutes >= ends[0]) & (minutes <= ends[1]))


def _follows_the_calls(minutes: np.ndarray) -> bool:
    return bool(
        _is_within(minutes, USUAL_MINUTES).sum() >= LEAST_SHARE * np.isfinite(minutes).sum()
    )


def _out_of_order(minutes: dict[str, np.ndarray]) -> list[tuple[str, str]]:
    return [
        (earlier, later)
        for earlier, later in combinations([stage for stage in STAGES if stage in minutes], 2)
        for step in [minutes[later] - minutes[earlier]]
        if (step >= 0).sum() < LEAST_SHARE * np.isfinite(step).sum()
    ]


def checked(minutes: Times, clocks: Times, headers: dict[str, str], each: files.Files) -> list[str]:
    """Empties the placeholders in `minutes`, and the stages that are none, file by file. `clocks`
    are the times of day."""
    # Placeholders that are rare in each file are plain in the whole.
    both, found = files.WHOLE * (len(each) > 1) + each, []
    for step, parts in (
        (_mend_halves, each),
        (_empty_placeholders, both),
        (_empty_copies, both),
        (_empty_misfits, each),
        (_empty_false_transports, both),
    ):
        for label, rows in parts:
            own = {stage: values[rows] for stage, values in minutes.items()}
            found.append((label, step(own, {s: clocks[s][rows] for s in own}, headers)))
            for stage, values in own.items() if found[-1][1] else ():
                minutes[stage][rows] = values
    return files.told(found)


def _mend_halves(minutes: Times, clocks: Times, headers: dict[str, str]) -> list[str]:
    moved = {stage: _in_the_calls_half(minutes[stage], clocks[stage]) for stage in minutes}
    halved = [headers[stage] for stage in minutes if moved[stage] is not minutes[stage]]
    minutes |= moved
    return [
        f"{shown(halved, 200)} are on a 12-hour clock with no AM or PM. Each time was read as the "
        "first after its call."
    ] * bool(halved)


def _empty_placeholders(minutes: Times, clocks: Times, headers: dict[str, str]) -> list[str]:
    notes = []
    for stage, values in minutes.items():
        is_void = _placeholders(stage, values, clocks[stage])
        is_a_stage = _follows_the_calls(values[~is_void])
        is_void |= np.isfinite(values) & ~_is_within(values, POSSIBLE_MINUTES)
        if is_a_stage and is_void.any():
            values[is_void] = np.nan
            notes.append(
                f"{shown(headers[stage])} has {is_void.sum():,} placeholders or impossible times, "
                f"such as {_clock(clocks[stage][is_void][0])}. They count as empty."
            )
    return notes


def _empty_copies(minutes: Times, clocks: Times, headers: dict[str, str]) -> list[str]:
    """Stamps can be equal by rounding, but then about as many are one tick of the clock apart."""
    copies: dict[str, dict[str, np.ndarray]] = {}
    for stage, source in (pair for pair in COPIED if set(pair) <= minutes.keys()):
        apart = np.abs(minutes[stage] - minutes[source])
        is_equal, is_other = apart == 0, apart > 0
        if is_equal.sum() <= LEAST_COPIED_SHARE * is_other.sum():
            continue
        tick = max(60, np.gcd.reduce(clocks[stage][np.isfinite(apart)].astype(int))) / 60
        if is_equal.sum() < 5 + 3 * (apart[is_other] < tick + 0.01).sum():
            continue
        if source == "en_route" and is_other.any():
            # A crew that forgot to stamp its leaving may stamp it on arrival.
            usual = np.median(minutes[stage][is_other] + minutes[source][is_other]) / 2
            if np.median(minutes[stage][is_equal]) > usual:
                stage, source = source, stage
        copies.setdefault(stage, {})[headers[source]] = is_equal
    notes = []
    for stage, sources in copies.items():
        is_copy = np.any(list(sources.values()), axis=0)
        minutes[stage][is_copy] = np.nan
        notes.append(
            f"{shown(headers[stage])} has {is_copy.sum():,} placeholders that repeat "
            f"{' or '.join(map(shown, sources))}. They count as empty."
        )
    return notes


def _empty_misfits(minutes: Times, _: Times, headers: dict[str, str]) -> list[str]:
    notes: list[str] = []
    for stage in minutes.keys() - _fitting(minutes, headers, notes).keys():
        minutes[stage][:] = np.nan
    return notes


def _fitting(minutes: Times, headers: dict[str, str], notes: list[str]) -> Times:
    """The stages that follow the calls and keep their order."""
    kept = {}
    for stage, values in minutes.items():
        if not _follows_the_calls(values):
            notes.append(
                f"{shown(headers[stage])} was not used: its times do not follow the calls'."
            )
        elif np.isfinite(values).any():
            kept[stage] = values
    for stage in [each for each in STAGES[:3] if each in kept][:1]:
        if (least := np.nanquantile(kept[stage], 0.05)) >= 60:
            notes.append(
                f"{shown(headers[stage])} hardly ever comes within {least:.0f} minutes of the "
                "call, so no stage was used. Are their times in another zone than the call's?"
            )
            return {}
    while pairs := _out_of_order(kept):
        blames = pd.Series(np.ravel(pairs)).value_counts()
        wrong = [stage for stage in kept if blames.get(stage) == blames.max()]
        earlier, later = next(pair for pair in pairs if wrong[0] in pair)
        notes.append(
            f"{shown(headers[later])} ({later}) comes before {shown(headers[earlier])} "
            f"({earlier}), so {' and '.join(shown(headers[stage]) for stage in wrong)} could not "
            "be used. Name the stages with --column STAGE=NAME."
        )
        kept = {stage: values for stage, values in kept.items() if stage not in wrong}
    return kept


def _empty_false_transports(minutes: Times, _: Times, headers: dict[str, str]) -> list[str]:
    """Where every unit stamps its leaving the scene, only the hospital shows a transport."""
    if not {"on_scene", "transport", "hospital"} <= minutes.keys():
        return []
    came, left, arrived = (np.isfinite(minutes[stage]) for stage in STAGES[2:5])
    if not (came.any() and left[came].mean() > 0.95 and 0 < arrived[came].mean() < 0.85):
        return []
    minutes["transport"][~arrived] = np.nan
    return [
        f"Nearly every unit has a time in {shown(headers['transport'])}, and "
        f"{arrived[came].mean():.0%} one of reaching a hospital. Only those count as transports; "
        "with --column hospital= all do."
    ]


def untold(minutes: Times, count: int, each: files.Files) -> np.ndarray:
    """The rows of the files that time no transport, where chance cannot explain it."""
    known = [np.isfinite(minutes[stage]) for stage in ("transport", "hospital") if stage in minutes]
    is_timed, is_untold = np.any(known, axis=0), np.full(count, not known)
    for _, rows in each if known else ():
        own = is_timed[rows]
        is_untold[rows] = not own.any() and len(own) * is_timed.mean() >= 5
    return is_untold


def _placeholders(stage: str, minutes: np.ndarray, clocks: np.ndarray) -> np.ndarray:
    """A time of day that is written whenever the call came, such as 00:00; and for a transport, the
    call's own time."""
    is_known = np.isfinite(minutes)
    is_odd = is_known & ~_is_within(minutes, USUAL_MINUTES)
    counts = np.bincount(clocks[is_odd].astype(int), minlength=1)
    is_void = (minutes <= 0) & (stage in ("transport", "hospital"))
    for clock, least in ((0, 1), (counts.argmax(), max(3, is_odd.sum() / 2))):
        has_it = (clocks == clock) & is_known
        if counts[clock] >= max(least, has_it.sum() / 3) and (is_known & ~has_it).any():
            is_void |= has_it
    return np.asarray(is_void)


def _clock(seconds: float) -> str:
    return f"{seconds % SECONDS_PER_DAY // 3600:02.0f}:{seconds % 3600 // 60:02.0f}"


def untimed_stages(table: Table, sample: Batch) -> list[int]:
    """Those that are named as a stage's time and hold numbers, such as durations."""
    units = names.NAMES["clock"] | names.NAMES["minute"] | names.NAMES["second"]
    return [
        index
        for index, header in enumerate(table.header)
        if names.stage_of(header)
        for values in [numbers(sample.column(index))]
        # With no unit in its name, a column of few numbers is one of codes.
        for least in [0 if names.terms(header) & units else 20]
        if (not least or names.is_only_a_stage(header))
        and len(np.unique(values[np.isfinite(values)])) > least
    ]


def unreadable(header: str, cells: list[str], stamps: np.ndarray, is_given: bool) -> list[str]:
    """A word such as NULL stands for no time, unless the user's column has nothing else."""
    unread = [cell for cell, no in zip(cells, np.isnan(stamps["seconds"]), strict=True) if no]
    wrong = unread if is_given and len(unread) == len(cells) else times.with_digits(unread)
    if len(wrong) <= 0.05 * len(cells) or not any(wrong):
        return []
    return [
        f"{shown(header)} holds values that are no time of day, such as {shown(max(wrong))}. They "
        "count as empty: write times such as 14:35, or name another with --column STAGE=NAME."
    ]
