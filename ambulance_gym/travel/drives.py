"""Drives, for kernels: along great circles, at a pace that follows the hour."""

from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.compiling.blocks import Record, record
from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.scenario import sphere

# For a plain constant, Numba would compile each kernel once more.
WITH_SIREN: Any = np.True_
NO_SIREN: Any = np.False_

POSITION = ("f8", 3)  # km east, north and up, as seen from the city's centre
WAYS = record(
    frame=("f8", (3, 3)), minutes_per_km="f8", siren_factor="f8", hourly_factor=("f8", 24)
)
TRAFFIC = record(factor="f8", minutes_per_km="f8")


class Travel(NamedTuple):
    ways: Record  # the city's
    traffic: Record  # this hour's


@inlined
def begin_hour(travel: Travel, hour: int) -> None:
    travel.traffic.factor = travel.ways.hourly_factor[hour]
    travel.traffic.minutes_per_km = travel.ways.minutes_per_km * travel.traffic.factor


@inlined
def place_on_map(travel: Travel, position: np.ndarray, lat: float, lon: float) -> None:
    x, y, z = sphere.position_of(lat, lon)
    frame = travel.ways.frame
    for axis in range(3):
        position[axis] = frame[axis, 0] * x + frame[axis, 1] * y + frame[axis, 2] * z


@inlined
def place_at(position: np.ndarray, source: np.ndarray) -> None:
    for axis in range(3):
        position[axis] = source[axis]


@inlined
def _pace(travel: Travel, siren: bool) -> float:
    return float(travel.traffic.minutes_per_km * (travel.ways.siren_factor if siren else 1.0))


@inlined
def minutes(travel: Travel, origin: np.ndarray, target: np.ndarray, siren: bool) -> float:
    """Of a drive that is ordered now."""
    return sphere.km_between(origin, target) * _pace(travel, siren)


@inlined
def rough_minutes(travel: Travel, origin: np.ndarray, target: np.ndarray) -> float:
    """With siren, for estimates. The chord is near enough to the arc, and quicker."""
    return float(np.sqrt(sphere.squared_chord(origin, target)) * _pace(travel, WITH_SIREN))


@inlined
def remoteness(travel: Travel, origin: np.ndarray, target: np.ndarray, siren: bool) -> float:
    """0 on the spot, and grows with the drive's time, so it is enough to find the nearest."""
    return sphere.squared_chord(origin, target)


@inlined
def minutes_from_each(
    travel: Travel, found: np.ndarray, places: np.ndarray, target: np.ndarray, siren: bool
) -> None:
    """`places` is a table with the field `at`."""
    sphere.km_to_each(found, places, target)
    pace = _pace(travel, siren)
    for index in range(len(found)):
        found[index] *= pace


@inlined
def minutes_to_each(
    travel: Travel, found: np.ndarray, origin: np.ndarray, places: np.ndarray, siren: bool
) -> None:
    minutes_from_each(travel, found, places, origin, siren)


@inlined
def stand(vehicle: Record) -> None:
    place_at(vehicle.origin, vehicle.at)
    vehicle.leg_km = vehicle.leg_minutes = vehicle.driven_km = 0.0


@inlined
def set_out(travel: Travel, vehicle: Record, minutes: float) -> None:
    """From where it stands to its target."""
    vehicle.leg_km, vehicle.leg_minutes = sphere.km_between(vehicle.at, vehicle.target), minutes


@inlined
def is_driving(vehicle: Record) -> bool:
    return bool(vehicle.leg_km > 0)


@inlined
def advance(travel: Travel, vehicle: Record, elapsed_minutes: float) -> float:
    """Brings a vehicle to where it is so long after setting out. Returns the km that this adds."""
    share = 1.0 if elapsed_minutes >= vehicle.leg_minutes else elapsed_minutes / vehicle.leg_minutes
    if share < 1:
        sphere.place_along(vehicle.at, vehicle.origin, vehicle.target, vehicle.leg_km, share)
    else:
        place_at(vehicle.at, vehicle.target)
    added_km = share * vehicle.leg_km - vehicle.driven_km
    vehicle.driven_km = share * vehicle.leg_km
    return float(added_km)
