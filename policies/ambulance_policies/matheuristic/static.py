"""The paper's baseline: the coverage model solved once, and every vehicle bound to its station."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ambulance_gym import Scenario, State, VehicleType
from ambulance_gym.engine.dispatcher import city_of
from ambulance_gym.scenario import demand
from ambulance_gym.scenario.checks import on_duty
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.travel import times
from ambulance_policies.matheuristic.coverage.kernels.counts import TOLERANCE
from ambulance_policies.matheuristic.coverage.optimum import Optimum
from ambulance_policies.matheuristic.parameters import StaticParameters, checked
from ambulance_policies.matheuristic.planner import Method, Planner
from ambulance_policies.policy import Policy
from ambulance_policies.rules.nearest_station import nearest
from ambulance_policies.workload import peak_fleet


class StaticDsm(Policy):
    """Dispatches by the default rule, and returns each vehicle to its station in `layout`.

    The vehicles that the optimum does not need are spread by demand. With `literal=True` they stay
    where HiGHS puts them in the model as printed. `alpha` and `theta` are as in `Matheuristic`.
    """

    def __init__(self, scenario: Scenario, **parameters: Any) -> None:
        super().__init__(scenario)
        settings = checked(StaticParameters, parameters)
        method: Method = "printed" if settings.literal else "exact"
        planner = Planner(scenario, method, settings.alpha, settings.theta)
        shares = demand.zone_shares(scenario)
        optimum = planner.optimum(peak_fleet(scenario), shares, _usual_traffic(scenario))
        counts = optimum.layout if settings.literal else _spread(scenario, optimum)
        homes, self._types = city_of(scenario).homes, city_of(scenario).fleet["type"]
        self.layout = _stations_for_vehicles(scenario, counts, homes)
        self._counts, self._capacity = counts, optimum.problem.capacity
        if not np.array_equal(self.layout, homes):
            self.control = (*self.control, "relocate")

    def locate(self, state: State) -> int:
        types, has_room = state.vehicles.type, state.has_room
        if np.array_equal(types, self._types):
            is_own = np.arange(len(has_room)) == self.layout[state.vehicle]
        else:  # a live fleet is not the layout's, so any vacant place of its type will do
            kind = types[state.vehicle]
            is_own = state.assigned[:, kind] < self._counts[kind]
        return nearest(state, has_room & is_own if (has_room & is_own).any() else has_room)

    def relocate(self, state: State) -> int | None:
        if not np.array_equal(state.vehicles.type, self._types):
            return None
        stations = state.vehicles.station
        astray = (stations >= 0) & (stations != self.layout)
        # A vehicle stays where it is if those who belong at its station have filled it.
        settled = np.bincount(stations[stations == self.layout], minlength=len(self._capacity))
        astray &= (settled < self._capacity)[self.layout]
        return int(astray.argmax()) if astray.any() else None


def _usual_traffic(scenario: Scenario) -> float:
    """The hourly factor on travel times that the average call meets."""
    calls = demand.calls_per_minute(scenario).sum(axis=1)
    factors = times.traffic(scenario)
    return round(float(np.average(factors, weights=calls if calls.any() else None)), 12)


def _shares_for(scenario: Scenario, kind: int) -> np.ndarray:
    """(zones,): the demand that a type is placed for: triage 1 for an MCT, all for a BCT."""
    shares = demand.zone_shares(scenario)
    return (
        shares * demand.relative_weights(scenario, (1, 0, 0)) if kind == VehicleType.MCT else shares
    )


def _spread(scenario: Scenario, optimum: Optimum) -> np.ndarray:
    """The vehicles that the optimum needs, and the others dealt out in proportion to demand."""
    problem, counts = optimum.problem, optimum.layout
    best = problem.value(counts)
    for kind, station in np.repeat(np.argwhere(counts), counts[counts > 0], axis=0)[::-1]:
        counts[kind, station] -= 1
        if problem.value(counts) < best - TOLERANCE:
            counts[kind, station] += 1
    minutes = times.station_to_zone_minutes(scenario)
    closest = np.where(problem.capacity[:, None] > 0, minutes, np.inf).argmin(axis=0)
    for kind, vehicles in enumerate(problem.fleet):
        catchment = np.bincount(closest, _shares_for(scenario, kind), len(minutes))
        for _ in range(vehicles - counts[kind].sum()):
            claims = catchment / (counts[: kind + 1].sum(axis=0) + 0.5)  # Sainte-Laguë's rule
            counts[kind, np.where(counts.sum(axis=0) < problem.capacity, claims, -1).argmax()] += 1
    return counts


def _stations_for_vehicles(scenario: Scenario, counts: np.ndarray, homes: np.ndarray) -> np.ndarray:
    """Longer shifts get the places that matter most, and within a shift the drives are least.

    Vehicles that are never on duty together share places. One that finds none keeps its home.
    """
    crews = defaultdict(list)
    for vehicle, ambulance in enumerate(scenario.ambulances):
        crews[VehicleType[ambulance.type], ambulance.shift].append(vehicle)
    places = [_by_importance(scenario, kind, row) for kind, row in enumerate(counts)]
    taken = [np.zeros((len(each), MINUTES_PER_DAY), dtype=bool) for each in places]
    between, layout = times.station_to_station_minutes(scenario), homes.copy()
    for kind, shift in sorted(crews, key=lambda crew: -on_duty(crew[1]).sum()):
        vehicles = np.array(crews[kind, shift])
        chosen = np.flatnonzero(~taken[kind][:, on_duty(shift)].any(axis=1))[: len(vehicles)]
        taken[kind][chosen] |= on_duty(shift)
        stations = places[kind][chosen]
        rows, columns = linear_sum_assignment(between[np.ix_(homes[vehicles], stations)])
        layout[vehicles[rows]] = stations[columns]
    return layout


def _by_importance(scenario: Scenario, kind: int, counts: np.ndarray) -> np.ndarray:
    """A station for each place. Each in turn shortens the mean drive to a call most."""
    minutes, shares = times.station_to_zone_minutes(scenario), _shares_for(scenario, kind)
    left, order = counts.copy(), []
    least = np.full(len(shares), np.inf)
    while len(stations := np.flatnonzero(left)):
        station = stations[(np.minimum(minutes[stations], least) @ shares).argmin()]
        least = np.minimum(least, minutes[station])
        left[station] -= 1
        order.append(station)
    return np.array(order, dtype=np.int64)
