"""`compliance-table`: where k free vehicles should stand, for each k.

The table is nested, as in Sudtachat, Mayorga and McLay (2016): the stations for k vehicles are
among those for k + 1, so one move restores compliance after a dispatch. Ours is built greedily.
"""

from typing import ClassVar

import numpy as np

from ambulance_gym import Scenario, State, VehicleType
from ambulance_gym.engine.dispatcher import city_of, within_standards
from ambulance_gym.travel import times
from ambulance_policies import workload
from ambulance_policies.parameters import Range, number
from ambulance_policies.policy import Policy
from ambulance_policies.rules.expected_coverage import SEARCH_SPACE, ExpectedCoverage
from ambulance_policies.rules.nearest_station import nearest


class ComplianceTable(Policy):
    """With k vehicles of a type free, keeps them at the first k stations of `table[type]`.

    A vehicle that already has a station is moved only if the drive takes at most `move_minutes`.
    """

    control = ("dispatch", "locate", "relocate")
    search_space: ClassVar[dict[str, Range]] = {"move_minutes": Range(0.0, 40.0), **SEARCH_SPACE}

    def __init__(
        self,
        scenario: Scenario,
        move_minutes: float = 20.0,
        busy: float | None = None,
        reach: float = 1.0,
        doctor_share: float = 0.5,
    ) -> None:
        super().__init__(scenario)
        self._move_minutes = number("move_minutes", move_minutes)
        self.table = nested_table(scenario, ExpectedCoverage(scenario, busy, reach, doctor_share))

    def locate(self, state: State) -> int:
        shortfall = self._shortfall(state, int(state.vehicles.type[state.vehicle]))
        vacant = (shortfall > 0) & state.has_room
        return nearest(state, vacant if vacant.any() else state.has_room)

    def relocate(self, state: State) -> int | None:
        if state.released:
            return None
        stations, types = state.vehicles.station, state.vehicles.type
        moves = []
        for vehicle_type in VehicleType:
            shortfall = self._shortfall(state, vehicle_type)
            vacant = ((shortfall > 0) & state.has_room).nonzero()[0]
            if len(vacant):
                spare = (types == vehicle_type) & (stations >= 0) & (shortfall[stations] < 0)
                for vehicle in spare.nonzero()[0].tolist():
                    moves.append((state.minutes_to_stations(vehicle)[vacant].min(), vehicle))
        minutes, vehicle = min(moves, default=(np.inf, None))
        return vehicle if minutes <= self._move_minutes else None

    def _shortfall(self, state: State, vehicle_type: int) -> np.ndarray:
        """(stations,): the table's vehicles of this type, less those assigned."""
        vehicles, assigned = state.vehicles, state.assigned[:, vehicle_type]
        free = np.count_nonzero(vehicles.type[vehicles.free] == vehicle_type)
        wanted = np.bincount(self.table[vehicle_type][:free], minlength=len(assigned))
        return np.asarray(wanted - assigned)


def nested_table(scenario: Scenario, coverage: ExpectedCoverage) -> list[np.ndarray]:
    """For each type, stations in order: each adds the most expected coverage to those before."""
    periods = workload.periods(scenario)
    calls = np.sum([period.calls for period in periods], axis=0)
    traffic = np.average(
        [period.traffic for period in periods],
        weights=[period.calls.sum() for period in periods] if calls.any() else None,
    )
    minutes = np.ascontiguousarray(times.station_to_zone_minutes(scenario, siren=True).T * traffic)
    types, capacities = city_of(scenario).fleet["type"], workload.capacities(scenario)
    counts = [max(sum(types[each.on_duty] == kind) for each in periods) for kind in VehicleType]
    # The types take turns in proportion to their numbers, as they would among the free vehicles.
    turns = sorted(((k + 0.5) / n, kind) for kind, n in enumerate(counts) for k in range(n))
    assigned = np.zeros((len(capacities), len(VehicleType)), dtype=np.int64)
    table: list[list[int]] = [[] for _ in VehicleType]
    for _, kind in turns[: capacities.sum()]:
        gains = within_standards.gains(
            minutes, coverage.limits, coverage.worth, calls * coverage.relative_need, assigned, kind
        )
        station = int(np.where(assigned.sum(axis=1) < capacities, gains, -np.inf).argmax())
        assigned[station, kind] += 1
        table[kind].append(station)
    return [np.array(stations, dtype=np.int64) for stations in table]
