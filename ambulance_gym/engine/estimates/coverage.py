"""Which demand is uncovered, and how much of it a vehicle at a station would cover.

This is Daskin's expected covering with a reach that fades: a zone is missed if every vehicle misses
it, and a busy vehicle counts for more the sooner it should be free.
"""

import math

import numpy as np

from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine.estimates.readiness import station_near
from ambulance_gym.engine.estimates.tables import Atlas, Outlook
from ambulance_gym.engine.records import NOBODY, Known, Stage, VehicleType
from ambulance_gym.scenario.fields import MINUTES_PER_DAY

FADING_MINUTES = 30.0  # a vehicle that is free in so long counts for 1/e of one that is free now
FADED_MINUTES = 4 * FADING_MINUTES


@inlined
def presence(minutes: float) -> float:
    """How much a vehicle counts that is ready in so long."""
    return math.exp(-minutes / FADING_MINUTES) if minutes < FADED_MINUTES else 0.0


@lean
def find_missed(known: Known, atlas: Atlas, outlook: Outlook) -> None:
    """From the outlook's `ready_minutes`, without the vehicle that is being located."""
    missed, cover, zones = outlook.missed, atlas.cover, len(known.zones)
    for zone_id in range(zones):
        calls_per_hour = known.zones[zone_id].calls_per_minute * 60
        missed[0, zone_id] = missed[0, zones + zone_id] = calls_per_hour
        missed[1, zone_id] = missed[1, zones + zone_id] = calls_per_hour
    for vehicle_id, vehicle in enumerate(known.vehicles):
        minutes, anchor = outlook.ready_minutes[vehicle_id], vehicle.station
        shift_minutes_left = vehicle.shift_end_minute - known.clock.minute
        counts = presence(minutes) - presence(max(minutes, shift_minutes_left))
        if vehicle.stage == Stage.OFF_DUTY:
            now = known.rules.start_minute_of_week + known.clock.minute
            until_shift = (vehicle.shift_start_of_day - now) % MINUTES_PER_DAY
            anchor, counts = vehicle.home, presence(until_shift)
        elif anchor == NOBODY:
            anchor = station_near(known, atlas, vehicle.target)
        outlook.anchor[vehicle_id], outlook.counts[vehicle_id] = anchor, counts
        if counts > 0 and vehicle_id != known.clock.vehicle:
            weight = np.float32(counts)
            for layer in range(2 if vehicle.type == VehicleType.MCT else 1):
                for column in range(2 * zones):
                    missed[layer, column] *= np.float32(1) - weight * cover[anchor, column]


@inlined
def leave_out(atlas: Atlas, outlook: Outlook, vehicle_id: int, is_mct: bool) -> None:
    """Fills `missed_without` for a free vehicle."""
    anchor, missed, without = outlook.anchor[vehicle_id], outlook.missed, outlook.missed_without
    weight = np.float32(outlook.counts[vehicle_id])
    for layer in range(2 if is_mct else 1):
        for column in range(missed.shape[1]):
            misses = np.float32(1) - weight * atlas.cover[anchor, column]
            without[layer, column] = missed[layer, column] / misses


@inlined
def covered(
    cover: np.ndarray, missed: np.ndarray, station_id: int, is_mct: bool
) -> tuple[float, float, float, float]:
    """For each layer, the missed calls an hour that one more vehicle at a station would cover."""
    zones = missed.shape[1] // 2
    near = far = mct_near = mct_far = np.float32(0)
    for zone in range(zones):
        # Unsigned, so that the compiler need not allow for indices from the end.
        at, beyond = np.uint64(zone), np.uint64(zones + zone)
        near += missed[0, at] * cover[station_id, at]
        far += missed[0, beyond] * cover[station_id, beyond]
        if is_mct:
            mct_near += missed[1, at] * cover[station_id, at]
            mct_far += missed[1, beyond] * cover[station_id, beyond]
    return float(near), float(far), float(mct_near), float(mct_far)
