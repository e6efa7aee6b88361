"""The choices of a station for a free vehicle, and of one vehicle to move up."""

import math

import numpy as np

from ambulance_gym import Stage, VehicleType
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.compiling.lanes import BANDS
from ambulance_gym.engine.dispatcher import (
    NOBODY,
    Atlas,
    Known,
    Outlook,
    readiness,
    sending_minutes,
)
from ambulance_gym.travel import drives
from ambulance_gym.travel.drives import NO_SIREN
from ambulance_policies.agents.general import exposure, waiting
from ambulance_policies.agents.general.exposure import COVER_TERMS
from ambulance_policies.agents.general.sheet import BEST, HERE, TRIED, Sheet, copy_row, keep, price
from ambulance_policies.agents.general.terms import WIDTH, Term

NEAREST_STATIONS, NEIGHBOURS = 40, 9
LONGEST_STAY_MINUTES = 60  # by then the fleet stands otherwise anyway
HELD_WITHIN, HELD_FOR, AS_GOOD_WITHIN = 4, 0.6, 0.3  # in usual drives


@lean
def list_stations(known: Known, atlas: Atlas, outlook: Outlook, sheet: Sheet) -> int:
    """Returns how many."""
    vehicle_id, minutes, count, seen = known.clock.vehicle, outlook.station_minutes, 0, 0
    vehicle, pause = known.vehicles[vehicle_id], exposure.pause_minutes(known, outlook)
    waiting.match(known, sheet, 0)
    near = _describe_here(known, atlas, sheet, sheet.missed, vehicle_id)
    drives.minutes_to_each(known.travel, minutes, vehicle.at, known.sites, NO_SIREN)
    for station in atlas.neighbours[near]:
        if known.stations[station].room > 0 and seen < NEAREST_STATIONS:
            station_id, seen = np.int64(station), seen + 1
            _describe(known, sheet, sheet.missed, vehicle_id, station_id, minutes[station], pause)
            count = keep(sheet, count, TRIED, known.control.first_station_action + station)
    return count


@lean
def list_moves(known: Known, atlas: Atlas, outlook: Outlook, sheet: Sheet) -> int:
    """After the row of moving nobody: each vehicle that has a better station nearby."""
    count, pause, without = 1, exposure.pause_minutes(known, outlook), sheet.without
    waiting.match(known, sheet, 0)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if vehicle.station == NOBODY:
            continue
        exposure.leave_out(outlook, sheet, vehicle_id, vehicle.type == VehicleType.MCT)
        near, least = _describe_here(known, atlas, sheet, without, vehicle_id), math.inf
        neighbours = atlas.neighbours[near, :NEIGHBOURS]
        # The neighbours, and then the station by each held call for which it is the best vehicle.
        for turn in range(len(neighbours) + waiting.calls_seen(known, 0)):
            slot = turn - len(neighbours)
            station_id = np.int64(neighbours[turn] if slot < 0 else vehicle.station)
            if slot >= 0 and sheet.to_waiting[slot, vehicle_id] == sheet.two_best[slot, 0]:
                station_id = np.int64(readiness.station_near(known, atlas, known.waiting[slot].at))
            if station_id != vehicle.station and known.stations[station_id].room > 0:
                minutes = drives.minutes_to(
                    known.travel, vehicle.at, known.sites[station_id], NO_SIREN
                )
                if _describe(known, sheet, without, vehicle_id, station_id, minutes, pause) < least:
                    least = sheet.costs[TRIED]
                    copy_row(sheet, BEST, TRIED)
        so_far, own = known.clock.minute - vehicle.since_minute, np.int64(vehicle.station)
        left = max(vehicle.leg_minutes - so_far, 0.0)
        if least < _describe(known, sheet, without, vehicle_id, own, left, pause):
            row = sheet.rows[BEST]
            for column in range(WIDTH):
                row[column] -= sheet.rows[TRIED, column]
            row[Term.FEE] = known.rules.cost_per_release / sheet.scales.unit
            price(sheet, BEST)
            count = keep(sheet, count, BEST, vehicle_id)
    return count


@inlined
def _describe_here(
    known: Known, atlas: Atlas, sheet: Sheet, missed: np.ndarray, vehicle_id: int
) -> int:
    """What the vehicle saves where it is now. Returns the station that stands for that place."""
    vehicle = known.vehicles[vehicle_id]
    is_there, is_mct = vehicle.stage == Stage.AT_STATION, vehicle.type == VehicleType.MCT
    near = int(vehicle.station) if is_there else readiness.station_near(known, atlas, vehicle.at)
    exposure.put_saving(sheet, missed, sheet.cover[near], is_mct, sheet.rows[HERE])
    return near


@inlined
def _describe(
    known: Known,
    sheet: Sheet,
    missed: np.ndarray,
    vehicle_id: int,
    station_id: np.int64,
    minutes: float,
    pause: float,
) -> float:
    """Fills the row TRIED, for a drive of so many minutes, and returns its cost.

    The vehicle stays free for an exponential time, and its cover changes evenly along the drive.
    """
    vehicle, row, scales = known.vehicles[vehicle_id], sheet.rows[TRIED], sheet.scales
    calls_each = exposure.calls_per_minute(known) / known.clock.free
    stay = 1 / (calls_each + 1 / LONGEST_STAY_MINUTES)
    stay = min(stay, max(vehicle.shift_end_minute - known.clock.minute, 0.1))
    x, traffic = minutes / stay, exposure.traffic(known, sheet)
    arrived = 1 / (1 + x * (1 / 2 + x / 4))  # about (1 - exp(-x)) / x
    row.fill(0)
    gained, is_mct = row[Term.GAINED.value :], vehicle.type == VehicleType.MCT
    exposure.put_saving(sheet, missed, sheet.cover[station_id], is_mct, gained)
    for term in range(COVER_TERMS):
        whole = (sheet.rows[HERE, term] - gained[term]) * stay * traffic
        gained[term] = whole * arrived
        row[Term.GAINED_LATER] += whole * (1 - arrived) if term < BANDS else 0.0
    row[Term.KM] = scales.km_cost_per_minute * minutes / traffic / scales.unit
    for slot in range(waiting.calls_seen(known, 0) if minutes > 0 else 0):
        _add_approach(known, sheet, slot, vehicle_id, station_id, minutes, pause)
    return price(sheet, TRIED)


@inlined
def _add_approach(
    known: Known,
    sheet: Sheet,
    slot: int,
    vehicle_id: int,
    station_id: np.int64,
    minutes: float,
    pause: float,
) -> None:
    """How much farther from a held call the drive takes it, while that is likely to wait."""
    call, row, usual = known.waiting[slot], sheet.rows[TRIED], sheet.scales.drive_minutes
    now = sheet.to_waiting[slot, vehicle_id]
    there = waiting.drive_to(known, known.sites[station_id], call)
    doctor = sending_minutes(known.rules, call.triage, known.vehicles[vehicle_id].type, 0.0)
    farther = (there + doctor - now) * waiting.per_minute(known, sheet, call.triage)
    nearness = max(1 - (now - doctor) / (HELD_WITHIN * usual), 0.0)
    row[Term.TOWARD_HELD] += farther * nearness * min(HELD_FOR * usual / minutes, 1.0)
    own = max(1 - (now - sheet.two_best[slot, 0]) / (AS_GOOD_WITHIN * usual), 0.0)
    held = min(max(call.due_minute - known.clock.minute, 0.0), 2 * pause)
    row[Term.TOWARD_OWN] += farther * own * min(held / minutes, 1.0)
