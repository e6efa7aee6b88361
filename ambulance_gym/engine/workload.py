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
    travel, ends = scenario.travel, scenario.hospitals or zones
    handovers = [each.handover or service.handover for each in scenario.hospitals]
    means = np.array([each.mean_minutes for each in handovers or [service.handover] * len(zones)])
    # What hospitals' own handovers add to the service's.
    beyond = means - service.handover.mean_minutes
    to_calls = {
        siren: times.minutes(scenario, scenario.stations, zones, siren).min(axis=0)
        for siren in set(travel.siren_to_call)
    }
    to_hospitals = {
        siren: times.minutes(scenario, zones, ends, siren)
        for siren in set(travel.siren_to_hospital)
    }
    by_triage = []
    for level, share in enumerate(service.transport_share):
        to_call = to_calls[travel.siren_to_call[level]]
        to_hospital = to_hospitals[travel.siren_to_hospital[level]]
        transported = (
            (service.on_scene_transported or service.on_scene).mean_minutes
            + to_hospital.min(axis=1) @ slowed * travel.hospital_factor
            + service.handover.mean_minutes
            + beyond[to_hospital.argmin(axis=1)] @ demand.zone_shares(scenario)
        )
        reached = service.pre_dispatch.mean_minutes + to_call @ slowed
        by_triage.append(
            reached + (1 - share) * service.on_scene.mean_minutes + share * transported
        )
    return np.array(by_triage)


def visits(scenario: Scenario) -> np.ndarray:
    """(minutes of the day,): how often an episode passes each."""
    since_start = (np.arange(MINUTES_PER_DAY) - minute_of_day(scenario.start)) % MINUTES_PER_DAY
    return np.asarray(np.ceil((scenario.minutes - since_start) / MINUTES_PER_DAY))
