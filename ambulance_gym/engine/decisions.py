"""The order of an event's decisions, and the loop that runs from one question to the next."""

from ambulance_gym.compiling.compiler import disjoint, inlined
from ambulance_gym.engine import costs, fleet, queue
from ambulance_gym.engine.choices import can_pass, cheapest_vehicle, default_choice
from ambulance_gym.engine.events import run_to_event
from ambulance_gym.engine.records import (
    NOBODY,
    PASS,
    Decision,
    Hidden,
    Known,
    Outcome,
    Phase,
    Record,
    Stage,
)


@disjoint
def play(known: Known, hidden: Hidden, choice: int) -> None:
    """Carries out a legal choice, and runs on until the agent is asked or the episode ends."""
    clock = known.clock
    while not clock.at_horizon:
        _carry_out(known, hidden, choice)
        clock.vehicle = NOBODY
        clock.decision = _next_decision(known, hidden)
        choice = PASS
        if clock.decision == Decision.NONE:
            _close_event(known)
            run_to_event(known, hidden)
            open_event(clock)
        elif clock.decision == Decision.DISPATCH and _has_reserved(hidden, known.offered.call):
            choice = cheapest_vehicle(known, known.offered)
        elif _asks_agent(known):
            known.totals.events_asked += not clock.asked
            clock.asked = True
            return
        else:
            choice = default_choice(known)
    queue.show_head(known, hidden)


@inlined
def open_event(clock: Record) -> None:
    clock.event += 1
    clock.phase, clock.asked, clock.weighed = Phase.OFFER_CALLS, False, False
    clock.offers = clock.held = clock.moves = clock.moved = 0


@inlined
def _next_decision(known: Known, hidden: Hidden) -> Decision:
    clock, control = known.clock, known.control
    if clock.phase == Phase.OFFER_CALLS:
        queue.show_head(known, hidden)
        if _call_up_waiting(known, hidden):
            return Decision.DISPATCH
        while not known.rules.has_queue and queue.calls_waiting(known):
            call = hidden.calls[queue.take(known, hidden, 0)]
            call.outcome = Outcome.LOST
            costs.charge_unreached(known, call)
        clock.phase = Phase.LOCATE_NEW
    if clock.phase == Phase.LOCATE_NEW:
        if _call_up_unplaced(known):
            return Decision.LOCATE
        clock.phase = Phase.RELEASE
    if clock.phase == Phase.RELEASE:
        if control.relocate and clock.moves < min(control.max_moves, clock.free):
            return Decision.RELOCATE
        clock.phase = Phase.LOCATE_RELEASED
    return Decision.LOCATE if _call_up_unplaced(known) else Decision.NONE


@inlined
def _has_reserved(hidden: Hidden, call_id: int) -> bool:
    return bool(hidden.calls[call_id].reserved != NOBODY)


@inlined
def _call_up_waiting(known: Known, hidden: Hidden) -> bool:
    """Puts the next call on offer, if there is one. One that is due is never passed over."""
    clock = known.clock
    while clock.held < queue.calls_waiting(known):
        call_id = queue.call_at(known, hidden, clock.held)
        call, has_reserved = hidden.calls[call_id], _has_reserved(hidden, call_id)
        clock.divertible = 0
        if known.rules.diverts[call.triage - 1] and not has_reserved:
            for vehicle in known.vehicles:
                clock.divertible += fleet.can_divert(known, vehicle, call.triage)
        is_due = call.due_minute <= clock.minute
        is_next = is_due or (clock.offers < known.control.max_offers and not has_reserved)
        if is_next and clock.free + clock.divertible:
            queue.show(hidden, call_id, known.offered)
            for vehicle_id in range(len(known.vehicles) if len(hidden.reported) else 0):
                known.vehicles[vehicle_id].reported_minutes = hidden.reported[call_id, vehicle_id]
            return True
        # Behind a call that is not due stand younger ones of its level.
        clock.held = clock.held + 1 if has_reserved else queue.end_of_level(known, clock.held)
    clock.divertible = 0
    return False


@inlined
def _call_up_unplaced(known: Known) -> bool:
    """Makes the next vehicle without a station the one being located, if there is one."""
    clock = known.clock
    while clock.first_unplaced < clock.end_unplaced:
        vehicle_id = known.unplaced[clock.first_unplaced]
        clock.first_unplaced += 1
        if known.vehicles[vehicle_id].stage == Stage.UNPLACED:  # not sent to a call meanwhile
            clock.vehicle = vehicle_id
            return True
    clock.first_unplaced = clock.end_unplaced = 0
    return False


@inlined
def _asks_agent(known: Known) -> bool:
    """A decision with one option is taken without asking."""
    clock, control = known.clock, known.control
    if clock.decision == Decision.DISPATCH:
        return bool(control.dispatch and (clock.free + clock.divertible > 1 or can_pass(known)))
    if clock.decision == Decision.LOCATE:
        return bool(control.locate and clock.stations_with_room > 1)
    return True


@inlined
def _carry_out(known: Known, hidden: Hidden, choice: int) -> None:
    clock = known.clock
    if clock.decision == Decision.DISPATCH:
        clock.offers += 1
        if choice == PASS:
            clock.held += 1
        elif not fleet.can_send(known, known.vehicles[choice]):
            fleet.reserve(known, hidden, choice, known.offered.call)
            clock.held += 1
        else:
            fleet.dispatch(known, hidden, choice, queue.take(known, hidden, clock.held))
    elif clock.decision == Decision.LOCATE:
        if clock.phase == Phase.LOCATE_RELEASED:
            clock.moved += choice != known.vehicles[clock.vehicle].released_from
        fleet.locate(known, hidden, clock.vehicle, choice)
    elif clock.decision == Decision.RELOCATE:
        if choice == PASS:
            clock.phase = Phase.LOCATE_RELEASED
        else:
            clock.moves += 1
            fleet.release(known, hidden, choice)


@inlined
def _close_event(known: Known) -> None:
    clock, totals = known.clock, known.totals
    totals.relocations += clock.moved > 0
    totals.max_moved = max(totals.max_moved, clock.moved)
    clock.closed += 1
    clock.at_horizon = known.control.single_event
