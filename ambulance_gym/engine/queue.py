"""The waiting calls, most urgent first and then oldest. Without a queue a call passes through."""

from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.engine.records import Hidden, Known
from ambulance_gym.travel.drives import place_at


@inlined
def calls_waiting(known: Known) -> int:
    waiting = known.clock.waiting
    return int(waiting[0] + waiting[1] + waiting[2])


@inlined
def calls_in_view(known: Known) -> int:
    """How many rows of `known.waiting` are filled."""
    return min(calls_waiting(known), len(known.waiting))


@inlined
def clear(known: Known, hidden: Hidden) -> None:
    for level in range(3):
        known.clock.waiting[level] = 0
        hidden.ledger.queue_first[level] = level


@inlined
def _slot(hidden: Hidden, level: int, place: int) -> int:
    # The three levels take turns in the table, so that it can grow at its end.
    return int(hidden.ledger.queue_first[level] + 3 * place)


@inlined
def join(known: Known, hidden: Hidden, call_id: int) -> None:
    level = hidden.calls[call_id].triage - 1
    hidden.queue[_slot(hidden, level, known.clock.waiting[level])] = call_id
    known.clock.waiting[level] += 1


@inlined
def take(known: Known, hidden: Hidden, place: int) -> int:
    """Removes the call at this place, which is near the head, and returns it."""
    level = 0
    while place >= known.clock.waiting[level]:
        place -= known.clock.waiting[level]
        level += 1
    call_id = hidden.queue[_slot(hidden, level, place)]
    for ahead in range(place, 0, -1):
        hidden.queue[_slot(hidden, level, ahead)] = hidden.queue[_slot(hidden, level, ahead - 1)]
    hidden.ledger.queue_first[level] = _slot(hidden, level, 1)
    known.clock.waiting[level] -= 1
    return int(call_id)


@inlined
def show_head(known: Known, hidden: Hidden) -> None:
    """Copies what a dispatcher knows of the first calls into the present."""
    shown = 0
    for level in range(3):
        for place in range(min(known.clock.waiting[level], len(known.waiting) - shown)):
            row = known.waiting[shown]
            row.call = hidden.queue[_slot(hidden, level, place)]
            call = hidden.calls[row.call]
            row.minute, row.zone, row.triage = call.minute, call.zone, call.triage
            row.due_minute = call.due_minute
            place_at(row.at, call.at)
            shown += 1
