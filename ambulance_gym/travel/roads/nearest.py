"""The node at which a place joins the roads, found in a k-d tree (Bentley 1975)."""

import math
from typing import Any

import numpy as np

from ambulance_gym.compiling.compiler import compilable, lean
from ambulance_gym.scenario import sphere
from ambulance_gym.scenario.network import Network
from ambulance_gym.travel.roads.tables import SPLIT, SPOT, open_roads
from ambulance_gym.travel.tables import BOUND_MINUTES, NODE, NODE_KM, Travel

LEAF_SPOTS = 8


@compilable
def _point_of(lat: Any, lon: Any, km_per_degree: np.ndarray) -> tuple[Any, Any, Any]:
    if km_per_degree[0] > 0:
        return lat * km_per_degree[0], lon * km_per_degree[1], lat * 0
    return sphere.position_of(lat, lon)


def tree_of(network: Network, km_per_degree: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The spots, and the splits: split k has the halves 2k and 2k + 1, and the root is 1."""
    nodes = np.flatnonzero(network.access)
    depth = math.ceil(math.log2(max(len(nodes) / LEAF_SPOTS, 1)))
    nodes = np.resize(nodes, math.ceil(len(nodes) / 2**depth) * 2**depth)  # so that halves match
    points = np.column_stack(_point_of(network.nodes[:, 0], network.nodes[:, 1], km_per_degree))
    splits = np.zeros(2**depth, SPLIT)
    for count in 2 ** np.arange(depth):
        groups = nodes.reshape(count, -1)
        axes, half = np.ptp(points[groups], axis=1).argmax(axis=1), groups.shape[1] // 2
        groups = np.take_along_axis(groups, points[groups, axes[:, None]].argpartition(half), 1)
        splits["axis"][count : 2 * count] = axes
        splits["km"][count : 2 * count] = points[groups[:, half], axes]
        nodes = groups.ravel()
    spots = np.zeros(len(nodes), SPOT)
    spots["at"], spots["node"] = points[nodes], nodes
    return spots, splits


@lean
def join(travel: Travel, position: np.ndarray, lat: float, lon: float) -> None:
    """Of nodes that are equally near, the first."""
    roads = open_roads(travel.ways)
    point, leaves = _point_of(lat, lon, roads.facts.km_per_degree), len(roads.splits)
    per_leaf, nearest, least, at = len(roads.spots) // leaves, 0, math.inf, 1
    while at:
        while at < leaves:
            at = 2 * at + (point[roads.splits[at].axis] >= roads.splits[at].km)
        for index in range((at - leaves) * per_leaf, (at - leaves + 1) * per_leaf):
            spot = roads.spots[index]
            squared = sphere.squared_chord(spot.at, point)
            if squared < least or (squared == least and spot.node < nearest):
                nearest, least = spot.node, squared
        while at > 1:  # up, to a split whose far half is unvisited and may hold a nearer one
            split = roads.splits[at >> 1]
            beyond_km = point[split.axis] - split.km
            if (beyond_km >= 0) == (at & 1) and beyond_km**2 <= least:
                break
            at >>= 1
        at ^= 1
    is_flat = roads.facts.km_per_degree[0] > 0
    position[NODE], position[BOUND_MINUTES] = nearest, 0.0
    position[NODE_KM] = math.sqrt(least) if is_flat else sphere.km_of(least)
