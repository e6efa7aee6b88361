"""The tables that the features look up, made from what a scenario states."""

from functools import lru_cache

import numpy as np

from ambulance_gym.engine import records
from ambulance_gym.engine.blocks import frozen
from ambulance_gym.engine.layout import City
from ambulance_gym.scenario import demand, geography
from ambulance_policies.agents.kernels.outlook import Atlas, duration_quantiles

FREE_SHARE = 0.85  # the chance that a vehicle which is free now still is when a call comes
NEAR_STANDARDS, FAR_STANDARDS = 1.5, 2.0  # cover fades to nothing at so many times r1, and r2
GRID_CELLS = 96
QUANTILES = 1000
LONGEST_STAGE_MINUTES = 240
SOON_MINUTES = 20.0


@lru_cache(maxsize=4)
def atlas_of(city: City) -> Atlas:
    scenario = city.scenario
    pace = scenario.travel.minutes_per_km * scenario.travel.siren_factor
    minutes = geography.km_table(scenario.stations, scenario.zones) * pace
    standards = scenario.standards
    near, far = (
        (FREE_SHARE * np.maximum(1 - minutes / reach_minutes, 0)).astype(np.float32)
        for reach_minutes in (
            NEAR_STANDARDS * standards.r1_minutes,
            FAR_STANDARDS * standards.r2_minutes,
        )
    )
    demand_nearby = near @ demand.zone_shares(scenario)
    between_km = geography.km_table(scenario.stations, scenario.stations)
    tables = (
        np.hstack([near, far]),
        demand_nearby / (demand_nearby.mean() or 1),
        np.argsort(between_km, axis=1, kind="stable"),
        _nearest_stations(city),
        *time_tables(duration_quantiles(city.block, QUANTILES)),
        demand.mean_busy_minutes(scenario).astype(float),
    )
    return Atlas(*map(frozen, tables))


def _nearest_stations(city: City) -> np.ndarray:
    known = records.open_known(
        city.block, city.new_present(np.zeros(1, records.CONTROL), city.fleet)
    )
    middles_km = ((np.arange(GRID_CELLS) + 0.5) * 2 / GRID_CELLS - 1) * known.rules.map_radius_km
    east_km, north_km, _ = known.sites["at"].T
    squared_north = (middles_km[:, None] - north_km) ** 2
    return np.array([((x - east_km) ** 2 + squared_north).argmin(axis=1) for x in middles_km])


def time_tables(quantiles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each task that has lasted so many minutes: the mean time left, and its rate of ending.

    The rate is that of the next SOON_MINUTES. A task that outlasts every time ends in a minute.
    """
    left = np.maximum(quantiles[:, None, :] - np.arange(LONGEST_STAGE_MINUTES)[:, None], 0)
    lasting = (left > 0).sum(axis=2)
    ending = lasting - (left > SOON_MINUTES).sum(axis=2)
    exposed_minutes = np.minimum(left, SOON_MINUTES).sum(axis=2)
    mean_minutes = np.divide(left.sum(axis=2), lasting, np.ones(lasting.shape), where=lasting > 0)
    rates = np.divide(ending, exposed_minutes, np.ones(lasting.shape), where=lasting > 0)
    return mean_minutes, np.minimum(rates, 1.0)
