"""Who is on duty when, how many a station holds, and how busy they are likely to be."""

from typing import NamedTuple

import numpy as np

from ambulance_gym import Scenario
from ambulance_gym.engine.dispatcher import city_of, mean_busy_minutes, visits
from ambulance_gym.scenario import checks, demand
from ambulance_gym.travel import times

# An overloaded fleet has no busy fraction below 1, at which no layout would be worth anything.
MOST_BUSY = 0.9
NO_LIMIT = 2**30  # a station's capacity


class Period(NamedTuple):
    """The part of an episode in which the same vehicles are on duty."""

    on_duty: np.ndarray  # (vehicles,)
    calls: np.ndarray  # (zones,): expected in the period, on an average day
    traffic: float  # the mean factor on travel times


def capacities(scenario: Scenario) -> np.ndarray:
    """(stations,)"""
    return np.array([NO_LIMIT if s.capacity is None else s.capacity for s in scenario.stations])


def periods(scenario: Scenario) -> list[Period]:
    """Every crew of the day. One that no episode meets has no calls."""
    passes, rates = visits(scenario), demand.calls_per_minute(scenario)
    crews, crew_of_minute = np.unique(_on_duty(scenario), axis=0, return_inverse=True)
    found = []
    for index, on_duty in enumerate(crews):
        minutes = (passes * (crew_of_minute.ravel() == index)).reshape(24, 60).sum(axis=1)
        calls = minutes * rates.sum(axis=1)
        traffic = calls @ times.traffic(scenario) / calls.sum() if calls.any() else 1
        found.append(Period(on_duty, minutes @ rates, float(traffic)))
    return found


def busy_fraction(scenario: Scenario) -> float:
    """The work that an episode's calls bring, over the time on duty."""
    minutes_a_call = demand.triage_mix(scenario) @ mean_busy_minutes(scenario)
    duty_minutes = visits(scenario) @ _on_duty(scenario).sum(axis=1)
    work_minutes = demand.expected_calls(scenario) * minutes_a_call
    return float(min(work_minutes / max(duty_minutes, 1), MOST_BUSY))


def peak_fleet(scenario: Scenario) -> tuple[int, int]:
    """The MCTs and BCTs on duty at the minute of the day that has most vehicles."""
    crew = max(_on_duty(scenario), key=np.count_nonzero)
    mcts, bcts = np.bincount(city_of(scenario).fleet["type"][crew], minlength=2).tolist()
    return mcts, bcts


def _on_duty(scenario: Scenario) -> np.ndarray:
    """(minutes of the day, vehicles)"""
    return np.array([checks.on_duty(each.shift) for each in scenario.ambulances], dtype=bool).T
