"""Counts of an episode's calls, small enough to send back from each worker and add up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ambulance_gym import AmbulanceEnv, Scenario
from ambulance_gym.control import Control
from ambulance_gym.scenario.demand import start_minute_of_week
from ambulance_training.running.episodes import Episode

GRID_STEPS = 90


class Tally(NamedTuple):
    """Of the calls after the warm-up."""

    by_response: np.ndarray  # (3 levels, grid + 1): the last column is slower or never reached
    hour_calls: np.ndarray  # (24,) by the hour of the day in which they rang
    hour_late: np.ndarray
    hour_reached: np.ndarray
    hour_response_minutes: np.ndarray  # summed over the calls reached
    zone_calls: np.ndarray  # (zones,)
    zone_late: np.ndarray


class Collected(NamedTuple):
    tally: Tally
    control: Control
    actions: Sequence[int]  # kept only of the episode that is replayed


def response_grid(scenario: Scenario) -> np.ndarray:
    """The minutes at which the distribution is taken. All standards are among them."""
    standards = scenario.standards
    steps = np.linspace(0, longest_minutes(scenario), GRID_STEPS + 1)
    return np.union1d(
        steps, [standards.r1_minutes, standards.r2_minutes, *standards.late_by_triage]
    )


def longest_minutes(scenario: Scenario) -> np.ndarray:
    """(3,): by triage, the longest response time that a figure shows."""
    standards = scenario.standards
    return np.array(
        [max(3 * standards.r2_minutes, 1.5 * each) for each in standards.late_by_triage]
    )


def collect(replayed_seed: int, env: AmbulanceEnv, actions: Sequence[int]) -> Collected:
    kept = actions if env.np_random_seed == replayed_seed else ()
    return Collected(tally_of(env), env._control, kept)


def tally_of(env: AmbulanceEnv) -> Tally:
    scenario = env.scenario
    zone_index = {zone.id: index for index, zone in enumerate(scenario.zones)}
    start = start_minute_of_week(scenario)
    calls = [call for call in env.call_log() if call["minute"] >= scenario.warm_up_minutes]
    hours = np.array([(start + call["minute"]) // 60 % 24 for call in calls], int)
    zones = np.array([zone_index[call["zone"]] for call in calls], int)
    levels = np.array([call["triage"] - 1 for call in calls], int)
    late = np.array([call["late"] for call in calls], bool)
    reached = np.array([call["outcome"] == "served" for call in calls], bool)
    minutes = np.array([call["response_minutes"] or 0.0 for call in calls])
    grid = response_grid(scenario)
    by_response = np.zeros((3, len(grid) + 1), np.int32)
    np.add.at(by_response, (levels, np.searchsorted(grid, np.where(reached, minutes, np.inf))), 1)
    return Tally(
        by_response,
        np.bincount(hours, minlength=24),
        np.bincount(hours[late], minlength=24),
        np.bincount(hours[reached], minlength=24),
        np.bincount(hours[reached], minutes[reached], minlength=24),
        np.bincount(zones, minlength=len(zone_index)),
        np.bincount(zones[late], minlength=len(zone_index)),
    )


def total(episodes: Sequence[Episode]) -> Tally | None:
    """None if the episodes had no call."""
    tallies = [episode.collected.tally for episode in episodes]
    if not any(tally.hour_calls.any() for tally in tallies):
        return None
    return Tally(*(np.sum(counts, axis=0) for counts in zip(*tallies, strict=True)))


def measured_hours(scenario: Scenario) -> np.ndarray:
    """(24,): how many hours of an episode, after its warm-up, fall in each hour of the day."""
    start = start_minute_of_week(scenario)
    first, last = (start + scenario.warm_up_minutes) / 60, (start + scenario.minutes) / 60
    hours = np.arange(math.floor(first), math.ceil(last))
    return np.bincount(hours % 24, np.minimum(hours + 1, last) - np.maximum(hours, first), 24)


def ratio(part: np.ndarray, whole: np.ndarray, least: int = 1) -> np.ndarray:
    """NaN where the whole is too small."""
    return np.asarray(part / np.where(whole >= least, whole, np.nan))
