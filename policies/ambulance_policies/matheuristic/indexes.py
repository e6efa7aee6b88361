"""The preparedness index that steers the three procedures: the paper's, or its forerunner."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from ambulance_gym import Scenario, State
from ambulance_gym.engine.dispatcher import city_of
from ambulance_gym.travel import times
from ambulance_policies import andersson_index

IndexName = Literal["queueing", "andersson-sum", "andersson-min"]
# Equation 1 has no natural zero. A zone is unprepared below this share of the index that the worst
# zone has with the whole fleet at home.
ANDERSSON_FLOOR = 0.5


class QueueingIndex:
    """Equations 2 and 3, which the engine keeps up to date."""

    def reset(self) -> None:
        pass

    def gain(self, state: State, vehicle_type: int) -> np.ndarray:
        """(stations,): what one more vehicle there would add."""
        return state.preparedness_gain(vehicle_type)

    def loss(self, state: State) -> np.ndarray:
        """(vehicles,): what sending that vehicle would take away."""
        return state.preparedness_loss()

    def unprepared(self, state: State) -> np.ndarray:
        return np.asarray(state.preparedness == 0)

    def previously_unprepared(self, state: State) -> np.ndarray:
        return np.asarray(state.previous_preparedness == 0)

    def note_orders(self, state: State, orders: dict[int, int]) -> None:
        """Told the last orders of each event, as {vehicle: station}."""


class AnderssonIndex(QueueingIndex):
    """Equation 1, of which the procedures raise the zones' sum or their minimum."""

    def __init__(self, scenario: Scenario, total: Callable[..., np.ndarray]) -> None:
        self._minutes = times.minutes(scenario, scenario.stations, scenario.zones, siren=False)
        self._total = total
        self._traffic = times.traffic(scenario)
        self._homes = city_of(scenario).homes
        self.reset()

    def reset(self) -> None:
        self._was_unprepared = np.zeros(self._minutes.shape[1], dtype=bool)

    def gain(self, state: State, vehicle_type: int) -> np.ndarray:
        minutes, weights = self._inputs(state)
        stations = state.vehicles.station
        after = andersson_index.index_with_each(minutes[stations[stations >= 0]], minutes, weights)
        return self._of_city(after)

    def loss(self, state: State) -> np.ndarray:
        minutes, weights = self._inputs(state)
        stations = state.vehicles.station
        placed = minutes[stations[stations >= 0]]
        before = self._of_city(andersson_index.index(placed, weights))
        after = self._of_city(andersson_index.index_without_each(placed, weights))
        losses = np.zeros(len(stations))
        losses[stations >= 0] = before - after
        return losses

    def unprepared(self, state: State) -> np.ndarray:
        return self._below_floor(state, state.vehicles.station)

    def previously_unprepared(self, state: State) -> np.ndarray:
        return self._was_unprepared

    def note_orders(self, state: State, orders: dict[int, int]) -> None:
        stations = state.vehicles.station.copy()
        stations[list(orders)] = list(orders.values())
        self._was_unprepared = self._below_floor(state, stations)

    def _below_floor(self, state: State, stations: np.ndarray) -> np.ndarray:
        minutes, weights = self._inputs(state)
        floor = ANDERSSON_FLOOR * andersson_index.index(minutes[self._homes], weights).min()
        return np.asarray(andersson_index.index(minutes[stations[stations >= 0]], weights) < floor)

    def _inputs(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        rates = state.calls_per_minute
        return self._minutes * self._traffic[state.hour], rates / (rates.mean() or 1)

    def _of_city(self, index: np.ndarray) -> np.ndarray:
        """Over the zones that have demand; 0 if none has."""
        has_demand = np.isfinite(index).all(axis=tuple(range(index.ndim - 1)))
        if not has_demand.any():
            return np.zeros(index.shape[:-1])
        return self._total(index[..., has_demand], axis=-1)


def make_index(name: IndexName, scenario: Scenario) -> QueueingIndex:
    if name == "queueing":
        return QueueingIndex()
    return AnderssonIndex(scenario, np.sum if name == "andersson-sum" else np.min)
