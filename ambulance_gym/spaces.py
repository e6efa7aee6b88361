"""The observation's shapes and bounds."""

import math
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from gymnasium import spaces

from ambulance_gym.control import Control
from ambulance_gym.engine import columns, shortlist
from ambulance_gym.engine.layout import City
from ambulance_gym.engine.records import QUEUE_SHOWN, Stage
from ambulance_gym.scenario import demand

Observation = Any  # a dict of arrays, or one array
Shapes = dict[str, tuple[int, ...]]

FLOAT32, INT8 = np.dtype(np.float32), np.dtype(np.int8)
MOST_WAITING = 1e8  # above any episode's calls
_V0: dict[str, type[IntEnum]] = {
    "call": columns.CallColumn,
    "clock": columns.ClockColumn,
    "decision": columns.DecisionColumn,
    "queue": columns.CallColumn,
    "stations": columns.StationColumn,
    "vehicles": columns.VehicleColumn,
    "zones": columns.ZoneColumn,
}
_V1 = _V0 | {
    "call": columns.CallColumnV1,
    "queue": columns.CallColumnV1,
    "stations": columns.StationColumnV1,
    "vehicles": columns.VehicleColumnV1,
    "zones": columns.ZoneColumnV1,
}
_COLUMNS = {"v0": _V0, "v1": _V1}


class Form:
    """How an observation lies in the one array that the kernels fill. Get it from `form_of`."""

    def __init__(self, city: City, control: Control, vehicles: int) -> None:
        self._arguments = city, control, vehicles
        self.is_flat, self._has_mask, scenario = control.is_flat, control.shows_mask, city.scenario
        rows = {"queue": (QUEUE_SHOWN,), "vehicles": (vehicles,)}
        rows |= {"stations": (len(scenario.stations),), "zones": (len(scenario.zones),)}
        self.shapes: Shapes = {"action_mask": (control.actions,)} if control.shows_mask else {}
        for key, names in _COLUMNS.get(control.observation, {}).items():
            self.shapes[key] = (*rows.get(key, ()), len(names))
        self.shapes = self.shapes or {"shortlist": (columns.SHORTLIST_WIDTH,)}
        self.dtype = np.dtype([(key, FLOAT32, shape) for key, shape in self.shapes.items()])
        self.size = self.dtype.itemsize // FLOAT32.itemsize
        ends = np.cumsum([0, *map(math.prod, self.shapes.values())]).tolist()
        self._parts = list(zip(self.shapes.items(), ends, strict=False))

    def __reduce__(self) -> tuple[Any, ...]:
        return form_of, self._arguments

    def one(self, values: np.ndarray) -> Observation:
        if self.is_flat:
            return values
        row = np.ndarray((), self.dtype, values)
        # Written out, since a loop over the keys would add a twentieth to a step.
        observation = {
            "call": row["call"],
            "clock": row["clock"],
            "decision": row["decision"],
            "queue": row["queue"],
            "stations": row["stations"],
            "vehicles": row["vehicles"],
            "zones": row["zones"],
        }
        return {"action_mask": row["action_mask"]} | observation if self._has_mask else observation

    def many(self, values: np.ndarray, count: int) -> Observation:
        """Unless it is flat, each key's values lie together."""
        if self.is_flat:
            return values.reshape(count, self.size)
        return {
            key: np.ndarray((count, *shape), FLOAT32, values, first * count * FLOAT32.itemsize)
            for (key, shape), first in self._parts
        }

    def space(self) -> spaces.Space[Any]:
        low, high = self._bounds
        if self.is_flat:
            return spaces.Box(low, high)
        lows, highs = self.one(low), self.one(high)
        return spaces.Dict({key: spaces.Box(lows[key], highs[key]) for key in self.shapes})

    @cached_property
    def _bounds(self) -> np.ndarray:
        city, version = self._arguments[0], self._arguments[1].observation
        if version == "shortlist":
            return np.array([[-shortlist.MOST], [shortlist.MOST]], FLOAT32).repeat(self.size, 1)
        bounds = np.array([[0], [1]], FLOAT32).repeat(self.size, 1)
        for side, values in enumerate(bounds):
            row = np.ndarray((), self.dtype, values)
            for key, names in _COLUMNS[version].items():
                row[key] = [_bounds_of(city, version, column.name)[side] for column in names]
        return bounds


@lru_cache(maxsize=32)
def form_of(city: City, control: Control, vehicles: int) -> Form:
    return Form(city, control, vehicles)


def _bounds_of(city: City, version: str, name: str) -> tuple[float, float]:
    words = set(name.split("_"))
    if words & {"X", "Y"}:
        return -columns.MOST_RADII, columns.MOST_RADII
    if words & {"SIN", "COS"}:
        return -1, 1
    is_count = bool(words & {"MCTS", "BCTS", "VEHICLES", "RELEASED"})
    if version == "v1":
        is_amount = is_count or words & {"TIME", "DRIVE", "WAITING", "GAIN", "STAGE"}
        return 0, columns.MOST_UNITS if is_amount else 1
    if is_count:
        return 0, len(city.fleet)
    if "HOURS" in words:
        return 0, columns.MOST_HOURS
    if "WAITING" in words:
        return 0, MOST_WAITING
    if name == "CALLS_PER_HOUR":
        return 0, 61 * demand.peak_calls_per_minute(city.scenario) + 1
    return 0, {"STAGE": max(Stage), "TRIAGE": 3}.get(name, 1)
