"""The agent's two blocks: the gauge, made once for a city, and a sheet for working things out."""

import math
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ambulance_gym import Scenario
from ambulance_gym.compiling.blocks import Record, frozen, grid, new_block, packed, record, table
from ambulance_gym.compiling.compiler import compilable, inlined
from ambulance_gym.compiling.lanes import BANDS, LANES, banded_dot
from ambulance_gym.engine.dispatcher import City, atlas_of, mean_busy_minutes, new_outlook
from ambulance_gym.scenario import demand
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.travel import times
from ambulance_policies.agents.general.terms import GATES, WIDTH

BAND_EDGES = np.array([0, 0.9, 1.8, 3, 5])  # in usual drives
FREE_SHARE = 0.8  # the chance that a vehicle which is free now still is when a call comes
LEAST_FREE_SHARE, LEAST_DRIVE_MINUTES = 0.25, 0.5
MIDDLING_CALLS_A_JOB, MIDDLING_DRIVE_MINUTES = 8, 7  # where the city's gates are 0
CORNERS = ((1, 1), (-1, -1), (1, -1), (-1, 1)) * 2
CHOICES = 16
SPARE_ROWS: Any = CHOICES + np.arange(3)  # as numbers, so that no kernel is compiled for each
HERE, TRIED, BEST = SPARE_ROWS
CALLS_SEEN = 7
FLOAT, FLOAT32, WHOLE = np.dtype("f8"), np.dtype("f4"), np.dtype("i8")

SCALES = record(
    drive_minutes="f8",
    job_minutes="f8",
    unit="f8",  # of cost
    km_cost_per_minute="f8",
    tempo="f8",
    reach="f8",
    siren_share=("f8", 3),  # by triage, a drive's time to a call over that without siren
    widths=("f8", BANDS),
    mct_widths=("f8", BANDS),
    traffic=("f8", 24),  # relative to the day's mean
)


class Sheet(NamedTuple):
    scales: Record
    everywhere: np.ndarray  # (zones * BANDS,): ones
    cover: np.ndarray  # (stations, zones * BANDS): the chance of covering a band of a zone
    rows: np.ndarray  # (rows, WIDTH): the terms of each choice, and then spare ones
    costs: np.ndarray
    actions: np.ndarray
    gates: np.ndarray
    prices: np.ndarray  # (WIDTH,): at this decision
    missed: np.ndarray  # (2, zones * BANDS): weighted calls a minute missed by all, by MCTs
    without: np.ndarray  # the same, were one vehicle gone
    minutes: np.ndarray  # (vehicles,): for passing use
    to_waiting: np.ndarray  # (CALLS_SEEN, vehicles): what each free one would cost, in minutes
    two_best: np.ndarray  # (CALLS_SEEN, 2): the least of those


class GaugeTable(IntEnum):
    SCALES, EVERYWHERE, COVER = range(3)


class SheetTable(IntEnum):
    ROWS, COSTS, ACTIONS, GATES, PRICES, MISSED, WITHOUT, MINUTES, TO_WAITING, TWO_BEST = range(10)


class Tools(NamedTuple):
    """All that the kernels take beside a city and its present. The last two are written to."""

    atlas: np.ndarray
    gauge: np.ndarray
    outlook: np.ndarray
    sheet: np.ndarray


def new_tools(city: City, vehicles: int) -> Tools:
    sheet = _empty_sheet(vehicles, len(city.scenario.zones)).copy()
    return Tools(atlas_of(city), gauge_of(city), new_outlook(city, vehicles), sheet)


@lru_cache(maxsize=8)
def gauge_of(city: City) -> np.ndarray:
    scenario, scales = city.scenario, np.zeros(1, SCALES)
    travel, cost, traffic = scenario.travel, scenario.cost, times.traffic(scenario)
    mix, urgent_share = demand.triage_mix(scenario), city.rules["urgent_share"]
    weight = float(mix @ cost.triage_weights) or 1.0
    with_siren = mix * cost.triage_weights @ travel.siren_to_call / weight
    fast, plain = _minutes_to_calls(scenario, True), _minutes_to_calls(scenario, False)
    minutes = (with_siren * fast + (1 - with_siren) * plain) * traffic.mean()
    job = max(float(mix @ mean_busy_minutes(scenario)), 1.0)
    busy = scenario.calls.per_day / MINUTES_PER_DAY * job
    drive = _usual_drive_minutes(city, minutes, busy)
    # An MCT is of no use to triage 1 where a BCT nearby costs less.
    mct_edges = np.minimum(BAND_EDGES, 1 + cost.bct_for_triage_1_minutes / drive)
    scales["drive_minutes"], scales["job_minutes"], scales["unit"] = drive, job, drive * weight
    scales["km_cost_per_minute"] = cost.per_km / (travel.minutes_per_km or 1)
    scales["tempo"] = (busy - MIDDLING_CALLS_A_JOB) / (busy + MIDDLING_CALLS_A_JOB)
    scales["reach"] = math.tanh(math.log(drive / MIDDLING_DRIVE_MINUTES))
    scales["siren_share"] = np.where(travel.siren_to_call, fast.sum() / (plain.sum() or 1), 1)
    scales["widths"], scales["mct_widths"] = np.diff(BAND_EDGES), np.diff(mct_edges) * urgent_share
    scales["traffic"] = traffic / traffic.mean()
    cover = _cover(minutes / drive)
    tables = scales, np.ones_like(cover[0]), cover
    return frozen(packed(dict(zip(GaugeTable, tables, strict=True))))


def _minutes_to_calls(scenario: Scenario, siren: bool) -> np.ndarray:
    """(stations, zones): the mean over each zone, whose calls are not all at its centre."""
    total = np.zeros((len(scenario.stations), len(scenario.zones)))
    for index, corner in enumerate(CORNERS):
        places = demand.spread_calls(scenario, (index + 0.5) / len(CORNERS), corner)
        total += times.minutes(scenario, scenario.stations, places, siren)
    return total / len(CORNERS)


def _usual_drive_minutes(city: City, minutes: np.ndarray, busy: float) -> float:
    """From the nearest of n free vehicles: by the square-root law, that from any over root n."""
    shifts = city.fleet["shift_minutes"]
    on_duty = np.where(shifts > 0, shifts / MINUTES_PER_DAY, 1).sum()
    free = min(max(on_duty - busy, LEAST_FREE_SHARE * on_duty, 1), len(minutes))
    from_any = minutes.mean(axis=0) @ demand.zone_shares(city.scenario)
    return max(float(from_any) / math.sqrt(free), LEAST_DRIVE_MINUTES)


def _cover(drives: np.ndarray) -> np.ndarray:
    """The share of each band that lies beyond the drive."""
    cover = np.zeros((len(drives), _columns(drives.shape[1])), FLOAT32)
    for band, (end, width) in enumerate(zip(BAND_EDGES[1:], np.diff(BAND_EDGES), strict=True)):
        shares = np.clip((end - drives) / width, 0, 1)
        cover[:, band : BANDS * drives.shape[1] : BANDS] = FREE_SHARE * shares
    return cover


def _columns(zones: int) -> int:
    return -(-zones * BANDS // LANES) * LANES


@lru_cache(maxsize=8)
def _empty_sheet(vehicles: int, zones: int) -> np.ndarray:
    rows, layers = CHOICES + len(SPARE_ROWS), (FLOAT32, 2, _columns(zones))
    tables = {
        SheetTable.ROWS: (FLOAT32, rows, WIDTH),
        SheetTable.COSTS: (FLOAT, rows, 1),
        SheetTable.ACTIONS: (WHOLE, rows, 1),
        SheetTable.GATES: (FLOAT32, GATES, 1),
        SheetTable.PRICES: (FLOAT32, WIDTH, 1),
        SheetTable.MISSED: layers,
        SheetTable.WITHOUT: layers,
        SheetTable.MINUTES: (FLOAT, vehicles, 1),
        SheetTable.TO_WAITING: (FLOAT, CALLS_SEEN, vehicles),
        SheetTable.TWO_BEST: (FLOAT, CALLS_SEEN, 2),
    }
    return new_block(tables)


@compilable
def open_sheet(gauge: np.ndarray, block: np.ndarray) -> Sheet:
    return Sheet(
        table(gauge, GaugeTable.SCALES, SCALES)[0],
        table(gauge, GaugeTable.EVERYWHERE, FLOAT32),
        grid(gauge, GaugeTable.COVER, FLOAT32),
        grid(block, SheetTable.ROWS, FLOAT32),
        table(block, SheetTable.COSTS, FLOAT),
        table(block, SheetTable.ACTIONS, WHOLE),
        table(block, SheetTable.GATES, FLOAT32),
        table(block, SheetTable.PRICES, FLOAT32),
        grid(block, SheetTable.MISSED, FLOAT32),
        grid(block, SheetTable.WITHOUT, FLOAT32),
        table(block, SheetTable.MINUTES, FLOAT),
        grid(block, SheetTable.TO_WAITING, FLOAT),
        grid(block, SheetTable.TWO_BEST, FLOAT),
    )


@inlined
def price(sheet: Sheet, index: int) -> float:
    """Sets a row's cost."""
    sheet.costs[index] = sum(banded_dot(sheet.rows[index], sheet.prices))
    return float(sheet.costs[index])


@inlined
def copy_row(sheet: Sheet, index: int, source: int) -> None:
    for column in range(WIDTH):
        sheet.rows[index, column] = sheet.rows[source, column]
    sheet.costs[index] = sheet.costs[source]


@inlined
def keep(sheet: Sheet, count: int, source: int, action: int) -> int:
    """Adds a spare row to the choices, in place of a dearer one if they are full."""
    index = count if count < CHOICES else int(sheet.costs[:CHOICES].argmax())
    if count < CHOICES or sheet.costs[source] < sheet.costs[index]:
        copy_row(sheet, index, source)
        sheet.actions[index] = action
    return min(count + 1, CHOICES)
