"""The arguments of the environment that a model learned in, from its control or its spaces."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ambulance_gym import CallColumn, ShortlistColumn, SlotColumn, VehicleColumnV1
from ambulance_gym.control import ALL_CONTROLS, SHORTLIST, Control

Arguments = dict[str, Any]


def arguments_of(control: Control) -> Arguments:
    return {
        "control": control.names,
        "observation": control.observation,
        "flatten": control.is_flat,
        "mask_in_observation": control.shows_mask,
    } | holds_of(control)


def holds_of(source: Any) -> Arguments:
    """A model that learned with shorter holds plays with them. `source` is a control or a space."""
    return {"reward": "late"} if getattr(source, "ends_holds_early", False) else {}


def arguments_by_spaces(observations: Any, action_space: Any) -> Arguments:
    """Those that the spaces tell. Whether they fit a scenario is checked later."""
    is_flat, actions = isinstance(observations, spaces.Box), int(getattr(action_space, "n", 0))
    if not actions or not (is_flat or isinstance(observations, spaces.Dict)):
        return {}
    if observations.shape == (len(ShortlistColumn) + actions * len(SlotColumn),):
        return {"control": SHORTLIST}
    # Each row of a table has one place, and only places (and the hour) may be negative.
    box: Any = spaces.flatten_space(observations)
    places = np.flatnonzero(np.diff((box.low < 0).astype(int)) > 0) + 1
    has_mask = places[:1].tolist() == [actions + CallColumn.X]
    found: Arguments = {"observation": "v0", "flatten": is_flat, "mask_in_observation": has_mask}
    if len(VehicleColumnV1) in np.diff(places):
        found |= {"observation": "v1", "control": getattr(action_space, "control", ALL_CONTROLS)}
    return found
