"""The estimates' two blocks: the atlas, made once for a city, and the outlook, a working space."""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ambulance_gym.compiling.blocks import grid, new_block, table, zeroed_words
from ambulance_gym.compiling.compiler import compilable
from ambulance_gym.engine.layout import City
from ambulance_gym.engine.records import FLOAT, FLOAT32, INDEX, PLACE

LANES = 32  # rows are padded to a multiple, which the processor takes with no slow remainder
LAYERS = 4  # of the agents' coverage: by any vehicle near and far, then by an MCT near and far


class Atlas(NamedTuple):
    cover: np.ndarray  # (stations, zones): the chance of covering
    cover_by_zone: np.ndarray  # (zones, stations): the same
    two_covers: np.ndarray  # (stations, 2 * zones): the agents', near and then far
    demand_nearby: np.ndarray  # (stations,): relative to the mean station's
    neighbours: np.ndarray  # (stations, stations): nearest first
    nearest_station: np.ndarray  # (cells, cells): a grid over the map
    lasting: np.ndarray  # (tasks, whole minutes so far): the share that last longer
    minutes_left: np.ndarray  # the same shape: the mean
    ending_rate: np.ndarray  # the same shape: per minute, over the next few
    job_minutes: np.ndarray  # (3,): how long a call of each triage keeps a vehicle


class Outlook(NamedTuple):
    missed: np.ndarray  # (2, 2 * zones): calls an hour missed by all, and by the MCTs
    missed_without: np.ndarray  # the same, were one vehicle gone
    gains: np.ndarray  # (stations,)
    station_minutes: np.ndarray  # (stations,): the drive of the vehicle being located
    station_costs: np.ndarray  # (stations,)
    ready_places: np.ndarray  # (vehicles,): where it should next be free
    ready_minutes: np.ndarray  # (vehicles,): and in how long
    freeing_rate: np.ndarray  # (vehicles,): per minute
    anchor: np.ndarray  # (vehicles,): the station at or near that place
    counts: np.ndarray  # (vehicles,): its weight in the coverage, from 0 to 1
    minutes: np.ndarray  # (vehicles,): this and the next are for passing use
    rates: np.ndarray  # (vehicles,)


class AtlasTable(IntEnum):
    COVER, COVER_BY_ZONE, TWO_COVERS, DEMAND_NEARBY, NEIGHBOURS, NEAREST = range(6)
    LASTING, MINUTES_LEFT, ENDING_RATE, JOB_MINUTES = range(6, 10)


class OutlookTable(IntEnum):
    MISSED, MISSED_WITHOUT, GAINS, STATION_MINUTES, STATION_COSTS, READY_PLACES = range(6)
    READY_MINUTES, FREEING_RATE, ANCHOR, COUNTS, MINUTES, RATES = range(6, 12)


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def new_outlook(city: City, vehicles: int) -> np.ndarray:
    empty = _empty_outlook(vehicles, len(city.scenario.stations), len(city.scenario.zones))
    block = zeroed_words(len(empty))  # a plain copy would not start on a line
    block[:] = empty
    return block


@lru_cache(maxsize=8)
def _empty_outlook(vehicles: int, stations: int, zones: int) -> np.ndarray:
    tables = {
        OutlookTable.MISSED: (FLOAT32, 2, padded(2 * zones)),
        OutlookTable.MISSED_WITHOUT: (FLOAT32, 2, padded(2 * zones)),
        OutlookTable.GAINS: (FLOAT32, padded(stations), 1),
        OutlookTable.STATION_MINUTES: (FLOAT, stations, 1),
        OutlookTable.STATION_COSTS: (FLOAT, stations, 1),
        OutlookTable.READY_PLACES: (PLACE, vehicles, 1),
        OutlookTable.ANCHOR: (INDEX, vehicles, 1),
    }
    return new_block(dict.fromkeys(OutlookTable, (FLOAT, vehicles, 1)) | tables)


@compilable
def open_atlas(block: np.ndarray) -> Atlas:
    return Atlas(
        grid(block, AtlasTable.COVER, FLOAT32),
        grid(block, AtlasTable.COVER_BY_ZONE, FLOAT32),
        grid(block, AtlasTable.TWO_COVERS, FLOAT32),
        table(block, AtlasTable.DEMAND_NEARBY, FLOAT),
        grid(block, AtlasTable.NEIGHBOURS, INDEX),
        grid(block, AtlasTable.NEAREST, INDEX),
        grid(block, AtlasTable.LASTING, FLOAT),
        grid(block, AtlasTable.MINUTES_LEFT, FLOAT),
        grid(block, AtlasTable.ENDING_RATE, FLOAT),
        table(block, AtlasTable.JOB_MINUTES, FLOAT),
    )


@compilable
def open_outlook(block: np.ndarray) -> Outlook:
    return Outlook(
        grid(block, OutlookTable.MISSED, FLOAT32),
        grid(block, OutlookTable.MISSED_WITHOUT, FLOAT32),
        table(block, OutlookTable.GAINS, FLOAT32),
        table(block, OutlookTable.STATION_MINUTES, FLOAT),
        table(block, OutlookTable.STATION_COSTS, FLOAT),
        table(block, OutlookTable.READY_PLACES, PLACE),
        table(block, OutlookTable.READY_MINUTES, FLOAT),
        table(block, OutlookTable.FREEING_RATE, FLOAT),
        table(block, OutlookTable.ANCHOR, INDEX),
        table(block, OutlookTable.COUNTS, FLOAT),
        table(block, OutlookTable.MINUTES, FLOAT),
        table(block, OutlookTable.RATES, FLOAT),
    )
