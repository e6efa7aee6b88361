"""`mexclp`: Daskin (1983), A maximum expected covering location model.

Each vehicle gets one station for good. With shifts, the objective adds up the expected coverage of
every crew, weighed by the calls that it meets.
"""

from collections import Counter
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from ambulance_gym import InputError, Scenario, State, VehicleType
from ambulance_gym.engine.dispatcher import city_of, within_standards
from ambulance_gym.scenario import demand
from ambulance_gym.travel import times
from ambulance_policies import workload
from ambulance_policies.parameters import Range
from ambulance_policies.policy import Policy
from ambulance_policies.rules.expected_coverage import SEARCH_SPACE, ExpectedCoverage
from ambulance_policies.rules.nearest_station import nearest

# A covering vehicle that adds less than this share of what the first adds is left out.
NEGLIGIBLE = 1e-4
RELATIVE_GAP = 1e-4
# A large fleet covers everything many times over, and the solver would leave the spare vehicles
# anywhere. So keeping the whole fleet at home is worth this share of all the calls.
STAYING_SHARE = 1e-3


class Mexclp(Policy):
    """Keeps each vehicle at its station in `layout`, and moves it there at the first chance."""

    control = ("dispatch", "locate", "relocate")
    search_space: ClassVar[dict[str, Range]] = SEARCH_SPACE

    def __init__(
        self,
        scenario: Scenario,
        busy: float | None = None,
        reach: float = 1.0,
        doctor_share: float = 0.5,
    ) -> None:
        super().__init__(scenario)
        coverage = ExpectedCoverage(scenario, busy, reach, doctor_share)
        self.layout = best_layout(scenario, *coverage.parameters).copy()
        self._types = city_of(scenario).fleet["type"].tolist()

    def locate(self, state: State) -> int:
        station = int(self._layout_for(state)[state.vehicle])
        return station if state.has_room[station] else nearest(state, state.has_room)

    def relocate(self, state: State) -> int | None:
        stations, layout = state.vehicles.station, self._layout_for(state)
        astray = ((stations >= 0) & (stations != layout)).nonzero()[0]
        if len(astray) > state.max_moves - state.released:  # so a full station may stay full
            astray = astray[state.has_room[layout[astray]]]
        return int(astray[0]) if len(astray) else None

    def _layout_for(self, state: State) -> np.ndarray:
        if state.vehicles.type.tolist() != self._types:  # as a live fleet may be
            raise InputError(
                f"mexclp needs the scenario's {len(self.layout)} vehicles, in its order; "
                "use dmexclp for another fleet"
            )
        return self.layout


@lru_cache(maxsize=8)  # tuning builds the same policy for each task
def best_layout(scenario: Scenario, busy: float, reach: float, doctor_share: float) -> np.ndarray:
    """(vehicles,): stations. Of vehicles that are alike, each gets the one nearest its home."""
    from scipy.optimize import linear_sum_assignment

    coverage = ExpectedCoverage(scenario, busy, reach, doctor_share)
    groups: dict[object, list[int]] = {}
    for vehicle, ambulance in enumerate(scenario.ambulances):
        groups.setdefault((ambulance.type, ambulance.shift), []).append(vehicle)
    members = list(groups.values())
    origins = [scenario.stations[home] for home in city_of(scenario).homes]
    minutes = times.minutes(scenario, origins, scenario.stations, siren=False)
    layout = np.zeros(len(scenario.ambulances), dtype=np.int64)
    for vehicles, counts in zip(members, _solve(_model(scenario, coverage, members)), strict=True):
        places = np.repeat(np.arange(len(counts)), counts)
        layout[vehicles] = places[linear_sum_assignment(minutes[vehicles][:, places])[1]]
    return layout


def _model(scenario: Scenario, coverage: ExpectedCoverage, groups: list[list[int]]) -> Any:
    import pyomo.environ as pyo

    minutes = times.station_to_zone_minutes(scenario, siren=True)
    types = city_of(scenario).fleet["type"]
    model = pyo.ConcreteModel()
    model.groups, model.stations = (
        pyo.RangeSet(0, len(groups) - 1),
        pyo.RangeSet(0, len(minutes) - 1),
    )
    model.placed = pyo.Var(model.groups, model.stations, within=pyo.NonNegativeIntegers)
    # Daskin's y: whether a k-th vehicle covers. Worth falls with k, so they need not be integers.
    model.covered = pyo.VarList(bounds=(0, 1))
    model.stays = pyo.VarList(within=pyo.NonNegativeReals)
    model.rules, worth = pyo.ConstraintList(), []
    for group, vehicles in enumerate(groups):
        model.rules.add(sum(model.placed[group, :]) == len(vehicles))
    for period in workload.periods(scenario):
        crew = [group for group, vehicles in enumerate(groups) if period.on_duty[vehicles[0]]]
        for station, capacity in enumerate(workload.capacities(scenario).tolist()):
            if capacity < period.on_duty.sum():
                model.rules.add(sum(model.placed[group, station] for group in crew) <= capacity)
        for need, limit in enumerate(coverage.limits):
            able = [
                g
                for g in crew
                if need != within_standards.DOCTOR or types[groups[g][0]] == VehicleType.MCT
            ]
            steps = coverage.worth[need, : sum(len(groups[group]) for group in able)]
            steps = steps[steps > NEGLIGIBLE * coverage.worth[need, 0]].tolist()
            for zone in np.flatnonzero(period.calls) if steps else ():
                near = np.flatnonzero(minutes[:, zone] * period.traffic <= limit).tolist()
                covered = [model.covered.add() for _ in steps]
                covering = sum(model.placed[group, station] for group in able for station in near)
                model.rules.add(sum(covered) <= covering)
                calls = float(period.calls[zone] * coverage.relative_need[need, zone])
                worth += [calls * step * each for step, each in zip(steps, covered, strict=True)]
    all_calls = demand.expected_calls(scenario) * float(coverage.worth.sum()) or 1.0
    stays = _vehicles_at_home(model, scenario, groups) * STAYING_SHARE * all_calls / len(types)
    model.objective = pyo.Objective(expr=sum(worth) + stays, sense=pyo.maximize)
    return model


def _vehicles_at_home(model: Any, scenario: Scenario, groups: list[list[int]]) -> Any:
    homes, staying = city_of(scenario).homes, []
    for group, vehicles in enumerate(groups):
        for home, count in Counter(homes[vehicles].tolist()).items():
            staying.append(model.stays.add())
            staying[-1].setub(count)
            model.rules.add(staying[-1] <= model.placed[group, home])
    return sum(staying)


def _solve(model: Any) -> np.ndarray:
    """(groups, stations): how many vehicles stand there."""
    from ambulance_policies.highs import optimise

    if not optimise(model, mip_rel_gap=RELATIVE_GAP):
        raise InputError("no fixed layout fits the stations' capacities at every hour")
    counts = [[round(each.value) for each in model.placed[group, :]] for group in model.groups]
    return np.array(counts)
