"""The kernel that fills the observation."""

import math

import numpy as np

from ambulance_gym.compiling.blocks import copy_into, rows_at
from ambulance_gym.compiling.compiler import disjoint, inlined
from ambulance_gym.engine import queue
from ambulance_gym.engine.board import in_count_units, in_time_units, on_map
from ambulance_gym.engine.choices import can_pass, drives_to_call, fill_mask
from ambulance_gym.engine.columns import (
    CallColumn,
    ClockColumn,
    DecisionColumn,
    StationColumn,
    VehicleColumn,
    ZoneColumn,
)
from ambulance_gym.engine.records import (
    NOBODY,
    QUEUE_SHOWN,
    Decision,
    Known,
    Record,
    open_known,
    open_listed,
)
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.travel.drives import NO_SIREN, minutes_to_each

CALL_WIDTH, CLOCK_WIDTH = len(CallColumn), len(ClockColumn)
DECISION_WIDTH, ZONE_WIDTH = len(DecisionColumn), len(ZoneColumn)


@inlined
def _fill_decision(known: Known, row: np.ndarray) -> None:
    clock = known.clock
    row[DecisionColumn.DISPATCH] = clock.decision == Decision.DISPATCH
    row[DecisionColumn.LOCATE] = clock.decision == Decision.LOCATE
    row[DecisionColumn.RELOCATE] = clock.decision == Decision.RELOCATE
    row[DecisionColumn.CAN_PASS] = can_pass(known)
    row[DecisionColumn.RELEASED] = in_count_units(known, clock.moves)
    for level in range(3):
        row[DecisionColumn.WAITING_TRIAGE_1 + level] = in_count_units(known, clock.waiting[level])


@inlined
def _fill_clock(known: Known, row: np.ndarray) -> None:
    days = (known.rules.start_minute_of_week + known.clock.minute) / MINUTES_PER_DAY
    row[ClockColumn.DAY_SIN] = math.sin(2 * math.pi * days)
    row[ClockColumn.DAY_COS] = math.cos(2 * math.pi * days)
    row[ClockColumn.WEEK_SHARE] = days / 7 - math.floor(days / 7)
    row[ClockColumn.EPISODE_SHARE] = known.clock.minute / known.rules.horizon_minutes


@inlined
def _fill_call(known: Known, call: Record, row: np.ndarray) -> None:
    row[CallColumn.TRIAGE_1 + call.triage - 1] = 1
    row[CallColumn.X], row[CallColumn.Y] = on_map(known, call.at[0]), on_map(known, call.at[1])
    row[CallColumn.WAITED_HOURS] = in_time_units(known, known.clock.minute - call.minute)


@inlined
def _fill_drives(known: Known, column: np.ndarray, minutes: np.ndarray) -> None:
    for index in range(len(minutes)):
        column[index] = in_time_units(known, minutes[index])


@inlined
def _fill_vehicles(known: Known, rows: np.ndarray) -> None:
    minute = known.clock.minute
    copy_into(rows, known.vehicle_board)
    for index, vehicle in enumerate(known.vehicles):
        rows[index, VehicleColumn.STAGE_HOURS] = in_time_units(known, minute - vehicle.since_minute)
        shift_minutes_left = max(0.0, vehicle.shift_end_minute - minute)
        rows[index, VehicleColumn.SHIFT_HOURS_LEFT] = in_time_units(known, shift_minutes_left)
    if known.clock.decision == Decision.DISPATCH:
        minutes = known.scratch[: len(rows)]
        drives_to_call(known, minutes, known.vehicles)
        _fill_drives(known, rows[:, VehicleColumn.HOURS_TO_CALL.value], minutes)
    if known.clock.vehicle != NOBODY:
        rows[known.clock.vehicle, VehicleColumn.BEING_LOCATED] = 1


@inlined
def _fill_stations(known: Known, rows: np.ndarray) -> None:
    copy_into(rows, known.station_board)
    if known.clock.vehicle != NOBODY:
        vehicle, minutes = known.vehicles[known.clock.vehicle], known.scratch[: len(rows)]
        minutes_to_each(known.travel, minutes, vehicle.at, known.sites, NO_SIREN)
        _fill_drives(known, rows[:, StationColumn.HOURS_FROM_VEHICLE.value], minutes)
        rows[vehicle.home, StationColumn.HOME] = 1


@disjoint
def observe(
    city: np.ndarray,
    present: np.ndarray,
    mask: np.ndarray,
    values: np.ndarray,
    index: int,
    count: int,
) -> None:
    """Fills the mask, and this environment's part of the observations of `count`.

    Flat ones lie one after the other. Otherwise the keys do, each with every environment's values.
    """
    known = open_known(city, present)
    fill_mask(known, mask)
    first = 0
    if known.control.is_flat:
        first, index, count = index * (len(values) // count), 0, 1
    if known.control.shortlist:
        board = open_listed(present).board
        copy_into(rows_at(values, first, 1, len(board)), board)
        return
    shown, first = _part(values, first, index, count, int(known.control.shows_mask), len(mask))
    for action in range(shown.size):
        shown[0, action] = mask[action]
    call, first = _part(values, first, index, count, 1, CALL_WIDTH)
    clock, first = _part(values, first, index, count, 1, CLOCK_WIDTH)
    decision, first = _part(values, first, index, count, 1, DECISION_WIDTH)
    waiting, first = _part(values, first, index, count, QUEUE_SHOWN, CALL_WIDTH)
    stations, first = _part(values, first, index, count, *known.station_board.shape)
    vehicles, first = _part(values, first, index, count, *known.vehicle_board.shape)
    zones, first = _part(values, first, index, count, len(known.zones), ZONE_WIDTH)
    call.fill(0)
    waiting.fill(0)
    if known.clock.decision == Decision.DISPATCH:
        _fill_call(known, known.offered, call[0])
    for place in range(queue.calls_in_view(known)):
        _fill_call(known, known.waiting[place], waiting[place])
    _fill_clock(known, clock[0])
    _fill_decision(known, decision[0])
    _fill_stations(known, stations)
    _fill_vehicles(known, vehicles)
    copy_into(zones, known.zone_board)


@inlined
def _part(
    values: np.ndarray, first: int, index: int, count: int, rows: int, columns: int
) -> tuple[np.ndarray, int]:
    """One environment's array of the key that starts at `first`, and where the next key starts."""
    size = rows * columns
    return rows_at(values, first + index * size, rows, columns), first + count * size
