"""A road network as few lines, however large it is."""

import numpy as np
import shapely

from ambulance_gym.engine.layout import City
from ambulance_gym.rendering.scene import km_of
from ambulance_gym.rendering.style import ROADS
from ambulance_gym.scenario.network import Network
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.scenario.sections import ROADS_CREDIT

MARGIN = 0.15  # of the city's size: the roads so near it widen the map, as a ring road may
FASTEST_KM_AN_HOUR = 150  # for a road that takes next to no time
MOST_SEGMENTS = 15_000  # of one class


def credit_of(scenario: Scenario) -> str:
    credits = scenario.credits if scenario.travel.roads else ()
    return " ".join(each for each in credits if each.startswith(ROADS_CREDIT))


def nodes_near(city: City, corners: np.ndarray) -> np.ndarray:
    """(nodes, 2): those in or near the box around these corners."""
    if not (roads := city.scenario.travel.roads):
        return np.empty((0, 2))
    nodes, margin_km = km_of(city, roads.network.nodes), MARGIN * np.ptp(corners, axis=0).max()
    low, high = corners.min(axis=0) - margin_km, corners.max(axis=0) + margin_km
    return np.asarray(nodes[((nodes >= low) & (nodes <= high)).all(axis=1)])


def lines_of(
    city: City, low: np.ndarray, high: np.ndarray, grain_km: float
) -> list[list[np.ndarray]]:
    """For each class of road, slowest first: its lines in this box, as (corners, 2)."""
    if not (roads := city.scenario.travel.roads):
        return []
    nodes, arcs = km_of(city, roads.network.nodes), roads.network.arcs
    starts, ends = nodes[arcs.T]
    is_near = ((np.maximum(starts, ends) >= low) & (np.minimum(starts, ends) <= high)).all(axis=1)
    classes, found = _classes(roads.network, is_near, (high - low).max()), []
    for index in range(len(ROADS)):
        segments = _segments(nodes, arcs[is_near][classes == index], grain_km)
        joined = shapely.line_merge(shapely.MultiLineString(list(shapely.linestrings(segments))))
        simple = joined.simplify(grain_km / 2, preserve_topology=False)
        lines = shapely.clip_by_rect(simple, *low, *high)
        found.append([shapely.get_coordinates(line) for line in shapely.get_parts(lines)])
    return found


def _classes(network: Network, chosen: np.ndarray, map_km: float) -> np.ndarray:
    """Of the chosen arcs. Each is faster by the same factor, which a few freak roads do not set."""
    km = network.km[chosen]
    if not km.any():
        return np.zeros(len(km), int)
    km_an_hour = np.rint(60 * km / np.maximum(network.minutes[chosen], 1e-9)).clip(
        1, FASTEST_KM_AN_HOUR
    )
    seen_km = np.minimum(km, map_km / 2)  # a long arc lies mostly off the map
    slow, fast = np.quantile(km_an_hour, (0.1, 0.99), weights=seen_km, method="inverted_cdf")
    bounds = slow * (fast / slow) ** (np.arange(1, len(ROADS)) / len(ROADS))
    return np.asarray(np.searchsorted(bounds, km_an_hour))


def _segments(nodes: np.ndarray, arcs: np.ndarray, cell_km: float) -> np.ndarray:
    """(segments, 2, 2). A grid's cells each merge their nodes, and grow until few are left."""
    used, ends = np.unique(arcs.ravel(), return_inverse=True)
    places = nodes[used]
    while True:
        cell = np.unique(np.floor(places / cell_km) @ (2.0**26, 1), return_inverse=True)[1]
        first, second = np.sort(cell[ends].reshape(-1, 2), axis=1).T
        pairs = np.unique((first * len(places) + second)[first != second])
        if len(pairs) <= MOST_SEGMENTS:
            break
        cell_km *= 1.3
    middles = np.column_stack([np.bincount(cell, axis) / np.bincount(cell) for axis in places.T])
    return np.asarray(middles[np.column_stack(np.divmod(pairs, len(places)))])
