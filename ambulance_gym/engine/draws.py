"""Everything random: when and where calls come, and how each one's service will go.

Every call takes the same number of draws, so scenarios that differ only in their service times
or their fleet get the same arrivals from a seed.
"""

import math

import numpy as np

from ambulance_gym.compiling.compiler import disjoint, inlined, lean
from ambulance_gym.engine.records import (
    CALL_TAKING,
    NOBODY,
    PRE_DISPATCH,
    SCENE,
    SCENE_TRANSPORTED,
    Distribution,
    Hidden,
    Known,
    Outcome,
    Record,
)
from ambulance_gym.travel.drives import join_roads, place_on_map

TO_DRAW = -1  # a recorded call's service time or transport, where the record has none
NEVER = 1e-9  # a chance
CELL, NORTH, EAST = range(3)  # the draws that a call's position holds until it is settled


@inlined
def seed(ledger: Record, key: int) -> None:
    ledger.random = np.uint64(np.int64(key))  # a key may be negative


@inlined
def uniform(ledger: Record) -> float:
    """Strictly between 0 and 1, by SplitMix64 (Steele, Lea and Flood 2014)."""
    ledger.random += np.uint64(0x9E3779B97F4A7C15)
    return _scrambled(ledger.random)


@inlined
def _scrambled(bits: np.uint64) -> float:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return (float(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@lean
def _normal_exceeded_by(share: float) -> float:
    """The standard normal's quantile from above, by Newton's method on the tail's logarithm."""
    tail = max(min(share, 1 - share), 1e-300)
    z = math.sqrt(-2 * math.log(2 * tail))
    for _ in range(6):
        beyond = math.erfc(z / math.sqrt(2)) / 2
        z += math.log(beyond / tail) * beyond * math.sqrt(2 * math.pi) * math.exp(z * z / 2)
    return z if share < 0.5 else -z


@lean
def exceeded_by(duration: Record, samples: np.ndarray, share: float) -> float:
    if duration.distribution == Distribution.UNIFORM:
        return float(duration.b - share * (duration.b - duration.a))
    if duration.distribution == Distribution.WEIBULL:
        return float(duration.b * (-math.log(share)) ** (1 / duration.a))
    if duration.distribution == Distribution.LOGNORMAL:
        return math.exp(duration.a + duration.b * _normal_exceeded_by(share))
    count = duration.end - duration.first
    return float(samples[duration.end - 1 - min(int(share * count), count - 1)])


@inlined
def minutes_exceeded_by(known: Known, task: int, share: float) -> float:
    """The time that this share of the task's durations exceed."""
    return exceeded_by(known.durations[task], known.samples, share)


@inlined
def scene_task(transported: int) -> int:
    return int(SCENE_TRANSPORTED if transported else SCENE)


@inlined
def refusals(known: Known, ledger: Record, most: int) -> int:
    """How many hospitals in a row refuse, of at most so many."""
    share, refuses = uniform(ledger), 1 - known.rules.hospital_accepts
    count = 0
    while count < most and share < refuses:
        share /= refuses
        count += 1
    return count


@inlined
def draw_service(known: Known, ledger: Record, call: Record) -> None:
    """Draws whichever of the call's times and transport are marked TO_DRAW.

    A handover's minutes stay so until its hospital is known.
    """
    transported = uniform(ledger) < known.rules.transport_share[call.triage - 1]
    if call.transported == TO_DRAW:
        call.transported = transported
    pre_dispatch, scene, call.handover_share = uniform(ledger), uniform(ledger), uniform(ledger)
    if call.pre_dispatch_minutes == TO_DRAW:
        call.pre_dispatch_minutes = minutes_exceeded_by(known, PRE_DISPATCH, pre_dispatch)
    if call.scene_minutes == TO_DRAW:
        call.scene_minutes = minutes_exceeded_by(known, scene_task(call.transported), scene)
    if not call.transported:
        call.handover_minutes = 0.0
    call.refusals = refusals(known, ledger, len(known.hospitals) - 1 if call.transported else 0)


@inlined
def take_call(known: Known, ledger: Record, call: Record) -> None:
    """Its minute was the ring's, and becomes that at which it reaches the dispatcher."""
    if call.call_taking_minutes == TO_DRAW:
        share = _scrambled(~ledger.random)  # beside the stream, so that no other draw changes
        call.call_taking_minutes = minutes_exceeded_by(known, CALL_TAKING, share)
    call.ring_minute, call.minute = call.minute, call.minute + call.call_taking_minutes


@inlined
def sort_in(hidden: Hidden, first: int, at: int) -> None:
    """Moves a call ahead of those that rang before it and reach the dispatcher after it."""
    calls = hidden.calls
    while at > first and calls[at - 1].minute > calls[at].minute:
        hidden.spare[0] = calls[at]
        calls[at] = calls[at - 1]
        calls[at - 1] = hidden.spare[0]
        at -= 1


@inlined
def forget_service(call: Record) -> None:
    call.pre_dispatch_minutes = call.scene_minutes = call.handover_minutes = TO_DRAW
    call.transported = TO_DRAW


@inlined
def open_call(call: Record) -> None:
    call.outcome, call.late, call.refused, call.diverted = Outcome.WAITING, False, 0, 0
    call.vehicle = call.hospital = call.reserved = NOBODY
    call.wait_minutes = call.counted_minutes = call.km = call.cost = 0.0
    call.travel_minutes = call.free_minute = math.nan
    call.due_minute = math.inf


@inlined
def _pick(rows: np.ndarray, first: int, end: int, share: float) -> int:
    """The first row whose cumulative share is above this one."""
    count = end - first
    while count > 1:
        half = count >> 1
        first += half if rows[first + half - 1].cumulative <= share else 0
        count -= half
    return first


@inlined
def _draw_place(known: Known, ledger: Record, call: Record, hour: int) -> None:
    """`_settle` must follow."""
    first = hour * len(known.zones)
    call.zone = _pick(known.zone_hours, first, first + len(known.zones), uniform(ledger)) - first
    call.at[CELL], call.at[NORTH], call.at[EAST] = uniform(ledger), uniform(ledger), uniform(ledger)


@inlined
def _settle(known: Known, calls: np.ndarray) -> None:
    """Turns their draws into places. In short loops several calls wait for memory at once."""
    for call in calls:
        centre = known.centres[call.zone]
        call.at[CELL] = _pick(known.cells, centre.first, centre.end, call.at[CELL])
    for call in calls:
        cell = known.cells[int(call.at[CELL])]
        lat = cell.lat + (call.at[NORTH] - 0.5) * cell.side_degrees
        lon = cell.lon + (call.at[EAST] - 0.5) * cell.side_degrees
        place_on_map(known.travel, call.at, lat, lon)
    join_roads(known.travel, calls)


@disjoint
def draw_calls(known: Known, hidden: Hidden) -> None:
    """The calls from now to the horizon, as a Poisson process whose rate follows the hour."""
    rules, ledger = known.rules, hidden.ledger
    # A call that has rung is as unknown as any other until it reaches the dispatcher.
    minute = max(0.0, known.clock.minute - minutes_exceeded_by(known, CALL_TAKING, NEVER))
    hours = int(rules.start_minute_of_week + minute) // 60
    hours = known.clock.hours_of_week if minute == known.clock.minute else hours
    ledger.calls = known.clock.arrived
    expected_until_next = -math.log(uniform(ledger))
    while minute < rules.horizon_minutes and ledger.calls < len(hidden.calls):
        rate = rules.calls_per_minute[hours % 24] * rules.weekday_factor[hours // 24 % 7]
        end = min((hours + 1) * 60.0 - rules.start_minute_of_week, rules.horizon_minutes)
        if rate == 0 or minute + expected_until_next / rate >= end:
            expected_until_next = max(0.0, expected_until_next - rate * (end - minute))
            minute, hours = end, hours + 1
            continue
        minute += expected_until_next / rate
        call = hidden.calls[ledger.calls]
        open_call(call)
        call.minute, call.call_taking_minutes = minute, TO_DRAW
        _draw_place(known, ledger, call, hours % 24)
        share, cumulative = uniform(ledger), known.centres[call.zone].triage_cumulative
        call.triage = 1 + int(share >= cumulative[0]) + int(share >= cumulative[1])
        forget_service(call)
        draw_service(known, ledger, call)
        take_call(known, ledger, call)
        if call.minute >= known.clock.minute:
            sort_in(hidden, known.clock.arrived, ledger.calls)
            ledger.calls += 1
        expected_until_next = -math.log(uniform(ledger))
    _settle(known, hidden.calls[known.clock.arrived : ledger.calls])
