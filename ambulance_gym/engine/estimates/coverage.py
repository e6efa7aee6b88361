"""Which demand is uncovered, and how much of it a vehicle at a station would cover.

This is Daskin's expected covering with a reach that fades: a zone is missed if every vehicle misses
it, and a busy vehicle counts for more the sooner it should be free. Coverage is in calls an hour,
and those that an MCT covers count once more, at triage 1's share of the cost. A zone with a triage
mix of its own counts for as much more as its calls weigh.
"""

import math
from typing import Any

import numpy as np

from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine.estimates.readiness import weigh
from ambulance_gym.engine.estimates.tables import Atlas, Outlook
from ambulance_gym.engine.records import Known, VehicleType
from ambulance_gym.travel.drives import NO_SIREN, minutes_to_each

DRIVE_OF_A_UNIT_MINUTES = 40.0  # unless a policy says otherwise
ONE = np.float32(1)
AT_ONCE = 4  # zones added in one pass over the stations


@inlined
def add_cover(missed: np.ndarray, chances: np.ndarray, weight: float) -> None:
    """One more vehicle, which counts for so much, and has these chances of covering."""
    share = np.float32(weight)
    for column in range(len(chances)):
        missed[column] *= ONE - share * chances[column]


@inlined
def undo_cover(without: np.ndarray, missed: np.ndarray, chances: np.ndarray, weight: float) -> None:
    share = np.float32(weight)
    for column in range(len(chances)):
        without[column] = missed[column] / (ONE - share * chances[column])


@inlined
def find_missed(
    known: Known, outlook: Outlook, cover: np.ndarray, reaches: int, by_mcts: bool
) -> None:
    """Without the vehicle that is being located. `cover` has the zones once for each reach.

    What the MCTs miss is found only if `by_mcts`.
    """
    missed, zones = outlook.missed, len(known.zones)
    for first in range(0, reaches * zones, zones):
        for zone_id, zone in enumerate(known.zones):
            centre, calls_per_hour = known.centres[zone_id], zone.calls_per_minute * 60
            missed[0, first + zone_id] = calls_per_hour * centre.weight
            if by_mcts:
                missed[1, first + zone_id] = calls_per_hour * centre.urgency
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if outlook.counts[vehicle_id] > 0 and vehicle_id != known.clock.vehicle:
            weight, chances = outlook.counts[vehicle_id], cover[outlook.anchor[vehicle_id]]
            add_cover(missed[0], chances, weight)
            if by_mcts and vehicle.type == VehicleType.MCT:
                add_cover(missed[1], chances, weight)


@lean
def survey(known: Known, atlas: Atlas, outlook: Outlook) -> None:
    """Fills `missed`, after `foresee`."""
    weigh(known, atlas, outlook)
    find_missed(known, outlook, atlas.cover, 1, True)


@inlined
def leave_out(outlook: Outlook, cover: np.ndarray, vehicle_id: int, is_mct: bool) -> None:
    """Fills `missed_without` for a free vehicle."""
    weight, chances = outlook.counts[vehicle_id], cover[outlook.anchor[vehicle_id]]
    for layer in range(2 if is_mct else 1):
        undo_cover(outlook.missed_without[layer], outlook.missed[layer], chances, weight)


@inlined
def _worth(known: Known, missed: np.ndarray, zone: Any, is_mct: bool) -> np.float32:
    doctor = np.float32(known.rules.urgent_share) * missed[1, zone] if is_mct else np.float32(0)
    return np.float32(missed[0, zone] + doctor)


@lean
def find_gains(known: Known, atlas: Atlas, outlook: Outlook, is_mct: bool) -> None:
    """Fills `gains`: what one more vehicle would cover from each station."""
    gains, missed, by_zone = outlook.gains, outlook.missed, atlas.cover_by_zone
    gains.fill(0)
    spare = len(by_zone) % AT_ONCE
    for zone in range(spare):
        worth, chances = _worth(known, missed, zone, is_mct), by_zone[zone]
        for station in range(len(gains)):
            gains[station] += worth * chances[station]
    for zone in range(spare, len(by_zone), AT_ONCE):
        a, b = _worth(known, missed, zone, is_mct), _worth(known, missed, zone + 1, is_mct)
        c, d = _worth(known, missed, zone + 2, is_mct), _worth(known, missed, zone + 3, is_mct)
        of_a, of_b, of_c, of_d = (
            by_zone[zone],
            by_zone[zone + 1],
            by_zone[zone + 2],
            by_zone[zone + 3],
        )
        for at in range(len(gains)):
            gains[at] += (a * of_a[at] + b * of_b[at]) + (c * of_c[at] + d * of_d[at])


@inlined
def covered_from(
    known: Known, atlas: Atlas, missed: np.ndarray, station_id: int, is_mct: bool
) -> float:
    """One of `find_gains`' gains, from the few zones within the station's reach."""
    site, chances, gain = known.sites[station_id], atlas.cover[station_id], np.float32(0)
    for reach in known.reach[site.first : site.end]:
        gain += _worth(known, missed, reach.zone, is_mct) * chances[reach.zone]
    return float(gain)


@inlined
def lost_without(known: Known, atlas: Atlas, outlook: Outlook, vehicle_id: int) -> float:
    """What a vehicle covers that the others miss."""
    is_mct = known.vehicles[vehicle_id].type == VehicleType.MCT
    leave_out(outlook, atlas.cover, vehicle_id, is_mct)
    return covered_from(known, atlas, outlook.missed_without, outlook.anchor[vehicle_id], is_mct)


@inlined
def station_cost(known: Known, gain: float, minutes: float, unit_minutes: float) -> float:
    """The drive less the coverage gained, where a drive of `unit_minutes` costs the city's unit."""
    return float((minutes * (1 / unit_minutes)) ** 2 - gain * (1 / known.rules.coverage_unit))


@lean
def price_stations(known: Known, atlas: Atlas, outlook: Outlook, unit_minutes: float) -> None:
    """Fills `gains`, `station_minutes` and `station_costs` for the vehicle being located."""
    vehicle, minutes = known.vehicles[known.clock.vehicle], outlook.station_minutes
    find_gains(known, atlas, outlook, vehicle.type == VehicleType.MCT)
    minutes_to_each(known.travel, minutes, vehicle.at, known.sites, NO_SIREN)
    for station_id, station in enumerate(known.stations):
        cost = station_cost(known, outlook.gains[station_id], minutes[station_id], unit_minutes)
        outlook.station_costs[station_id] = cost if station.room > 0 else math.inf


@inlined
def covered(
    cover: np.ndarray, missed: np.ndarray, station_id: int, is_mct: bool
) -> tuple[float, float, float, float]:
    """For each layer, the missed calls an hour that one more vehicle at a station would cover."""
    zones = cover.shape[1] // 2
    near = far = mct_near = mct_far = np.float32(0)
    for at in range(zones):
        beyond = zones + at
        near += missed[0, at] * cover[station_id, at]
        far += missed[0, beyond] * cover[station_id, beyond]
        if is_mct:
            mct_near += missed[1, at] * cover[station_id, at]
            mct_far += missed[1, beyond] * cover[station_id, beyond]
    return float(near), float(far), float(mct_near), float(mct_far)
