"""Distances between a scenario's places."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ambulance_gym.scenario import sphere
from ambulance_gym.scenario.sections import Sections


class Located(Protocol):
    @property
    def lat(self) -> float: ...
    @property
    def lon(self) -> float: ...


class Point(NamedTuple):
    lat: float
    lon: float


def degrees(places: Sequence[Located]) -> np.ndarray:
    return np.array([(place.lat, place.lon) for place in places], dtype=float).reshape(-1, 2)


def positions(places: Sequence[Located]) -> np.ndarray:
    """(places, 3): km from the middle of the Earth."""
    return sphere.positions_of(degrees(places))


def km_table(origins: Sequence[Located], targets: Sequence[Located]) -> np.ndarray:
    """(origins, targets): great-circle km."""
    return sphere.km_table(positions(origins), positions(targets))


def centre(scenario: Sections) -> Point:
    """The zones' median, which a misplaced zone or the date line does not move."""
    return Point(*sphere.degrees_of(np.median(positions(scenario.zones), axis=0)).tolist())


def km_from_centre(scenario: Sections, places: Sequence[Located]) -> np.ndarray:
    return km_table([centre(scenario)], places).ravel()
