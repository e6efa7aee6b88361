"""The candidates at a dispatch: the nearest vehicles of each type, and holding the call."""

import math

from ambulance_gym import Stage, VehicleType
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine.dispatcher import (
    LAYERS,
    NOBODY,
    Atlas,
    Known,
    Outlook,
    calls_in_view,
    calls_waiting,
    can_pass,
    can_send,
    change_if,
    coverage,
    has_siren,
    readiness,
    reported_or,
    standard_minutes,
)
from ambulance_gym.scenario.sections import USUAL_HOLD_MINUTES
from ambulance_gym.travel.drives import rough_minutes
from ambulance_policies.agents.kernels.columns import (
    NEAREST_OF_EACH_TYPE,
    UNIT_MINUTES,
    UNIT_PREPAREDNESS,
    UNIT_VEHICLES,
    Context,
    Hold,
    Kind,
    Send,
    View,
)
from ambulance_policies.agents.kernels.nearby import busy_nearby

WASTED_DOCTOR_MINUTES = 5.0  # how much less an MCT is worth waiting for, if a BCT would do
UNIT_WAITED_MINUTES = 20
ROUTINE = 2  # a triage level that any vehicle serves alike
USUAL_WORTH, USUAL_SOONEST = 1.5, 2  # in units of minutes; taken off to centre their columns
LEAST_EVENT_RATE = 0.1  # in the context's units
ENDING_MINUTES, ENDING_HEIGHT = 15, 3  # how the end of the episode looms


@lean
def describe_dispatch(known: Known, atlas: Atlas, outlook: Outlook, view: View) -> None:
    call, minutes, count = known.offered, outlook.minutes, 0
    siren = has_siren(known, call.triage)
    for vehicle_type in (VehicleType.MCT, VehicleType.BCT):
        for vehicle_id, vehicle in enumerate(known.vehicles):
            minutes[vehicle_id] = math.inf
            if can_send(known, vehicle) and vehicle.type == vehicle_type:
                drive = rough_minutes(known.travel, vehicle.at, call.at, siren)
                minutes[vehicle_id] = reported_or(vehicle, drive)
        for _ in range(NEAREST_OF_EACH_TYPE):
            nearest = int(minutes.argmin())
            if minutes[nearest] == math.inf:
                break
            view.kinds[count], view.actions[count] = Kind.SEND, nearest
            _describe_vehicle(known, atlas, outlook, view, count)
            minutes[nearest] = math.inf
            count += 1
    # Whatever the scenario allows, a call that has waited so long gets a vehicle at the next event.
    if can_pass(known) and known.clock.minute - call.minute < USUAL_HOLD_MINUTES[call.triage - 1]:
        view.kinds[count], view.actions[count] = Kind.HOLD, known.control.pass_action
        _describe_hold(known, outlook, view, count)


@inlined
def _describe_vehicle(known: Known, atlas: Atlas, outlook: Outlook, view: View, index: int) -> None:
    rules, clock, call = known.rules, known.clock, known.offered
    row, vehicle_id = view.rows[index], view.actions[index]
    vehicle, minutes = known.vehicles[vehicle_id], outlook.minutes[vehicle_id]
    is_mct, is_urgent = vehicle.type == VehicleType.MCT, call.triage == 1
    row[Send.DRIVE] = minutes / UNIT_MINUTES
    row[Send.URGENT_DRIVE] = is_urgent * minutes / UNIT_MINUTES
    row[Send.MINOR_DRIVE] = (call.triage == 3) * minutes / UNIT_MINUTES
    row[Send.DRIVE_WHEN_BUSY] = view.context[Context.BUSY_SHARE] * minutes / UNIT_MINUTES
    row[Send.LACKS_DOCTOR] = is_urgent and not is_mct
    if is_mct and not is_urgent:
        row[Send.WASTES_DOCTOR] = 1
        row[Send.WASTES_SCARCE_DOCTOR] = 1 / (UNIT_VEHICLES * view.context[Context.FREE] or 1.0)
        row[Send.WASTES_DOCTOR_IN_DEMAND] = view.context[Context.CALL_RATE] - 1
    row[Send.BUSY_NEARBY] = busy_nearby(known, outlook, vehicle.target)
    response_minutes = clock.minute - call.minute + minutes
    row[Send.ON_TIME] = response_minutes <= standard_minutes(rules, call.triage)
    for place in range(clock.held + 1, calls_in_view(known)):
        other = known.waiting[place]
        to_other = rough_minutes(known.travel, vehicle.at, other.at, has_siren(known, other.triage))
        urgency = 1 + (ROUTINE - other.triage) / 2
        nearby = urgency * math.exp(-to_other / UNIT_MINUTES)
        nearer = (minutes - to_other) / UNIT_MINUTES
        row[Send.NEARER_TO_NEXT_CALL] = max(row[Send.NEARER_TO_NEXT_CALL], nearer)
        row[Send.NEXT_CALL_NEARBY] = max(row[Send.NEXT_CALL_NEARBY], nearby)
    job_minutes = atlas.job_minutes[call.triage - 1] + minutes
    away_minutes = min(job_minutes, vehicle.shift_end_minute - clock.minute)
    row[Send.SHIFT_ENDING] = 1 - away_minutes / job_minutes if job_minutes > 0 else 0.0
    row[Send.NOT_AT_STATION] = vehicle.stage != Stage.AT_STATION
    if vehicle.station != NOBODY:
        change = change_if(known, vehicle.station, vehicle.type, -1)
        row[Send.PREPAREDNESS_LOST] = -change / UNIT_PREPAREDNESS
    coverage.leave_out(outlook, atlas.two_covers, vehicle_id, is_mct)
    lost = coverage.covered(
        atlas.two_covers, outlook.missed_without, outlook.anchor[vehicle_id], is_mct
    )
    for layer in range(LAYERS):
        row[Send.COVERAGE_LOST + layer] = lost[layer] * away_minutes / 60


@inlined
def _describe_hold(known: Known, outlook: Outlook, view: View, index: int) -> None:
    clock, call, row, context = known.clock, known.offered, view.rows[index], view.context
    is_urgent, waited_minutes = call.triage == 1, clock.minute - call.minute
    row[Hold.TRIAGE + call.triage - 1] = 1
    readiness.claims_on_busy(known, outlook, call)
    worth = readiness.minutes_if_waiting(known, outlook, call.triage, WASTED_DOCTOR_MINUTES)
    worth /= UNIT_MINUTES
    row[Hold.WORTH_WAITING + call.triage - 1] = worth
    row[Hold.WORTH_WAITING_WHEN_BUSY] = (worth - USUAL_WORTH) * context[Context.BUSY_SHARE]
    soonest_minutes = readiness.MOST_MINUTES
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if vehicle.stage >= Stage.PRE_DISPATCH:
            minutes = outlook.ready_minutes[vehicle_id] + outlook.minutes[vehicle_id]
            soonest_minutes = min(soonest_minutes, minutes)
    row[Hold.SOONEST_BUSY] = soonest_minutes / UNIT_MINUTES - USUAL_SOONEST
    for_any = readiness.minutes_if_waiting(known, outlook, ROUTINE, 0.0)
    row[Hold.WORTH_WAITING_FOR_ANY] = for_any / UNIT_MINUTES - worth
    row[Hold.WAITED] = waited_minutes / UNIT_WAITED_MINUTES
    row[Hold.URGENT_WAITED] = is_urgent * waited_minutes / UNIT_WAITED_MINUTES
    row[Hold.OTHERS_WAITING] = math.log(calls_waiting(known))
    row[Hold.BUSY_SHARE] = context[Context.BUSY_SHARE]
    row[Hold.LAST_VEHICLES] = 1 / max(clock.free, 1)
    row[Hold.URGENT_LAST_VEHICLES] = is_urgent / max(clock.free, 1)
    # A held call is offered again only at the next event.
    event_rate = LEAST_EVENT_RATE + context[Context.CALL_RATE] + context[Context.FREEING_RATE]
    row[Hold.QUIET] = 1 / event_rate
    minutes_left = known.rules.horizon_minutes - clock.minute
    row[Hold.EPISODE_ENDING] = ENDING_HEIGHT * math.exp(-minutes_left / ENDING_MINUTES)
