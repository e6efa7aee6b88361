"""Who is on duty when, and how much work the calls bring."""

import numpy as np

from ambulance_gym.scenario import demand
from ambulance_gym.scenario.fields import MINUTES_PER_DAY, minute_of_day
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.travel import times


def mean_busy_minutes(scenario: Scenario) -> np.ndarray:
    """(3,): how long a call of each triage keeps a vehicle.

    Unless the scenario states it, the drives are those from the nearest station and to the nearest
    hospital, with no refusal.
    """
    service, zones = scenario.service, scenario.zones
    if service.mean_busy_minutes is not None:
        return np.array(service.mean_busy_minutes)
    has_calls = scenario.calls.per_day > 0
    weights = demand.calls_per_minute(scenario) if has_calls else demand.zone_shares(scenario)[None]
    slowed = (weights * times.traffic(scenario)[:, None]).sum(axis=0)
    slowed /= np.broadcast_to(weights, (24, len(zones))).sum()
    to_call = times.minutes(scenario, scenario.stations, zones, siren=True).min(axis=0)
    to_hospital = times.minutes(scenario, zones, scenario.hospitals or zones, siren=True).min(
        axis=1
    )
    transported = (
        (service.on_scene_transported or service.on_scene).mean_minutes
        + to_hospital @ slowed
        + service.handover.mean_minutes
    )
    share, treated = np.array(service.transport_share), service.on_scene.mean_minutes
    reached = service.pre_dispatch.mean_minutes + to_call @ slowed
    return np.asarray(reached + (1 - share) * treated + share * transported)


def visits(scenario: Scenario) -> np.ndarray:
    """(minutes of the day,): how often an episode passes each."""
    since_start = (np.arange(MINUTES_PER_DAY) - minute_of_day(scenario.start)) % MINUTES_PER_DAY
    return np.asarray(np.ceil((scenario.minutes - since_start) / MINUTES_PER_DAY))
