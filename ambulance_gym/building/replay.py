"""A log's own days as episodes."""

import math
import os
import sys
import warnings
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ambulance_gym.building.build import GAP_HOURS
from ambulance_gym.building.fitting import rates, service
from ambulance_gym.building.jemss.calls import calls_of, is_calls_file
from ambulance_gym.building.jemss.tables import read_tables
from ambulance_gym.building.logs.log import Log, Reading, day_of, read_log
from ambulance_gym.building.tables.table import Source, blamed
from ambulance_gym.errors import InputError, printable, shown, whole_number
from ambulance_gym.scenario import geography
from ambulance_gym.scenario.fields import MINUTES_PER_DAY, minute_of_day
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.scenario.storage import ScenarioLike, load_scenario

# A run of a whole file goes on after its last call, so that those waiting are served.
CLOSING_MINUTES = 360
ANOTHER_CITY_KM = 100


def replay_episodes(
    scenario: ScenarioLike,
    calls: Source,
    *,
    most: int | None = None,
    gap_hours: float = GAP_HOURS,
    **reading: Unpack[Reading],
) -> dict[str, dict[str, Any]]:
    """The `options` of `env.reset` for each day that the log covers, by the day's date.

    An episode has the scenario's start and length. Its calls keep their time, place, triage and
    what the log knows of their service; the rest is drawn. `most` takes only the first days.
    JEMSS's calls have no dates: their episodes are "day 1" and so on, from the file's start.
    """
    most = None if most is None else whole_number("most", most, least=1)
    scenario = load_scenario(scenario)
    if (table := jemss_calls(scenario, calls, reading)) is not None:
        return _jemss_episodes(scenario, table, most)
    log = read_with_warnings(calls, reading)
    with blamed(calls):
        check_same_city(scenario, log)
        covered = rates.coverage(log.calls.seconds.to_numpy(), gap_hours)
        starts = _episode_starts(scenario, covered)[:most]
        _warn_of_another_rate(scenario, len(log.calls), covered.days)
        return {str(day_of(start)): episode(scenario, log, start) for start in starts}


def jemss_calls(scenario: Scenario, source: object, reading: Reading) -> pd.DataFrame | None:
    """None if the source is no file of JEMSS's calls."""
    if not isinstance(source, str | os.PathLike):
        return None
    path, omitted = Path(source).expanduser(), list[str]()
    with blamed(source):
        if not is_calls_file(path):
            return None
        if any(reading.values()):
            raise InputError("is JEMSS's file of calls, which takes no option for reading a log")
        calls = calls_of(read_tables(path), omitted)
        middle = geography.Point(calls.lat.median(), calls.lon.median())
        if geography.km_table([middle], scenario.zones).min() > ANOTHER_CITY_KM:
            raise InputError(f"its calls are far from the zones of {shown(scenario.name)}")
    for note in omitted:
        warnings.warn(f"not replayed: {note}", stacklevel=3)
    return calls


def whole_run(scenario: Scenario, calls: pd.DataFrame) -> tuple[Scenario, dict[str, Any]]:
    """The scenario made long enough for all these calls, and the `options` that play them."""
    minutes = max(scenario.minutes, math.ceil(calls.minute.max()) + CLOSING_MINUTES)
    return scenario.replace(minutes=minutes), {"calls": calls}


def _jemss_episodes(
    scenario: Scenario, calls: pd.DataFrame, most: int | None
) -> dict[str, dict[str, Any]]:
    """A last episode that the calls cover only in part is left out, unless it is the only one."""
    length, episodes = scenario.minutes, {}
    whole = min(max(1, int(calls.minute.max() // length)), most or sys.maxsize)
    for start in np.arange(whole) * length:
        first, end = np.searchsorted(calls.minute, [start, start + length])
        own = calls.iloc[first:end].assign(minute=calls.minute.iloc[first:end] - start)
        episodes[f"day {start / MINUTES_PER_DAY + 1:.10g}"] = {"calls": own.to_dict("records")}
    return episodes


def read_with_warnings(calls: Source, reading: Reading) -> Log:
    log = read_log(calls, reading)
    for reason, count in log.account["skipped"].items():
        example = log.account["skipped_examples"][reason]
        warnings.warn(printable(f"skipped {count:,}: {reason} (such as {example})"), stacklevel=3)
    for note in log.notes:
        warnings.warn(printable(note), stacklevel=3)
    return log


def check_same_city(scenario: Scenario, log: Log) -> None:
    if not log.area.holds(np.array([geography.centre(scenario)]))[0]:
        raise InputError(f"the log's calls are far from the zones of {shown(scenario.name)}")


def _warn_of_another_rate(scenario: Scenario, calls: int, days: float) -> None:
    """The usual cause is a filter that the build had and the replay lacks."""
    due = scenario.calls.per_day * days
    if abs(calls - due) > max(0.25 * due, 4 * due**0.5):
        warnings.warn(
            f"the log has {calls / days:,.0f} calls a day and the scenario "
            f"{scenario.calls.per_day:,.0f}; is --where the same as when it was built?",
            stacklevel=3,
        )


def _episode_starts(scenario: Scenario, covered: rates.Coverage) -> list[float]:
    """When each episode that the log covers in full begins. No two overlap."""
    length, clock = scenario.minutes * 60, minute_of_day(scenario.start) * 60
    starts: list[float] = []
    for begin, end in covered.runs:
        first = np.ceil((begin - clock) / rates.DAY) * rates.DAY + clock
        starts += np.arange(
            first, end - length + 1, np.ceil(length / rates.DAY) * rates.DAY
        ).tolist()
    if not starts:
        raise InputError(
            f"covers no whole episode of {scenario.minutes:g} minutes from {scenario.start}"
        )
    return starts


def episode(scenario: Scenario, log: Log, start: float) -> dict[str, Any]:
    first, end = np.searchsorted(log.calls.seconds, [start, start + scenario.minutes * 60])
    calls = log.calls.iloc[first:end]
    mix = scenario.calls.triage_mix
    if max(mix) < 1 and not log.calls.triage.any():
        warnings.warn(
            "no priorities are mapped, so all the calls are replayed at one level; "
            "give --priority VALUE=TRIAGE",
            stacklevel=1,
        )
    minutes, is_transported = service.durations(calls), service.transported(calls)
    table = pd.DataFrame(
        {
            "minute": (calls.seconds - start) / 60,
            "lat": calls.lat,
            "lon": calls.lon,
            "triage": calls.triage.where(calls.triage > 0, int(np.argmax(mix)) + 1),
            "pre_dispatch_minutes": minutes.pre_dispatch,
            "scene_minutes": minutes.on_scene.fillna(minutes.on_scene_transported),
            "handover_minutes": minutes.handover,
        }
    )
    if scenario.service.call_taking:
        # Where the log does not part the two, all is call taking, which holds no vehicle.
        is_parted = minutes.turnout.notna()
        table["call_taking_minutes"] = minutes.call_taking.where(is_parted, minutes.pre_dispatch)
        table["pre_dispatch_minutes"] = minutes.turnout.where(is_parted, 0 * minutes.pre_dispatch)
    if service.shows_transports(calls):
        table["transported"] = is_transported
    else:
        # Such a log's time on scene holds the whole trip to hospital.
        table["transported"] = pd.Series(False, calls.index, object).where(minutes.on_scene.notna())
    records = table.to_dict("records")
    return {"calls": [{k: v for k, v in call.items() if v == v} for call in records]}
