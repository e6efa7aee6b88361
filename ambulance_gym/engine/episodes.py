"""Starting an episode, and finishing the calls that are open at its end."""

import math
from typing import Any

import numpy as np

from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine import agenda, board, draws, fleet, queue
from ambulance_gym.engine.decisions import open_event, play
from ambulance_gym.engine.events import clear_totals, on_arrival
from ambulance_gym.engine.preparedness import begin_hour
from ambulance_gym.engine.records import (
    NOBODY,
    PASS,
    Decision,
    Hidden,
    Known,
    Phase,
    Stage,
    open_hidden,
    open_known,
)
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.scenario.sphere import squared_chord
from ambulance_gym.travel import drives
from ambulance_gym.travel.drives import NO_SIREN, place_at

# In place of a number of recorded calls. For a plain -1, Numba would compile `start` a second time.
DRAWN: Any = np.int64(-1)


@lean
def start(
    city: np.ndarray,
    present: np.ndarray,
    future: np.ndarray,
    key: int,
    homes: np.ndarray,
    recorded_calls: int,
) -> None:
    """Runs to the first decision. Recorded calls already stand in the table of calls."""
    known, hidden = open_known(city, present), open_hidden(future)
    clear(known, hidden, 0.0)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        vehicle.home = homes[vehicle_id]
        place_at(vehicle.at, known.sites[vehicle.home].at)
        if vehicle.shift_minutes:
            since_start = known.rules.start_minute_of_week - vehicle.shift_start_of_day
            fleet.set_shift(known, hidden, vehicle_id, -float(since_start % MINUTES_PER_DAY))
        if vehicle.on_shift:
            fleet.take_place(known, vehicle, vehicle.home)
        stage = Stage.AT_STATION if vehicle.on_shift else Stage.OFF_DUTY
        fleet.begin(known, hidden, vehicle_id, stage, math.inf)
    draws.seed(hidden.ledger, key)
    if recorded_calls == DRAWN:
        draws.draw_calls(known, hidden)
    else:
        open_recorded(known, hidden, recorded_calls)
    play(known, hidden, PASS)
    # What the first step reports starts here, but it pays for all that came before.
    known.clock.paid_minute = known.clock.minute


@lean
def start_live(
    city: np.ndarray,
    present: np.ndarray,
    future: np.ndarray,
    minute: float,
    is_free: np.ndarray,
    stations: np.ndarray,
    previous_preparedness: np.ndarray,
    may_hold: np.ndarray,
) -> None:
    """Opens one event, at which every call of the table has come. Positions are already set."""
    known, hidden = open_known(city, present), open_hidden(future)
    clear(known, hidden, minute)
    for vehicle_id, vehicle in enumerate(known.vehicles):
        if not is_free[vehicle_id]:
            fleet.begin(known, hidden, vehicle_id, Stage.ON_SCENE, math.inf)
        elif stations[vehicle_id] == NOBODY:
            fleet.await_station(known, hidden, vehicle_id)
        else:
            fleet.take_place(known, vehicle, stations[vehicle_id])
            fleet.begin(known, hidden, vehicle_id, Stage.AT_STATION, math.inf)
        far = known.scratch[: len(known.sites)]
        drives.remoteness_to_each(known.travel, far, vehicle.at, known.sites, NO_SIREN)
        vehicle.home = far.argmin() if vehicle.station == NOBODY else vehicle.station
    for zone_id, zone in enumerate(known.zones):
        zone.previous_preparedness = previous_preparedness[zone_id]
    open_recorded(known, hidden, len(hidden.calls))
    for call_id, call in enumerate(hidden.calls):
        if not may_hold[call_id]:
            call.due_minute = minute
        on_arrival(known, hidden)
    open_event(known.clock)
    play(known, hidden, PASS)


@lean
def clear(known: Known, hidden: Hidden, minute: float) -> None:
    """An empty city at this minute, with every vehicle off the map and no event open."""
    clock = known.clock
    clock.minute = minute
    clock.hours_of_week = int(known.rules.start_minute_of_week + minute) // 60
    known.travel.traffic.factor = math.nan
    open_event(clock)
    clock.event, clock.phase, clock.decision = 0, Phase.LOCATE_RELEASED, Decision.NONE
    clock.free = clock.arrived = clock.first_unplaced = clock.end_unplaced = 0
    clock.busy = clock.divertible = clock.overtime = clock.driving = 0
    clock.unpaid_cost = 0.0
    for term in range(len(clock.unpaid)):
        clock.unpaid[term] = clock.paid[term] = 0.0
    clock.warm = clock.at_horizon = clock.truncated = False
    clear_totals(known.totals)
    queue.clear(known, hidden)
    agenda.clear(hidden.agenda)
    hidden.ledger.journal_rows = 0
    clock.stations_with_room = 0
    board.show_places(known)
    for station_id, station in enumerate(known.stations):
        station.room += station.assigned[0] + station.assigned[1]
        station.assigned[0] = station.assigned[1] = 0
        clock.stations_with_room += station.room > 0
        board.show_station(known, station_id)
    for vehicle in known.vehicles:
        vehicle.stage, vehicle.triage = Stage.OFF_DUTY, 0
        vehicle.station = vehicle.released_from = vehicle.call = NOBODY
        vehicle.hospital = vehicle.reserved_for = NOBODY
        vehicle.reported_minutes = math.nan
        drives.stand(vehicle)
        vehicle.on_shift, vehicle.shift_end_minute = True, math.inf
    begin_hour(known)


@inlined
def open_recorded(known: Known, hidden: Hidden, count: int) -> None:
    hidden.ledger.calls = count
    for call_id in range(count):
        call = hidden.calls[call_id]
        draws.open_call(call)
        call.zone = _zone_of(known, call.at)
        draws.draw_service(known, hidden.ledger, call)
        draws.take_call(known, hidden.ledger, call)
        draws.sort_in(hidden, 0, call_id)


@inlined
def _zone_of(known: Known, position: np.ndarray) -> int:
    nearest, least = 0, math.inf
    for index, place in enumerate(known.centres):
        squared = squared_chord(place.at, position)
        if squared < least:
            nearest, least = index, squared
    return nearest


@lean
def finish_open_calls(city: np.ndarray, present: np.ndarray, future: np.ndarray) -> None:
    """Lets every busy vehicle finish, to learn when it is free. Run it on a copy."""
    known, hidden = open_known(city, present), open_hidden(future)
    clock = known.clock
    for vehicle_id, vehicle in enumerate(known.vehicles):
        while vehicle.call != NOBODY:
            clock.minute = agenda.minute_of(hidden.agenda, agenda.Timer.STAGE_END, vehicle_id)
            hours = int(known.rules.start_minute_of_week + min(clock.minute, 1e15)) // 60
            drives.begin_hour(known.travel, hours % 24)
            clock.end_unplaced = 0
            fleet.on_stage_end(known, hidden, vehicle_id)
