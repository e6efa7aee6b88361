"""The kernel that fills the observation."""

import math

import numpy as np

from ambulance_gym.compiling.blocks import copy_into
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine import queue
from ambulance_gym.engine.board import on_map
from ambulance_gym.engine.choices import can_pass, offered_call
from ambulance_gym.engine.columns import (
    MOST_HOURS,
    CallColumn,
    ClockColumn,
    DecisionColumn,
    StationColumn,
    VehicleColumn,
)
from ambulance_gym.engine.records import NOBODY, Decision, Known, Record, open_known
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.travel.drives import NO_SIREN, WITH_SIREN, minutes_from_each, minutes_to_each


@inlined
def _hours(minutes: float) -> float:
    return min(minutes * (1 / 60), MOST_HOURS)


@inlined
def _fill_decision(known: Known, row: np.ndarray) -> None:
    clock = known.clock
    row[DecisionColumn.DISPATCH] = clock.decision == Decision.DISPATCH
    row[DecisionColumn.LOCATE] = clock.decision == Decision.LOCATE
    row[DecisionColumn.RELOCATE] = clock.decision == Decision.RELOCATE
    row[DecisionColumn.CAN_PASS] = can_pass(known)
    row[DecisionColumn.RELEASED] = clock.moves
    for level in range(3):
        row[DecisionColumn.WAITING_TRIAGE_1 + level] = clock.waiting[level]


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
    row[CallColumn.WAITED_HOURS] = _hours(known.clock.minute - call.minute)


@inlined
def _fill_hours(column: np.ndarray, minutes: np.ndarray) -> None:
    for index in range(len(minutes)):
        column[index] = _hours(minutes[index])


@inlined
def _fill_vehicles(known: Known, rows: np.ndarray) -> None:
    minute = known.clock.minute
    copy_into(rows, known.vehicle_board)
    for index, vehicle in enumerate(known.vehicles):
        rows[index, VehicleColumn.STAGE_HOURS] = _hours(minute - vehicle.since_minute)
        shift_minutes_left = max(0.0, vehicle.shift_end_minute - minute)
        rows[index, VehicleColumn.SHIFT_HOURS_LEFT] = _hours(shift_minutes_left)
    if known.clock.decision == Decision.DISPATCH:
        minutes = known.scratch[: len(rows)]
        minutes_from_each(known.travel, minutes, known.vehicles, offered_call(known).at, WITH_SIREN)
        _fill_hours(rows[:, VehicleColumn.HOURS_TO_CALL.value], minutes)
    if known.clock.vehicle != NOBODY:
        rows[known.clock.vehicle, VehicleColumn.BEING_LOCATED] = 1


@inlined
def _fill_stations(known: Known, rows: np.ndarray) -> None:
    copy_into(rows, known.station_board)
    if known.clock.vehicle != NOBODY:
        vehicle, minutes = known.vehicles[known.clock.vehicle], known.scratch[: len(rows)]
        minutes_to_each(known.travel, minutes, vehicle.at, known.sites, NO_SIREN)
        _fill_hours(rows[:, StationColumn.HOURS_FROM_VEHICLE.value], minutes)
        rows[vehicle.home, StationColumn.HOME] = 1


@lean
def observe(
    city: np.ndarray,
    present: np.ndarray,
    call: np.ndarray,
    clock: np.ndarray,
    decision: np.ndarray,
    waiting: np.ndarray,
    stations: np.ndarray,
    vehicles: np.ndarray,
    zones: np.ndarray,
) -> None:
    """Fills every value of the observation's arrays, which come in the order of their keys."""
    known = open_known(city, present)
    call.fill(0)
    waiting.fill(0)
    if known.clock.decision == Decision.DISPATCH:
        _fill_call(known, offered_call(known), call)
    for place in range(min(queue.calls_waiting(known), len(waiting))):
        _fill_call(known, known.waiting[place], waiting[place])
    _fill_clock(known, clock)
    _fill_decision(known, decision)
    _fill_stations(known, stations)
    _fill_vehicles(known, vehicles)
    copy_into(zones, known.zone_board)
