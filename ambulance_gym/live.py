"""One event for a fleet that is reported from outside, played through the simulator's engine."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.control import Control
from ambulance_gym.engine import episodes, records
from ambulance_gym.engine.layout import City
from ambulance_gym.engine.records import NOBODY, Decision, VehicleType, open_hidden, open_known
from ambulance_gym.errors import InputError, shown, whole_number
from ambulance_gym.options import RecordedCall, calls_table
from ambulance_gym.scenario.fields import minute_of_day
from ambulance_gym.simulator import Simulator
from ambulance_gym.state import State


class LiveVehicle(NamedTuple):
    type: VehicleType
    lat: float
    lon: float
    free: bool
    station: int = NOBODY


class LiveCall(NamedTuple):
    lat: float
    lon: float
    triage: int
    waited_minutes: float | None = None  # a call without it is never held
    minutes: Mapping[int, float] | None = None  # by vehicle: drives that replace the estimates


class Orders(NamedTuple):
    """Indices into the reported vehicles and calls, and the scenario's stations; -1 for none."""

    senders: np.ndarray  # (calls,): the vehicle sent to each
    located: np.ndarray  # (vehicles,): stations once every free vehicle has one
    stations: np.ndarray  # (vehicles,): stations after relocation
    preparedness: np.ndarray  # (zones,): after all the orders


def play_event(
    city: City,
    act: Callable[[State], int],
    control: Mapping[str, Any],
    clock_time: str,
    vehicles: Sequence[LiveVehicle],
    calls: Sequence[LiveCall],
    previous_preparedness: np.ndarray,
) -> Orders:
    """Asks `act` what an episode would ask at this event. Every call is offered.

    `control` holds the arguments of the environment that it plays in.
    """
    scenario = city.scenario
    _check_room(city, vehicles)
    settings = Control.of(scenario, **control, fleet_size=len(vehicles))
    fleet = np.zeros(len(vehicles), records.VEHICLE)
    fleet["type"], fleet["at"] = [vehicle.type for vehicle in vehicles], city.positions(vehicles)
    simulator = Simulator(city, settings, fleet)
    present = simulator.new_present(single_event=True, max_offers=len(calls))
    future = city.new_future(len(vehicles), len(calls), is_live=True)
    # Negative before the scenario's start, so that the day is always its weekday.
    minute = float(minute_of_day(clock_time) - minute_of_day(scenario.start))
    waits = np.array([call.waited_minutes for call in calls], dtype=float)
    oldest_first = np.argsort(-np.nan_to_num(waits), kind="stable")
    waits = waits[oldest_first]
    recorded = [
        RecordedCall(minute=0, lat=c.lat, lon=c.lon, triage=c.triage, call_taking_minutes=0)
        for c in calls
    ]
    known, hidden = open_known(city.block, present), open_hidden(future)
    hidden.calls[:] = calls_table(city, recorded)[oldest_first]
    hidden.calls["minute"] = minute - np.nan_to_num(waits)
    hidden.reported[:] = np.nan
    for row, index in zip(hidden.reported, oldest_first, strict=True):
        for vehicle, minutes in (calls[index].minutes or {}).items():
            row[vehicle] = minutes

    is_free = np.array([vehicle.free for vehicle in vehicles], dtype=bool)
    stations = np.array([vehicle.station for vehicle in vehicles], dtype=np.int64)
    previous = np.array(previous_preparedness, dtype=float).reshape(len(scenario.zones))
    may_hold = ~np.isnan(waits)
    episodes.start_live(city.block, present, future, minute, is_free, stations, previous, may_hold)
    simulator.estimate(present)
    while (state := State(city, settings, present)).decision != Decision.NONE:
        action = whole_number("action", act(state), least=0, most=settings.actions - 1)
        simulator.act(present, future, action)

    final, released_from = known.vehicles["station"], known.vehicles["released_from"]
    located = np.where(released_from == NOBODY, final, released_from)
    senders = hidden.calls["vehicle"][np.argsort(oldest_first)]
    return Orders(senders, located, final, known.zones["preparedness"])


def _check_room(city: City, vehicles: Sequence[LiveVehicle]) -> None:
    stations = city.scenario.stations
    room = np.array([np.inf if each.capacity is None else each.capacity for each in stations])
    free = np.array([vehicle.station for vehicle in vehicles if vehicle.free], dtype=np.int64)
    assigned = np.bincount(free[free != NOBODY], minlength=len(stations))
    for index in np.flatnonzero(assigned > room):
        raise InputError(
            f"ambulances: {assigned[index]} free vehicles at station {shown(stations[index].id)}, "
            f"whose capacity is {room[index]:.0f}"
        )
    if len(free) > room.sum():
        raise InputError(
            f"ambulances: {len(free)} free vehicles, but the stations have room for "
            f"{room.sum():.0f}"
        )
