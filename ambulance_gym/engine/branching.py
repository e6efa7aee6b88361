"""Redrawing all that a dispatcher cannot know, given all that they do."""

import numpy as np

from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine import draws
from ambulance_gym.engine.agenda import Timer, set_timer
from ambulance_gym.engine.records import (
    PRE_DISPATCH,
    SCENE,
    SCENE_TRANSPORTED,
    Hidden,
    Known,
    Outcome,
    Record,
    Stage,
    open_hidden,
    open_known,
)


@lean
def redraw(city: np.ndarray, present: np.ndarray, future: np.ndarray, key: int) -> None:
    known, hidden = open_known(city, present), open_hidden(future)
    draws.seed(hidden.ledger, key)
    # Later calls come first, so that branches from one moment with one seed share them.
    draws.draw_calls(known, hidden)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if vehicle.stage >= Stage.PRE_DISPATCH:
            _redraw_open_call(known, hidden, vehicle_id)
    for call in hidden.calls[: known.clock.arrived]:
        if call.outcome != Outcome.SERVED:
            draws.forget_service(call)
            draws.draw_service(known, hidden.ledger, call)


@inlined
def _redraw_open_call(known: Known, hidden: Hidden, vehicle_id: int) -> None:
    vehicle, ledger = known.vehicles[vehicle_id], hidden.ledger
    call, stage = hidden.calls[vehicle.call], vehicle.stage
    elapsed = known.clock.minute - vehicle.since_minute
    if stage <= Stage.ON_SCENE:
        on_scene_minutes = elapsed if stage == Stage.ON_SCENE else 0.0
        chance = _chance_of_transport(known, call, on_scene_minutes)
        call.transported = draws.uniform(ledger) < chance
        task = draws.scene_task(call.transported)
        call.scene_minutes = _draw_at_least(known, ledger, task, on_scene_minutes)
    call.handover_minutes = 0.0
    if stage == Stage.HANDOVER:
        task = known.hospitals[call.hospital].handover
        call.handover_minutes = _draw_at_least(known, ledger, task, elapsed)
    elif call.transported:
        call.handover_minutes, call.handover_share = draws.TO_DRAW, draws.uniform(ledger)
    if stage < Stage.HANDOVER:
        untried = len(known.hospitals) - 1 - call.refused if call.transported else 0
        call.refusals = call.refused + draws.refusals(known, ledger, untried)

    if stage == Stage.PRE_DISPATCH:
        call.pre_dispatch_minutes = _draw_at_least(known, ledger, PRE_DISPATCH, elapsed)
        minutes = call.pre_dispatch_minutes
    elif stage == Stage.ON_SCENE:
        minutes = call.scene_minutes
    elif stage == Stage.HANDOVER:
        minutes = call.handover_minutes
    else:
        return
    end_minute = max(known.clock.minute, vehicle.since_minute + minutes)
    set_timer(hidden.agenda, Timer.STAGE_END, vehicle_id, end_minute)


@inlined
def _chance_of_transport(known: Known, call: Record, minutes: float) -> float:
    """By Bayes' rule, as the time on scene may differ for patients who are transported."""
    prior = float(known.rules.transport_share[call.triage - 1])
    transported = prior * _share_lasting(known, SCENE_TRANSPORTED, minutes)
    treated = (1 - prior) * _share_lasting(known, SCENE, minutes)
    return transported / (transported + treated) if transported + treated > 0 else prior


@lean
def _share_lasting(known: Known, task: int, minutes: float) -> float:
    """The share of durations that are at least so long, by bisection on the quantiles."""
    low, high = 0.0, 1.0
    if minutes == 0:
        return high
    for _ in range(40):
        middle = (low + high) / 2
        if draws.minutes_exceeded_by(known, task, middle) >= minutes:
            low = middle
        else:
            high = middle
    return low


@lean
def _draw_at_least(known: Known, ledger: Record, task: int, minutes: float) -> float:
    share = draws.uniform(ledger) * _share_lasting(known, task, minutes)
    # A recorded time may outlast the whole distribution; such a stage ends now.
    return draws.minutes_exceeded_by(known, task, share) if share > 0 else minutes
