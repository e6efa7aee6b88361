"""A city under one control. The environments, a journal and a live event all play through this."""

from typing import Any

import numpy as np

from ambulance_gym.control import Control
from ambulance_gym.engine import episodes, stepping
from ambulance_gym.engine.estimates.atlas import atlas_of
from ambulance_gym.engine.estimates.tables import new_outlook
from ambulance_gym.engine.layout import City
from ambulance_gym.engine.records import open_hidden
from ambulance_gym.errors import unknown
from ambulance_gym.options import Options

# The top two bits of an episode's key say which split it is of, so no seed can cross them.
SPLITS = {"train": -(2**63), "validation": -(2**62), "test": 0}


def draw_key(generator: np.random.Generator, split: str = "test") -> int:
    """The number from which the engine draws a whole episode."""
    key = int(generator.integers(2**63))
    return key if split == "test" else SPLITS[split] + key // 2


def checked_split(split: str) -> str:
    if not isinstance(split, str) or split not in SPLITS:
        raise unknown("split", split, SPLITS)
    return split


class Simulator:
    """It has a working space, so a thread needs one of its own."""

    def __init__(self, city: City, control: Control, fleet: np.ndarray | None = None) -> None:
        self.city, self.control = city, control
        self._fleet = city.fleet if fleet is None else fleet
        estimates = control.observation != "v0"
        self.atlas = atlas_of(city) if estimates else None
        self.outlook: Any = new_outlook(city, len(self._fleet)) if estimates else None

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulator, (self.city, self.control)

    def new_present(self, **switches: Any) -> np.ndarray:
        table = self.control.table(self.city.scenario)
        for name, value in switches.items():
            table[name] = value
        return self.city.new_present(table, self._fleet, self.control.observation)

    def start(self, present: np.ndarray, future: np.ndarray, key: int, options: Options) -> None:
        homes, calls = options
        if calls is not None:
            open_hidden(future).calls[: len(calls)] = calls
        recorded = episodes.DRAWN if calls is None else len(calls)
        episodes.start(self.city.block, present, future, key, homes, recorded)
        self.estimate(present)

    def act(self, present: np.ndarray, future: np.ndarray, action: int) -> None:
        stepping.act(self.city.block, present, future, action)
        self.estimate(present)

    def estimate(self, present: np.ndarray) -> None:
        if self.atlas is not None:
            stepping.estimate(self.city.block, present, self.atlas, self.outlook)
