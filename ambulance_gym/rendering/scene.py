"""What there is to see at one moment. Places are km east and north of the city's centre."""

from typing import NamedTuple

import numpy as np

from ambulance_gym.engine.layout import City, city_of
from ambulance_gym.engine.records import Stage
from ambulance_gym.scenario import sphere
from ambulance_gym.scenario.demand import start_minute_of_week
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.state import State
from ambulance_gym.travel import paths


class Scene(NamedTuple):
    minute: float
    preparedness: np.ndarray  # (zones,)
    stage: np.ndarray  # (vehicles,)
    ahead: list[np.ndarray]  # each vehicle's (corners, 2), from where it is to where it is going
    calls: np.ndarray  # (shown, 2): waiting calls, the most urgent first
    triage: np.ndarray  # (shown,)
    waiting: int  # shown or not

    @property
    def position(self) -> np.ndarray:
        """(vehicles, 2)"""
        return np.array([corners[0] for corners in self.ahead])

    def counts(self) -> str:
        free = int((self.stage <= Stage.UNPLACED).sum())
        busy = int((self.stage >= Stage.PRE_DISPATCH).sum())
        return f"{free:,} free · {busy:,} busy · {self.waiting:,} waiting"


def scene_of(state: State) -> Scene:
    city, vehicles, queue = city_of(state.scenario), state.vehicles, state.queue
    return Scene(
        state.minute,
        state.preparedness,
        vehicles.stage,
        ahead_of(city, vehicles._rows, vehicles.stage_minutes),
        city.positions(queue)[:, :2],
        np.array([call.triage for call in queue], int),
        sum(state.waiting),
    )


def ahead_of(city: City, rows: np.ndarray, elapsed_minutes: np.ndarray) -> list[np.ndarray]:
    traced = paths.traced(city.scenario, city.ways, rows, elapsed_minutes)
    return [path[:, paths.ON_MAP] for path in traced]


def km_of(city: City, degrees: np.ndarray) -> np.ndarray:
    return np.asarray(sphere.positions_of(degrees) @ city.frame[:2].T)


def clock_text(scenario: Scenario, minute: float) -> str:
    """As "06:30", or "06:30, day 2" in an episode of more than a day."""
    since_midnight = int(start_minute_of_week(scenario) % MINUTES_PER_DAY + minute)
    day, of_day = divmod(since_midnight, MINUTES_PER_DAY)
    text = f"{of_day // 60:02}:{of_day % 60:02}"
    return f"{text}, day {day + 1}" if scenario.minutes > MINUTES_PER_DAY else text
