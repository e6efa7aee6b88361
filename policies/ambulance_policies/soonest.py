"""`soonest`: weighs the cheapest free vehicle against waiting for a busy one, and stations
vehicles by expected coverage. Every price is in minutes of a call's response.
"""

import math
from typing import ClassVar

import numpy as np

from ambulance_gym import Decision, Scenario, State, VehicleType
from ambulance_gym.compiling.blocks import Record, packed, record, table
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.control import ALL_CONTROLS
from ambulance_gym.engine.dispatcher import (
    NOBODY,
    Atlas,
    Known,
    Outlook,
    calls_waiting,
    can_send,
    coverage,
    drives_to_call,
    is_free,
    open_atlas,
    open_known,
    open_outlook,
    readiness,
)
from ambulance_gym.travel import drives
from ambulance_gym.travel.drives import NO_SIREN
from ambulance_policies.parameters import Range, number
from ambulance_policies.policy import Policy

NEIGHBOURS = 7  # the stations that a vehicle may move up to
SEARCH_SPACE = {
    "doctor_weight": Range(0.3, 1.2),
    "mct_minutes": Range(0.0, 8.0),
    "coverage_minutes": Range(0.0, 8.0),
    "hold_minutes": Range(-2.0, 5.0),
    "queue_minutes": Range(0.0, 4.0),
    "drive_minutes": Range(15.0, 90.0, log=True),
    "move_gain": Range(0.02, 1.0, log=True),
}
PRICES = record(**dict.fromkeys(SEARCH_SPACE, "f8"))


class Soonest(Policy):
    control = ALL_CONTROLS
    # It is asked for no second move, and gets the observation that is quickest to make.
    env_arguments: ClassVar[dict[str, int]] = {"max_moves": 1, "flatten": True}
    search_space: ClassVar[dict[str, Range]] = SEARCH_SPACE

    def __init__(
        self,
        scenario: Scenario,
        doctor_weight: float = 0.75,
        mct_minutes: float = 3.0,
        coverage_minutes: float = 3.5,
        hold_minutes: float = 1.0,
        queue_minutes: float = 1.0,
        drive_minutes: float = coverage.DRIVE_OF_A_UNIT_MINUTES,
        move_gain: float = 0.1,
    ) -> None:
        super().__init__(scenario)
        given = locals()
        least = {"hold_minutes": -math.inf, "drive_minutes": 1}
        prices = tuple(number(name, given[name], least.get(name, 0)) for name in SEARCH_SPACE)
        self._prices = packed({0: np.array([prices], PRICES)})
        self._sized_for: object = None

    def act(self, state: State) -> int:
        if state.control != self._checked_control:
            self._check_control(state)
        city, present = state._city, state._present
        if self._sized_for != (city, len(present)):  # a live fleet need not be the scenario's
            self._sized_for, self._tables = (city, len(present)), state._for_estimates()[2:]
        atlas, outlook = self._tables
        return _action(city.block, present, atlas, outlook.copy(), self._prices)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_sized_for": None, "_tables": None}


@lean
def _action(
    city: np.ndarray, present: np.ndarray, tables: np.ndarray, space: np.ndarray, values: np.ndarray
) -> int:
    known, prices = open_known(city, present), table(values, 0, PRICES)[0]
    atlas, outlook = open_atlas(tables), open_outlook(space)
    decision, passing = known.clock.decision, int(known.control.pass_action)
    if decision == Decision.NONE:
        return 0
    if decision == Decision.RELOCATE and known.clock.moves:
        return passing
    readiness.foresee(known, atlas, outlook)
    coverage.survey(known, atlas, outlook)
    if decision == Decision.LOCATE:
        return int(known.control.first_station_action) + _station(known, atlas, outlook, prices)
    if decision == Decision.RELOCATE:
        vehicle_id = _move_up(known, atlas, outlook, prices)
        return passing if vehicle_id == NOBODY else vehicle_id
    vehicle_id, minutes = _cheapest(known, atlas, outlook, prices)
    return passing if _minutes_if_held(known, outlook, prices) < minutes else vehicle_id


@inlined
def _cheapest(known: Known, atlas: Atlas, outlook: Outlook, prices: Record) -> tuple[int, float]:
    """By the drive, a missing or a wasted doctor, and the coverage lost while it is away.

    A diversion also delays the call that is left, and takes away the vehicle that stands in.
    """
    call, rules, best, least = known.offered, known.rules, NOBODY, math.inf
    weight = max(rules.triage_weights[call.triage - 1], 1e-9)
    drives_to_call(known, outlook.minutes, known.vehicles)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if can_send(known, vehicle):
            minutes, taken_id = outlook.minutes[vehicle_id], vehicle_id
            away = atlas.job_minutes[call.triage - 1] + minutes
            if not is_free(vehicle):
                taken_id, delay = readiness.stand_in_for(known, vehicle)
                minutes += delay * rules.triage_weights[vehicle.triage - 1] / weight
            if taken_id != NOBODY:
                on_duty = known.vehicles[taken_id].shift_end_minute - known.clock.minute
                lost = coverage.lost_without(known, atlas, outlook, taken_id) / rules.coverage_unit
                minutes += prices.coverage_minutes * lost * (min(away, on_duty) / 60) / weight
            if vehicle.type == VehicleType.BCT and call.triage == 1:
                minutes += prices.doctor_weight * rules.bct_for_triage_1_minutes
            if vehicle.type == VehicleType.MCT and call.triage > 1:
                minutes += prices.mct_minutes
            if minutes < least:
                best, least = vehicle_id, minutes
    return best, least


@inlined
def _minutes_if_held(known: Known, outlook: Outlook, prices: Record) -> float:
    """Infinite where the call may not be held, or no busy vehicle is worth waiting for."""
    call = known.offered
    if not readiness.may_hold(known):
        return math.inf
    readiness.claims_on_busy(known, outlook, call)
    minutes = readiness.minutes_if_waiting(known, outlook, call.triage, prices.mct_minutes)
    if minutes >= readiness.MOST_MINUTES:
        return math.inf
    crowding = prices.queue_minutes * math.log(calls_waiting(known))
    return float(minutes + prices.hold_minutes + crowding)


@inlined
def _station(known: Known, atlas: Atlas, outlook: Outlook, prices: Record) -> int:
    coverage.price_stations(known, atlas, outlook, prices.drive_minutes)
    return int(outlook.station_costs.argmin())


@inlined
def _move_up(known: Known, atlas: Atlas, outlook: Outlook, prices: Record) -> int:
    """The vehicle that gains most at a neighbouring station, if that is more than `move_gain`."""
    best, most = NOBODY, prices.move_gain
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if vehicle.station != NOBODY:
            is_mct = vehicle.type == VehicleType.MCT
            coverage.leave_out(outlook, atlas.cover, vehicle_id, is_mct)
            here = _worth(known, atlas, outlook, vehicle, vehicle.station, prices)
            for station_id in atlas.neighbours[vehicle.station, : NEIGHBOURS + 1]:
                if known.stations[station_id].room > 0:
                    gain = _worth(known, atlas, outlook, vehicle, station_id, prices) - here
                    if gain > most:
                        best, most = vehicle_id, gain
    return best


@inlined
def _worth(
    known: Known, atlas: Atlas, outlook: Outlook, vehicle: Record, station_id: int, prices: Record
) -> float:
    is_mct, site = vehicle.type == VehicleType.MCT, known.sites[station_id]
    covered = coverage.covered_from(known, atlas, outlook.missed_without, station_id, is_mct)
    minutes = drives.minutes_to(known.travel, vehicle.at, site, NO_SIREN)
    return -coverage.station_cost(known, covered, minutes, prices.drive_minutes)
