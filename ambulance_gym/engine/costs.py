"""What calls and drives cost, and when it is charged."""

import math
from typing import Any

from ambulance_gym.compiling.compiler import compilable, inlined
from ambulance_gym.engine.records import Known, Outcome, Record, Term, VehicleType


@inlined
def standard_minutes(rules: Record, triage: int) -> float:
    return float(rules.late_minutes[triage - 1])


@inlined
def sending_minutes(rules: Record, triage: int, vehicle_type: int, travel_minutes: float) -> float:
    """The minutes that a call is charged for when this vehicle is sent."""
    lacks_doctor = triage == 1 and vehicle_type == VehicleType.BCT
    return travel_minutes + (rules.bct_for_triage_1_minutes if lacks_doctor else 0.0)


@inlined
def charge_waiting(known: Known, minutes: float) -> None:
    clock = known.clock
    for level in range(3):
        cost = known.rules.triage_weights[level] * clock.waiting[level] * minutes
        clock.unpaid_cost += cost
        clock.unpaid[Term.COST_WAITING] += cost


@inlined
def charge_served(known: Known, call: Record, vehicle_type: int) -> None:
    call.outcome = Outcome.SERVED
    minutes = sending_minutes(known.rules, call.triage, vehicle_type, call.travel_minutes)
    weight, unpaid = _close(known, call, minutes), known.clock.unpaid
    unpaid[Term.COST_DRIVING] += weight * call.travel_minutes
    unpaid[Term.COST_DOCTOR] += weight * (minutes - call.travel_minutes)
    _judge(known, call)


@inlined
def count_minutes(known: Known, call: Record, minutes: float) -> None:
    """Where the clock starts at the ring, a response has so many besides the wait and the drive.

    They are charged once they have passed, as a reward must not tell the future.
    """
    if known.rules.counts_from_ring:
        cost = known.rules.triage_weights[call.triage - 1] * (minutes - call.counted_minutes)
        call.counted_minutes, call.cost = minutes, call.cost + cost
        known.clock.unpaid_cost += cost
        known.clock.unpaid[Term.COST_WAITING] += cost


@inlined
def charge_pre_dispatch(known: Known, call: Record) -> None:
    count_minutes(known, call, call.call_taking_minutes + call.pre_dispatch_minutes)
    _judge(known, call)


@inlined
def refund(known: Known, call: Record, vehicle_type: int) -> None:
    """The call has lost its vehicle, so all the time since it was sent one was waiting."""
    count_minutes(known, call, call.call_taking_minutes)
    weight, clock = known.rules.triage_weights[call.triage - 1], known.clock
    minutes = sending_minutes(known.rules, call.triage, vehicle_type, call.travel_minutes)
    since_sent = clock.minute - call.minute - call.wait_minutes
    clock.unpaid_cost += weight * (since_sent - minutes)
    clock.unpaid[Term.COST_WAITING] += weight * since_sent
    clock.unpaid[Term.COST_DRIVING] -= weight * call.travel_minutes
    clock.unpaid[Term.COST_DOCTOR] -= weight * (minutes - call.travel_minutes)
    clock.unpaid[Term.LATE] -= call.late
    call.outcome, call.late, call.travel_minutes = Outcome.WAITING, False, math.nan


@inlined
def charge_unreached(known: Known, call: Record) -> None:
    minutes, unpaid = known.rules.lost_minutes, known.clock.unpaid
    unpaid[Term.COST_LOST] += _close(known, call, minutes) * minutes
    call.late = True
    unpaid[Term.LATE] += 1


@inlined
def _close(known: Known, call: Record, minutes: float) -> float:
    """Returns the call's weight."""
    weight = known.rules.triage_weights[call.triage - 1]
    call.wait_minutes = known.clock.minute - call.minute
    call.cost = weight * (call.wait_minutes + minutes + call.counted_minutes)
    known.clock.unpaid_cost += weight * minutes  # the rest was charged as it passed
    return float(weight)


@compilable
def response_minutes(calls: Any) -> Any:
    """Of one call that was reached, or of a table of them."""
    return calls["wait_minutes"] + calls["travel_minutes"] + calls["counted_minutes"]


@inlined
def _judge(known: Known, call: Record) -> None:
    is_late = response_minutes(call) > standard_minutes(known.rules, call.triage)
    known.clock.unpaid[Term.LATE] += int(is_late) - int(call.late)
    call.late = is_late


@inlined
def charge_fleet(known: Known, km: float, releases: int) -> None:
    for_km, for_releases = km * known.rules.cost_per_km, releases * known.rules.cost_per_release
    known.clock.unpaid[Term.COST_KM] += for_km
    known.clock.unpaid[Term.COST_RELEASES] += for_releases
    known.clock.unpaid_cost += for_km + for_releases
    known.totals.fleet_cost += for_km + for_releases
    known.totals.km += km


@inlined
def pay(known: Known) -> tuple[float, float]:
    """The reward and the minutes since the last payment."""
    clock, weighed = known.clock, 0.0
    for term, amount in enumerate(clock.unpaid):
        weighed += known.control.term_weights[term] * amount
        clock.paid[term], clock.unpaid[term] = amount, 0.0
    # The cost is added up as it is charged, since another order would round otherwise.
    owed = weighed if known.control.weighs_terms else clock.unpaid_cost
    minutes = clock.minute - clock.paid_minute
    clock.unpaid_cost, clock.paid_minute = 0.0, clock.minute
    return 0.0 - owed, minutes
