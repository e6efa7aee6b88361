"""The kernels behind `step`, for one environment and for many."""

import numpy as np

from ambulance_gym.compiling.compiler import kernel, lean
from ambulance_gym.engine import costs
from ambulance_gym.engine.choices import choice_of, default_choice, fill_mask
from ambulance_gym.engine.decisions import play
from ambulance_gym.engine.episodes import DRAWN, start
from ambulance_gym.engine.observation import observe
from ambulance_gym.engine.records import open_hidden, open_known

Result = tuple[float, float, bool, bool]  # reward, minutes, truncated, invalid action


@lean
def act(city: np.ndarray, present: np.ndarray, future: np.ndarray, action: int) -> Result:
    """A step without an observation. The caller has checked that the action is in the space."""
    known = open_known(city, present)
    choice, is_legal = choice_of(known, action)
    play(known, open_hidden(future), choice if is_legal else default_choice(known))
    reward, minutes = costs.pay(known)
    known.clock.truncated = known.clock.at_horizon
    return reward, minutes, bool(known.clock.truncated), not is_legal


@lean
def step(
    city: np.ndarray,
    present: np.ndarray,
    future: np.ndarray,
    action: int,
    mask: np.ndarray,
    call: np.ndarray,
    clock: np.ndarray,
    decision: np.ndarray,
    queue: np.ndarray,
    stations: np.ndarray,
    vehicles: np.ndarray,
    zones: np.ndarray,
) -> Result:
    result = act(city, present, future, action)
    observe(city, present, call, clock, decision, queue, stations, vehicles, zones)
    fill_mask(open_known(city, present), mask)
    return result


@lean
def step_many(
    first: int,
    end: int,
    city: np.ndarray,
    presents: np.ndarray,
    futures: np.ndarray,
    homes: np.ndarray,
    keys: np.ndarray,
    actions: np.ndarray,
    rewards: np.ndarray,
    minutes: np.ndarray,
    truncated: np.ndarray,
    invalid: np.ndarray,
    masks: np.ndarray,
    call: np.ndarray,
    clock: np.ndarray,
    decision: np.ndarray,
    queue: np.ndarray,
    stations: np.ndarray,
    vehicles: np.ndarray,
    zones: np.ndarray,
) -> None:
    """Steps environments `first` to `end`. One whose episode is over starts its next instead."""
    for i in range(first, end):
        present, future = presents[i], futures[i]
        known = open_known(city, present)
        if known.clock.truncated:
            start(city, present, future, keys[i], homes, DRAWN)
            result = (0.0, 0.0, False, False)
        else:
            result = act(city, present, future, actions[i])
        rewards[i], minutes[i], truncated[i], invalid[i] = result
        observe(
            city,
            present,
            call[i],
            clock[i],
            decision[i],
            queue[i],
            stations[i],
            vehicles[i],
            zones[i],
        )
        fill_mask(known, masks[i])


@kernel
def masks_of_many(city: np.ndarray, presents: np.ndarray, actions: int) -> np.ndarray:
    masks = np.empty((len(presents), actions), dtype=np.int8)
    for i in range(len(presents)):
        fill_mask(open_known(city, presents[i]), masks[i])
    return masks
