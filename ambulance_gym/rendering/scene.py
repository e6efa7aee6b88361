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


class Scene(NamedTuple):
    minute: float
    preparedness: np.ndarray  # (zones,)
    stage: np.ndarray  # (vehicles,)
    position: np.ndarray  # (vehicles, 2)
    heading: np.ndarray  # (vehicles, 2)
    calls: np.ndarray  # (shown, 2): waiting calls, the most urgent first
    triage: np.ndarray  # (shown,)
    waiting: int  # shown or not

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
        km_of(city, vehicles.position),
        km_of(city, vehicles.heading),
        city.positions(queue)[:, :2],
        np.array([call.triage for call in queue], int),
        sum(state.waiting),
    )


def km_of(city: City, degrees: np.ndarray) -> np.ndarray:
    return np.asarray(sphere.positions_of(degrees) @ city.frame[:2].T)


def clock_text(scenario: Scenario, minute: float) -> str:
    """As "06:30", or "06:30, day 2" in an episode of more than a day."""
    since_midnight = int(start_minute_of_week(scenario) % MINUTES_PER_DAY + minute)
    day, of_day = divmod(since_midnight, MINUTES_PER_DAY)
    text = f"{of_day // 60:02}:{of_day % 60:02}"
    return f"{text}, day {day + 1}" if scenario.minutes > MINUTES_PER_DAY else text
