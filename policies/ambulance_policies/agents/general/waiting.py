"""The waiting calls, and the free vehicles that each would have."""

import math

from ambulance_gym.compiling.blocks import Record
from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.engine.dispatcher import (
    Known,
    calls_in_view,
    has_siren,
    is_free,
    sending_minutes,
)
from ambulance_gym.travel.drives import rough_minutes
from ambulance_policies.agents.general.sheet import CALLS_SEEN, Sheet


@inlined
def per_minute(known: Known, sheet: Sheet, triage: int) -> float:
    """What a minute of a call's response costs."""
    return float(known.rules.triage_weights[triage - 1] / sheet.scales.unit)


@inlined
def drive_to(known: Known, place: Record, call: Record) -> float:
    return rough_minutes(known.travel, place.at, call.at, has_siren(known, call.triage))


@inlined
def calls_seen(known: Known, first: int) -> int:
    return min(calls_in_view(known) - first, CALLS_SEEN)


@inlined
def match(known: Known, sheet: Sheet, first: int) -> None:
    """Fills `to_waiting` and `two_best`, for the calls from this place in the queue on."""
    for slot in range(calls_seen(known, first)):
        call, least, second = known.waiting[first + slot], math.inf, math.inf
        for vehicle_id, vehicle in enumerate(known.vehicles):
            if is_free(vehicle):
                drive = drive_to(known, vehicle, call)
                minutes = sending_minutes(known.rules, call.triage, vehicle.type, drive)
                sheet.to_waiting[slot, vehicle_id] = minutes
                least, second = min(least, minutes), min(second, max(least, minutes))
        sheet.two_best[slot, 0], sheet.two_best[slot, 1] = least, second
