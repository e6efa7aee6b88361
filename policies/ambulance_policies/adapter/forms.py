"""The arguments of the environment that a model learned in, from its control or its spaces."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ambulance_gym import CallColumn, ShortlistColumn, SlotColumn, StationColumnV1, VehicleColumnV1
from ambulance_gym.control import ALL_CONTROLS, DEFAULT_CONTROL, SHORTLIST, Control

Arguments = dict[str, Any]


def arguments_of(control: Control) -> Arguments:
    return {
        "control": control.names,
        "observation": control.observation,
        "flatten": control.is_flat,
        "mask_in_observation": control.shows_mask,
    }


def arguments_by_spaces(observations: Any, actions: int) -> Arguments:
    """Those that the spaces tell. Whether they fit a scenario is checked later."""
    is_flat = isinstance(observations, spaces.Box)
    if not actions or not (is_flat or isinstance(observations, spaces.Dict)):
        return {}
    if observations.shape == (len(ShortlistColumn) + actions * len(SlotColumn),):
        return {"control": SHORTLIST}
    # Each row of a table has one place, and only places (and the hour) may be negative.
    box: Any = spaces.flatten_space(observations)
    places = np.flatnonzero(np.diff((box.low < 0).astype(int)) > 0) + 1
    widths = np.diff(places).tolist()
    vehicles, stations = widths.count(len(VehicleColumnV1)), widths.count(len(StationColumnV1))
    has_mask = places[:1].tolist() == [actions + CallColumn.X]
    found: Arguments = {"observation": "v0", "flatten": is_flat, "mask_in_observation": has_mask}
    if vehicles:
        found |= {"observation": "v1", "control": _control(actions, vehicles, stations)}
    return found


def _control(actions: int, vehicles: int, stations: int) -> tuple[str, ...]:
    """The widest with so many actions. Where two disagree, one that the check will refuse."""
    counts = {
        DEFAULT_CONTROL: vehicles + stations,
        ("dispatch",): vehicles,
        ("dispatch", "hold"): vehicles + 1,
        ("locate",): stations,
    }
    fitting = [control for control, count in counts.items() if count == actions]
    return fitting[0] if len(fitting) == 1 else ALL_CONTROLS
