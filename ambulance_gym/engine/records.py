"""The engine's data: three blocks of record tables.

    city      what never changes; every environment of a scenario shares it
    present   what a dispatcher knows now
    future    what is still to happen, and the log of calls

Observations and `State` are made from the first two alone, so they cannot leak the third.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.compiling.blocks import WORD_BYTES, first_word, grid, record, table
from ambulance_gym.compiling.blocks import Record as Record
from ambulance_gym.compiling.compiler import compilable
from ambulance_gym.engine.columns import ZoneColumn
from ambulance_gym.travel.tables import PIECE, POSITION, ROUTE, TRAFFIC, WAYS, Routes, Travel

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


class Term(IntEnum):
    """What a step is charged for. The cost is the sum of all but the count of late calls."""

    COST_WAITING, COST_DRIVING, COST_DOCTOR, COST_LOST, COST_KM, COST_RELEASES, LATE = range(7)


class Distribution(IntEnum):
    UNIFORM = 0
    WEIBULL = 1
    LOGNORMAL = 2
    EMPIRICAL = 3


class Task(IntEnum):
    """The first rows of the table of durations. Hospitals' own handovers follow."""

    PRE_DISPATCH = 0
    SCENE = 1
    SCENE_TRANSPORTED = 2
    HANDOVER = 3
    CALL_TAKING = 4


# As plain numbers, like the rows after them, so that no kernel is compiled for both kinds.
_TASK_ROWS: Any = np.array(list(Task))
PRE_DISPATCH, SCENE, SCENE_TRANSPORTED, HANDOVER, CALL_TAKING = _TASK_ROWS

RULES = record(
    start_minute_of_week="i8",
    horizon_minutes="f8",
    warm_up_minutes="f8",
    r1_minutes="f8",
    r2_minutes="f8",
    late_minutes=("f8", 3),
    calls_per_minute=("f8", 24),
    weekday_factor=("f8", 7),
    transport_share=("f8", 3),
    hospital_accepts="f8",
    hospital_factor="f8",
    triage_weights=("f8", 3),
    urgent_share="f8",  # triage 1's, of the calls times their weights
    coverage_unit="f8",  # calls an hour for each vehicle
    bct_for_triage_1_minutes="f8",
    lost_minutes="f8",
    cost_per_km="f8",
    cost_per_release="f8",
    map_radius_km="f8",
    radii_per_km="f8",
    has_queue="?",
    counts_from_ring="?",  # call taking and pre-dispatch are part of a response
    siren_to_call=("u1", 3),
    siren_to_hospital=("u1", 3),
    diverts=("u1", 3),
)
# A station owns rows first to end of the table of reach, and a zone those of the table of cells.
# `column` numbers the stations and then the hospitals.
PLACE = record(at=POSITION, first="i4", end="i4", column="i8")
HOSPITAL = record(at=POSITION, column="i8", handover="i8")  # a row of the durations
CENTRE = record(
    at=POSITION,
    first="i4",
    end="i4",
    triage_cumulative=("f8", 3),
    urgent_load_minutes="f8",  # equation 3's sum for triage 1, per call a minute in the zone
    routine_load_minutes="f8",  # and for triage 2 and 3
    weight="f8",  # of its mean call in the cost, relative to the city's
    urgency="f8",  # its share of triage 1, relative to the city's
)
# Nearest first, without siren or traffic.
REACH = record(minutes="f8", zone="u8")
CELL = record(lat="f8", lon="f8", side_degrees="f8", cumulative="f8")
ZONE_HOUR = record(calls_per_minute="f8", cumulative="f8")  # row: hour * zones + zone
DURATION = record(distribution="i8", a="f8", b="f8", first="i8", end="i8")
FLOAT, FLOAT32, INDEX, FLAG = np.dtype("f8"), np.dtype("f4"), np.dtype("i4"), np.dtype("?")

CONTROL = record(
    max_moves="i8",
    max_offers="i8",
    first_station_action="i8",
    pass_action="i8",
    longest_hold_minutes=("f8", 3),
    per_minute="f8",  # the observation's units
    most_time="f8",
    per_count="f8",
    most_count="f8",
    per_rate="f8",
    term_weights=("f8", len(Term)),
    dispatch="?",
    hold="?",
    locate="?",
    relocate="?",
    shortlist="?",
    weighs_terms="?",
    is_flat="?",
    shows_mask="?",
    single_event="?",
    wakes_at_stations="?",  # an arrival there is an event, as in the paper's simulator
)
CLOCK = record(
    minute="f8",
    hours_of_week="i8",  # whole hours since the first Monday began
    event="i8",
    closed="i8",  # events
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
    divertible="i8",  # for the call on offer
    busy="i8",
    driving="i8",
    overtime="i8",  # busy vehicles whose shift has ended
    stations_with_room="i8",
    arrived="i8",
    waiting=("i8", 3),
    total_preparedness="f8",
    unpaid_cost="f8",
    unpaid=("f8", len(Term)),
    paid=("f8", len(Term)),  # by the last step
    paid_minute="f8",
    asked="?",
    weighed="?",  # the vehicles hold this event's `counts` and `anchor`
    warm="?",
    at_horizon="?",
    truncated="?",  # a step has reported the horizon
)
_PAID_WORD = dict(CLOCK.fields or ())["paid"][1] // WORD_BYTES
# Since the warm-up ended.
TOTALS = record(
    preparedness_minutes="f8",
    km="f8",
    km_total="f8",
    on_duty_minutes="f8",
    busy_minutes="f8",  # on duty
    overtime_minutes="f8",
    max_hold_minutes=("f8", 3),  # the longest wait that passed beside a free vehicle
    fleet_cost="f8",
    relocations="i8",
    max_moved="i8",
    events_asked="i8",
)
VEHICLE = record(  # the fields that every step reads come first, to share a cache line
    since_minute="f8",
    shift_end_minute="f8",
    stage="i1",
    type="i1",
    triage="i1",
    on_shift="?",
    station="i4",
    at=POSITION,
    origin=POSITION,
    target=POSITION,
    leg_km="f8",
    leg_minutes="f8",
    driven_km="f8",
    reported_minutes="f8",  # to the call on offer, by a control room's router; else NaN
    counts="f4",  # in the coverage, and at which station if it is busy
    anchor="i4",
    home="i4",
    released_from="i4",
    call="i4",
    hospital="i4",  # its call's; before that the nearest, once an estimate has needed it
    reserved_for="i4",  # a call
    shift_start_of_day="i2",
    shift_minutes="i2",  # 0 for a vehicle that is always on
    siren="?",  # on its present or coming drive
    padding=("u1", 16),  # to whole lines
)
STATION = record(room="i4", assigned=("i4", 2))
ZONE = record(
    calls_per_minute="f8",
    urgent_load="f8",  # equation 3's sums in this hour
    routine_load="f8",
    preparedness="f8",
    # As the last closed event left it, if it has changed since: if `noted_at` is `clock.closed`.
    previous_preparedness="f8",
    noted_at="i8",
    mcts_within_r1="i4",
    vehicles_within_r2="i4",
)
WAITING = record(at=POSITION, minute="f8", due_minute="f8", call="i4", zone="i4", triage="i8")
SLOT = record(cost="f8", choice="i8")
ZONE_ROW = record(row=("f4", len(ZoneColumn)))

LEDGER = record(random="u8", calls="i8", queue_first=("i8", 3), journal_rows="i8")
CALL = record(
    minute="f8",  # at which it reaches the dispatcher; the table is in this order
    ring_minute="f8",
    due_minute="f8",  # from then on it cannot be held
    at=POSITION,
    call_taking_minutes="f8",
    pre_dispatch_minutes="f8",
    scene_minutes="f8",
    handover_minutes="f8",
    handover_share="f8",  # of the hospital's handovers that last longer
    wait_minutes="f8",
    travel_minutes="f8",
    counted_minutes="f8",  # of call taking and pre-dispatch, in its response so far
    free_minute="f8",
    km="f8",
    cost="f8",
    zone="i4",
    reserved="i4",  # the busy vehicle that was chosen for it
    vehicle="i4",
    hospital="i4",
    refusals="i4",
    refused="i4",
    diverted="i4",
    triage="i1",
    transported="i1",
    outcome="i1",
    late="?",
)
TIMER = record(minute="f8", timer="i8")
JOURNAL = record(
    minute="f8",
    origin=POSITION,
    target=POSITION,
    leg_km="f8",
    leg_minutes="f8",
    vehicle="i4",
    stage="i4",
    station="i4",
    call="i4",
    siren="?",
)


class Known(NamedTuple):
    """The city and the present, opened."""

    rules: Record
    travel: Travel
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
    offered: Record  # the call on offer
    unplaced: np.ndarray  # vehicles to locate, in order
    vehicle_board: np.ndarray
    station_board: np.ndarray
    zone_board: np.ndarray
    driving: np.ndarray  # the first `clock.driving` are the vehicles on a drive, in order
    scratch: np.ndarray  # room for a number for each vehicle, station or hospital
    durations: np.ndarray
    samples: np.ndarray  # of the empirical durations
    cells: np.ndarray


class Listed(NamedTuple):
    """The part of the present that only the shortlist has."""

    slots: np.ndarray
    board: np.ndarray


class Hidden(NamedTuple):
    """The future, opened."""

    ledger: Record
    agenda: np.ndarray
    tried: np.ndarray  # row: vehicle * hospitals + hospital
    calls: np.ndarray
    queue: np.ndarray
    reported: np.ndarray  # (calls, vehicles) in a live event: the router's minutes, or NaN
    journal: np.ndarray  # every change of stage, where there is room to keep them
    routes: Routes
    spare: np.ndarray  # room for one call


class CityTable(IntEnum):
    RULES, WAYS, SITES, CENTRES, HOSPITALS, REACH, ZONE_HOURS, CELLS, DURATIONS, SAMPLES = range(10)


class PresentTable(IntEnum):
    CONTROL, CLOCK, TRAFFIC, TOTALS, OFFERED, DRIVING, STATIONS, ZONES, ZONE_BOARD = range(9)
    VEHICLES, VEHICLE_BOARD, STATION_BOARD, WAITING, UNPLACED, SCRATCH = range(9, 15)
    SLOTS, SHORTLIST_BOARD = range(15, 17)


class FutureTable(IntEnum):
    LEDGER, AGENDA, TRIED, CALLS, QUEUE, ROUTES, PIECES, REPORTED, JOURNAL, SPARE = range(10)


@compilable
def open_known(city: np.ndarray, present: np.ndarray) -> Known:
    return Known(
        table(city, CityTable.RULES, RULES)[0],
        Travel(
            table(city, CityTable.WAYS, WAYS)[0], table(present, PresentTable.TRAFFIC, TRAFFIC)[0]
        ),
        table(city, CityTable.SITES, PLACE),
        table(city, CityTable.CENTRES, CENTRE),
        table(city, CityTable.HOSPITALS, HOSPITAL),
        table(city, CityTable.REACH, REACH),
        table(city, CityTable.ZONE_HOURS, ZONE_HOUR),
        table(present, PresentTable.CONTROL, CONTROL)[0],
        table(present, PresentTable.CLOCK, CLOCK)[0],
        table(present, PresentTable.TOTALS, TOTALS)[0],
        table(present, PresentTable.VEHICLES, VEHICLE),
        table(present, PresentTable.STATIONS, STATION),
        table(present, PresentTable.ZONES, ZONE),
        table(present, PresentTable.WAITING, WAITING),
        table(present, PresentTable.OFFERED, WAITING)[0],
        table(present, PresentTable.UNPLACED, INDEX),
        grid(present, PresentTable.VEHICLE_BOARD, FLOAT32),
        grid(present, PresentTable.STATION_BOARD, FLOAT32),
        table(present, PresentTable.ZONE_BOARD, ZONE_ROW),
        table(present, PresentTable.DRIVING, INDEX),
        table(present, PresentTable.SCRATCH, FLOAT),
        table(city, CityTable.DURATIONS, DURATION),
        table(city, CityTable.SAMPLES, FLOAT),
        table(city, CityTable.CELLS, CELL),
    )


@compilable
def open_listed(present: np.ndarray) -> Listed:
    return Listed(
        table(present, PresentTable.SLOTS, SLOT),
        table(present, PresentTable.SHORTLIST_BOARD, FLOAT32),
    )


@compilable
def open_hidden(future: np.ndarray) -> Hidden:
    return Hidden(
        table(future, FutureTable.LEDGER, LEDGER)[0],
        table(future, FutureTable.AGENDA, TIMER),
        table(future, FutureTable.TRIED, FLAG),
        table(future, FutureTable.CALLS, CALL),
        table(future, FutureTable.QUEUE, INDEX),
        grid(future, FutureTable.REPORTED, FLOAT),
        table(future, FutureTable.JOURNAL, JOURNAL),
        Routes(table(future, FutureTable.ROUTES, ROUTE), grid(future, FutureTable.PIECES, PIECE)),
        table(future, FutureTable.SPARE, CALL),
    )


def paid_terms(presents: np.ndarray) -> np.ndarray:
    """(presents, terms): what the last step of each was charged for."""
    word = first_word(presents[0], PresentTable.CLOCK) + _PAID_WORD
    return presents[:, word : word + len(Term)].copy().view(FLOAT)
