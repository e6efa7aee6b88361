"""The engine's data: three blocks of record tables.

    city      what never changes; every environment of a scenario shares it
    present   what a dispatcher knows now
    future    what is still to happen, and the log of calls

Observations and `State` are made from the first two alone, so they cannot leak the third.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.engine.blocks import table
from ambulance_gym.engine.columns import StationColumn, VehicleColumn, ZoneColumn
from ambulance_gym.engine.compiler import compilable

Record = Any  # one row of a table, whose fields are attributes

NOBODY = -1  # no vehicle, station, hospital or call
PASS: Any = np.int64(-1)  # for a plain constant, Numba would compile its kernels a second time
QUEUE_SHOWN = 20


class VehicleType(IntEnum):
    """An MCT has a doctor on board. A BCT is basic."""

    MCT = 0
    BCT = 1


class Stage(IntEnum):
    """What a vehicle is doing. Up to UNPLACED it is free, and from PRE_DISPATCH on it is busy."""

    AT_STATION = 0
    TO_STATION = 1
    UNPLACED = 2
    OFF_DUTY = 3
    PRE_DISPATCH = 4
    TO_SCENE = 5
    ON_SCENE = 6
    TO_HOSPITAL = 7
    HANDOVER = 8


class Decision(IntEnum):
    """What a step decides. NONE stands only where the episode has no decision left."""

    NONE = 0
    DISPATCH = 1
    LOCATE = 2
    RELOCATE = 3


class Phase(IntEnum):
    """How far an event's decisions have come."""

    OFFER_CALLS = 0
    LOCATE_NEW = 1
    RELEASE = 2
    LOCATE_RELEASED = 3


class Outcome(IntEnum):
    WAITING = 0
    SERVED = 1
    LOST = 2


class Distribution(IntEnum):
    UNIFORM = 0
    WEIBULL = 1
    LOGNORMAL = 2
    EMPIRICAL = 3


class Task(IntEnum):
    """The rows of the table of durations."""

    PRE_DISPATCH = 0
    SCENE = 1
    SCENE_TRANSPORTED = 2
    HANDOVER = 3


def _record(**fields: Any) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


POSITION = ("f8", 3)  # km east, north and up, as seen from the city's centre

RULES = _record(
    start_minute_of_week="i8",
    horizon_minutes="f8",
    warm_up_minutes="f8",
    r1_minutes="f8",
    r2_minutes="f8",
    minutes_per_km=("f8", 24),
    siren_factor="f8",
    calls_per_minute=("f8", 24),
    weekday_factor=("f8", 7),
    triage_cumulative=("f8", 3),
    transport_share=("f8", 3),
    hospital_accepts="f8",
    urgent_load_minutes="f8",  # equation 3's sum for triage 1, per call a minute in the zone
    routine_load_minutes="f8",  # and for triage 2 and 3
    triage_weights=("f8", 3),
    bct_for_triage_1_minutes="f8",
    lost_minutes="f8",
    cost_per_km="f8",
    cost_per_release="f8",
    frame=("f8", (3, 3)),
    map_radius_km="f8",
    radii_per_km="f8",
    has_queue="?",
)
# A station owns rows first to end of the table of reach, and a zone those of the table of cells.
PLACE = _record(at=POSITION, first="i4", end="i4")
REACH = _record(km="f8", zone="i8")  # nearest first
CELL = _record(lat="f8", lon="f8", side_degrees="f8", cumulative="f8")
ZONE_HOUR = _record(calls_per_minute="f8", cumulative="f8")  # row: hour * zones + zone
DURATION = _record(distribution="i8", a="f8", b="f8", first="i8", end="i8")
FLOAT, INDEX, FLAG = np.dtype("f8"), np.dtype("i4"), np.dtype("?")

CONTROL = _record(
    max_moves="i8",
    max_offers="i8",
    first_station_action="i8",
    pass_action="i8",
    dispatch="?",
    hold="?",
    locate="?",
    relocate="?",
    rewards_lateness="?",
    single_event="?",
)
CLOCK = _record(
    minute="f8",
    hours_of_week="i8",  # whole hours since the first Monday began
    minutes_per_km="f8",
    event="i8",
    phase="i8",
    decision="i8",
    offers="i8",
    held="i8",  # so also the offered call's place in the queue
    moves="i8",
    moved="i8",
    first_unplaced="i8",
    end_unplaced="i8",
    vehicle="i8",  # the one being located
    free="i8",
    stations_with_room="i8",
    arrived="i8",
    waiting=("i8", 3),
    total_preparedness="f8",
    unpaid_cost="f8",
    unpaid_late="i8",
    paid_minute="f8",
    asked="?",
    warm="?",
    at_horizon="?",
    truncated="?",  # a step has reported the horizon
)
# Since the warm-up ended.
TOTALS = _record(
    preparedness_minutes="f8",
    km="f8",
    fleet_cost="f8",
    relocations="i8",
    max_moved="i8",
    events_asked="i8",
)
VEHICLE = _record(  # the fields that every step reads come first, to share a cache line
    at=POSITION,
    since_minute="f8",
    shift_end_minute="f8",
    leg_km="f8",
    stage="i1",
    type="i1",
    triage="i1",
    on_shift="?",
    station="i4",
    origin=POSITION,
    target=POSITION,
    leg_minutes="f8",
    driven_km="f8",
    home="i4",
    released_from="i4",
    call="i4",
    shift_start_of_day="i2",
    shift_minutes="i2",  # 0 for a vehicle that is always on
)
STATION = _record(room="i4", assigned=("i4", 2))
ZONE = _record(
    calls_per_minute="f8",
    preparedness="f8",
    previous_preparedness="f8",
    mcts_within_r1="i4",
    vehicles_within_r2="i4",
)
WAITING = _record(at=POSITION, minute="f8", due_minute="f8", call="i4", zone="i4", triage="i8")
VEHICLE_ROW = _record(row=("f4", len(VehicleColumn)))
STATION_ROW = _record(row=("f4", len(StationColumn)))
ZONE_ROW = _record(row=("f4", len(ZoneColumn)))

LEDGER = _record(random="u8", calls="i8", queue_first=("i8", 3), journal_rows="i8")
CALL = _record(
    minute="f8",
    due_minute="f8",  # from then on it cannot be held
    at=POSITION,
    pre_dispatch_minutes="f8",
    scene_minutes="f8",
    handover_minutes="f8",
    wait_minutes="f8",
    travel_minutes="f8",
    free_minute="f8",
    cost="f8",
    zone="i4",
    vehicle="i4",
    hospital="i4",
    refusals="i4",
    refused="i4",
    triage="i1",
    transported="i1",
    outcome="i1",
    late="?",
)
TIMER = _record(minute="f8", timer="i8")
JOURNAL = _record(
    minute="f8",
    origin=POSITION,
    target=POSITION,
    leg_km="f8",
    leg_minutes="f8",
    vehicle="i4",
    stage="i4",
    station="i4",
    call="i4",
)


class Known(NamedTuple):
    """The city and the present, opened."""

    rules: Record
    sites: np.ndarray  # of the stations
    centres: np.ndarray  # of the zones
    hospitals: np.ndarray
    reach: np.ndarray
    zone_hours: np.ndarray
    control: Record
    clock: Record
    totals: Record
    vehicles: np.ndarray
    stations: np.ndarray
    zones: np.ndarray
    waiting: np.ndarray  # the head of the queue
    unplaced: np.ndarray  # vehicles to locate, in order
    vehicle_board: np.ndarray
    station_board: np.ndarray
    zone_board: np.ndarray
    driving: np.ndarray  # room for a passing list of vehicles
    scratch: np.ndarray  # and for a number for each vehicle or station


class Chances(NamedTuple):
    """The part of the city that calls are drawn from."""

    cells: np.ndarray
    durations: np.ndarray
    samples: np.ndarray  # of the empirical durations


class Hidden(NamedTuple):
    """The future, opened."""

    ledger: Record
    agenda: np.ndarray
    tried: np.ndarray  # row: vehicle * hospitals + hospital
    calls: np.ndarray
    queue: np.ndarray
    journal: np.ndarray  # every change of stage, where there is room to keep them


CONTROL_TABLE, CLOCK_TABLE, TOTALS_TABLE, VEHICLE_TABLE, STATION_TABLE, ZONE_TABLE = range(6)
WAITING_TABLE, UNPLACED_TABLE = range(6, 8)


@compilable
def open_known(city: np.ndarray, present: np.ndarray) -> Known:
    return Known(
        table(city, 0, RULES)[0],
        table(city, 1, PLACE),
        table(city, 2, PLACE),
        table(city, 3, PLACE),
        table(city, 4, REACH),
        table(city, 5, ZONE_HOUR),
        table(present, CONTROL_TABLE, CONTROL)[0],
        table(present, CLOCK_TABLE, CLOCK)[0],
        table(present, TOTALS_TABLE, TOTALS)[0],
        table(present, VEHICLE_TABLE, VEHICLE),
        table(present, STATION_TABLE, STATION),
        table(present, ZONE_TABLE, ZONE),
        table(present, WAITING_TABLE, WAITING),
        table(present, UNPLACED_TABLE, INDEX),
        table(present, 8, VEHICLE_ROW),
        table(present, 9, STATION_ROW),
        table(present, 10, ZONE_ROW),
        table(present, 11, INDEX),
        table(present, 12, FLOAT),
    )


@compilable
def open_chances(city: np.ndarray) -> Chances:
    return Chances(table(city, 6, CELL), table(city, 7, DURATION), table(city, 8, FLOAT))


@compilable
def open_hidden(future: np.ndarray) -> Hidden:
    return Hidden(
        table(future, 0, LEDGER)[0],
        table(future, 1, TIMER),
        table(future, 2, FLAG),
        table(future, 3, CALL),
        table(future, 4, INDEX),
        table(future, 5, JOURNAL),
    )
