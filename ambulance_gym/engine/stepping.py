"""The kernels behind `step`, for one environment and for many.

`atlas` and `outlook` are None where the control shows no estimates. Numba then compiles none.
"""

from typing import Any

import numpy as np

from ambulance_gym.compiling.compiler import inlined, kernel, lean
from ambulance_gym.engine import costs, hints, shortlist
from ambulance_gym.engine.choices import choice_of, default_choice, fill_mask
from ambulance_gym.engine.decisions import play
from ambulance_gym.engine.episodes import DRAWN, start
from ambulance_gym.engine.estimates.readiness import foresee
from ambulance_gym.engine.estimates.showing import show_gains, show_readiness
from ambulance_gym.engine.estimates.tables import open_atlas, open_outlook
from ambulance_gym.engine.observation import observe
from ambulance_gym.engine.records import Decision, open_hidden, open_known, open_listed

Block = np.ndarray
FIRST: Any = np.int64(0)  # for plain constants, Numba would compile `observe` a second time
ONE: Any = np.int64(1)
Result = tuple[float, float, bool, bool]  # reward, minutes, truncated, invalid action


@lean
def act(city: Block, present: Block, future: Block, action: int) -> Result:
    """A step without an observation. The caller has checked that the action is in the space."""
    known = open_known(city, present)
    if known.control.shortlist:
        choice, is_legal = int(open_listed(present).slots[action].choice), True
    else:
        choice, is_legal = choice_of(known, action)
    play(known, open_hidden(future), choice if is_legal else default_choice(known))
    reward, minutes = costs.pay(known)
    known.clock.truncated = known.clock.at_horizon
    return reward, minutes, bool(known.clock.truncated), not is_legal


@lean
def estimate(city: Block, present: Block, tables: Block, space: Block) -> None:
    """Brings what the observation shows of the estimates up to date."""
    known, atlas, outlook = open_known(city, present), open_atlas(tables), open_outlook(space)
    if known.clock.decision == Decision.RELOCATE and known.clock.moves:
        return  # a release changes none of them
    if not known.clock.weighed:
        foresee(known, atlas, outlook)
    if known.control.shortlist:
        shortlist.describe(known, open_listed(present), atlas, outlook)
        return
    if not known.clock.weighed:
        show_readiness(known, atlas, outlook)
    show_gains(known, atlas, outlook)


@inlined
def _estimate_if_shown(city: Block, present: Block, atlas: Block | None, outlook: Block) -> None:
    if atlas is not None:
        estimate(city, present, atlas, outlook)


@lean
def step(
    city: Block,
    present: Block,
    future: Block,
    atlas: Block | None,
    outlook: Block,
    action: int,
    mask: np.ndarray,
    observation: np.ndarray,
) -> Result:
    result = act(city, present, future, action)
    _estimate_if_shown(city, present, atlas, outlook)
    observe(city, present, mask, observation, FIRST, ONE)
    return result


@lean
def step_many(
    first: int,
    end: int,
    stride: int,
    city: Block,
    homes: np.ndarray,
    atlas: Block | None,
    outlook: Block,
    presents: np.ndarray,
    futures: np.ndarray,
    keys: np.ndarray,
    actions: np.ndarray,
    rewards: np.ndarray,
    minutes: np.ndarray,
    truncated: np.ndarray,
    invalid: np.ndarray,
    masks: np.ndarray,
    observations: np.ndarray,
) -> None:
    """Steps that range of environments. One whose episode is over starts its next instead.

    Each is observed only after the next has stepped, for the hints' sake.
    """
    for i in range(first, end + stride, stride):
        ahead, behind = i + stride, i - stride
        if ahead < end:
            hints.before_step(presents[ahead], futures[ahead])
        if i < end:
            present, future = presents[i], futures[i]
            if open_known(city, present).clock.truncated:
                start(city, present, future, keys[i], homes, DRAWN)
                result = (0.0, 0.0, False, False)
            else:
                result = act(city, present, future, actions[i])
            rewards[i], minutes[i], truncated[i], invalid[i] = result
            hints.after_step(city, present, future)
        if behind >= first:
            _estimate_if_shown(city, presents[behind], atlas, outlook)
            observe(city, presents[behind], masks[behind], observations, behind, len(presents))


@kernel
def masks_of_many(city: Block, presents: np.ndarray, actions: int) -> np.ndarray:
    masks = np.empty((len(presents), actions), dtype=np.int8)
    for i in range(len(presents)):
        fill_mask(open_known(city, presents[i]), masks[i])
    return masks
