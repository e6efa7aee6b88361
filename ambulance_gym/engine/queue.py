"""The waiting calls, most urgent first and then oldest. Without a queue a call passes through."""

from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.engine.records import Hidden, Known, Record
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
    """Behind the older calls of its level, which are all of them unless it was diverted."""
    call = hidden.calls[call_id]
    level = call.triage - 1
    call.due_minute = min(call.due_minute, call.minute + known.control.longest_hold_minutes[level])
    place = known.clock.waiting[level]
    if call.diverted:  # the room that it left is at the head
        hidden.ledger.queue_first[level], place = _slot(hidden, level, -1), 0
        while place < known.clock.waiting[level]:
            ahead = hidden.queue[_slot(hidden, level, place + 1)]
            if ahead > call_id:
                break
            hidden.queue[_slot(hidden, level, place)], place = ahead, place + 1
    hidden.queue[_slot(hidden, level, place)] = call_id
    known.clock.waiting[level] += 1


@inlined
def _level_and_place(known: Known, place: int) -> tuple[int, int]:
    level = 0
    while place >= known.clock.waiting[level]:
        place -= known.clock.waiting[level]
        level += 1
    return level, place


@inlined
def call_at(known: Known, hidden: Hidden, place: int) -> int:
    level, place = _level_and_place(known, place)
    return int(hidden.queue[_slot(hidden, level, place)])


@inlined
def end_of_level(known: Known, place: int) -> int:
    """The place after the last call that is as urgent as the one at this place."""
    level, within = _level_and_place(known, place)
    return int(place - within + known.clock.waiting[level])


@inlined
def oldest(hidden: Hidden, level: int) -> Record:
    """Of a level that has a waiting call."""
    return hidden.calls[hidden.queue[_slot(hidden, level, 0)]]


@inlined
def take(known: Known, hidden: Hidden, place: int) -> int:
    """Removes the call at this place, which is near the head of its level, and returns it."""
    level, place = _level_and_place(known, place)
    call_id = hidden.queue[_slot(hidden, level, place)]
    for ahead in range(place, 0, -1):
        hidden.queue[_slot(hidden, level, ahead)] = hidden.queue[_slot(hidden, level, ahead - 1)]
    hidden.ledger.queue_first[level] = _slot(hidden, level, 1)
    known.clock.waiting[level] -= 1
    return int(call_id)


@inlined
def show(hidden: Hidden, call_id: int, row: Record) -> None:
    """Copies what a dispatcher knows of a call into the present."""
    call = hidden.calls[call_id]
    row.call, row.zone, row.triage = call_id, call.zone, call.triage
    row.minute, row.due_minute = call.minute, call.due_minute
    place_at(row.at, call.at)


@inlined
def show_head(known: Known, hidden: Hidden) -> None:
    shown = 0
    for level in range(3):
        for place in range(min(known.clock.waiting[level], len(known.waiting) - shown)):
            show(hidden, hidden.queue[_slot(hidden, level, place)], known.waiting[shown])
            shown += 1
