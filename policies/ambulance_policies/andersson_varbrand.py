"""`andersson-varbrand`: Andersson and Värbrand (2007), Decision support tools for ambulance
dispatch and relocation. Every decision looks after the zone whose preparedness index is lowest.

Their relocation model asks for the shortest moves that lift every zone to a level, and they solve
it by a tree search around the worst zone. Here the search follows one branch.
"""

from typing import ClassVar

import numpy as np

from ambulance_gym import Scenario, State
from ambulance_gym.engine.dispatcher import city_of
from ambulance_gym.errors import whole_number
from ambulance_gym.scenario import demand
from ambulance_gym.travel import times
from ambulance_policies import andersson_index
from ambulance_policies.parameters import Range, number
from ambulance_policies.policy import Policy
from ambulance_policies.rules.nearest_station import nearest, stations_of_free

# How many of the stations nearest the worst zone are tried, and how many vehicles for them.
BRANCHES = 4


class AnderssonVarbrand(Policy):
    """`level` is the least index wanted, as a share of the worst zone's with the whole fleet at
    home and average demand. At most `moves` vehicles are relocated at once, and `reach` multiplies
    the time within which a vehicle may be chosen for triage 2 or 3.
    """

    control = ("dispatch", "locate", "relocate")
    search_space: ClassVar[dict[str, Range]] = {
        "level": Range(0.02, 1.5, log=True),
        "moves": Range(0, 3),
        "reach": Range(0.2, 1.5),
    }

    def __init__(
        self, scenario: Scenario, level: float = 0.3, moves: int = 2, reach: float = 1.0
    ) -> None:
        super().__init__(scenario)
        self._minutes = times.minutes(scenario, scenario.stations, scenario.zones, siren=True)
        self._traffic = times.traffic(scenario)
        self._moves = whole_number("moves", moves, least=0)
        self._limit_minutes = number("reach", reach) * scenario.standards.r2_minutes
        homes = self._minutes[city_of(scenario).homes]
        usual = andersson_index.index(homes, demand.calls_per_minute(scenario).mean(axis=0)).min()
        self._level = number("level", level) * usual if usual < np.inf else 0.0
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        self._plan: dict[int, int] = {}

    def dispatch(self, state: State) -> int:
        """Triage 1 gets the closest. Otherwise, of those in time, the one that is missed least."""
        call, free = state.call, np.flatnonzero(state.vehicles.free)
        drives = state.minutes_to_call()[free]
        in_time = np.flatnonzero(drives <= self._limit_minutes)
        if call is None or call.triage == 1 or len(in_time) < 2:
            return state.default_action()
        stations = stations_of_free(state)[free]
        left = andersson_index.index_without_each(
            self._from(state, stations), state.calls_per_minute
        )
        return int(free[max(in_time, key=lambda each: (left[each].min(), -drives[each]))])

    def locate(self, state: State) -> int:
        """The nearest station that keeps the level, or else the one that comes closest to it."""
        planned = self._plan.pop(state.vehicle, None) if state.vehicle is not None else None
        if planned is not None and state.has_room[planned]:
            return planned
        stations = state.vehicles.station
        others = self._from(state, stations[stations >= 0])
        worst = self._worst_with_each(state, others, np.arange(len(self._minutes)))
        worst[~state.has_room] = -np.inf
        return nearest(state, worst >= min(self._level, worst.max()))

    def relocate(self, state: State) -> int | None:
        if not state.released:
            self._plan = self._moves_that_restore_level(state)
        stations = state.vehicles.station
        return next((vehicle for vehicle in self._plan if stations[vehicle] >= 0), None)

    def _moves_that_restore_level(self, state: State) -> dict[int, int]:
        vehicles = np.flatnonzero(state.vehicles.station >= 0)
        stations, has_room = state.vehicles.station[vehicles], state.has_room.copy()
        plan: dict[int, int] = {}
        for _ in range(min(self._moves, state.max_moves, len(vehicles))):
            minutes = self._from(state, stations)
            index = andersson_index.index(minutes, state.calls_per_minute)
            if index.min() >= self._level or not has_room.any():
                break
            zone = index.argmin()
            targets = np.flatnonzero(has_room)[self._minutes[has_room, zone].argsort()[:BRANCHES]]
            movers = [each for each in minutes[:, zone].argsort() if vehicles[each] not in plan]
            options = []
            for mover in movers[:BRANCHES]:
                worst = self._worst_with_each(state, np.delete(minutes, mover, axis=0), targets)
                shortfalls = np.maximum(self._level - worst, 0)
                drives = state.minutes_to_stations(vehicles[mover])[targets]
                options += [
                    (*each, mover) for each in zip(shortfalls, drives, targets, strict=True)
                ]
            shortfall, _, target, mover = min(options)
            if shortfall >= self._level - index.min():
                break
            plan[int(vehicles[mover])] = stations[mover] = int(target)
            if not shortfall:
                return plan
            has_room[target] = False
        return {}

    def _from(self, state: State, stations: np.ndarray) -> np.ndarray:
        """(stations, zones): the drive with siren in this hour."""
        return np.asarray(self._minutes[stations] * self._traffic[state.hour])

    def _worst_with_each(self, state: State, others: np.ndarray, places: np.ndarray) -> np.ndarray:
        """(places,): the lowest index, with one more vehicle at that station."""
        added, rates = self._from(state, places), state.calls_per_minute
        return np.asarray(andersson_index.index_with_each(others, added, rates).min(axis=1))
