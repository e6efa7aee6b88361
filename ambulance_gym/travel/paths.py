"""Where drives led, for pictures and maps. A spell is a row of the engine's journal."""

import math

import numpy as np

from ambulance_gym.scenario.sphere import RADIUS_KM

MOST_SEGMENT_KM = 5  # a GIS joins points by straight lines, and not by great circles


def driven_share(spells: np.ndarray, minute: float | np.ndarray) -> np.ndarray:
    """How much of each spell's drive is done by this minute; 0 where it is no drive."""
    whole_minutes = np.where(spells["leg_minutes"] > 0, spells["leg_minutes"], np.inf)
    return np.asarray(np.minimum((minute - spells["minute"]) / whole_minutes, 1.0))


def driven_km(spells: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    return np.asarray(spells["leg_km"] * driven_share(spells, minutes))


def on_map(spells: np.ndarray, minute: float) -> np.ndarray:
    """(spells, 2): km east and north. On a city's map a great circle is straight."""
    origin, target = spells["origin"][:, :2], spells["target"][:, :2]
    return np.asarray(origin + driven_share(spells, minute)[:, None] * (target - origin))


def line(origin: np.ndarray, target: np.ndarray, km: float) -> list[list[float]]:
    """Longitudes and latitudes along the first km of a drive, whose ends are (lat, lon)."""
    from geographiclib.geodesic import Geodesic

    circle = Geodesic(RADIUS_KM, 0).InverseLine(*origin.tolist(), *target.tolist())
    # Unrolled, so that a drive over the date line does not go round the world.
    wanted = Geodesic.LATITUDE | Geodesic.LONGITUDE | Geodesic.LONG_UNROLL
    along = np.linspace(0, km, math.ceil(km / MOST_SEGMENT_KM) + 1).tolist()
    points = (circle.Position(each, wanted) for each in along)
    return [[round(point["lon2"], 7), round(point["lat2"], 7)] for point in points]
