"""The call rates and the workload that a scenario implies."""

from collections.abc import Sequence

import numpy as np

from ambulance_gym.scenario.fields import MINUTES_PER_DAY, WEEKDAYS, minute_of_day
from ambulance_gym.scenario.geography import Point
from ambulance_gym.scenario.sections import Sections


def shares(weights: Sequence[float]) -> np.ndarray:
    return np.asarray(np.array(weights) / sum(weights))


def zone_shares(scenario: Sections) -> np.ndarray:
    return shares([zone.weight for zone in scenario.zones])


def spread_calls(scenario: Sections, share: float, corner: tuple[int, int]) -> list[Point]:
    """A place in each zone: in the cell at this share of its calls, halfway to this corner."""
    north, east = np.multiply(corner, scenario.calls.cell_degrees / 4).tolist()
    places = []
    for zone in scenario.zones:
        if zone.cells:
            cumulative = shares([weight for _, _, weight in zone.cells]).cumsum()
            lat, lon, _ = zone.cells[int(np.searchsorted(cumulative, share))]
            places.append(Point(lat + north, lon + east))
        else:
            places.append(Point(zone.lat, zone.lon))
    return places


def triage_mix(scenario: Sections) -> np.ndarray:
    """(3,): of all the city's calls."""
    if not any(zone.triage_mix for zone in scenario.zones):
        return shares(scenario.calls.triage_mix)
    return np.asarray(zone_shares(scenario) @ zone_triage_mix(scenario))


def zone_triage_mix(scenario: Sections) -> np.ndarray:
    """(zones, 3): equation 2."""
    usual = scenario.calls.triage_mix
    return np.array([shares(zone.triage_mix or usual) for zone in scenario.zones])


def relative_weights(scenario: Sections, by_triage: Sequence[float]) -> np.ndarray:
    """(zones,): the mean weight of a zone's calls over that of the city's; 1 where both are 0."""
    weights = (zone_triage_mix(scenario) * by_triage).sum(axis=1)
    city = (triage_mix(scenario) * by_triage).sum()
    return np.asarray(weights / city if city else np.ones(len(weights)))


def calls_per_minute(scenario: Sections) -> np.ndarray:
    """(24 hours, zones) on an average day of the week."""
    usual = scenario.calls.hourly_share or (1.0,) * 24
    profiles = np.array([shares(zone.hourly_share or usual) for zone in scenario.zones])
    return np.asarray(profiles.T * zone_shares(scenario) * scenario.calls.per_day / 60)


def weekday_factor(scenario: Sections) -> np.ndarray:
    """(7,), Monday first: what each day multiplies the rates by."""
    return np.asarray(7 * shares(scenario.calls.weekday_share or (1.0,) * 7))


def start_minute_of_week(scenario: Sections) -> int:
    return WEEKDAYS.index(scenario.weekday) * MINUTES_PER_DAY + minute_of_day(scenario.start)


def expected_calls(scenario: Sections) -> float:
    """The mean number of calls in an episode, warm-up included."""
    start = start_minute_of_week(scenario)
    end = start + scenario.minutes
    hours = np.arange(start // 60, int(end // 60) + 1)
    minutes = np.diff(np.clip(np.append(hours, hours[-1] + 1) * 60, start, end))
    rates = calls_per_minute(scenario).sum(axis=1)[hours % 24]
    return float(minutes @ (rates * weekday_factor(scenario)[hours // 24 % 7]))


def peak_calls_per_minute(scenario: Sections) -> float:
    """In the busiest zone and hour of the week."""
    return float(calls_per_minute(scenario).max() * weekday_factor(scenario).max())
