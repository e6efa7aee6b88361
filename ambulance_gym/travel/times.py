"""Tables of drives' minutes, for Python. The hour's `traffic` multiplies them."""

from collections.abc import Sequence

import numpy as np

from ambulance_gym.scenario import geography
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.travel.drives import WAYS

Places = Sequence[geography.Located]


def traffic(scenario: Scenario) -> np.ndarray:
    """(24,): what each hour multiplies a drive's time by."""
    return np.array(scenario.travel.hourly_factor or (1.0,) * 24)


def minutes(scenario: Scenario, origins: Places, targets: Places, siren: bool) -> np.ndarray:
    """(origins, targets), as the engine times them."""
    travel, km = scenario.travel, geography.km_table(origins, targets)
    return np.asarray(km * travel.minutes_per_km * (travel.siren_factor if siren else 1))


def station_to_zone_minutes(scenario: Scenario, siren: bool = False) -> np.ndarray:
    """(stations, zones), for planning models: the scenario's table, if it has one."""
    if (table := scenario.travel.station_to_zone_minutes) is not None:
        return np.asarray(np.array(table, float) * (scenario.travel.siren_factor if siren else 1))
    return minutes(scenario, scenario.stations, scenario.zones, siren)


def station_to_station_minutes(scenario: Scenario) -> np.ndarray:
    """(stations, stations), for planning models: the scenario's table, if it has one."""
    if (table := scenario.travel.station_to_station_minutes) is not None:
        return np.array(table, dtype=float)
    return minutes(scenario, scenario.stations, scenario.stations, siren=False)


def ways_table(scenario: Scenario, frame: np.ndarray) -> np.ndarray:
    """What `drives` needs, for a map with this frame."""
    travel = scenario.travel
    return np.array([(frame, travel.minutes_per_km, travel.siren_factor, traffic(scenario))], WAYS)
