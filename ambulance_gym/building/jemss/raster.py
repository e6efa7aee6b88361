"""A raster of demand as a scenario's square cells."""

import math
import warnings
from pathlib import Path

import numpy as np

from ambulance_gym.building.extra import geo_library
from ambulance_gym.building.fitting.zones import MOST_CELLS, Cells
from ambulance_gym.errors import InputError

MOST_PIXELS = 50_000_000
TOTAL_WEIGHT = 1e6  # so that the few decimals that a scenario keeps lose nothing

Bounds = tuple[float, float, float, float]  # west, east, south and north


def raster_cells(path: Path, within: Bounds | None = None) -> Cells:
    """Its first band. Like JEMSS, it takes the raster's coordinates for the map's."""
    rasterio = geo_library("rasterio")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # Some other formats could name further files or addresses to read.
            with rasterio.open(path.absolute(), driver="GTiff") as raster:
                rows, columns = raster.shape
                if rows * columns > MOST_PIXELS:
                    raise InputError(f"has more pixels than the limit of {MOST_PIXELS:,}")
                values, place = raster.read(1, masked=True, out_dtype=float), raster.transform
    except rasterio.errors.RasterioError:
        raise InputError("is not a GeoTIFF, or is cut short or damaged") from None
    lons, lats = place.c + place.a * np.arange(columns + 1), place.f + place.e * np.arange(rows + 1)
    are_degrees = np.abs(lons).max() <= 180 and np.abs(lats).max() <= 90
    if place.b or place.d or not place.a * place.e or place.is_identity or not are_degrees:
        raise InputError("is not an upright grid of longitudes and latitudes")
    weights = values.filled(0)
    weights[~(np.isfinite(weights) & (weights > 0))] = 0
    if within:
        west, east, south, north = within
        lon, lat = lons[:-1] + place.a / 2, lats[:-1] + place.e / 2
        weights[:, (lon < west) | (lon > east)] = weights[(lat < south) | (lat > north)] = 0
    if not weights.any():
        raise InputError("has no pixel above 0, so no call could be drawn")
    return _cells(weights, lats, lons)


def uniform_cells(bounds: Bounds) -> Cells:
    west, east, south, north = bounds
    edges = np.linspace(0, 1, 101)
    return _cells(
        np.ones((100, 100)), south + edges * (north - south), west + edges * (east - west)
    )


def _cells(weights: np.ndarray, lats: np.ndarray, lons: np.ndarray) -> Cells:
    """The finest squares that are few enough. `lats` and `lons` are the pixels' edges."""
    height, width = abs(lats[1] - lats[0]), abs(lons[1] - lons[0])
    pixel = min(height, width, 1.0)
    least = math.sqrt(np.count_nonzero(weights) * height * width / MOST_CELLS)
    least = max(least, math.sqrt(np.ptp(lats) * np.ptp(lons) / MOST_PIXELS))
    times = max(1, math.ceil(least / pixel - 1e-6))
    while True:
        side = pixel * times
        by_rows, lat = _rebinned(weights, lats, side)
        summed, lon = _rebinned(by_rows.T, lons, side)
        column, row = np.nonzero(summed > 1e-12 * summed.sum())
        if len(row) <= MOST_CELLS:
            shares = summed[column, row] / summed.sum()
            return Cells(
                float(side), np.column_stack([lat[row], lon[column]]), shares * TOTAL_WEIGHT
            )
        times = max(times + 1, int(times * 1.1))


def _rebinned(weights: np.ndarray, edges: np.ndarray, side: float) -> tuple[np.ndarray, np.ndarray]:
    """Rows of this side, and their middles. An old row is shared by how much of it each covers."""
    rows, step = len(weights), edges[1] - edges[0]
    per_row = side / abs(step)
    at = np.arange(math.ceil(rows / per_row - 1e-6) + 1) * per_row
    whole = np.minimum(at.astype(int), rows - 1)
    part = np.minimum(at - whole, 1)[:, None]
    before = np.cumsum(weights, axis=0)[whole] - (1 - part) * weights[whole]
    return np.diff(before, axis=0), edges[0] + step * (at[:-1] + per_row / 2)
