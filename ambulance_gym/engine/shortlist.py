"""The shortlist: a decision as a few good and different choices, the best first.

A call's slots are vehicles, in order of what each is expected to cost this call alone. A free
vehicle's slots are stations, in order of the coverage gained less a charge for the drive.
"""

import math

import numpy as np

from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine.choices import can_pass, drives_to_call
from ambulance_gym.engine.columns import FIRST_SLOT, SLOT_WIDTH, SLOTS, ShortlistColumn, SlotColumn
from ambulance_gym.engine.costs import sending_minutes
from ambulance_gym.engine.estimates import coverage
from ambulance_gym.engine.estimates.tables import Atlas, Outlook
from ambulance_gym.engine.fleet import can_send, is_free
from ambulance_gym.engine.records import NOBODY, Decision, Known, Listed, Stage, VehicleType
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.travel.drives import place_at

MOST_BUSY_SLOTS = 2
MOST_NEIGHBOURS = 2  # of a listed station, which are too like it to be listed
UNIT_MINUTES, UNIT_EXTRA_MINUTES, UNIT_COST, UNIT_CALLS = 20.0, 10.0, 50.0, 4.0
UNIT_EXTRA_COVERAGE = 0.25
ENDING_MINUTES = 30.0
MOST = 2.0
TYPES = len(VehicleType)


@lean
def describe(known: Known, listed: Listed, atlas: Atlas, outlook: Outlook) -> None:
    """Fills the slots and their board, after `foresee`."""
    board = listed.board
    board.fill(0)
    coverage.survey(known, atlas, outlook)
    _describe_city(known, outlook, board)
    if known.clock.decision != Decision.NONE:
        _describe_slots(known, listed, atlas, outlook)
    for column in range(len(board)):
        board[column] = max(-MOST, min(board[column], MOST))


@inlined
def _describe_slots(known: Known, listed: Listed, atlas: Atlas, outlook: Outlook) -> None:
    slots, board = listed
    has_call = known.clock.decision == Decision.DISPATCH
    if has_call:
        count = _list_vehicles(known, outlook, slots)
    else:
        count = _list_stations(known, atlas, outlook, slots)
    for slot in range(SLOTS):
        row = board[FIRST_SLOT + slot * SLOT_WIDTH :][:SLOT_WIDTH]
        extra = slots[slot % count].cost - slots[0].cost
        if slot >= count:
            slots[slot].choice = slots[slot - count].choice
            for column in range(SLOT_WIDTH):
                row[column] = board[FIRST_SLOT + (slot - count) * SLOT_WIDTH + column]
        elif has_call:
            row[SlotColumn.EXTRA_COST] = extra / UNIT_EXTRA_MINUTES
            _describe_vehicle(known, atlas, outlook, slots[slot].choice, row)
        else:
            row[SlotColumn.EXTRA_COST] = extra / UNIT_EXTRA_COVERAGE
            _describe_station(known, outlook, slots[slot].choice, row)
    if has_call:
        weight = known.rules.triage_weights[known.offered.triage - 1]
        board[ShortlistColumn.BEST_COST] = weight * slots[0].cost / UNIT_COST


@inlined
def _insert(slots: np.ndarray, count: int, choice: int, cost: float) -> int:
    """Among the first `count`, in order of cost. Returns the new count."""
    at = count
    while at > 0 and slots[at - 1].cost > cost:
        slots[at].choice, slots[at].cost = slots[at - 1].choice, slots[at - 1].cost
        at -= 1
    slots[at].choice, slots[at].cost = choice, cost
    return count + 1


@inlined
def _list_vehicles(known: Known, outlook: Outlook, slots: np.ndarray) -> int:
    """The best free one of each type, and then the best of the rest."""
    call, costs, count, busy = known.offered, outlook.rates, 0, 0
    for vehicle_id in range(len(costs) if known.clock.divertible else 0):
        vehicle = known.vehicles[vehicle_id]
        if can_send(known, vehicle):  # one that is diverted needs no wait
            outlook.ready_minutes[vehicle_id] = 0.0
            place_at(outlook.ready_places[vehicle_id].at, vehicle.at)
    drives_to_call(known, outlook.minutes, outlook.ready_places)
    minutes_left = call.due_minute - known.clock.minute if can_pass(known) else -1.0
    for vehicle_id, vehicle in enumerate(known.vehicles):
        wait = outlook.ready_minutes[vehicle_id]
        is_due = vehicle.stage >= Stage.PRE_DISPATCH and vehicle.reserved_for == NOBODY
        is_due &= wait <= min(minutes_left, vehicle.shift_end_minute - known.clock.minute)
        cost = sending_minutes(known.rules, call.triage, vehicle.type, outlook.minutes[vehicle_id])
        costs[vehicle_id] = wait + cost if can_send(known, vehicle) or is_due else math.inf
    for turn in range(TYPES + SLOTS):
        best, least = NOBODY, math.inf
        for vehicle_id, vehicle in enumerate(known.vehicles):
            if costs[vehicle_id] < least:
                if turn < TYPES:
                    fits = is_free(vehicle) and vehicle.type == turn
                else:
                    fits = can_send(known, vehicle) or busy < MOST_BUSY_SLOTS
                if fits:
                    best, least = vehicle_id, costs[vehicle_id]
        if best != NOBODY:
            count, costs[best] = _insert(slots, count, best, least), math.inf
            busy += not can_send(known, known.vehicles[best])
        if count == SLOTS:
            break
    return count


@inlined
def _list_stations(known: Known, atlas: Atlas, outlook: Outlook, slots: np.ndarray) -> int:
    """The best that are not each other's neighbours, and the nearest."""
    coverage.price_stations(known, atlas, outlook, np.float64(coverage.DRIVE_OF_A_UNIT_MINUTES))
    costs, nearest, shortest = outlook.station_costs, NOBODY, math.inf
    for station_id, minutes in enumerate(outlook.station_minutes):
        if minutes < shortest and costs[station_id] < math.inf:
            nearest, shortest = station_id, minutes
    count = _insert(slots, 0, nearest, costs[nearest])
    costs[nearest] = math.inf
    neighbours = min(MOST_NEIGHBOURS, len(costs) // (2 * SLOTS))
    while count < SLOTS:
        best, least = NOBODY, math.inf
        for station_id in range(len(costs)):
            if costs[station_id] < least:
                best, least = station_id, costs[station_id]
        if best == NOBODY:
            break
        count, costs[best] = _insert(slots, count, best, least), math.inf
        for station_id in atlas.neighbours[best, : neighbours + 1]:
            costs[station_id] = math.inf
    return count


@inlined
def _describe_vehicle(
    known: Known, atlas: Atlas, outlook: Outlook, vehicle_id: int, row: np.ndarray
) -> None:
    vehicle, triage = known.vehicles[vehicle_id], known.offered.triage
    wait, drive = outlook.ready_minutes[vehicle_id], outlook.minutes[vehicle_id]
    row[SlotColumn.DRIVE], row[SlotColumn.WAIT] = drive / UNIT_MINUTES, wait / UNIT_MINUTES
    row[SlotColumn.BUSY] = not is_free(vehicle)
    row[SlotColumn.MCT] = is_mct = vehicle.type == VehicleType.MCT
    row[SlotColumn.WASTES_DOCTOR] = is_mct and triage > 1
    away_minutes = atlas.job_minutes[triage - 1] + drive
    on_duty_minutes = vehicle.shift_end_minute - known.clock.minute - wait
    row[SlotColumn.OVERTIME] = (
        1 - on_duty_minutes / away_minutes if away_minutes > on_duty_minutes else 0
    )
    lost = coverage.lost_without(known, atlas, outlook, vehicle_id)
    row[SlotColumn.COVERAGE] = -lost / known.rules.coverage_unit


@inlined
def _describe_station(known: Known, outlook: Outlook, station_id: int, row: np.ndarray) -> None:
    assigned = known.stations[station_id].assigned
    row[SlotColumn.DRIVE] = outlook.station_minutes[station_id] / UNIT_MINUTES
    row[SlotColumn.OCCUPIED] = assigned[VehicleType.MCT] + assigned[VehicleType.BCT] > 0
    row[SlotColumn.COVERAGE] = outlook.gains[station_id] / known.rules.coverage_unit


@inlined
def _describe_city(known: Known, outlook: Outlook, board: np.ndarray) -> None:
    rules, clock = known.rules, known.clock
    if clock.decision == Decision.DISPATCH:
        board[ShortlistColumn.TRIAGE_1 + known.offered.triage - 1] = 1
        board[ShortlistColumn.WAITED] = (clock.minute - known.offered.minute) / UNIT_MINUTES
    elif clock.decision == Decision.LOCATE:
        board[ShortlistColumn.LOCATING_MCT + known.vehicles[clock.vehicle].type] = 1
    on_duty, free_mcts = max(clock.free + clock.busy - clock.overtime, 1), 0
    for vehicle in known.vehicles:
        free_mcts += is_free(vehicle) and vehicle.type == VehicleType.MCT
    board[ShortlistColumn.FREE_MCTS] = 2 * free_mcts / on_duty
    board[ShortlistColumn.FREE_BCTS] = 2 * (clock.free - free_mcts) / on_duty
    for level in range(3):
        board[ShortlistColumn.WAITING_TRIAGE_1 + level] = clock.waiting[level] / UNIT_CALLS
    calls_per_hour, missed, missed_by_mcts = 0.0, 0.0, 0.0
    for zone_id, zone in enumerate(known.zones):
        calls_per_hour += zone.calls_per_minute * 60
        missed += outlook.missed[0, zone_id]
        missed_by_mcts += outlook.missed[1, zone_id]
    board[ShortlistColumn.CALLS_PER_VEHICLE] = calls_per_hour / on_duty
    board[ShortlistColumn.UNCOVERED] = missed / (calls_per_hour or 1.0)
    board[ShortlistColumn.UNCOVERED_BY_MCTS] = missed_by_mcts / (calls_per_hour or 1.0)
    angle = 2 * math.pi * (rules.start_minute_of_week + clock.minute) / MINUTES_PER_DAY
    board[ShortlistColumn.DAY_SIN], board[ShortlistColumn.DAY_COS] = (
        math.sin(angle),
        math.cos(angle),
    )
    minutes_left = rules.horizon_minutes - clock.minute
    board[ShortlistColumn.ENDING] = max(0.0, 1 - abs(minutes_left) / ENDING_MINUTES)
