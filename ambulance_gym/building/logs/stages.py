"""The times of a vehicle's work on a call: guessed by their names, and checked by their values."""

from itertools import combinations, product

import numpy as np
import pandas as pd

from ambulance_gym.building.logs import names, times
from ambulance_gym.building.logs.names import STAGES
from ambulance_gym.building.tables.numbers import numbers
from ambulance_gym.building.tables.stamps import SECONDS_PER_DAY, read_stamps, seconds_by_clock
from ambulance_gym.building.tables.table import Batch, Table
from ambulance_gym.errors import shown

USUAL_MINUTES = (0, 6 * 60)  # after the call
POSSIBLE_MINUTES = (-60, 24 * 60)
LEAST_SHARE = 0.7  # of a column's times that are usual, and in order
SAMPLED = 300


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


def find_stages(
    table: Table, sample: Batch, start: np.ndarray, timed: list[int], given: dict[str, int]
) -> dict[str, int]:
    """The surest names first. Each takes the first of its stages in which it keeps the order."""
    stages = {stage: given[stage] for stage in STAGES if stage in given}
    named = {index: names.stages_of(header) for index, header in enumerate(table.header)}
    named = {at: found for at, found in named.items() if found[0] and at not in given.values()}
    minutes = {
        index: _minutes_by_clock(start, read_stamps(sample.column(index)))
        for index in {*stages.values(), *(at for at in timed if at in named)}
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
    return np.where(stamps["seconds"] > 0, seconds_by_clock(start, stamps) / 60, np.nan)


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


def checked(
    minutes: dict[str, np.ndarray],
    clocks: dict[str, np.ndarray],
    headers: dict[str, str],
    notes: list[str],
) -> dict[str, np.ndarray]:
    """Without placeholders, and without the stages that are none. `clocks` are the times of day."""
    kept = {}
    for stage, values in minutes.items():
        is_void = _placeholders(stage, values, clocks[stage])
        values = np.where(is_void, np.nan, values)
        if not _follows_the_calls(values):
            notes.append(
                f"{shown(headers[stage])} was not used: its times do not follow the calls'."
            )
            continue
        is_void |= np.isfinite(values) & ~_is_within(values, POSSIBLE_MINUTES)
        if is_void.any():
            notes.append(
                f"{shown(headers[stage])} has {is_void.sum():,} placeholders or impossible times, "
                f"such as {_clock(clocks[stage][is_void][0])}. They count as empty."
            )
        if np.isfinite(values := np.where(is_void, np.nan, values)).any():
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
    return [
        index
        for index, header in enumerate(table.header)
        if names.stage_of(header)
        and names.terms(header)
        & (names.NAMES["clock"] | names.NAMES["minute"] | names.NAMES["second"])
        and np.isfinite(numbers(sample.column(index))).any()
    ]
