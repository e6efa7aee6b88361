"""Where calls fall: counts on a grid, in which no single call can be seen, grouped into zones."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from ambulance_gym.errors import InputError
from ambulance_gym.scenario import sphere
from ambulance_gym.scenario.checks import MOST_ITEMS

FINEST_DEGREES = 0.0045  # about 500 m
LEAST_CALLS = 3
MOST_CELLS = 20_000
MOST_USUAL_ZONES = 100
_ROW = 2**20  # more than the cells around the Earth


@dataclass
class Cells:
    side_degrees: float
    degrees: np.ndarray  # (cells, 2): their centres
    weights: np.ndarray

    def listed(self, which: np.ndarray) -> list[list[float]]:
        return list(np.column_stack([self.degrees[which], self.weights[which]]).round(5).tolist())

    def nearest(self, degrees: np.ndarray) -> np.ndarray:
        """For each place, the cell that holds it, or else the nearest."""
        return np.asarray(KDTree(self.degrees).query(degrees)[1])


def count_cells(degrees: np.ndarray) -> Cells:
    """The finest grid on which nearly all the calls are counted at least LEAST_CALLS together."""
    squares, counts = _summed(np.floor(degrees / FINEST_DEGREES), np.ones(len(degrees)))
    for doublings in range(6):
        kept, weights, lone, lone_counts = _pooled(*_summed(squares >> doublings, counts))
        if 0 < len(kept) <= MOST_CELLS and lone_counts.sum() <= max(6, 0.05 * len(degrees)):
            break
    if len(kept):
        np.add.at(weights, KDTree(kept).query(lone)[1], lone_counts)
    else:
        kept, weights = lone[[lone_counts.argmax()]], np.array([float(len(degrees))])
    side = FINEST_DEGREES * 2**doublings
    return Cells(side, np.clip((kept + 0.5) * side, (-90, -180), (90, 180)), weights)


def _keys(squares: np.ndarray) -> np.ndarray:
    return np.asarray((squares.astype(np.int64) + _ROW // 2) @ (_ROW, 1))


def _summed(squares: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    keys, which = np.unique(_keys(squares), return_inverse=True)
    return np.column_stack(np.divmod(keys, _ROW)) - _ROW // 2, np.bincount(which, counts)


def _pooled(squares: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, ...]:
    """Spreads the calls of thin cells evenly over their block of 2 by 2 cells, or else 4 by 4.

    Gives the cells and their weights, then the cells and counts that are still too thin.
    """
    spread, weights = [], []
    for side in (1, 2, 4):
        blocks, totals = _summed(squares // side, counts)
        is_full = totals >= LEAST_CALLS
        inside = np.indices((side, side)).reshape(2, -1).T
        spread.append((blocks[is_full, None] * side + inside).reshape(-1, 2))
        weights.append(np.repeat(totals[is_full] / side**2, side**2))
        is_left = ~np.isin(_keys(squares // side), _keys(blocks[is_full]))
        squares, counts = squares[is_left], counts[is_left]
    return *_summed(np.concatenate(spread), np.concatenate(weights)), squares, counts


def clusters(cells: Cells, count: int) -> np.ndarray:
    """Each cell's cluster by weighted k-means, from the farthest cells, so that no seed is needed.

    The libraries at hand take no weights.
    """
    positions = sphere.positions_of(cells.degrees)
    seeds, squared_km = [int(cells.weights.argmax())], np.full(len(positions), np.inf)
    while len(seeds) < min(count, len(positions)):
        squared_km = np.minimum(squared_km, ((positions - positions[seeds[-1]]) ** 2).sum(axis=1))
        seeds.append(int((squared_km * cells.weights).argmax()))
    labels = KDTree(positions[seeds]).query(positions)[1]
    for _ in range(30):
        labels = np.unique(labels, return_inverse=True)[1]
        labels = KDTree(sphere.positions_of(centres(cells, labels))).query(positions)[1]
    return np.asarray(np.unique(labels, return_inverse=True)[1])


def centres(cells: Cells, labels: np.ndarray) -> np.ndarray:
    weighted = sphere.positions_of(cells.degrees) * cells.weights[:, None]
    return sphere.degrees_of(np.column_stack([np.bincount(labels, axis) for axis in weighted.T]))


def squares_of(cells: Cells, side_km: float) -> np.ndarray:
    """Each cell's square on a map of the city."""
    frame = sphere.map_frame(*cells.degrees[cells.weights.argmax()])
    km = sphere.positions_of(cells.degrees) @ frame[:2].T
    labels = np.unique(np.floor(km / side_km + 0.5), axis=0, return_inverse=True)[1].ravel()
    if labels.max() >= MOST_ITEMS["zones"]:
        raise InputError(
            f"a grid of {side_km:g} km gives {labels.max() + 1:,} zones, "
            f"past the limit of {MOST_ITEMS['zones']:,}"
        )
    return labels


def usual_count(cells: Cells) -> int:
    return min(MOST_USUAL_ZONES, math.isqrt(round(cells.weights.sum())))


def labelled_zones(
    cells: Cells, degrees: np.ndarray, labels: np.ndarray
) -> tuple[list[dict[str, Any]], np.ndarray]:
    """The zones, the busiest first, and each call's."""
    weights, middles = np.bincount(labels, cells.weights), centres(cells, labels)
    order = np.argsort(-weights, kind="stable")
    zones = [
        _zone(f"zone-{rank}", middles[label], weights[label], cells.listed(labels == label))
        for rank, label in enumerate(order, 1)
    ]
    return zones, np.argsort(order)[labels[cells.nearest(degrees)]]


def outlined_zones(
    cells: Cells, degrees: np.ndarray, outlines: dict[str, Any]
) -> tuple[list[dict[str, Any]], np.ndarray, int]:
    """The zones, each call's, and how many calls lay outside them all and went to the nearest."""
    shapes = list(outlines.values())
    labels, outside = _outline_of(degrees, shapes)
    if outside > len(degrees) / 2:
        raise InputError(
            f"{outside:,} of {len(degrees):,} calls lie outside all its outlines; "
            "are they of this city, with longitude first?"
        )
    weights = np.bincount(labels, minlength=len(shapes))
    cell_labels, _ = _outline_of(cells.degrees, shapes)
    zones = []
    for label, (name, shape) in enumerate(outlines.items()):
        middle = shape.centroid if shape.contains(shape.centroid) else shape.representative_point()
        listed = cells.listed(cell_labels == label)
        zones.append(_zone(name, (middle.y, middle.x), weights[label], listed))
    return zones, labels, outside


def _outline_of(degrees: np.ndarray, shapes: list[Any]) -> tuple[np.ndarray, int]:
    order = np.argsort(degrees[:, 0])
    lat, lon = degrees[order].T
    labels = np.full(len(degrees), -1)
    for label, shape in enumerate(shapes):
        west, south, east, north = shape.bounds
        rows = np.arange(np.searchsorted(lat, south), np.searchsorted(lat, north, side="right"))
        rows = rows[(lon[rows] >= west) & (lon[rows] <= east) & (labels[rows] < 0)]
        shapely.prepare(shape)
        labels[rows[shapely.intersects_xy(shape, lon[rows], lat[rows])]] = label
    outside = np.flatnonzero(labels < 0)
    if len(outside):
        spots, which = np.unique(np.c_[lon, lat][outside].round(3), axis=0, return_inverse=True)
        labels[outside] = shapely.STRtree(shapes).nearest(shapely.points(spots))[which.ravel()]
    return labels[np.argsort(order)], len(outside)


def _zone(name: str, degrees: Any, weight: float, cells: Any) -> dict[str, Any]:
    lat, lon, weight = (round(float(value), 5) for value in (*degrees, weight))
    return {"id": name, "lat": lat, "lon": lon, "weight": weight, "cells": cells}
