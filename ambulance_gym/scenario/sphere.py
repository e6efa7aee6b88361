"""Great circles (the paper's equation 16).

A position is a vector of three km from the middle of the Earth, so a distance within a city needs
no trigonometry: only a square root and a short series.
"""

import math
from typing import Any

import numpy as np

from ambulance_gym.compiling.compiler import compilable, inlined, kernel

RADIUS_KM = 6371.0088
# Below this angle (some 190 km) the series that follow are exact to ten micrometres.
SMALL_RADIANS = 0.03


@compilable
def position_of(lat: Any, lon: Any) -> tuple[Any, Any, Any]:
    """Of numbers in a kernel, or of arrays in NumPy."""
    lat_radians, lon_radians = np.radians(lat), np.radians(lon)
    from_axis_km = RADIUS_KM * np.cos(lat_radians)
    return (
        from_axis_km * np.cos(lon_radians),
        from_axis_km * np.sin(lon_radians),
        RADIUS_KM * np.sin(lat_radians),
    )


def positions_of(degrees: np.ndarray) -> np.ndarray:
    """(..., 2) latitudes and longitudes to (..., 3) positions."""
    return np.stack(position_of(degrees[..., 0], degrees[..., 1]), axis=-1)


def degrees_of(positions: np.ndarray) -> np.ndarray:
    """(..., 3) positions to (..., 2) latitudes and longitudes."""
    x, y, z = positions[..., 0], positions[..., 1], positions[..., 2]
    return np.asarray(np.degrees(np.stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)], -1)))


def map_frame(lat: float, lon: float) -> np.ndarray:
    """(3, 3): turns positions so that their axes point east, north and up at this place."""
    up = np.array(position_of(lat, lon)) / RADIUS_KM
    east = np.array([-math.sin(math.radians(lon)), math.cos(math.radians(lon)), 0.0])
    return np.array([east, np.cross(up, east), up])


@inlined
def squared_chord(a: Any, b: Any) -> float:
    """Grows with the distance, so it is enough to find the nearest."""
    return float((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@inlined
def km_between(a: np.ndarray, b: np.ndarray) -> float:
    return km_of(squared_chord(a, b))


@inlined
def km_to_each(km: np.ndarray, places: np.ndarray, position: np.ndarray) -> None:
    """`km_between` for a table of places, in loops without a branch that take several at once."""
    origin, all_short = (position[0], position[1], position[2]), True
    for index, place in enumerate(places):
        km[index] = squared_chord(place.at, origin)
    for index in range(len(km)):
        all_short &= _is_short(km[index])
    for index in range(len(km)):
        km[index] = _short_km(km[index]) if all_short else km_of(km[index])


@inlined
def km_of(squared_km: float) -> float:
    """The great circle over a squared chord."""
    if _is_short(squared_km):
        return _short_km(squared_km)
    return 2 * RADIUS_KM * math.asin(min(1.0, math.sqrt(squared_km * (1 / RADIUS_KM**2)) / 2))


@inlined
def _is_short(squared_km: float) -> bool:
    return squared_km * (1 / RADIUS_KM**2) < SMALL_RADIANS**2


@inlined
def _short_km(squared_km: float) -> float:
    squared = squared_km * (1 / RADIUS_KM**2)
    series = 1 + squared * (1 / 24 + squared * (3 / 640 + squared * (5 / 7168)))
    return math.sqrt(squared_km) * series


@inlined
def _sine_ratio(share: float, radians: float) -> float:
    """sin(share * radians) / sin(radians)"""
    if radians < SMALL_RADIANS:
        squared, share_squared = radians * radians, share * share
        series = 1 / 6 + squared * (7 - 3 * share_squared) * (1 / 360)
        return share * (1 + squared * (1 - share_squared) * series)
    return math.sin(share * radians) / math.sin(radians)


@inlined
def place_along(
    position: np.ndarray, origin: np.ndarray, target: np.ndarray, km: float, share: float
) -> None:
    """Sets `position` to a share of the way along a great circle that is `km` long."""
    radians = km * (1 / RADIUS_KM)
    of_origin, of_target = _sine_ratio(1 - share, radians), _sine_ratio(share, radians)
    for axis in range(3):
        position[axis] = of_origin * origin[axis] + of_target * target[axis]


@kernel
def km_table(origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
    km = np.empty((len(origins), len(targets)))
    for row in range(len(origins)):
        for column in range(len(targets)):
            km[row, column] = km_between(origins[row], targets[column])
    return km
