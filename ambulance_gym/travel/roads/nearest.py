"""The node at which a place joins the roads, found in a k-d tree (Bentley 1975)."""

import math
from typing import Any

import numpy as np

from ambulance_gym.compiling.blocks import prefetch
from ambulance_gym.compiling.compiler import compilable, inlined, kernel, lean
from ambulance_gym.scenario import sphere
from ambulance_gym.scenario.network import Network
from ambulance_gym.travel.roads.tables import SPLIT, SPOT, Roads, open_roads
from ambulance_gym.travel.tables import BOUND_MINUTES, LAT, LON, NODE, NODE_KM, Travel

LEAF_SPOTS, ROWS_AHEAD, NEAR_LEAVES = 8, 3, 8
ROOT = 1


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


@kernel
def join(travel: Travel, positions: np.ndarray) -> None:
    """Positions that hold their LAT and LON."""
    roads, points = open_roads(travel.ways), np.empty((len(positions), 3))
    for row in range(len(positions)):
        point = _point_of(positions[row, LAT], positions[row, LON], roads.facts.km_per_degree)
        points[row, 0], points[row, 1], points[row, 2] = point
    _join_all(roads, positions, points, np.empty(len(points), np.int64))


@lean
def _join_all(roads: Roads, positions: np.ndarray, points: np.ndarray, under: np.ndarray) -> None:
    """All go down the tree together, and each one's leaf is fetched well before it is read."""
    leaves = len(roads.splits)
    per_leaf = len(roads.spots) // leaves
    under.fill(ROOT)
    while len(under) and under[0] < leaves:
        for row in range(len(under)):
            under[row] = _half_of(roads, under[row], points[row])
    for row in range(len(under)):
        ahead = under[min(row + ROWS_AHEAD, len(under) - 1)] - leaves
        prefetch(roads.spots, (ahead & -NEAR_LEAVES) * per_leaf, NEAR_LEAVES * per_leaf)
        _join_one(roads, positions[row], points[row], under[row])


@inlined
def _half_of(roads: Roads, at: int, point: np.ndarray) -> int:
    split = roads.splits[at]
    return int(2 * at + (point[split.axis] >= split.km))


@inlined
def _join_one(roads: Roads, position: np.ndarray, point: np.ndarray, at: int) -> None:
    """Of nodes that are equally near, the first."""
    leaves, nearest, least = len(roads.splits), 0, math.inf
    per_leaf = len(roads.spots) // leaves
    while at:
        while at < leaves:
            at = _half_of(roads, at, point)
        for place in range(per_leaf):
            spot = roads.spots[(at - leaves) * per_leaf + place]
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
