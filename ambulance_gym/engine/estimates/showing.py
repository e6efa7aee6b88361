"""The estimates in the v1 observation, and in `State`."""

import numpy as np

from ambulance_gym.compiling.compiler import inlined, kernel
from ambulance_gym.engine.board import in_time_units
from ambulance_gym.engine.choices import drives_to_call
from ambulance_gym.engine.columns import MOST_UNITS, StationColumnV1, VehicleColumnV1
from ambulance_gym.engine.estimates import coverage, readiness
from ambulance_gym.engine.estimates.tables import Atlas, Outlook, open_atlas, open_outlook
from ambulance_gym.engine.fleet import is_free
from ambulance_gym.engine.records import NOBODY, Decision, Known, VehicleType, open_known


@inlined
def show_readiness(known: Known, atlas: Atlas, outlook: Outlook) -> None:
    """Puts them on the board, after `foresee`."""
    clock, vehicles = known.clock, known.vehicle_board
    has_call = clock.decision == Decision.DISPATCH
    if has_call:
        drives_to_call(known, outlook.minutes, outlook.ready_places)
    for vehicle_id in range(len(vehicles)):
        ready, drive = outlook.ready_minutes[vehicle_id], outlook.minutes[vehicle_id]
        vehicles[vehicle_id, VehicleColumnV1.TIME_UNTIL_FREE] = in_time_units(known, ready)
        drive = in_time_units(known, drive) if has_call else 0.0
        vehicles[vehicle_id, VehicleColumnV1.DRIVE_WHEN_FREE] = drive
    if not has_call:
        _keep_weights(known, atlas, outlook)


@inlined
def _keep_weights(known: Known, atlas: Atlas, outlook: Outlook) -> None:
    """No call is dispatched later in the event, so until its end nobody's readiness changes."""
    readiness.weigh(known, atlas, outlook)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        vehicle.counts, vehicle.anchor = outlook.counts[vehicle_id], outlook.anchor[vehicle_id]
    known.clock.weighed = True


@inlined
def show_gains(known: Known, atlas: Atlas, outlook: Outlook) -> None:
    """Puts them on the board, after `show_readiness` at this event."""
    gains = known.station_board[:, StationColumnV1.COVERAGE_GAIN.value]
    if known.clock.decision != Decision.LOCATE:
        for station_id in range(len(gains)):
            gains[station_id] = 0
        return
    for vehicle_id, vehicle in enumerate(known.vehicles):
        anchor = vehicle.station if is_free(vehicle) else vehicle.anchor
        if anchor == NOBODY:
            anchor = readiness.station_near(known, atlas, vehicle.at)
        outlook.counts[vehicle_id], outlook.anchor[vehicle_id] = vehicle.counts, anchor
    is_mct = known.vehicles[known.clock.vehicle].type == VehicleType.MCT
    coverage.find_missed(known, outlook, atlas.cover, 1, is_mct)
    coverage.find_gains(known, atlas, outlook, is_mct)
    per_unit = np.float32(1 / known.rules.coverage_unit)
    for station_id in range(len(gains)):
        gains[station_id] = min(outlook.gains[station_id] * per_unit, np.float32(MOST_UNITS))


@kernel
def minutes_until_free(
    city: np.ndarray, present: np.ndarray, tables: np.ndarray, space: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """And from there to the call on offer, if there is one."""
    known, outlook = open_known(city, present), open_outlook(space)
    readiness.foresee(known, open_atlas(tables), outlook)
    if known.clock.decision == Decision.DISPATCH:
        drives_to_call(known, outlook.minutes, outlook.ready_places)
    return outlook.ready_minutes.copy(), outlook.minutes.copy()


@kernel
def coverage_gains(
    city: np.ndarray, present: np.ndarray, tables: np.ndarray, space: np.ndarray, is_mct: bool
) -> np.ndarray:
    known, atlas, outlook = open_known(city, present), open_atlas(tables), open_outlook(space)
    readiness.foresee(known, atlas, outlook)
    coverage.survey(known, atlas, outlook)
    coverage.find_gains(known, atlas, outlook, is_mct)
    return outlook.gains[: len(known.stations)].astype(np.float64)
