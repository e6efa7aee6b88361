"""The clock: it runs through timers, hours and arrivals until something needs deciding."""

import math

from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine import costs, fleet, queue
from ambulance_gym.engine.agenda import ROOT, Timer, timer_at
from ambulance_gym.engine.preparedness import begin_hour
from ambulance_gym.engine.records import Hidden, Known, Outcome, Record, Stage


@inlined
def run_to_event(known: Known, hidden: Hidden) -> None:
    """An event is a call's arrival or its coming due, or a vehicle's becoming free or leaving."""
    clock = known.clock
    is_event = False
    while not clock.at_horizon:
        timer_minute, timer, vehicle_id = timer_at(hidden.agenda, ROOT)
        # Shifts that end together are one event, so that no crew is sent after its shift.
        if is_event and not (timer == Timer.SHIFT_END and timer_minute == clock.minute):
            break
        has_call = clock.arrived < hidden.ledger.calls
        call_minute = hidden.calls[clock.arrived].minute if has_call else math.inf
        mark_minute, due_minute = _next_mark(known), _next_due(known, hidden)
        _pass_time(known, hidden, min(mark_minute, timer_minute, call_minute, due_minute))
        if mark_minute == clock.minute:
            _on_mark(known, hidden)
        elif timer_minute > clock.minute:
            is_event = call_minute > clock.minute or on_arrival(known, hidden)
        elif timer == Timer.STAGE_END:
            is_event = fleet.on_stage_end(known, hidden, vehicle_id)
        elif timer == Timer.SHIFT_START:
            is_event = fleet.on_shift_start(known, hidden, vehicle_id)
        else:
            is_event |= fleet.on_shift_end(known, hidden, vehicle_id)
    fleet.move_all(known, hidden)


@inlined
def _pass_time(known: Known, hidden: Hidden, until_minute: float) -> None:
    clock, totals = known.clock, known.totals
    minutes = until_minute - clock.minute
    costs.charge_waiting(known, minutes)
    totals.preparedness_minutes += clock.total_preparedness * minutes
    totals.on_duty_minutes += (clock.free + clock.busy - clock.overtime) * minutes
    totals.busy_minutes += (clock.busy - clock.overtime) * minutes
    totals.overtime_minutes += clock.overtime * minutes
    for level in range(3):
        if clock.waiting[level] and clock.free and minutes > 0:
            held_minutes = until_minute - queue.oldest(hidden, level).minute
            totals.max_hold_minutes[level] = max(totals.max_hold_minutes[level], held_minutes)
    clock.minute = until_minute


@inlined
def on_arrival(known: Known, hidden: Hidden) -> bool:
    call = hidden.calls[known.clock.arrived]
    costs.count_minutes(known, call, call.call_taking_minutes)
    queue.join(known, hidden, known.clock.arrived)
    known.clock.arrived += 1
    return True


@inlined
def _next_due(known: Known, hidden: Hidden) -> float:
    """When a held call reaches its limit. With no vehicle free, that changes nothing."""
    minute = math.inf
    for level in range(3):
        if known.clock.waiting[level] and known.clock.free:
            minute = min(minute, queue.oldest(hidden, level).due_minute)
    return minute


@inlined
def _next_hour_minute(known: Known) -> float:
    return float((known.clock.hours_of_week + 1) * 60 - known.rules.start_minute_of_week)


@inlined
def _next_mark(known: Known) -> float:
    """The next full hour, the warm-up's end or the horizon."""
    rules = known.rules
    end_minute = rules.horizon_minutes if known.clock.warm else rules.warm_up_minutes
    return float(min(_next_hour_minute(known), end_minute))


@lean
def _on_mark(known: Known, hidden: Hidden) -> None:
    rules, clock = known.rules, known.clock
    if clock.minute == _next_hour_minute(known):
        clock.hours_of_week += 1
        begin_hour(known)
    if not clock.warm and clock.minute == rules.warm_up_minutes:
        fleet.move_all(known, hidden)
        clear_totals(known.totals)
        clock.warm = True
    if clock.minute == rules.horizon_minutes:
        clock.at_horizon = True
        for call in hidden.calls[: clock.arrived]:
            if call.outcome == Outcome.WAITING:
                costs.charge_unreached(known, call)
        for vehicle in known.vehicles:
            if vehicle.stage == Stage.PRE_DISPATCH:
                costs.charge_pre_dispatch(known, hidden.calls[vehicle.call])


@inlined
def clear_totals(totals: Record) -> None:
    totals.preparedness_minutes = totals.km = totals.km_total = totals.fleet_cost = 0.0
    totals.on_duty_minutes = totals.busy_minutes = totals.overtime_minutes = 0.0
    for level in range(3):
        totals.max_hold_minutes[level] = 0.0
    totals.relocations = totals.max_moved = totals.events_asked = 0
