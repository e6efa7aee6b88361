"""`nearest-station`: the closest-base rule of Aringhieri, Bocca, Casciaro and Duma (2018)."""

import numpy as np

from ambulance_gym import State
from ambulance_policies.policy import Policy


class NearestStation(Policy):
    """Sends a free vehicle to the nearest station with room."""

    def locate(self, state: State) -> int:
        return nearest(state, state.has_room)


def nearest(state: State, allowed: np.ndarray) -> int:
    """Of the allowed stations, the nearest to the vehicle being located."""
    return int(np.where(allowed, state.minutes_to_stations(), np.inf).argmin())


def stations_of_free(state: State) -> np.ndarray:
    """(vehicles,): -1 unless free. One that has no station yet counts at the nearest."""
    stations = state.vehicles.station.copy()
    for vehicle in (state.vehicles.free & (stations < 0)).nonzero()[0]:
        stations[vehicle] = state.minutes_to_stations(vehicle).argmin()
    return stations
