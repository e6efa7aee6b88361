"""Which station each free vehicle counts at, and the preparedness index (equations 2 and 3)."""

import numpy as np

from ambulance_gym.compiling.compiler import disjoint, inlined, kernel, lean
from ambulance_gym.engine import board
from ambulance_gym.engine.records import NOBODY, Known, Record, VehicleType, open_known
from ambulance_gym.travel import drives


@inlined
def zone_index(urgent: float, routine: float, mcts: int, vehicles: int) -> float:
    """Equation 3, for a zone with these loads, MCTs within r1 and vehicles within r2."""
    # Without branches, which the processor could not guess.
    is_bare = ((urgent > 0) & (mcts == 0)) | ((routine > 0) & (vehicles == 0))
    index = 1 - urgent / max(mcts, 1) - routine / max(vehicles, 1)
    return float(max(0.0, index) * (not is_bare))


@inlined
def _set_index(known: Known, zone: Record, index: float) -> None:
    is_noted = zone.noted_at == known.clock.closed
    zone.previous_preparedness = zone.previous_preparedness if is_noted else zone.preparedness
    zone.preparedness, zone.noted_at = index, known.clock.closed


@inlined
def _change(known: Known, station_id: int, vehicle_type: int, step: int, apply: bool) -> float:
    """What `step` more vehicles at a station add to the zones' total preparedness."""
    rules, site = known.rules, known.sites[station_id]
    traffic = known.travel.traffic.factor
    mct_step = step if vehicle_type == VehicleType.MCT else 0
    change = 0.0
    for reach in known.reach[site.first : site.end]:
        minutes = reach.minutes * traffic
        if minutes > rules.r2_minutes:
            break
        zone = known.zones[reach.zone]
        mcts = zone.mcts_within_r1 + mct_step * (minutes <= rules.r1_minutes)
        vehicles = zone.vehicles_within_r2 + step
        index = zone_index(zone.urgent_load, zone.routine_load, mcts, vehicles)
        change += index - zone.preparedness
        if apply:
            zone.mcts_within_r1, zone.vehicles_within_r2 = mcts, vehicles
            _set_index(known, zone, index)
            board.show_zone(known, reach.zone)
    return change


@inlined
def change_if(known: Known, station_id: int, vehicle_type: int, step: int) -> float:
    return _change(known, station_id, vehicle_type, step, False)


@disjoint
def count_at(known: Known, station_id: int, vehicle_type: int, step: int) -> None:
    """One vehicle takes (+1) or gives up (-1) a place at a station."""
    station, clock = known.stations[station_id], known.clock
    clock.stations_with_room += int(station.room > step) - int(station.room > 0)
    station.room -= step
    station.assigned[vehicle_type] += step
    board.show_station(known, station_id)
    clock.total_preparedness += _change(known, station_id, vehicle_type, step, True)


@lean
def begin_hour(known: Known) -> None:
    """Takes up the hour's rates and speed, and counts every zone's vehicles afresh."""
    rules, clock, zones = known.rules, known.clock, known.zones
    hour, weekday = clock.hours_of_week % 24, clock.hours_of_week // 24 % 7
    traffic_before = known.travel.traffic.factor
    drives.begin_hour(known.travel, hour)
    if known.travel.traffic.factor != traffic_before:
        for zone in zones:
            zone.mcts_within_r1 = zone.vehicles_within_r2 = 0
        for vehicle in known.vehicles:
            if vehicle.station != NOBODY:
                _change(known, vehicle.station, vehicle.type, 1, True)
    clock.total_preparedness = 0.0
    for zone_id in range(len(zones)):
        zone = zones[zone_id]
        usual = known.zone_hours[hour * len(zones) + zone_id].calls_per_minute
        zone.calls_per_minute = usual * rules.weekday_factor[weekday]
        zone.urgent_load = zone.calls_per_minute * known.centres[zone_id].urgent_load_minutes
        zone.routine_load = zone.calls_per_minute * known.centres[zone_id].routine_load_minutes
        index = zone_index(
            zone.urgent_load, zone.routine_load, zone.mcts_within_r1, zone.vehicles_within_r2
        )
        _set_index(known, zone, index)
        clock.total_preparedness += index
        board.show_rate(known, zone_id)
        board.show_zone(known, zone_id)


@kernel
def gain_at_each_station(city: np.ndarray, present: np.ndarray, vehicle_type: int) -> np.ndarray:
    known = open_known(city, present)
    gains = np.empty(len(known.stations))
    for station_id in range(len(gains)):
        gains[station_id] = change_if(known, station_id, vehicle_type, 1)
    return gains


@kernel
def loss_of_each_vehicle(city: np.ndarray, present: np.ndarray) -> np.ndarray:
    known = open_known(city, present)
    losses = np.zeros(len(known.vehicles))
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if vehicle.station != NOBODY:
            losses[vehicle_id] -= change_if(known, vehicle.station, vehicle.type, -1)
    return losses
