"""A city's map, in km east and north of its centre.

A scenario gives zones no borders. Here a zone is the land nearest to its centre, and the land is
wherever calls can fall.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from ambulance_gym.engine.layout import City, city_of
from ambulance_gym.rendering import road_map
from ambulance_gym.rendering.scene import km_of
from ambulance_gym.scenario import sphere
from ambulance_gym.scenario.schema import Scenario

GRAIN = 1 / 800  # of the map's longer side, and about a pixel: finer detail is left out


class CityMap(NamedTuple):
    zones: list[list[np.ndarray]]  # each zone's polygons, as (corners, 2)
    stations: np.ndarray  # (stations, 2)
    hospitals: np.ndarray  # (hospitals, 2)
    low: np.ndarray  # (2,): the south-west corner
    size: np.ndarray  # (2,)
    grain_km: float
    roads: list[list[np.ndarray]]  # for each of `style.ROADS`, lines as (corners, 2); or none
    credit: str  # for the roads

    def scale_km(self) -> float:
        """A round length for a scale bar."""
        most = float(self.size.max()) / 6
        power = 10.0 ** math.floor(math.log10(most))
        return max(step * power for step in (1, 2, 5) if step * power <= most * 1.001)


@lru_cache(maxsize=8)
def map_of(scenario: Scenario) -> CityMap:
    city = city_of(scenario)
    centres, stations, hospitals = (
        city.positions(places)[:, :2]
        for places in (scenario.zones, scenario.stations, scenario.hospitals)
    )
    # Zones that share a centre share a shape.
    sites, site_of_zone = np.unique(centres.round(3), axis=0, return_inverse=True)
    land = _land(city, sites)
    shapes = shapely.intersection(_nearest_land(sites, land), land)
    corners = np.concatenate([shapely.get_coordinates(land), stations, hospitals])
    corners = np.concatenate([corners, road_map.nodes_near(city, corners)])
    low, high = corners.min(axis=0), corners.max(axis=0)
    size = np.maximum(high - low, (high - low).max() / 3) + (high - low).max() * 0.04
    zones = [_polygons(shapes[site]) for site in site_of_zone.ravel()]
    low, grain_km = (low + high - size) / 2, float(size.max()) * GRAIN
    roads, credit = road_map.lines_of(city, low, low + size, grain_km), road_map.credit_of(scenario)
    return CityMap(zones, stations, hospitals, low, size, grain_km, roads, credit)


def _land(city: City, sites: np.ndarray) -> Any:
    """The cells and the zones' centres, with the gaps between them closed."""
    scenario = city.scenario
    cells = [cell[:2] for zone in scenario.zones for cell in zone.cells]
    points = np.concatenate([sites, km_of(city, np.array(cells).reshape(-1, 2))])
    spacing_km = np.median(KDTree(sites).query(sites, k=2)[0][:, 1]) if len(sites) > 1 else 2.0
    cell_km = math.radians(scenario.calls.cell_degrees) * sphere.RADIUS_KM
    grid_km = max(np.ptp(points, axis=0).max(), 1.0) / 100
    few_cells = len(cells) < 3 * len(sites)
    radius_km = max(0.75 * cell_km, spacing_km * (0.65 if few_cells else 0.25), grid_km)
    # Thinned on a grid, so that the work does not grow with the number of cells.
    kept = np.unique(np.round(points / grid_km), axis=0, return_index=True)[1]
    discs = shapely.buffer(shapely.points(points[kept]), 2.5 * radius_km, quad_segs=8)
    land = shapely.union_all(discs).buffer(-2 * radius_km).buffer(0.5 * radius_km)
    return land.simplify(grid_km / 15)


def _nearest_land(sites: np.ndarray, land: Any) -> np.ndarray:
    """Each site's Voronoi cell. Four far corners give a lone site, or a line of them, one too."""
    far_km = 10 * np.abs(land.bounds).max()
    corners = far_km * np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
    diagram = shapely.voronoi_polygons(shapely.multipoints(np.concatenate([sites, corners])))
    cells = shapely.make_valid(shapely.get_parts(diagram))
    return np.asarray(cells[shapely.STRtree(cells).nearest(shapely.points(sites))])


def _polygons(shape: Any) -> list[np.ndarray]:
    parts = shapely.get_parts(shape)
    return [np.array(part.exterior.coords) for part in parts if part.area > 0]
