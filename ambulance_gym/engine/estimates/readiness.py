"""When and where each vehicle should next be free, and what it is worth to wait for one."""

import math

import numpy as np

from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine.choices import can_pass, reported_or
from ambulance_gym.engine.costs import sending_minutes
from ambulance_gym.engine.estimates.tables import Atlas, Outlook
from ambulance_gym.engine.fleet import has_siren, is_free
from ambulance_gym.engine.queue import calls_in_view
from ambulance_gym.engine.records import (
    HANDOVER,
    NOBODY,
    PRE_DISPATCH,
    SCENE,
    SCENE_TRANSPORTED,
    Known,
    Record,
    Stage,
    VehicleType,
)
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.scenario.sections import USUAL_HOLD_MINUTES
from ambulance_gym.travel.drives import minutes_to, place_at, remoteness_to_each, rough_minutes

FADING_MINUTES = 30.0  # a vehicle that is free in so long counts for 1/e of one that is free now
FADED_MINUTES = 4 * FADING_MINUTES
MOST_MINUTES = 45.0  # a wait and a drive that are longer count as so long
STOPPING_ROUNDS = 3
LAST_MINUTES = 20  # of an episode, in which a held call might never be reached


@inlined
def presence(minutes: float) -> float:
    """How much a vehicle counts that is ready in so long."""
    if minutes == 0:
        return 1.0
    return math.exp(-minutes / FADING_MINUTES) if minutes < FADED_MINUTES else 0.0


@inlined
def station_near(known: Known, atlas: Atlas, position: np.ndarray) -> int:
    cells = len(atlas.nearest_station)
    per_km = cells / (2 * known.rules.map_radius_km)
    column = min(max(int(cells / 2 + position[0] * per_km), 0), cells - 1)
    row = min(max(int(cells / 2 + position[1] * per_km), 0), cells - 1)
    return int(atlas.nearest_station[column, row])


@lean
def foresee(known: Known, atlas: Atlas, outlook: Outlook) -> None:
    """Fills `ready_minutes`, `ready_places` and `freeing_rate`."""
    now = known.clock.minute
    for vehicle_id, vehicle in enumerate(known.vehicles):
        minutes, rate, place = 0.0, 0.0, outlook.ready_places[vehicle_id].at
        place_at(place, vehicle.at)
        if vehicle.stage >= Stage.PRE_DISPATCH:
            minutes, rate = _end_of_call(known, atlas, vehicle, place)
        if not vehicle.on_shift or now + minutes > vehicle.shift_end_minute:
            next_shift = vehicle.shift_end_minute - vehicle.shift_minutes + MINUTES_PER_DAY
            if now + minutes <= next_shift:
                minutes, rate = next_shift - now, 0.0
                place_at(place, known.sites[vehicle.home].at)
        outlook.ready_minutes[vehicle_id], outlook.freeing_rate[vehicle_id] = minutes, rate


@inlined
def _end_of_call(
    known: Known, atlas: Atlas, vehicle: Record, place: np.ndarray
) -> tuple[float, float]:
    """The mean minutes left, and the rate of ending just now. Sets the likelier place."""
    stage, elapsed = vehicle.stage, known.clock.minute - vehicle.since_minute
    place_at(place, vehicle.target)
    if stage == Stage.HANDOVER:
        task = known.hospitals[vehicle.hospital].handover
        return _left(atlas, task, elapsed), atlas.ending_rate[task, _row(atlas, elapsed)]
    minutes = vehicle.leg_minutes - elapsed if stage != Stage.ON_SCENE else 0.0
    if stage == Stage.TO_HOSPITAL:
        return minutes + atlas.minutes_left[known.hospitals[vehicle.hospital].handover, 0], 0.0
    if stage == Stage.PRE_DISPATCH:
        minutes = _left(atlas, PRE_DISPATCH, elapsed)
        minutes += rough_minutes(known.travel, vehicle.at, vehicle.target, vehicle.siren)
    on_scene = elapsed if stage == Stage.ON_SCENE else 0.0
    so_far, share = _row(atlas, on_scene), float(known.rules.transport_share[_level_of(vehicle)])
    if share > 0:
        # By Bayes' rule, as the time on scene may differ for patients who are transported.
        taken = share * atlas.lasting[SCENE_TRANSPORTED, so_far]
        either = taken + (1 - share) * atlas.lasting[SCENE, so_far]
        share = taken / either if either > 0 else share
        siren = bool(known.rules.siren_to_hospital[_level_of(vehicle)])
        hospital = known.hospitals[_hospital_for(known, vehicle, siren)]
        rest = _left(atlas, SCENE_TRANSPORTED, on_scene) + atlas.minutes_left[hospital.handover, 0]
        drive = minutes_to(known.travel, vehicle.target, hospital, siren)
        minutes += share * (rest + drive * known.rules.hospital_factor)
        if share > 0.5:
            place_at(place, hospital.at)
    rate = (1 - share) * atlas.ending_rate[SCENE, so_far] if stage == Stage.ON_SCENE else 0.0
    return minutes + (1 - share) * _left(atlas, SCENE, on_scene), rate


@inlined
def _level_of(vehicle: Record) -> int:
    """Of its call. A live event does not say, and then it counts as triage 3."""
    return int(vehicle.triage or 3) - 1


@inlined
def _row(atlas: Atlas, elapsed_minutes: float) -> int:
    return min(int(elapsed_minutes), int(atlas.minutes_left.shape[1]) - 2)


@inlined
def _left(atlas: Atlas, task: np.int64, elapsed_minutes: float) -> float:
    """Between the table's whole minutes."""
    row = _row(atlas, elapsed_minutes)
    before, after = atlas.minutes_left[task, row], atlas.minutes_left[task, row + 1]
    after = after if atlas.lasting[task, row + 1] > 0 else before - 1
    return float(max(0.0, before + (after - before) * min(elapsed_minutes - row, 1.0)))


@inlined
def _hospital_for(known: Known, vehicle: Record, siren: bool) -> int:
    """The nearest to its call, which is looked for once."""
    if vehicle.hospital == NOBODY:
        least, found = math.inf, known.scratch[: len(known.hospitals)]
        remoteness_to_each(known.travel, found, vehicle.target, known.hospitals, siren)
        for hospital_id, far in enumerate(found):
            if far < least:
                vehicle.hospital, least = hospital_id, far
    return int(vehicle.hospital)


@inlined
def weigh(known: Known, atlas: Atlas, outlook: Outlook) -> None:
    """Fills `anchor` and `counts`, after `foresee`."""
    for vehicle_id, vehicle in enumerate(known.vehicles):
        minutes, anchor = outlook.ready_minutes[vehicle_id], vehicle.station
        shift_minutes_left = vehicle.shift_end_minute - known.clock.minute
        counts = presence(minutes)
        if minutes <= shift_minutes_left:
            counts -= presence(shift_minutes_left)
        if anchor == NOBODY:
            anchor = station_near(known, atlas, outlook.ready_places[vehicle_id].at)
        outlook.anchor[vehicle_id], outlook.counts[vehicle_id] = anchor, counts


@lean
def foresee_roughly(known: Known, atlas: Atlas, outlook: Outlook) -> None:
    """`foresee` and `weigh` as agents of observation version 1 learned them.

    That is without pre-dispatch, the drive to hospital or Bayes' rule, and a vehicle that is not
    free in this shift is never ready.
    """
    now, left, rates = known.clock.minute, atlas.minutes_left, atlas.ending_rate
    for vehicle_id, vehicle in enumerate(known.vehicles):
        minutes, rate, elapsed = 0.0, 0.0, now - vehicle.since_minute
        so_far = min(int(elapsed), left.shape[1] - 1)
        if vehicle.stage == Stage.HANDOVER:
            minutes, rate = left[HANDOVER, so_far], rates[HANDOVER, so_far]
        elif vehicle.stage == Stage.TO_HOSPITAL:
            minutes = vehicle.leg_minutes - elapsed + left[HANDOVER, 0]
        elif vehicle.stage >= Stage.PRE_DISPATCH:
            so_far = so_far if vehicle.stage == Stage.ON_SCENE else 0
            share = known.rules.transport_share[_level_of(vehicle)]
            transported = left[SCENE_TRANSPORTED, so_far] + left[HANDOVER, 0]
            minutes = share * transported + (1 - share) * left[SCENE, so_far]
            if vehicle.stage == Stage.ON_SCENE:
                rate = (1 - share) * rates[SCENE, so_far]
            else:
                minutes += rough_minutes(known.travel, vehicle.at, vehicle.target, vehicle.siren)
        shift_minutes_left, anchor = vehicle.shift_end_minute - now, vehicle.station
        if not vehicle.on_shift or minutes > shift_minutes_left:
            minutes, rate = math.inf, 0.0
        counts = presence(minutes) - presence(max(minutes, shift_minutes_left))
        if vehicle.stage == Stage.OFF_DUTY:
            until_shift = vehicle.shift_start_of_day - (known.rules.start_minute_of_week + now)
            anchor, counts = vehicle.home, presence(until_shift % MINUTES_PER_DAY)
        elif anchor == NOBODY:
            anchor = station_near(known, atlas, vehicle.target)
        outlook.ready_minutes[vehicle_id], outlook.freeing_rate[vehicle_id] = minutes, rate
        outlook.anchor[vehicle_id], outlook.counts[vehicle_id] = anchor, counts


@inlined
def may_hold(known: Known) -> bool:
    """Not as the episode ends, nor past the usual limit where the scenario has none."""
    call, now = known.offered, known.clock.minute
    is_ending = known.rules.horizon_minutes - now < LAST_MINUTES and not known.control.single_event
    is_old = (
        call.due_minute == math.inf and now - call.minute >= USUAL_HOLD_MINUTES[call.triage - 1]
    )
    return can_pass(known) and not (is_ending or is_old)


@inlined
def claims_on_busy(known: Known, outlook: Outlook, call: Record) -> None:
    """Fills `minutes` with each drive to the call, and `rates`, halved for each better claim."""
    siren = has_siren(known, call.triage)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        rate = outlook.freeing_rate[vehicle_id]
        minutes = reported_or(vehicle, rough_minutes(known.travel, vehicle.target, call.at, siren))
        for other in known.waiting[: calls_in_view(known) if rate > 0 else 0]:
            if other.triage <= call.triage:
                is_nearer = rough_minutes(known.travel, vehicle.at, other.at, siren) < minutes
                rate /= 2 if is_nearer else 1
        outlook.rates[vehicle_id], outlook.minutes[vehicle_id] = rate, minutes


@inlined
def stand_in_for(known: Known, vehicle: Record) -> tuple[int, float]:
    """The free vehicle nearest to this one's call, if any, and how much later it would be there."""
    best, least = NOBODY, MOST_MINUTES
    for other_id, other in enumerate(known.vehicles):
        if is_free(other):
            minutes = rough_minutes(known.travel, other.at, vehicle.target, vehicle.siren)
            if minutes < least:
                best, least = other_id, minutes
    return best, least - rough_minutes(known.travel, vehicle.at, vehicle.target, vehicle.siren)


@inlined
def minutes_if_waiting(known: Known, outlook: Outlook, triage: int, mct_minutes: float) -> float:
    """The mean wait and drive, if a call waits for the first busy vehicle that is worth taking.

    This is optimal stopping: with vehicles freed at rates h and driving d, the value c solves
    sum(h * max(c - d, 0)) = 1. Each round drops the vehicles that are farther than c. An MCT counts
    `mct_minutes` more where a BCT would do.
    """
    value = MOST_MINUTES
    for _ in range(STOPPING_ROUNDS):
        total_rate, weighted = 0.0, 0.0
        for vehicle_id, vehicle in enumerate(known.vehicles):
            minutes = sending_minutes(
                known.rules, triage, vehicle.type, outlook.minutes[vehicle_id]
            )
            minutes += mct_minutes * (triage > 1 and vehicle.type == VehicleType.MCT)
            rate = outlook.rates[vehicle_id] if minutes < value else 0.0
            total_rate, weighted = total_rate + rate, weighted + rate * minutes
        if total_rate > 0:
            value = min(value, (1 + weighted) / total_rate)
    return value
