"""What the page's replay plays: one episode under each policy. Places are metres on the map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ambulance_gym import Scenario, Stage
from ambulance_gym.engine.costs import response_minutes
from ambulance_gym.engine.records import Outcome
from ambulance_gym.journal import journal_of
from ambulance_gym.rendering import style
from ambulance_gym.rendering.city_map import map_of
from ambulance_gym.rendering.timeline import Timeline
from ambulance_gym.scenario.sections import Place
from ambulance_gym.travel import paths
from ambulance_training.running.episodes import Episode, Plan

# Of all policies together, at about 45 bytes each, or 120 on roads. A longer episode is cut short.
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
        "lateMinutes": scenario.standards.late_by_triage,
        "countsFromRing": scenario.standards.clock == "call",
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
            _minutes(calls["ring_minute"]),
            _minutes(calls["minute"]),
            *_metres(calls["at"]).T,
            calls["triage"],
            calls["zone"],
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


def _steps(line: np.ndarray) -> list[int]:
    """Its first corner, and then the way from each to the next, which takes fewer digits."""
    return list(np.diff(_metres(line), axis=0, prepend=0).ravel().tolist())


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
        "roads": [
            {"steps": [_steps(line) for line in lines], **road._asdict()}
            for lines, road in zip(city.roads, style.ROADS, strict=False)
        ],
        "credit": city.credit,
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
    """Each vehicle's rows of minute, stage, station, call, path, and the minutes to its corners."""
    spells = timeline.spells[timeline.spells["minute"] <= end_minute]
    scenario, grain_km = timeline.scenario, map_of(timeline.scenario).grain_km
    rows = _rows(_minutes(spells["minute"]), spells["stage"], spells["station"], spells["call"])
    # The page takes the path of a vehicle that is setting off from its next row.
    stands = spells["leg_km"] == 0
    spells["target"][stands] = spells["origin"][stands]
    traced = paths.traced(scenario, timeline.city.ways, spells)
    by_vehicle: list[list[tuple[Any, ...]]] = [[] for _ in scenario.ambulances]
    for vehicle, row, path in zip(spells["vehicle"].tolist(), rows, traced, strict=True):
        path = paths.thinned(path, grain_km) if len(path) > 2 else path
        minutes = _minutes(path[1:, paths.MINUTES]).tolist()
        by_vehicle[vehicle].append((*row, _steps(path[:, paths.ON_MAP]), minutes))
    return by_vehicle


def _answers(timeline: Timeline, count: int) -> list[tuple[Any, ...]]:
    """Rows of outcome, minutes its first and last wait ended, response, vehicle, late."""
    calls = timeline.calls[:count]
    closed = calls["minute"] + calls["wait_minutes"]
    return _rows(
        calls["outcome"],
        _minutes(np.minimum(timeline.first_sent_minutes[:count], closed)),
        _minutes(closed),
        np.where(calls["outcome"] == Outcome.SERVED, response_minutes(calls), 0).round(1),
        calls["vehicle"],
        calls["late"].astype(int),
    )
