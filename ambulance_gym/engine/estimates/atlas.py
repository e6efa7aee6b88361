"""The tables that the estimates look up, made from what a scenario states."""

from functools import lru_cache

import numpy as np

from ambulance_gym.compiling.blocks import frozen, packed, table
from ambulance_gym.compiling.compiler import kernel
from ambulance_gym.engine.draws import exceeded_by
from ambulance_gym.engine.estimates.tables import AtlasTable, padded
from ambulance_gym.engine.layout import City
from ambulance_gym.engine.records import DURATION, FLOAT, FLOAT32, INDEX, CityTable
from ambulance_gym.engine.workload import mean_busy_minutes
from ambulance_gym.scenario import demand
from ambulance_gym.travel import times

FREE_SHARE = 0.85  # the chance that a vehicle which is free now still is when a call comes
NEAR_STANDARDS, FAR_STANDARDS = 1.5, 2.0  # the agents' cover fades out at so many times r1, and r2
GRID_CELLS = 96
QUANTILES = 1000
LONGEST_STAGE_MINUTES = 240
SOON_MINUTES = 20.0


@lru_cache(maxsize=8)
def atlas_of(city: City) -> np.ndarray:
    scenario, standards = city.scenario, city.scenario.standards
    minutes = times.minutes(scenario, scenario.stations, scenario.zones, siren=True)
    # Without siren, so that it ends within the reach that preparedness counts.
    plain = times.minutes(scenario, scenario.stations, scenario.zones, siren=False)
    cover = _fading(plain * times.traffic(scenario).mean(), standards.r2_minutes)
    near = _fading(minutes, NEAR_STANDARDS * standards.r1_minutes)
    far = _fading(minutes, FAR_STANDARDS * standards.r2_minutes)
    demand_nearby = near @ (demand.zone_shares(scenario) * city.centres["weight"])
    between = times.minutes(scenario, scenario.stations, scenario.stations, siren=False)
    durations = table(city.block, CityTable.DURATIONS, DURATION)
    quantiles = _quantiles(durations, table(city.block, CityTable.SAMPLES, FLOAT), QUANTILES)
    by_task = [time_tables(row[None]) for row in quantiles]  # one at a time, to spare memory
    lasting, minutes_left, ending_rate = np.concatenate(by_task, axis=1)
    middles_km = ((np.arange(GRID_CELLS) + 0.5) * 2 / GRID_CELLS - 1) * city.rules.map_radius_km
    tables = {
        AtlasTable.COVER: _padded_rows(cover),
        AtlasTable.COVER_BY_ZONE: _padded_rows(cover.T),
        AtlasTable.TWO_COVERS: np.hstack([near, far]),
        AtlasTable.DEMAND_NEARBY: demand_nearby / (demand_nearby.mean() or 1),
        AtlasTable.NEIGHBOURS: np.argsort(between, axis=1, kind="stable").astype(INDEX),
        AtlasTable.NEAREST: times.nearest_stations(scenario, city.frame, middles_km).astype(INDEX),
        AtlasTable.LASTING: lasting,
        AtlasTable.MINUTES_LEFT: minutes_left,
        AtlasTable.ENDING_RATE: ending_rate,
        AtlasTable.JOB_MINUTES: mean_busy_minutes(scenario).astype(float),
    }
    return frozen(packed(tables))


def _fading(minutes: np.ndarray, reach_minutes: float) -> np.ndarray:
    return np.asarray(FREE_SHARE * np.maximum(1 - minutes / reach_minutes, 0), FLOAT32)


def _padded_rows(rows: np.ndarray) -> np.ndarray:
    return np.pad(rows, [(0, 0), (0, padded(rows.shape[1]) - rows.shape[1])])


@kernel
def _quantiles(durations: np.ndarray, samples: np.ndarray, count: int) -> np.ndarray:
    """(durations, count): equally likely times."""
    minutes = np.empty((len(durations), count))
    for task, duration in enumerate(durations):
        for index in range(count):
            minutes[task, index] = exceeded_by(duration, samples, (index + 0.5) / count)
    return minutes


def time_tables(quantiles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The share of each task that lasts so many minutes, its mean time left, its rate of ending.

    The rate is that of the next SOON_MINUTES. A task that outlasts every time ends in a minute.
    """
    left = np.maximum(quantiles[:, None, :] - np.arange(LONGEST_STAGE_MINUTES)[:, None], 0)
    lasting = (left > 0).sum(axis=2)
    ending = lasting - (left > SOON_MINUTES).sum(axis=2)
    exposed_minutes = np.minimum(left, SOON_MINUTES).sum(axis=2)
    mean_minutes = np.divide(left.sum(axis=2), lasting, np.ones(lasting.shape), where=lasting > 0)
    rates = np.divide(ending, exposed_minutes, np.ones(lasting.shape), where=lasting > 0)
    return lasting / quantiles.shape[1], mean_minutes, np.minimum(rates, 1.0)
