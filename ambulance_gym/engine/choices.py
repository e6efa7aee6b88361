"""What may be chosen at a decision, what the default rules choose, and the actions' numbers.

A choice is a vehicle, a station or PASS. Actions number the vehicles, then the stations, then the
pass, leaving out the blocks that the agent never needs.
"""

import math

import numpy as np

from ambulance_gym.compiling.compiler import inlined, kernel, lean
from ambulance_gym.engine.costs import sending_minutes
from ambulance_gym.engine.fleet import can_send, has_siren, is_free
from ambulance_gym.engine.records import (
    NOBODY,
    PASS,
    Decision,
    Known,
    Record,
    VehicleType,
    open_known,
)
from ambulance_gym.travel import drives
from ambulance_gym.travel.drives import NO_SIREN


@inlined
def can_pass(known: Known) -> bool:
    clock = known.clock
    if clock.decision == Decision.DISPATCH:
        is_due = clock.minute >= known.offered.due_minute and clock.free > 0
        return bool(known.control.hold and not is_due)
    return bool(clock.decision == Decision.RELOCATE)


@inlined
def can_choose_vehicle(known: Known, decision: int, vehicle: Record) -> bool:
    if decision == Decision.DISPATCH:
        return can_send(known, vehicle)
    return bool(decision == Decision.RELOCATE and vehicle.station != NOBODY)


@inlined
def can_choose_station(decision: int, station: Record) -> bool:
    return bool(decision == Decision.LOCATE and station.room > 0)


@inlined
def choice_of(known: Known, action: int) -> tuple[int, bool]:
    """The choice that an action names, and whether it is legal now."""
    control, decision = known.control, known.clock.decision
    if decision == Decision.NONE:
        return PASS, action == 0
    if action == control.pass_action:
        return PASS, can_pass(known)
    if action < control.first_station_action:
        return action, can_choose_vehicle(known, decision, known.vehicles[action])
    station_id = action - control.first_station_action
    return station_id, can_choose_station(decision, known.stations[station_id])


@inlined
def fill_mask(known: Known, mask: np.ndarray) -> None:
    control, decision = known.control, known.clock.decision
    mask.fill(control.shortlist)
    if control.shortlist:
        return
    if decision == Decision.NONE:  # samplers need one legal action
        mask[0] = 1
    elif decision == Decision.LOCATE:
        for station_id, station in enumerate(known.stations):
            mask[control.first_station_action + station_id] = can_choose_station(decision, station)
    else:
        for vehicle_id, vehicle in enumerate(known.vehicles):
            mask[vehicle_id] = can_choose_vehicle(known, decision, vehicle)
        if can_pass(known):
            mask[control.pass_action] = 1


@inlined
def reported_or(vehicle: Record, minutes: float) -> float:
    """Its drive to the call on offer: as a control room reported it, or else this estimate."""
    return minutes if math.isnan(vehicle.reported_minutes) else float(vehicle.reported_minutes)


@lean
def drives_to_call(known: Known, minutes: np.ndarray, places: np.ndarray) -> None:
    """To the call on offer, from a place for each vehicle."""
    call, siren = known.offered, has_siren(known, known.offered.triage)
    drives.minutes_from_each(known.travel, minutes, places, call.at, siren)
    for vehicle_id in range(len(minutes) if known.control.single_event else 0):
        minutes[vehicle_id] = reported_or(known.vehicles[vehicle_id], minutes[vehicle_id])


@lean
def default_choice(known: Known) -> int:
    if known.clock.decision == Decision.DISPATCH:
        return _nearest_vehicle(known, known.offered)
    if known.clock.decision == Decision.LOCATE:
        return _home_or_nearest(known, known.vehicles[known.clock.vehicle])
    return int(PASS)


@inlined
def _nearest_vehicle(known: Known, call: Record) -> int:
    """For triage 1 any MCT that can be sent comes before every BCT."""
    nearest, least, far = NOBODY, (True, math.inf), known.scratch[: len(known.vehicles)]
    if known.control.single_event:
        drives_to_call(known, far, known.vehicles)
    else:
        siren = has_siren(known, call.triage)
        drives.remoteness_from_each(known.travel, far, known.vehicles, call.at, siren)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if can_send(known, vehicle):
            lacks_doctor = call.triage == 1 and vehicle.type == VehicleType.BCT
            rank = (lacks_doctor, far[vehicle_id])
            if rank < least:
                nearest, least = vehicle_id, rank
    return nearest


@lean
def cheapest_vehicle(known: Known, call: Record) -> int:
    """The free one that costs this call least."""
    minutes = known.scratch[: len(known.vehicles)]
    drives_to_call(known, minutes, known.vehicles)
    cheapest, least = NOBODY, math.inf
    for vehicle_id, vehicle in enumerate(known.vehicles):
        cost = sending_minutes(known.rules, call.triage, vehicle.type, minutes[vehicle_id])
        if is_free(vehicle) and cost < least:
            cheapest, least = vehicle_id, cost
    return cheapest


@inlined
def _home_or_nearest(known: Known, vehicle: Record) -> int:
    nearest, least = int(vehicle.home), math.inf
    if known.stations[nearest].room > 0:
        return nearest
    found = known.scratch[: len(known.sites)]
    drives.remoteness_to_each(known.travel, found, vehicle.at, known.sites, NO_SIREN)
    for station_id, far in enumerate(found):
        if known.stations[station_id].room > 0 and far < least:
            nearest, least = station_id, far
    return nearest


@kernel
def action_mask(city: np.ndarray, present: np.ndarray, actions: int) -> np.ndarray:
    mask = np.empty(actions, dtype=np.int8)
    fill_mask(open_known(city, present), mask)
    return mask


@lean
def default_action(city: np.ndarray, present: np.ndarray) -> int:
    known = open_known(city, present)
    if known.clock.decision == Decision.NONE or known.control.shortlist:
        return 0
    if known.clock.decision == Decision.RELOCATE:
        return int(known.control.pass_action)
    first = known.control.first_station_action if known.clock.decision == Decision.LOCATE else 0
    return int(first) + default_choice(known)


@kernel
def sendable(city: np.ndarray, present: np.ndarray) -> np.ndarray:
    known = open_known(city, present)
    found = np.empty(len(known.vehicles), np.bool_)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        found[vehicle_id] = can_send(known, vehicle)
    return found


@kernel
def minutes_to_call(city: np.ndarray, present: np.ndarray) -> np.ndarray:
    known = open_known(city, present)
    minutes = np.empty(len(known.vehicles))
    drives_to_call(known, minutes, known.vehicles)
    return minutes


@kernel
def minutes_to_stations(city: np.ndarray, present: np.ndarray, vehicle_id: int) -> np.ndarray:
    known = open_known(city, present)
    minutes = np.empty(len(known.sites))
    origin = known.vehicles[vehicle_id].at
    drives.minutes_to_each(known.travel, minutes, origin, known.sites, NO_SIREN)
    return minutes
