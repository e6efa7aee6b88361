"""The choices of a vehicle for the call on offer: the nearest of each type."""

import math

import numpy as np

from ambulance_gym import VehicleType
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine.dispatcher import (
    NOBODY,
    Atlas,
    Known,
    Outlook,
    can_send,
    drives_to_call,
    is_free,
    readiness,
    sending_minutes,
    standard_minutes,
)
from ambulance_policies.agents.general import exposure, waiting
from ambulance_policies.agents.general.exposure import COVER_TERMS
from ambulance_policies.agents.general.sheet import CALLS_SEEN, Sheet, price
from ambulance_policies.agents.general.terms import Term

NEAREST_OF_EACH_TYPE = 4
LONGEST_DELAY, LONGEST_SECOND_BEST = 3, 2.5  # in usual drives: then a call waits for a busy vehicle


@inlined
def list_vehicles(known: Known, atlas: Atlas, outlook: Outlook, sheet: Sheet) -> int:
    """Returns how many. Their drives are left in the sheet's `minutes`."""
    minutes, taken, count = sheet.minutes, outlook.rates, 0
    drives_to_call(known, minutes, known.vehicles)
    waiting.match(known, sheet, _first_seen(known))
    taken.fill(0)
    for vehicle_type in (VehicleType.MCT, VehicleType.BCT):
        for _ in range(NEAREST_OF_EACH_TYPE):
            nearest, least = NOBODY, math.inf
            for vehicle_id, vehicle in enumerate(known.vehicles):
                is_left = vehicle.type == vehicle_type and not taken[vehicle_id]
                if minutes[vehicle_id] < least and is_left and can_send(known, vehicle):
                    nearest, least = vehicle_id, minutes[vehicle_id]
            if nearest != NOBODY:
                taken[nearest], sheet.actions[count] = 1, nearest
                _describe_sending(known, atlas, outlook, sheet, count, nearest)
                count += 1
    return count


@inlined
def _first_seen(known: Known) -> int:
    return max(int(known.clock.held) - CALLS_SEEN // 2, 0)


@inlined
def _describe_sending(
    known: Known, atlas: Atlas, outlook: Outlook, sheet: Sheet, index: int, vehicle_id: int
) -> None:
    """A diversion takes away the vehicle that stands in, and delays the call that is left."""
    vehicle, row, scales = known.vehicles[vehicle_id], sheet.rows[index], sheet.scales
    taken_id, delay = vehicle_id, 0.0
    if not is_free(vehicle):
        taken_id, delay = readiness.stand_in_for(known, vehicle)
    describe_job(known, atlas, outlook, sheet, row, vehicle_id, taken_id, sheet.minutes[vehicle_id])
    if not is_free(vehicle):
        delay = min(delay, LONGEST_DELAY * scales.drive_minutes)
        row[Term.DIVERTS] = 1
        row[Term.DELAYS_OTHER] = delay * waiting.per_minute(known, sheet, vehicle.triage)
    first, held = _first_seen(known), known.clock.held
    for slot in range(waiting.calls_seen(known, first) if taken_id != NOBODY else 0):
        least, second = sheet.two_best[slot, 0], sheet.two_best[slot, 1]
        if first + slot != held and sheet.to_waiting[slot, taken_id] == least:
            worse = max(min(second, LONGEST_SECOND_BEST * scales.drive_minutes) - least, 0.0)
            worse *= waiting.per_minute(known, sheet, known.waiting[first + slot].triage)
            row[Term.WANTED + (first + slot < held)] += worse
    price(sheet, index)


@lean
def describe_job(
    known: Known,
    atlas: Atlas,
    outlook: Outlook,
    sheet: Sheet,
    row: np.ndarray,
    vehicle_id: int,
    taken_id: int,
    minutes: float,
) -> None:
    """The call's own cost after a drive of so long, and the cover lost with the vehicle taken."""
    rules, call, now, scales = known.rules, known.offered, known.clock.minute, sheet.scales
    per_minute = waiting.per_minute(known, sheet, call.triage)
    vehicle_type = known.vehicles[vehicle_id].type
    row.fill(0)
    row[Term.DRIVE], row[Term.LONGER_JOB] = per_minute * minutes, minutes / scales.drive_minutes
    row[Term.DOCTOR] = per_minute * sending_minutes(rules, call.triage, vehicle_type, 0.0)
    row[Term.LATE] = now - call.minute + minutes > standard_minutes(rules, call.triage)
    if taken_id == NOBODY:
        return
    taken, job_minutes = known.vehicles[taken_id], atlas.job_minutes[call.triage - 1] + minutes
    is_mct, chances = taken.type == VehicleType.MCT, sheet.cover[outlook.anchor[taken_id]]
    away_minutes = min(job_minutes, taken.shift_end_minute - now)
    row[Term.SHIFT_ENDING] = 1 - away_minutes / job_minutes if job_minutes > 0 else 0.0
    lost = row[Term.LOST.value :]
    exposure.leave_out(outlook, sheet, taken_id, is_mct)
    exposure.put_saving(sheet, sheet.without, chances, is_mct, lost)
    for term in range(COVER_TERMS):
        lost[term] *= away_minutes * exposure.traffic(known, sheet)
    if is_mct:
        mcts = 0
        for other_id, other in enumerate(known.vehicles):
            mcts += other.type == VehicleType.MCT and (is_free(other) or other_id == taken_id)
        doctor = rules.urgent_share * rules.bct_for_triage_1_minutes / scales.drive_minutes
        row[Term.TAKES_MCT] = doctor * away_minutes / scales.job_minutes
        row[Term.TAKES_LAST_MCT] = row[Term.TAKES_MCT] / mcts
