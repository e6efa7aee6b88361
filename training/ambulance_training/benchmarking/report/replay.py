"""What the page's replay plays: one episode under each policy. Places are metres on the map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ambulance_gym import Scenario, Stage
from ambulance_gym.engine.records import Outcome
from ambulance_gym.journal import journal_of
from ambulance_gym.rendering import style
from ambulance_gym.rendering.city_map import map_of
from ambulance_gym.rendering.timeline import Timeline
from ambulance_gym.scenario.sections import Place
from ambulance_training.running.episodes import Episode, Plan

# Of all policies together, at about 45 bytes each. A longer episode is cut short.
MOST_ROWS = 40_000


def replay_of(
    scenario: Scenario, plan: Plan, played: Mapping[str, Sequence[Episode]]
) -> dict[str, Any] | None:
    """None if no policy finished the first episode."""
    timelines = {
        name: Timeline(
            journal_of(scenario, first.collected.control, *plan, first.collected.actions)
        )
        for name, (first, *_) in played.items()
        if not first.error
    }
    if not timelines:
        return None
    end_minute = _end_minute(scenario, list(timelines.values()))
    any_timeline = next(iter(timelines.values()))
    calls = any_timeline.calls[any_timeline.calls["minute"] <= end_minute]
    return {
        "minutes": end_minute,
        "warmUpMinutes": scenario.warm_up_minutes,
        "vehicles": [{"id": each.id, "type": each.type} for each in scenario.ambulances],
        "stages": [
            {"name": stage.name, "colour": status.colour if status else None}
            for stage in Stage
            for status in [style.STATUS_OF.get(stage)]
        ],
        "shades": style.PREPAREDNESS,
        "map": _map(scenario),
        "coverage": _coverage(any_timeline),
        "calls": _rows(
            _minutes(calls["minute"]), *_metres(calls["at"]).T, calls["triage"], calls["zone"]
        ),
        "policies": [
            {
                "name": name,
                "spells": _spells(each, end_minute),
                "answers": _answers(each, len(calls)),
            }
            for name, each in timelines.items()
        ],
    }


def _end_minute(scenario: Scenario, timelines: list[Timeline]) -> float:
    minutes = np.concatenate(
        [rows["minute"] for each in timelines for rows in (each.spells, each.calls)]
    )
    minutes = np.sort(minutes[minutes > 0])
    return scenario.minutes if len(minutes) <= MOST_ROWS else float(np.ceil(minutes[MOST_ROWS]))


def _minutes(minutes: np.ndarray) -> np.ndarray:
    return minutes.round(3)


def _metres(km: np.ndarray) -> np.ndarray:
    """East and south, as a screen has them."""
    return np.asarray(np.rint(km[..., :2] * (1000, -1000)).astype(int))


def _rows(*columns: np.ndarray) -> list[tuple[Any, ...]]:
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _map(scenario: Scenario) -> dict[str, Any]:
    city = map_of(scenario)

    def marks(places: Sequence[Place], km: np.ndarray) -> list[dict[str, Any]]:
        pairs = zip(places, _metres(km).tolist(), strict=True)
        return [{"name": style.place_label(place), "at": at} for place, at in pairs]

    north_west = _metres(city.low + city.size * (0, 1))
    return {
        "box": [*north_west.tolist(), *np.abs(_metres(city.size)).tolist()],
        "zones": [
            {
                "name": style.place_label(zone),
                "polygons": [_metres(each).ravel().tolist() for each in shape],
            }
            for zone, shape in zip(scenario.zones, city.zones, strict=True)
        ],
        "stations": marks(scenario.stations, city.stations),
        "hospitals": marks(scenario.hospitals, city.hospitals),
    }


def _coverage(timeline: Timeline) -> dict[str, Any]:
    """What the page needs to work out the preparedness index at any minute."""
    rules, rates = timeline.rules, timeline.calls_per_minute
    reach = []
    for minutes in timeline.zone_minutes:
        near = np.flatnonzero(minutes * timeline.traffic.min() <= rules.r2_minutes)
        reach.append(_rows(near, minutes[near].round(5)))
    return {
        "startMinuteOfWeek": int(rules.start_minute_of_week),
        "r1Minutes": float(rules.r1_minutes),
        "r2Minutes": float(rules.r2_minutes),
        "traffic": timeline.traffic.tolist(),
        "weekdayFactor": rules.weekday_factor.tolist(),
        "urgentLoadMinutes": timeline.city.centres["urgent_load_minutes"].round(6).tolist(),
        "routineLoadMinutes": timeline.city.centres["routine_load_minutes"].round(6).tolist(),
        "callsPerMinute": rates.round(7).tolist(),
        "reach": reach,
    }


def _spells(timeline: Timeline, end_minute: float) -> list[list[tuple[Any, ...]]]:
    """Each vehicle's rows of minute, stage, station, call, x, y; a drive adds x, y, minutes."""
    spells = timeline.spells[timeline.spells["minute"] <= end_minute]
    rows = _rows(
        _minutes(spells["minute"]),
        spells["stage"],
        spells["station"],
        spells["call"],
        *_metres(spells["origin"]).T,
        *_metres(spells["target"]).T,
        _minutes(spells["leg_minutes"]),
    )
    by_vehicle: list[list[tuple[Any, ...]]] = [[] for _ in timeline.scenario.ambulances]
    for vehicle, row in zip(spells["vehicle"].tolist(), rows, strict=True):
        by_vehicle[vehicle].append(row[:6] if row[4:6] == row[6:8] else row)
    return by_vehicle


def _answers(timeline: Timeline, count: int) -> list[tuple[Any, ...]]:
    """Rows of outcome, minute its wait ended, minute reached, response, vehicle, late."""
    calls = timeline.calls[:count]
    closed = calls["minute"] + calls["wait_minutes"]
    travel = np.where(calls["outcome"] == Outcome.SERVED, calls["travel_minutes"], 0)
    return _rows(
        calls["outcome"],
        _minutes(closed),
        _minutes(closed + calls["pre_dispatch_minutes"] + travel),
        (calls["wait_minutes"] + travel + calls["counted_minutes"]).round(1),
        calls["vehicle"],
        calls["late"].astype(int),
    )
