"""The node at which a place joins the roads, found in a k-d tree (Bentley 1975)."""

import math
from typing import Any

import numpy as np

from ambulance_gym.compiling.blocks import prefetch
from ambulance_gym.compiling.compiler import addressed, compilable, inlined
from ambulance_gym.scenario import sphere
from ambulance_gym.scenario.network import Network
from ambulance_gym.travel.roads.tables import SPLIT, SPOT, Roads, open_roads
from ambulance_gym.travel.tables import BOUND_MINUTES, LAT, LEAF, LON, NODE, NODE_KM, Travel

LEAF_SPOTS, ROWS_AHEAD = 8, 4
ROOT: Any = np.int64(1)  # for a plain constant, Numba would compile `_leaf_under` a second time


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


@addressed
def join(travel: Travel, positions: np.ndarray) -> None:
    """Positions that hold their LAT and LON. Each one's leaf is fetched well before it is read."""
    roads = open_roads(travel.ways)
    leaves = len(roads.splits)
    per_leaf = len(roads.spots) // leaves
    for row in range(len(positions) + ROWS_AHEAD):
        if row < len(positions):
            position = positions[row]
            point = _point_of(position[LAT], position[LON], roads.facts.km_per_degree)
            position[LEAF] = leaf = _leaf_under(roads, ROOT, point)
            prefetch(roads.spots, (leaf - leaves & ~1) * per_leaf, 2 * per_leaf)
        if row >= ROWS_AHEAD:
            _join_one(roads, positions[row - ROWS_AHEAD])


@inlined
def _leaf_under(roads: Roads, at: int, point: tuple[float, float, float]) -> int:
    while at < len(roads.splits):
        split = roads.splits[np.uint64(at)]
        km = point[0] if split.axis == 0 else point[1] if split.axis == 1 else point[2]
        at = 2 * at + (km >= split.km)
    return at


@inlined
def _join_one(roads: Roads, position: np.ndarray) -> None:
    """Of nodes that are equally near, the first."""
    point = _point_of(position[LAT], position[LON], roads.facts.km_per_degree)
    leaves, nearest, least, at = len(roads.splits), 0, math.inf, int(position[LEAF])
    per_leaf = len(roads.spots) // leaves
    while at:
        at = _leaf_under(roads, at, point)
        for spot in roads.spots[(at - leaves) * per_leaf : (at - leaves + 1) * per_leaf]:
            squared = sphere.squared_chord(spot.at, point)
            is_nearer = (squared < least) | ((squared == least) & (spot.node < nearest))
            nearest, least = spot.node if is_nearer else nearest, min(least, squared)
        while at > ROOT:  # up, to a split whose far half is unvisited and may hold a nearer one
            split = roads.splits[at >> 1]
            beyond_km = point[split.axis] - split.km
            if ((beyond_km >= 0) == (at & 1)) & (beyond_km**2 <= least):
                break
            at >>= 1
        at ^= 1
    is_flat = roads.facts.km_per_degree[0] > 0
    position[NODE], position[BOUND_MINUTES] = nearest, 0.0
    position[NODE_KM] = math.sqrt(least) if is_flat else sphere.km_of(least)
