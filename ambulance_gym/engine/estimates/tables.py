"""The estimates' two blocks: the atlas, made once for a city, and the outlook, a working space."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.compiling.blocks import grid, new_block, table
from ambulance_gym.compiling.compiler import compilable
from ambulance_gym.engine.records import FLOAT, INDEX

FLOAT32: np.dtype[Any] = np.dtype("f4")
LAYERS = 4  # of coverage: by any vehicle near and far, then by an MCT near and far


class Atlas(NamedTuple):
    cover: np.ndarray  # (stations, 2 * zones): the chance of covering, near and then far
    demand_nearby: np.ndarray  # (stations,): relative to the mean station's
    neighbours: np.ndarray  # (stations, stations): nearest first
    nearest_station: np.ndarray  # (cells, cells): a grid over the map
    minutes_left: np.ndarray  # (tasks, whole minutes so far): the mean
    ending_rate: np.ndarray  # (tasks, whole minutes so far): per minute, over the next few
    job_minutes: np.ndarray  # (3,): how long a call of each triage keeps a vehicle


class Outlook(NamedTuple):
    missed: np.ndarray  # (2, 2 * zones): calls an hour missed by all, and by the MCTs
    missed_without: np.ndarray  # the same, were one vehicle gone
    anchor: np.ndarray  # (vehicles,): the station at or near which it will be free
    ready_minutes: np.ndarray  # (vehicles,): infinite if its shift ends first
    freeing_rate: np.ndarray  # (vehicles,): per minute
    counts: np.ndarray  # (vehicles,): its weight in the coverage, from 0 to 1
    minutes: np.ndarray  # (vehicles,): this and the next are for passing use
    rates: np.ndarray  # (vehicles,)


class AtlasTable(IntEnum):
    COVER, DEMAND_NEARBY, NEIGHBOURS, NEAREST, MINUTES_LEFT, ENDING_RATE, JOB_MINUTES = range(7)


class OutlookTable(IntEnum):
    MISSED, MISSED_WITHOUT, ANCHOR, READY_MINUTES, FREEING_RATE, COUNTS, MINUTES, RATES = range(8)


def new_outlook(vehicles: int, zones: int) -> np.ndarray:
    missed = (FLOAT32, 2, 2 * zones)
    tables = {OutlookTable.MISSED: missed, OutlookTable.MISSED_WITHOUT: missed}
    tables[OutlookTable.ANCHOR] = (INDEX, vehicles, 1)
    return new_block(dict.fromkeys(OutlookTable, (FLOAT, vehicles, 1)) | tables)


@compilable
def open_atlas(block: np.ndarray) -> Atlas:
    return Atlas(
        grid(block, AtlasTable.COVER, FLOAT32),
        table(block, AtlasTable.DEMAND_NEARBY, FLOAT),
        grid(block, AtlasTable.NEIGHBOURS, INDEX),
        grid(block, AtlasTable.NEAREST, INDEX),
        grid(block, AtlasTable.MINUTES_LEFT, FLOAT),
        grid(block, AtlasTable.ENDING_RATE, FLOAT),
        table(block, AtlasTable.JOB_MINUTES, FLOAT),
    )


@compilable
def open_outlook(block: np.ndarray) -> Outlook:
    return Outlook(
        grid(block, OutlookTable.MISSED, FLOAT32),
        grid(block, OutlookTable.MISSED_WITHOUT, FLOAT32),
        table(block, OutlookTable.ANCHOR, INDEX),
        table(block, OutlookTable.READY_MINUTES, FLOAT),
        table(block, OutlookTable.FREEING_RATE, FLOAT),
        table(block, OutlookTable.COUNTS, FLOAT),
        table(block, OutlookTable.MINUTES, FLOAT),
        table(block, OutlookTable.RATES, FLOAT),
    )
