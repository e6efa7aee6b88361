"""A vehicle's life: the orders that it can be given, and one handler for each timer."""

import math

import numpy as np

from ambulance_gym.compiling.compiler import disjoint, inlined, lean
from ambulance_gym.engine import board, costs, draws, queue
from ambulance_gym.engine.agenda import Timer, set_timer
from ambulance_gym.engine.preparedness import count_at
from ambulance_gym.engine.records import NOBODY, Hidden, Known, Record, Stage
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.travel import drives
from ambulance_gym.travel.drives import place_at


@inlined
def is_free(vehicle: Record) -> bool:
    return bool(vehicle.stage <= Stage.UNPLACED)


@inlined
def can_divert(known: Known, vehicle: Record, triage: int) -> bool:
    """Whether a call of this triage may take it from the call that it is on its way to."""
    is_on_its_way = Stage.PRE_DISPATCH <= vehicle.stage <= Stage.TO_SCENE and vehicle.on_shift
    return bool(known.rules.diverts[triage - 1] and is_on_its_way and vehicle.triage > triage)


@inlined
def can_send(known: Known, vehicle: Record) -> bool:
    """To the call on offer."""
    if known.clock.divertible:
        return is_free(vehicle) or can_divert(known, vehicle, known.offered.triage)
    return is_free(vehicle)


@inlined
def has_siren(known: Known, triage: int) -> bool:
    """On the drive to a call."""
    return bool(known.rules.siren_to_call[triage - 1])


@inlined
def move_all(known: Known, hidden: Hidden) -> None:
    """Brings the vehicles that are driving to where they are now."""
    driving, added_km = known.driving[: known.clock.driving], known.scratch
    drives.advance(
        known.travel, known.vehicles, hidden.routes, driving, known.clock.minute, added_km
    )
    km_to_stations, km_total = 0.0, known.totals.km_total
    for place, vehicle_id in enumerate(driving):
        km_total += added_km[place]
        km_to_stations += added_km[place] * (known.vehicles[vehicle_id].stage == Stage.TO_STATION)
        board.show_position(known, vehicle_id)
    known.totals.km_total = km_total
    costs.charge_fleet(known, km_to_stations, 0)


@inlined
def _plan(
    known: Known, hidden: Hidden, vehicle_id: int, target: np.ndarray, stretch: float
) -> float:
    """Its next drive. Returns the minutes."""
    vehicle = known.vehicles[vehicle_id]
    place_at(vehicle.target, target)
    return drives.plan(known.travel, vehicle, hidden.routes, vehicle_id, stretch)


@disjoint
def begin(known: Known, hidden: Hidden, vehicle_id: int, stage: Stage, minutes: float) -> None:
    """Starts a stage that takes so long. A drive is the one that was planned."""
    vehicle, clock = known.vehicles[vehicle_id], known.clock
    clock.free += int(stage <= Stage.UNPLACED) - int(is_free(vehicle))
    clock.busy += int(stage >= Stage.PRE_DISPATCH) - int(vehicle.stage >= Stage.PRE_DISPATCH)
    vehicle.stage, vehicle.since_minute = stage, clock.minute
    was_driving = drives.is_driving(vehicle)
    drives.stand(vehicle)
    if stage in (Stage.TO_STATION, Stage.TO_SCENE, Stage.TO_HOSPITAL):
        drives.set_out(known.travel, vehicle, hidden.routes.heads[vehicle_id], minutes)
    elif stage != Stage.PRE_DISPATCH:
        place_at(vehicle.target, vehicle.at)
    if drives.is_driving(vehicle) != was_driving:
        _list_driving(known, vehicle_id, not was_driving)
    set_timer(hidden.agenda, Timer.STAGE_END, vehicle_id, clock.minute + minutes)
    board.show_vehicle(known, vehicle_id)
    _note(known, hidden, vehicle_id)


@inlined
def _list_driving(known: Known, vehicle_id: int, is_driving: bool) -> None:
    """Adds it to the list, or takes it off."""
    driving, at = known.driving, known.clock.driving
    known.clock.driving += 1 if is_driving else -1
    if is_driving:
        while at > 0 and driving[at - 1] > vehicle_id:
            driving[at] = driving[at - 1]
            at -= 1
        driving[at] = vehicle_id
    else:
        last = driving[at - 1]
        while last != vehicle_id:
            at -= 1
            driving[at - 1], last = last, driving[at - 1]


@inlined
def _note(known: Known, hidden: Hidden, vehicle_id: int) -> None:
    ledger, vehicle = hidden.ledger, known.vehicles[vehicle_id]
    if ledger.journal_rows < len(hidden.journal):
        row = hidden.journal[ledger.journal_rows]
        row.minute, row.vehicle, row.stage = known.clock.minute, vehicle_id, vehicle.stage
        row.station, row.call, row.siren = vehicle.station, vehicle.call, vehicle.siren
        row.leg_km, row.leg_minutes = vehicle.leg_km, vehicle.leg_minutes
        place_at(row.origin, vehicle.origin)
        place_at(row.target, vehicle.target)
    ledger.journal_rows += 1


@inlined
def take_place(known: Known, vehicle: Record, station_id: int) -> None:
    vehicle.station = station_id
    count_at(known, station_id, vehicle.type, 1)


@inlined
def _give_up_place(known: Known, vehicle: Record) -> None:
    if vehicle.station != NOBODY:
        count_at(known, vehicle.station, vehicle.type, -1)
        vehicle.station = NOBODY


@inlined
def await_station(known: Known, hidden: Hidden, vehicle_id: int) -> None:
    begin(known, hidden, vehicle_id, Stage.UNPLACED, math.inf)
    known.unplaced[known.clock.end_unplaced] = vehicle_id
    known.clock.end_unplaced += 1


@inlined
def dispatch(known: Known, hidden: Hidden, vehicle_id: int, call_id: int) -> None:
    vehicle, call = known.vehicles[vehicle_id], hidden.calls[call_id]
    if not is_free(vehicle):
        _leave_call(known, hidden, vehicle)
    call.vehicle, vehicle.siren = vehicle_id, has_siren(known, call.triage)
    call.travel_minutes = _plan(known, hidden, vehicle_id, call.at, 1.0)
    costs.charge_served(known, call, vehicle.type)
    _give_up_place(known, vehicle)
    if call.reserved != NOBODY and known.vehicles[call.reserved].reserved_for == call_id:
        known.vehicles[call.reserved].reserved_for = NOBODY
    vehicle.call, vehicle.triage, vehicle.hospital = call_id, call.triage, NOBODY
    begin(known, hidden, vehicle_id, Stage.PRE_DISPATCH, call.pre_dispatch_minutes)


@inlined
def _leave_call(known: Known, hidden: Hidden, vehicle: Record) -> None:
    """A diversion: its call goes back to its place in the queue."""
    call = hidden.calls[vehicle.call]
    costs.refund(known, call, vehicle.type)
    if known.control.shortlist:  # where no call is offered twice
        call.reserved, call.due_minute = call.vehicle, known.clock.minute
    call.vehicle, call.diverted, call.km = NOBODY, call.diverted + 1, call.km + vehicle.driven_km
    queue.join(known, hidden, vehicle.call)


@inlined
def reserve(known: Known, hidden: Hidden, vehicle_id: int, call_id: int) -> None:
    """The call waits until this busy vehicle has finished, or until it is due."""
    known.vehicles[vehicle_id].reserved_for, hidden.calls[call_id].reserved = call_id, vehicle_id


@inlined
def locate(known: Known, hidden: Hidden, vehicle_id: int, station_id: int) -> None:
    vehicle = known.vehicles[vehicle_id]
    take_place(known, vehicle, station_id)
    vehicle.siren = False
    minutes = _plan(known, hidden, vehicle_id, known.sites[station_id].at, 1.0)
    is_there = drives.is_at(vehicle.at, vehicle.target)
    stage, minutes = (Stage.AT_STATION, math.inf) if is_there else (Stage.TO_STATION, minutes)
    begin(known, hidden, vehicle_id, stage, minutes)


@inlined
def release(known: Known, hidden: Hidden, vehicle_id: int) -> None:
    vehicle = known.vehicles[vehicle_id]
    costs.charge_fleet(known, 0.0, 1)
    vehicle.released_from = vehicle.station
    _give_up_place(known, vehicle)
    await_station(known, hidden, vehicle_id)


@inlined
def on_stage_end(known: Known, hidden: Hidden, vehicle_id: int) -> bool:
    """Returns whether this is an event, as the other handlers do."""
    vehicle = known.vehicles[vehicle_id]
    if drives.is_driving(vehicle):
        km = drives.arrive(vehicle)
        known.totals.km_total += km
        costs.charge_fleet(known, km * (vehicle.stage == Stage.TO_STATION), 0)
    if vehicle.stage == Stage.TO_STATION:
        begin(known, hidden, vehicle_id, Stage.AT_STATION, math.inf)
        return bool(known.control.wakes_at_stations)
    call = hidden.calls[vehicle.call]
    call.km += vehicle.leg_km
    if vehicle.stage == Stage.PRE_DISPATCH:
        costs.charge_pre_dispatch(known, call)
        stage, minutes = Stage.TO_SCENE, call.travel_minutes
    elif vehicle.stage == Stage.TO_SCENE:
        stage, minutes = Stage.ON_SCENE, call.scene_minutes
    elif vehicle.stage == Stage.TO_HOSPITAL and call.refused == call.refusals:
        if call.handover_minutes == draws.TO_DRAW:
            task = known.hospitals[call.hospital].handover
            call.handover_minutes = draws.minutes_exceeded_by(known, task, call.handover_share)
        stage, minutes = Stage.HANDOVER, call.handover_minutes
    elif vehicle.stage == Stage.HANDOVER or not call.transported:
        _finish_call(known, hidden, vehicle_id)
        return True
    else:
        stage, minutes = Stage.TO_HOSPITAL, _head_for_hospital(known, hidden, vehicle_id)
    begin(known, hidden, vehicle_id, stage, minutes)
    return False


@lean
def _head_for_hospital(known: Known, hidden: Hidden, vehicle_id: int) -> float:
    """The nearest one that has not yet refused this patient. Returns the drive's minutes."""
    vehicle, count = known.vehicles[vehicle_id], len(known.hospitals)
    call = hidden.calls[vehicle.call]
    call.refused += vehicle.stage == Stage.TO_HOSPITAL
    first, least = vehicle_id * count, math.inf
    siren = bool(known.rules.siren_to_hospital[call.triage - 1])
    found = known.scratch[:count]
    drives.remoteness_to_each(known.travel, found, vehicle.at, known.hospitals, siren)
    for hospital_id, far in enumerate(found):
        hidden.tried[first + hospital_id] &= call.refused > 0
        if far < least and not hidden.tried[first + hospital_id]:
            call.hospital, least = hospital_id, far
    hidden.tried[first + call.hospital] = True
    vehicle.hospital, vehicle.siren = call.hospital, siren
    hospital = known.hospitals[call.hospital]
    return _plan(known, hidden, vehicle_id, hospital.at, known.rules.hospital_factor)


@inlined
def _finish_call(known: Known, hidden: Hidden, vehicle_id: int) -> None:
    vehicle = known.vehicles[vehicle_id]
    hidden.calls[vehicle.call].free_minute = known.clock.minute
    if vehicle.reserved_for != NOBODY:
        waiting = hidden.calls[vehicle.reserved_for]
        waiting.due_minute = min(waiting.due_minute, known.clock.minute)
    vehicle.call, vehicle.reserved_for, vehicle.triage = NOBODY, NOBODY, 0
    known.clock.overtime -= not vehicle.on_shift
    if vehicle.on_shift:
        await_station(known, hidden, vehicle_id)
    else:
        begin(known, hidden, vehicle_id, Stage.OFF_DUTY, math.inf)


@lean
def set_shift(known: Known, hidden: Hidden, vehicle_id: int, start_minute: float) -> None:
    """Sets the timers of a vehicle whose latest shift started at this minute."""
    vehicle = known.vehicles[vehicle_id]
    vehicle.shift_end_minute = start_minute + vehicle.shift_minutes
    vehicle.on_shift = vehicle.shift_end_minute > known.clock.minute
    if vehicle.on_shift:
        set_timer(hidden.agenda, Timer.SHIFT_END, vehicle_id, vehicle.shift_end_minute)
    set_timer(hidden.agenda, Timer.SHIFT_START, vehicle_id, start_minute + MINUTES_PER_DAY)


@lean
def on_shift_start(known: Known, hidden: Hidden, vehicle_id: int) -> bool:
    vehicle = known.vehicles[vehicle_id]
    set_shift(known, hidden, vehicle_id, known.clock.minute)
    if vehicle.stage != Stage.OFF_DUTY:  # still on a call of its last shift
        known.clock.overtime -= 1
        return False
    place_at(vehicle.at, known.sites[vehicle.home].at)
    await_station(known, hidden, vehicle_id)
    return True


@lean
def on_shift_end(known: Known, hidden: Hidden, vehicle_id: int) -> bool:
    vehicle = known.vehicles[vehicle_id]
    vehicle.on_shift = False
    set_timer(hidden.agenda, Timer.SHIFT_END, vehicle_id, math.inf)
    if not is_free(vehicle):
        known.clock.overtime += 1
        return False
    if drives.is_driving(vehicle):
        move_all(known, hidden)
    _give_up_place(known, vehicle)
    begin(known, hidden, vehicle_id, Stage.OFF_DUTY, math.inf)
    return True
