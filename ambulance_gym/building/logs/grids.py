"""Coordinates in another system than WGS 84, such as a national grid."""

import numpy as np

from ambulance_gym.building.extra import geo_library
from ambulance_gym.errors import InputError, shown

MARGIN_DEGREES = 1.0  # a service may reach past the edge of its grid's zone


class Grid:
    def __init__(self, name: str) -> None:
        pyproj = geo_library("pyproj")
        try:
            system = pyproj.CRS.from_user_input(str(name).strip())
            self._transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        except pyproj.exceptions.ProjError:
            system = None
        if system is None or not (system.is_projected or system.is_geographic):
            raise InputError(f"--crs {shown(name)} is no system of a map, such as EPSG:27700")
        self.name, self.is_projected = shown(system.name), bool(system.is_projected)
        self.is_x_north = any(
            axis.abbrev.lower() == "x" and axis.direction in ("north", "south")
            for axis in system.axis_info
        )
        self._bounds = system.area_of_use.bounds if system.area_of_use else (-180, -90, 180, 90)

    def degrees(self, north_east: np.ndarray) -> np.ndarray:
        """(rows, 2): latitude and longitude. 0,0 stands for no place on a grid too."""
        lon, lat = self._transformer.transform(north_east[:, 1].tolist(), north_east[:, 0].tolist())
        degrees = np.column_stack([lat, lon])
        return np.where(north_east.any(axis=1, keepdims=True), degrees, 0)

    def holds(self, degrees: np.ndarray) -> bool:
        """Whether most of them lie where the system is meant to be used."""
        west, south, east, north = np.add(self._bounds, MARGIN_DEGREES * np.array([-1, -1, 1, 1]))
        lat, lon = degrees.T
        span = east - west + 360 * (east < west)
        is_inside = (lat >= south) & (lat <= north) & ((lon - west) % 360 <= span)
        return bool(2 * is_inside.sum() > len(degrees))
