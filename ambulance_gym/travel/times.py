"""Tables of drives' minutes, for Python. The hour's `traffic` multiplies them."""

from collections.abc import Sequence

import numpy as np

from ambulance_gym.compiling.compiler import compilable, kernel
from ambulance_gym.scenario import geography, sphere
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.travel.roads import destinations, index, nearest, routing
from ambulance_gym.travel.tables import LAT, LON, POSITION_WIDTH, TRAFFIC, WAYS, Travel

Places = Sequence[geography.Located]


def traffic(scenario: Scenario) -> np.ndarray:
    """(24,): what each hour multiplies a drive's time by."""
    return np.array(scenario.travel.hourly_factor or (1.0,) * 24)


def minutes(scenario: Scenario, origins: Places, targets: Places, siren: bool) -> np.ndarray:
    """(origins, targets), as the engine times them."""
    travel = scenario.travel
    if travel.roads:
        ways = ways_table(scenario, np.eye(3))
        return _on_roads(ways, positions(ways, origins), positions(ways, targets), bool(siren))
    km = geography.km_table(origins, targets)
    return np.asarray(km * travel.minutes_per_km * (travel.siren_factor if siren else 1))


def station_to_zone_minutes(scenario: Scenario, siren: bool = False) -> np.ndarray:
    """(stations, zones), for planning models: the scenario's table, if it has one."""
    if (table := scenario.travel.station_to_zone_minutes) is not None:
        return np.asarray(np.array(table, float) * (scenario.travel.siren_factor if siren else 1))
    return minutes(scenario, scenario.stations, scenario.zones, siren)


def station_to_station_minutes(scenario: Scenario) -> np.ndarray:
    """(stations, stations), for planning models: the scenario's table, if it has one."""
    if (table := scenario.travel.station_to_station_minutes) is not None:
        return np.array(table, dtype=float)
    return minutes(scenario, scenario.stations, scenario.stations, siren=False)


def nearest_stations(scenario: Scenario, frame: np.ndarray, middles_km: np.ndarray) -> np.ndarray:
    """(east, north): the station that is soonest at each point of a square grid on the map."""
    if not scenario.travel.roads:
        east_km, north_km = (geography.positions(scenario.stations) @ frame.T)[:, :2].T
        squared_north = (middles_km[:, None] - north_km) ** 2
        return np.array([((x - east_km) ** 2 + squared_north).argmin(axis=1) for x in middles_km])
    east_km, north_km = np.meshgrid(middles_km, middles_km, indexing="ij")
    up_km = np.sqrt(sphere.RADIUS_KM**2 - east_km**2 - north_km**2)
    degrees = sphere.degrees_of(np.stack([east_km, north_km, up_km], axis=-1) @ frame)
    points = [geography.Point(*each) for each in degrees.reshape(-1, 2).tolist()]
    soonest = minutes(scenario, scenario.stations, points, siren=True).argmin(axis=0)
    return np.asarray(soonest.reshape(east_km.shape))


def ways_table(scenario: Scenario, frame: np.ndarray) -> np.ndarray:
    """What `drives` needs, for a map with this frame. It holds only while the scenario lives."""
    travel, ways = scenario.travel, np.zeros(1, WAYS)
    ways["frame"], ways["hourly_factor"] = frame, traffic(scenario)
    ways["minutes_per_km"], ways["siren_factor"] = travel.minutes_per_km, travel.siren_factor
    if travel.roads:
        block = index.index_of(travel.roads.network)
        ways["roads"], ways["roads_words"] = block.ctypes.data, len(block)
        rooms = index.rooms_of(travel.roads.network)
        ways["rooms"], ways["room_words"] = rooms.ctypes.data, rooms.shape[1]
        ways["roads_factor"] = travel.roads.factor
    return ways


def ways_with_destinations(scenario: Scenario, frame: np.ndarray) -> tuple[np.ndarray, object]:
    """For the engine: the ways, and a table that they point to, which the caller must keep."""
    ways, places = ways_table(scenario, frame), [*scenario.stations, *scenario.hospitals]
    roads, table = scenario.travel.roads, None
    if roads and 2 * len(roads.network.nodes) * len(places) <= destinations.MOST_MINUTES_KEPT:
        table = _to_destinations(ways, positions(ways, places))
        ways["destinations"], ways["destination_count"] = table.ctypes.data, len(places)
    return ways, table


def most_pieces(scenario: Scenario) -> int:
    """The room that a vehicle's route needs."""
    return index.most_pieces(scenario.travel.roads.network) if scenario.travel.roads else 0


def positions(ways: np.ndarray, places: Places) -> np.ndarray:
    """(places, POSITION_WIDTH)"""
    found = np.zeros((len(places), POSITION_WIDTH))
    found[:, :3] = geography.positions(places) @ ways["frame"][0].T
    if ways["roads"][0]:
        found[:, [LAT, LON]] = geography.degrees(places)
        _join(ways, found)
    return found


@compilable
def without_traffic(ways: np.ndarray, room: np.ndarray) -> Travel:
    """`room` is one row of TRAFFIC."""
    room[0].factor, room[0].minutes_per_km = 1.0, ways[0].minutes_per_km
    return Travel(ways[0], room[0])


@kernel
def _join(ways: np.ndarray, found: np.ndarray) -> None:
    room = np.zeros(1, TRAFFIC)
    nearest.join(without_traffic(ways, room), found)


@kernel
def _to_destinations(ways: np.ndarray, places: np.ndarray) -> np.ndarray:
    room = np.zeros(1, TRAFFIC)
    return destinations.table_of(without_traffic(ways, room), places)


@kernel
def _on_roads(
    ways: np.ndarray, origins: np.ndarray, targets: np.ndarray, siren: bool
) -> np.ndarray:
    found, room = np.empty((len(origins), len(targets))), np.zeros(1, TRAFFIC)
    for row in range(len(origins)):
        routing.each(without_traffic(ways, room), found[row], targets, origins[row], True, siren)
    return found
