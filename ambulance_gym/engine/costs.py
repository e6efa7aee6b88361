"""What calls and drives cost, and when it is charged."""

from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.engine.records import Known, Outcome, Record, Term, VehicleType


@inlined
def standard_minutes(rules: Record, triage: int) -> float:
    return float(rules.r1_minutes if triage == 1 else rules.r2_minutes)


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
    rules = known.rules
    call.outcome = Outcome.SERVED
    minutes = sending_minutes(rules, call.triage, vehicle_type, call.travel_minutes)
    weight, unpaid = _close(known, call, minutes), known.clock.unpaid
    unpaid[Term.COST_DRIVING] += weight * call.travel_minutes
    unpaid[Term.COST_DOCTOR] += weight * (minutes - call.travel_minutes)
    call.late = call.wait_minutes + call.travel_minutes > standard_minutes(rules, call.triage)
    unpaid[Term.LATE] += call.late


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
    call.cost = weight * (call.wait_minutes + minutes)
    known.clock.unpaid_cost += weight * minutes  # the wait was charged as it passed
    return float(weight)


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
