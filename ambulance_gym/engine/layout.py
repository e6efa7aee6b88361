"""Turns a scenario into the engine's blocks."""

import math
from collections.abc import Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import Any

import numpy as np

from ambulance_gym.compiling.blocks import frozen, grid, new_block, packed, table
from ambulance_gym.engine import columns, records
from ambulance_gym.engine.agenda import NODES_PER_VEHICLE
from ambulance_gym.engine.records import (
    CityTable,
    Distribution,
    FutureTable,
    PresentTable,
    VehicleType,
)
from ambulance_gym.engine.workload import mean_busy_minutes
from ambulance_gym.scenario import demand, durations, geography, sphere
from ambulance_gym.scenario.fields import MINUTES_PER_DAY, minute_of_day
from ambulance_gym.scenario.schema import Scenario, parse_scenario
from ambulance_gym.scenario.sections import Ambulance
from ambulance_gym.travel import times
from ambulance_gym.travel.tables import PIECE, ROUTE, TRAFFIC

NO_LIMIT = 2**30


class City:
    """What every environment of one scenario shares, and so read-only. Get it from `city_of`."""

    def __init__(self, scenario: Scenario) -> None:
        # Pydantic's own copying skips validation, and kernels trust their input.
        parse_scenario(scenario.model_dump(warnings=False))
        self.scenario = scenario
        self.frame = frozen(sphere.map_frame(*geography.centre(scenario)))
        ways, self._kept = times.ways_with_destinations(scenario, self.frame)
        self.ways = frozen(ways)
        ids = {station.id: index for index, station in enumerate(scenario.stations)}
        self.station_index = MappingProxyType(ids)
        self.homes = frozen(np.array([ids[each.station] for each in scenario.ambulances]))
        self.fleet = frozen(fleet_table(scenario.ambulances))
        expected = demand.expected_calls(scenario)
        # A Poisson count passes this less than once in 10^20 episodes.
        self.most_calls = math.ceil(expected + 10 * math.sqrt(expected) + 40)
        self.block = frozen(self._packed())

    def __reduce__(self) -> tuple[Any, ...]:
        return city_of, (self.scenario,)

    def __deepcopy__(self, memo: dict[int, Any]) -> "City":
        memo[id(self.scenario)] = self.scenario
        return self

    @property
    def rules(self) -> records.Record:
        return table(self.block, CityTable.RULES, records.RULES)[0]

    @property
    def centres(self) -> np.ndarray:
        return table(self.block, CityTable.CENTRES, records.CENTRE)

    def positions(self, places: Sequence[geography.Located]) -> np.ndarray:
        return times.positions(self.ways, places)

    def degrees(self, positions: np.ndarray) -> np.ndarray:
        """(..., 2): the latitudes and longitudes of positions on this city's map."""
        return sphere.degrees_of(positions[..., :3] @ self.frame)

    def new_present(self, control: np.ndarray, fleet: np.ndarray, observation: str) -> np.ndarray:
        stations = np.zeros(len(self.scenario.stations), records.STATION)
        stations["room"] = [
            NO_LIMIT if station.capacity is None else station.capacity
            for station in self.scenario.stations
        ]
        zones, is_v1 = len(self.scenario.zones), observation == "v1"
        most_places = max(len(fleet), len(stations), len(self.scenario.hospitals))
        vehicle_width = len(columns.VehicleColumnV1 if is_v1 else columns.VehicleColumn)
        station_width = len(columns.StationColumnV1 if is_v1 else columns.StationColumn)
        tables = {
            PresentTable.CONTROL: control,
            PresentTable.CLOCK: np.zeros(1, records.CLOCK),
            PresentTable.TRAFFIC: np.zeros(1, TRAFFIC),
            PresentTable.TOTALS: np.zeros(1, records.TOTALS),
            PresentTable.VEHICLES: fleet,
            PresentTable.STATIONS: stations,
            PresentTable.ZONES: np.zeros(zones, records.ZONE),
            PresentTable.WAITING: np.zeros(records.QUEUE_SHOWN, records.WAITING),
            PresentTable.OFFERED: np.zeros(1, records.WAITING),
            PresentTable.UNPLACED: np.zeros(len(fleet), records.INDEX),
            PresentTable.VEHICLE_BOARD: np.zeros((len(fleet), vehicle_width), records.FLOAT32),
            PresentTable.STATION_BOARD: np.zeros((len(stations), station_width), records.FLOAT32),
            PresentTable.ZONE_BOARD: np.zeros(zones, records.ZONE_ROW),
            PresentTable.SLOTS: np.zeros(columns.SLOTS, records.SLOT),
            PresentTable.SHORTLIST_BOARD: np.zeros(columns.SHORTLIST_WIDTH, records.FLOAT32),
            PresentTable.DRIVING: np.zeros(len(fleet), records.INDEX),
            PresentTable.SCRATCH: np.zeros(most_places, records.FLOAT),
        }
        return packed(tables)

    def new_future(
        self, vehicles: int, calls: int, journal_rows: int = 0, is_live: bool = False
    ) -> np.ndarray:
        tables = {
            FutureTable.LEDGER: (records.LEDGER, 1, 1),
            FutureTable.AGENDA: (records.TIMER, NODES_PER_VEHICLE * vehicles, 1),
            FutureTable.TRIED: (records.FLAG, vehicles * len(self.scenario.hospitals), 1),
            FutureTable.CALLS: (records.CALL, calls, 1),
            FutureTable.QUEUE: (records.INDEX, 3 * calls, 1),
            FutureTable.ROUTES: (ROUTE, vehicles, 1),
            FutureTable.PIECES: (PIECE, vehicles, times.most_pieces(self.scenario)),
            FutureTable.SPARE: (records.CALL, 1, 1),
            FutureTable.REPORTED: (records.FLOAT, calls * is_live, vehicles),
            FutureTable.JOURNAL: (records.JOURNAL, journal_rows, 1),
        }
        return new_block(tables)

    def _places(
        self, places: times.Places, rows: Sequence[int] = (), dtype: Any = records.PLACE
    ) -> np.ndarray:
        """`rows` says how many rows of another table each place owns."""
        found = np.zeros(len(places), dtype)
        found["at"] = self.positions(places)
        if len(rows):
            found["end"] = np.cumsum(rows)
            found["first"] = found["end"] - rows
        return found

    def _packed(self) -> np.ndarray:
        scenario = self.scenario
        rules = _rules(scenario)
        reach = _reach(scenario)
        cells = _cells(scenario)
        sites = self._places(scenario.stations, [len(rows) for rows in reach])
        centres = self._places(scenario.zones, [len(rows) for rows in cells], records.CENTRE)
        _set_mixes(centres, scenario)
        hospitals = self._places(scenario.hospitals, dtype=records.HOSPITAL)
        sites["column"], hospitals["column"] = (
            np.arange(len(sites)),
            np.arange(len(hospitals)) + len(sites),
        )
        has_own = np.array([bool(each.handover) for each in scenario.hospitals], bool)
        own_rows = len(records.Task) + np.cumsum(has_own) - 1
        hospitals["handover"] = np.where(has_own, own_rows, records.HANDOVER)
        all_cells = np.concatenate(cells).view(records.CELL)
        cell_degrees = np.column_stack([all_cells["lat"], all_cells["lon"]])
        cell_positions = sphere.positions_of(cell_degrees) @ self.frame.T
        placed = (sites["at"], centres["at"], hospitals["at"], cell_positions)
        everywhere = np.concatenate([positions[:, :2] for positions in placed])
        half_cell_km = math.radians(scenario.calls.cell_degrees) * sphere.RADIUS_KM / 2
        rules["map_radius_km"] = max(np.abs(everywhere).max() + half_cell_km, 1.0)
        rules["radii_per_km"] = 1 / rules["map_radius_km"]
        duration_rows, samples = _durations(scenario)
        tables = {
            CityTable.RULES: rules,
            CityTable.WAYS: self.ways,
            CityTable.SITES: sites,
            CityTable.CENTRES: centres,
            CityTable.HOSPITALS: hospitals,
            CityTable.REACH: np.concatenate(reach).view(records.REACH),
            CityTable.ZONE_HOURS: _zone_hours(scenario),
            CityTable.CELLS: all_cells,
            CityTable.DURATIONS: duration_rows,
            CityTable.SAMPLES: samples,
        }
        return packed(tables)


@lru_cache(maxsize=8)
def city_of(scenario: Scenario) -> City:
    return City(scenario)


def fleet_table(ambulances: Sequence[Ambulance]) -> np.ndarray:
    fleet = np.zeros(len(ambulances), records.VEHICLE)
    for vehicle, ambulance in zip(fleet, ambulances, strict=True):
        vehicle.type = VehicleType[ambulance.type]
        if ambulance.shift:
            start, end = map(minute_of_day, ambulance.shift)
            vehicle.shift_start_of_day = start
            vehicle.shift_minutes = (end - start) % MINUTES_PER_DAY
    return fleet


def copy_tables(source: np.ndarray, target: np.ndarray) -> None:
    """Copies one future into another that has more room for calls."""
    dtypes = (records.LEDGER, records.TIMER, records.FLAG, records.CALL, records.INDEX)
    for index, dtype in zip(FutureTable, (*dtypes, ROUTE, PIECE), strict=False):  # no others last
        rows = grid(source, index, dtype)
        grid(target, index, dtype)[: len(rows)] = rows


def _cumulative(weights: np.ndarray) -> np.ndarray:
    """Along the last axis. It ends on exactly 1, so that a weight of 0 is never drawn."""
    sums = np.cumsum(weights, axis=-1)
    return np.asarray(sums / np.where(sums[..., -1:] > 0, sums[..., -1:], 1))


def _rules(scenario: Scenario) -> np.ndarray:
    mix, cost = demand.triage_mix(scenario), scenario.cost
    values = {
        "start_minute_of_week": demand.start_minute_of_week(scenario),
        "horizon_minutes": scenario.minutes,
        "warm_up_minutes": scenario.warm_up_minutes,
        "r1_minutes": scenario.standards.r1_minutes,
        "r2_minutes": scenario.standards.r2_minutes,
        "late_minutes": scenario.standards.late_by_triage,
        "calls_per_minute": demand.calls_per_minute(scenario).sum(axis=1),
        "weekday_factor": demand.weekday_factor(scenario),
        "transport_share": scenario.service.transport_share,
        "hospital_accepts": scenario.service.hospital_accepts,
        "triage_weights": cost.triage_weights,
        "urgent_share": mix[0] * cost.triage_weights[0] / (mix @ cost.triage_weights or 1),
        "coverage_unit": scenario.calls.per_day / 24 / len(scenario.ambulances) or 1,
        "bct_for_triage_1_minutes": cost.bct_for_triage_1_minutes,
        "lost_minutes": cost.lost_minutes,
        "cost_per_km": cost.per_km,
        "cost_per_release": cost.per_release,
        "has_queue": scenario.calls.queue,
        "counts_from_ring": scenario.standards.clock == "call",
        "siren_to_call": scenario.travel.siren_to_call,
        "siren_to_hospital": scenario.travel.siren_to_hospital,
        "hospital_factor": scenario.travel.hospital_factor,
        "diverts": [triage in scenario.calls.divert_for for triage in (1, 2, 3)],
    }
    rules = np.zeros(1, records.RULES)
    for name, value in values.items():
        rules[name] = value
    return rules


def _set_mixes(centres: np.ndarray, scenario: Scenario) -> None:
    mixes = demand.zone_triage_mix(scenario)
    # Equations 2 and 3: the mix weighs each level's own rate, which is mix times the zone's.
    load_minutes = mixes**2 * mean_busy_minutes(scenario)
    centres["triage_cumulative"] = _cumulative(mixes)
    centres["urgent_load_minutes"] = load_minutes[:, 0]
    centres["routine_load_minutes"] = load_minutes[:, 1:].sum(axis=1)
    centres["weight"] = demand.relative_weights(scenario, scenario.cost.triage_weights)
    centres["urgency"] = demand.relative_weights(scenario, (1, 0, 0))


def _reach(scenario: Scenario) -> list[np.ndarray]:
    """For each station, the zones that it reaches within r2 in the fastest hour."""
    reach, least_traffic = [], times.traffic(scenario).min()
    for minutes in times.minutes(scenario, scenario.stations, scenario.zones, siren=False):
        near = np.flatnonzero(minutes * least_traffic <= scenario.standards.r2_minutes)
        rows = np.zeros(len(near), records.REACH)
        rows["zone"] = near[np.argsort(minutes[near], kind="stable")]
        rows["minutes"] = minutes[rows["zone"]]
        reach.append(rows)
    return reach


def _cells(scenario: Scenario) -> list[np.ndarray]:
    cells = []
    for zone in scenario.zones:
        lat, lon, weights = np.array(zone.cells or [(zone.lat, zone.lon, 1.0)]).T
        rows = np.zeros(len(weights), records.CELL)
        rows["lat"], rows["lon"], rows["cumulative"] = lat, lon, _cumulative(weights)
        rows["side_degrees"] = scenario.calls.cell_degrees if zone.cells else 0.0
        cells.append(rows)
    return cells


def _zone_hours(scenario: Scenario) -> np.ndarray:
    rates = demand.calls_per_minute(scenario)
    rows = np.zeros(rates.size, records.ZONE_HOUR)
    rows["calls_per_minute"], rows["cumulative"] = rates.ravel(), _cumulative(rates).ravel()
    return rows


def _durations(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    service = scenario.service
    scene_transported = service.on_scene_transported or service.on_scene
    rows: list[tuple[int, float, float, int, int]] = []
    samples: list[float] = []
    tasks = (service.pre_dispatch, service.on_scene, scene_transported, service.handover)
    own = (hospital.handover for hospital in scenario.hospitals if hospital.handover)
    for duration in (*tasks, service.call_taking, *own):
        first = len(samples)
        match duration:
            case None:
                shape = (Distribution.UNIFORM, 0.0, 0.0)
            case durations.Constant(minutes=minutes):
                shape = (Distribution.UNIFORM, minutes, minutes)
            case durations.Uniform(low=low, high=high):
                shape = (Distribution.UNIFORM, low, high)
            case durations.Weibull():
                shape = (Distribution.WEIBULL, duration.shape, duration.scale)
            case durations.Lognormal(mean=mean, sd=sd):
                variance = math.log1p((sd / mean) ** 2)
                shape = (Distribution.LOGNORMAL, math.log(mean) - variance / 2, math.sqrt(variance))
            case durations.Empirical():
                shape = (Distribution.EMPIRICAL, 0.0, 0.0)
                samples += sorted(duration.minutes)
        rows.append((*shape, first, len(samples)))
    return np.array(rows, records.DURATION), np.array(samples, records.FLOAT)
