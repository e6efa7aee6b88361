"""What calls and drives cost, and when it is charged."""

from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.engine.records import Known, Outcome, Record, VehicleType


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
        clock.unpaid_cost += known.rules.triage_weights[level] * clock.waiting[level] * minutes


@inlined
def charge_served(known: Known, call: Record, vehicle_type: int) -> None:
    rules = known.rules
    call.outcome = Outcome.SERVED
    _close(known, call, sending_minutes(rules, call.triage, vehicle_type, call.travel_minutes))
    call.late = call.wait_minutes + call.travel_minutes > standard_minutes(rules, call.triage)
    known.clock.unpaid_late += call.late


@inlined
def charge_unreached(known: Known, call: Record) -> None:
    _close(known, call, known.rules.lost_minutes)
    call.late = True
    known.clock.unpaid_late += 1


@inlined
def _close(known: Known, call: Record, minutes: float) -> None:
    weight = known.rules.triage_weights[call.triage - 1]
    call.wait_minutes = known.clock.minute - call.minute
    call.cost = weight * (call.wait_minutes + minutes)
    known.clock.unpaid_cost += weight * minutes  # the wait was charged as it passed


@inlined
def charge_fleet(known: Known, km: float, releases: int) -> None:
    cost = km * known.rules.cost_per_km + releases * known.rules.cost_per_release
    known.clock.unpaid_cost += cost
    known.totals.fleet_cost += cost
    known.totals.km += km


@inlined
def pay(known: Known) -> tuple[float, float]:
    """The reward and the minutes since the last payment."""
    clock = known.clock
    owed = float(clock.unpaid_late) if known.control.rewards_lateness else clock.unpaid_cost
    minutes = clock.minute - clock.paid_minute
    clock.unpaid_cost, clock.unpaid_late, clock.paid_minute = 0.0, 0, clock.minute
    return 0.0 - owed, minutes
