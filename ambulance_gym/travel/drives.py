"""Drives, for kernels: along great circles or on roads, at a pace that follows the hour."""

import numba
import numpy as np

from ambulance_gym.compiling.blocks import Record, prefetch
from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.compiling.deferred import deferred
from ambulance_gym.scenario import sphere
from ambulance_gym.travel.roads import destinations, following, nearest, routes, routing
from ambulance_gym.travel.tables import (
    INWARD,
    LAT,
    LON,
    PIECE,
    ROUTE,
    TRAFFIC,
    WAYS,
    Routes,
    Travel,
    straight_pace,
    turn_to_map,
)
from ambulance_gym.travel.tables import NO_SIREN as NO_SIREN
from ambulance_gym.travel.tables import WITH_SIREN as WITH_SIREN
from ambulance_gym.travel.tables import place_at as place_at

_TRAVEL = numba.types.NamedTuple([numba.from_dtype(WAYS), numba.from_dtype(TRAFFIC)], Travel)
_ROUTE, _PIECE = numba.from_dtype(ROUTE), numba.from_dtype(PIECE)
_ROUTES = numba.types.NamedTuple([_ROUTE[::1], _PIECE[:, ::1]], Routes)
_FLAG, _REAL, _WHOLE, _IDS = numba.boolean, numba.float64, numba.int64, numba.int32[::1]
_ROW, _ROWS = _REAL[:], _REAL[:, :]
_join = deferred(nearest.join, numba.none(_TRAVEL, _ROWS))
_on_roads = deferred(routing.minutes, _REAL(_TRAVEL, _ROW, _ROW, _FLAG))
_to_one = deferred(destinations.minutes_to, _REAL(_TRAVEL, _ROW, _ROW, _WHOLE, _FLAG))
_to_each = deferred(
    destinations.minutes_to_each, numba.none(_TRAVEL, _ROW, _ROW, _ROWS, _WHOLE, _FLAG)
)
_each = deferred(routing.each, numba.none(_TRAVEL, _ROW, _ROWS, _ROW, _FLAG, _FLAG))
_fetch_sides = deferred(routing.fetch_sides, numba.none(_TRAVEL, _ROWS, _FLAG))
_fetch_row = deferred(destinations.fetch_row, numba.none(_TRAVEL, _ROW, _FLAG))
_plan = deferred(routes.plan, _REAL(_TRAVEL, _ROUTE, _PIECE[::1], _ROW, _ROW, _FLAG, _REAL))
_follow = deferred(
    following.follow, numba.none(_TRAVEL, _ROUTES, _IDS, _REAL, _ROW, _ROWS, _ROWS, _ROWS, _ROW)
)


@inlined
def begin_hour(travel: Travel, hour: int) -> None:
    travel.traffic.factor = travel.ways.hourly_factor[hour]
    travel.traffic.minutes_per_km = travel.ways.minutes_per_km * travel.traffic.factor


@inlined
def place_on_map(travel: Travel, position: np.ndarray, lat: float, lon: float) -> None:
    """`join_roads` must follow."""
    x, y, z = sphere.position_of(lat, lon)
    turn_to_map(travel, position, x, y, z)
    if travel.ways.roads:
        position[LAT], position[LON] = lat, lon


@inlined
def join_roads(travel: Travel, places: np.ndarray) -> None:
    """`places` is a table with the field `at`."""
    if travel.ways.roads:
        _join(travel, places["at"])


@inlined
def is_at(position: np.ndarray, place: np.ndarray) -> bool:
    return sphere.squared_chord(position, place) == 0


@inlined
def minutes(travel: Travel, origin: np.ndarray, target: np.ndarray, siren: bool) -> float:
    """Of a drive that is ordered now."""
    if travel.ways.roads:
        return _on_roads(travel, origin, target, siren)
    return sphere.km_between(origin, target) * straight_pace(travel, siren)


@inlined
def rough_minutes(travel: Travel, origin: np.ndarray, target: np.ndarray, siren: bool) -> float:
    """For estimates. The chord is near enough to the arc, and quicker."""
    if travel.ways.roads:
        return _on_roads(travel, origin, target, siren)
    return float(np.sqrt(sphere.squared_chord(origin, target)) * straight_pace(travel, siren))


@inlined
def minutes_to(travel: Travel, origin: np.ndarray, destination: Record, siren: bool) -> float:
    """To a station or a hospital."""
    if travel.ways.roads:
        return _to_one(travel, origin, destination.at, destination.column, siren)
    return sphere.km_between(origin, destination.at) * straight_pace(travel, siren)


@inlined
def _straight_minutes(
    travel: Travel, found: np.ndarray, places: np.ndarray, position: np.ndarray, siren: bool
) -> None:
    sphere.km_to_each(found, places, position)
    pace = straight_pace(travel, siren)
    for index in range(len(found)):
        found[index] *= pace


@inlined
def minutes_from_each(
    travel: Travel, found: np.ndarray, places: np.ndarray, target: np.ndarray, siren: bool
) -> None:
    if travel.ways.roads:
        _each(travel, found, places["at"], target, INWARD, siren)
    else:
        _straight_minutes(travel, found, places, target, siren)


@inlined
def minutes_to_each(
    travel: Travel, found: np.ndarray, origin: np.ndarray, places: np.ndarray, siren: bool
) -> None:
    """`places` are the stations, or the hospitals."""
    if travel.ways.roads:
        _to_each(travel, found, origin, places["at"], places[0].column, siren)
    else:
        _straight_minutes(travel, found, places, origin, siren)


@inlined
def remoteness_from_each(
    travel: Travel, found: np.ndarray, places: np.ndarray, target: np.ndarray, siren: bool
) -> None:
    """Numbers in the same order as those minutes, which are enough to find the nearest."""
    if travel.ways.roads:
        _each(travel, found, places["at"], target, INWARD, siren)
    else:
        for index, place in enumerate(places):
            found[index] = sphere.squared_chord(place.at, target)


@inlined
def remoteness_to_each(
    travel: Travel, found: np.ndarray, origin: np.ndarray, places: np.ndarray, siren: bool
) -> None:
    if travel.ways.roads:
        _to_each(travel, found, origin, places["at"], places[0].column, siren)
    else:
        remoteness_from_each(travel, found, places, origin, siren)


@inlined
def expect_from_each(travel: Travel, places: np.ndarray, siren: bool) -> None:
    """A hint that `minutes_from_each` will soon be asked."""
    if travel.ways.roads:
        _fetch_sides(travel, places["at"], siren)


@inlined
def expect_to_each(travel: Travel, origin: np.ndarray, siren: bool) -> None:
    """A hint that `minutes_to_each` will soon be asked, and one of those drives planned."""
    if travel.ways.roads:
        _fetch_row(travel, origin, siren)


@inlined
def stand(vehicle: Record) -> None:
    place_at(vehicle.origin, vehicle.at)
    vehicle.leg_km = vehicle.leg_minutes = vehicle.driven_km = 0.0


@inlined
def plan(travel: Travel, vehicle: Record, routes: Routes, vehicle_id: int, stretch: float) -> float:
    """Its next drive, from where it is to its target. Returns the minutes, times `stretch`."""
    route = routes.heads[vehicle_id]
    if travel.ways.roads:
        pieces = routes.pieces[vehicle_id]
        return _plan(travel, route, pieces, vehicle.at, vehicle.target, vehicle.siren, stretch)
    km = sphere.km_between(vehicle.at, vehicle.target)
    return float(km * straight_pace(travel, vehicle.siren) * stretch)


@inlined
def set_out(travel: Travel, vehicle: Record, route: Record, minutes: float) -> None:
    """On the drive that was planned."""
    vehicle.leg_minutes = minutes
    vehicle.leg_km = (
        route.km if travel.ways.roads else sphere.km_between(vehicle.at, vehicle.target)
    )


@inlined
def is_driving(vehicle: Record) -> bool:
    return bool(vehicle.leg_km > 0)


@inlined
def advance(
    travel: Travel,
    vehicles: np.ndarray,
    routes: Routes,
    vehicle_ids: np.ndarray,
    minute: float,
    added_km: np.ndarray,
) -> None:
    """Brings these vehicles to where they are at this minute, and lists the km that each adds."""
    if travel.ways.roads:
        places = vehicles["at"], vehicles["origin"], vehicles["target"]
        _follow(travel, routes, vehicle_ids, minute, vehicles["since_minute"], *places, added_km)
    else:  # in a loop of its own, in which the vehicles wait for memory together
        for place, vehicle_id in enumerate(vehicle_ids):
            vehicle = vehicles[vehicle_id]
            prefetch(vehicles, vehicle_id)
            added_km[place] = (minute - vehicle.since_minute) / vehicle.leg_minutes
    for place, vehicle_id in enumerate(vehicle_ids):
        vehicle = vehicles[vehicle_id]
        if minute - vehicle.since_minute >= vehicle.leg_minutes:
            added_km[place] = arrive(vehicle)
        elif travel.ways.roads:
            added_km[place] = _has_driven(vehicle, added_km[place])
        else:
            share = added_km[place]
            sphere.place_along(vehicle.at, vehicle.origin, vehicle.target, vehicle.leg_km, share)
            added_km[place] = _has_driven(vehicle, share * vehicle.leg_km)


@inlined
def arrive(vehicle: Record) -> float:
    """Returns the km that this adds."""
    place_at(vehicle.at, vehicle.target)
    return _has_driven(vehicle, vehicle.leg_km)


@inlined
def _has_driven(vehicle: Record, km: float) -> float:
    added_km, vehicle.driven_km = km - vehicle.driven_km, km
    return float(added_km)
