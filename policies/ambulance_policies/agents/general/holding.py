"""The choice of holding the call until the next event, when the cheapest vehicle is still there."""

import math

from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.compiling.lanes import BANDS
from ambulance_gym.engine.dispatcher import (
    Atlas,
    Known,
    Outlook,
    calls_waiting,
    drives_to_call,
    is_free,
    readiness,
    sending_minutes,
)
from ambulance_policies.agents.general import exposure, waiting
from ambulance_policies.agents.general.exposure import COVER_TERMS
from ambulance_policies.agents.general.sending import describe_job
from ambulance_policies.agents.general.sheet import TRIED, Sheet, copy_row, price
from ambulance_policies.agents.general.terms import Term

RIVALS_WITHIN, NEARLY = 1.5, 0.4  # in usual drives
MOST_WORSE = 1.5  # than the cheapest vehicle, the second counts as no more
OVERDUE_MINUTES = 3  # a vehicle that is expected so long after the limit may yet be in time


@inlined
def describe_holding(
    known: Known, atlas: Atlas, outlook: Outlook, sheet: Sheet, index: int
) -> None:
    """After the vehicles' rows, which come before this one."""
    call, scales, row = known.offered, sheet.scales, sheet.rows[index]
    best = int(sheet.costs[:index].argmin())
    vehicle, drive = known.vehicles[sheet.actions[best]], sheet.minutes[sheet.actions[best]]
    own = sending_minutes(known.rules, call.triage, vehicle.type, drive)
    left = max(call.due_minute - known.clock.minute, 1.0)
    pause = min(exposure.pause_minutes(known, outlook), left)
    wait = pause * waiting.per_minute(known, sheet, call.triage)
    copy_row(sheet, index, best)
    row[Term.HOLDS], row[Term.WAIT] = pause / scales.drive_minutes, wait
    row[Term.CROWDING] = wait * math.log(calls_waiting(known))
    row[Term.FAR_FROM_CALL] = -row[Term.HOLDS] * row[Term.LONGER_JOB]
    second = sheet.costs[best] + MOST_WORSE
    for other in range(index):
        second = min(second, sheet.costs[other]) if other != best else second
    taken = pause * exposure.calls_per_minute(known) / max(known.clock.free, 1)
    row[Term.MAY_LOSE_BEST] = min(taken, 1.0) * (second - sheet.costs[best])
    for term in range(COVER_TERMS):
        kept = row[Term.LOST + term] * pause / scales.job_minutes
        row[Term.KEEPS_COVER + (term >= BANDS)] -= kept
    rest = waiting.drive_to(known, known.sites[readiness.station_near(known, atlas, call.at)], call)
    if known.control.relocate and is_free(vehicle) and rest < drive:
        row[Term.CAN_APPROACH] = -wait * scales.siren_share[call.triage - 1] * (1 - rest / drive)
    _add_rivals(known, atlas, outlook, sheet, index, own, pause)
    stopping = readiness.minutes_if_waiting(known, outlook, call.triage, 0.0) - own
    row[Term.STOPPING] = wait * max(min(stopping / scales.drive_minutes, 1.0), -1.0)
    _add_later_rivals(known, outlook, sheet, index, own, pause)
    sheet.actions[index] = known.control.pass_action
    price(sheet, index)


@inlined
def _add_rivals(
    known: Known, atlas: Atlas, outlook: Outlook, sheet: Sheet, index: int, own: float, pause: float
) -> None:
    """What each busy vehicle would save, times the chance that it is freed in the pause."""
    call, row = known.offered, sheet.rows[index]
    per_minute = waiting.per_minute(known, sheet, call.triage)
    readiness.claims_on_busy(known, outlook, call)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        chance, drive = outlook.rates[vehicle_id] * pause, outlook.minutes[vehicle_id]
        if chance > 0 and drive < own + RIVALS_WITHIN * sheet.scales.drive_minutes:
            rival = sheet.rows[TRIED]
            describe_job(known, atlas, outlook, sheet, rival, vehicle_id, vehicle_id, drive)
            saved = sheet.costs[index] - price(sheet, TRIED)
            nearer = own - sending_minutes(known.rules, call.triage, vehicle.type, drive)
            row[Term.BETTER] -= chance * max(saved, 0.0)
            row[Term.NEARLY_BETTER] -= chance * min(max(saved + NEARLY, 0.0), 2 * NEARLY)
            row[Term.NEARER] -= chance * per_minute * max(nearer, 0.0)


@inlined
def _add_later_rivals(
    known: Known, outlook: Outlook, sheet: Sheet, index: int, own: float, pause: float
) -> None:
    """What would be saved by the vehicles that should be free before the call's limit."""
    call, row, sooner = known.offered, sheet.rows[index], -math.inf
    per_minute = waiting.per_minute(known, sheet, call.triage)
    drives_to_call(known, sheet.minutes, outlook.ready_places)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        ready, drive = outlook.ready_minutes[vehicle_id], sheet.minutes[vehicle_id]
        if not is_free(vehicle) and known.clock.minute + ready < call.due_minute + OVERDUE_MINUTES:
            nearer = own - sending_minutes(known.rules, call.triage, vehicle.type, drive)
            sooner = max(sooner, (nearer - ready) * per_minute)
            row[Term.NEARER_LATER] -= pause / (pause + ready) * per_minute * max(nearer, 0.0)
    row[Term.SOONER] = -max(sooner, 0.0) * row[Term.HOLDS]
    row[Term.NEARLY_SOONER] = -max(sooner + 1, 0.0) * row[Term.HOLDS]
