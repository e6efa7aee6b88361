"""Live orders: one request from a control room, played through the simulator's own engine."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, model_validator

from ambulance_gym import InputError, Scenario, VehicleType, load_scenario
from ambulance_gym.engine.dispatcher import NOBODY, city_of
from ambulance_gym.errors import shown, unknown, validated
from ambulance_gym.files import parse_json
from ambulance_gym.live import LiveCall, LiveVehicle, play_event
from ambulance_gym.scenario import checks, geography
from ambulance_gym.scenario.fields import (
    ClockTime,
    Id,
    Latitude,
    Longitude,
    Model,
    NonNegative,
    Triage,
    VehicleTypeName,
)
from ambulance_gym.scenario.storage import ScenarioLike
from ambulance_policies.matheuristic.procedures import Procedures
from ambulance_policies.policy import Actor, env_arguments_of, own_measures_of
from ambulance_policies.registry import make

MOST_BYTES = 2**20
MOST_ITEMS = {"ambulances": 2_000, "calls": 2_000, "unprepared": checks.MOST_ITEMS["zones"]}
MOST_KM_OUTSIDE = 100  # beyond the scenario's farthest zone, station or hospital


def _without_seconds(time: Any) -> Any:
    match = re.fullmatch(r"\s*([01]?[0-9]|2[0-3])(:[0-5][0-9]):[0-5][0-9]\s*", str(time))
    return match[1] + match[2] if match else time


def _none_if_blank(text: Any) -> Any:
    return None if isinstance(text, str) and not text.strip() else text


def _once_each(by_id: Any) -> Any:
    """As ids, 7 and " 7" are the same key."""
    if isinstance(by_id, Mapping):
        for name, count in Counter(str(key).strip() for key in by_id).most_common(1):
            if count > 1:
                raise ValueError(f"{shown(name)} is repeated")
    return _none_if_blank(by_id)


OptionalMinutes = Annotated[NonNegative | None, BeforeValidator(_none_if_blank)]


class ReportedAmbulance(Model):
    id: Id
    type: VehicleTypeName
    lat: Latitude
    lon: Longitude
    free: bool
    station: Annotated[Id | None, BeforeValidator(_none_if_blank)] = None


class ReportedCall(Model):
    id: Id
    lat: Latitude
    lon: Longitude
    triage: Triage
    waited_minutes: OptionalMinutes = None
    minutes: Annotated[dict[Id, OptionalMinutes] | None, BeforeValidator(_once_each)] = None


class Request(Model):
    time: Annotated[ClockTime, BeforeValidator(_without_seconds)]
    ambulances: tuple[ReportedAmbulance, ...]
    calls: tuple[ReportedCall, ...] | None = None
    unprepared: tuple[Id, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _within_limits(cls, document: Any) -> Any:
        if not isinstance(document, Mapping):
            raise ValueError(f"a request is a JSON object (got {shown(document)})")
        for key, most in MOST_ITEMS.items():
            if isinstance(items := document.get(key), list | tuple) and len(items) > most:
                raise ValueError(f"{key}: {len(items):,} is past the limit of {most:,}")
        return document


def decide(
    scenario: ScenarioLike,
    request: Mapping[str, Any] | str | bytes,
    policy: str | Actor = "matheuristic",
) -> dict[str, Any]:
    """The orders for one request, which is a dict or its JSON. A bad one raises `InputError`.

    For many requests, pass a loaded scenario and a policy object: building them takes longer than
    deciding. Nothing of one request reaches the next.
    """
    scenario = load_scenario(scenario)
    asked = _read(scenario, request)
    actor = live_policy(scenario, policy)
    if hasattr(actor, "reset"):
        actor.reset(0)
    ambulances, calls = asked.ambulances, asked.calls or ()
    city = city_of(scenario)
    fleet = [
        LiveVehicle(VehicleType[each.type], each.lat, each.lon, each.free, station)
        for each in ambulances
        for station in [city.station_index[each.station] if each.station else NOBODY]
    ]
    was_unprepared = set(asked.unprepared or ())
    vehicle_of = {each.id: index for index, each in enumerate(ambulances)}

    def drives_to(call: ReportedCall) -> dict[int, float]:
        given = (call.minutes or {}).items()
        return {vehicle_of[name]: minutes for name, minutes in given if minutes is not None}

    orders = play_event(
        city,
        actor.act,
        env_arguments_of(actor),
        asked.time,
        fleet,
        [LiveCall(c.lat, c.lon, c.triage, c.waited_minutes, drives_to(c)) for c in calls],
        np.array([zone.id not in was_unprepared for zone in scenario.zones], dtype=float),
    )

    def sent_to(stations: np.ndarray, before: Any) -> list[dict[str, str]]:
        return [
            {
                "ambulance": ambulances[vehicle].id,
                "station": scenario.stations[stations[vehicle]].id,
            }
            for vehicle in np.flatnonzero((stations != NOBODY) & (stations != before))
        ]

    by_urgency = sorted(
        zip(calls, orders.senders, strict=True),
        key=lambda pair: (pair[0].triage, -(pair[0].waited_minutes or 0)),
    )
    zones = dict(zip((z.id for z in scenario.zones), orders.preparedness.tolist(), strict=True))
    return {
        "dispatch": [
            {"ambulance": ambulances[vehicle].id, "call": call.id}
            for call, vehicle in by_urgency
            if vehicle != NOBODY
        ],
        "locate": sent_to(orders.located, [vehicle.station for vehicle in fleet]),
        "relocate": sent_to(orders.stations, orders.located),
        "unserved": [call.id for call, vehicle in by_urgency if vehicle == NOBODY],
        "preparedness": zones,
        "unprepared": [zone for zone, index in zones.items() if index == 0],
    } | ({"measures": own} if (own := own_measures_of(actor)) else {})


def live_policy(scenario: Scenario, policy: str | Actor) -> Actor:
    """The policy as an object, unless its orders would not be those that it gives in an episode."""
    actor = make(policy, scenario) if isinstance(policy, str) else policy
    if isinstance(actor, Procedures):
        chosen = actor.parameters
        if chosen.index != "queueing" and chosen.trigger == "drop" and chosen.procedure_3:
            raise InputError(
                f"index={chosen.index} cannot give live orders with trigger=drop, since a "
                "request's `unprepared` is by the paper's index; add trigger=level"
            )
    return actor


def _read(scenario: Scenario, request: Mapping[str, Any] | str | bytes) -> Request:
    document: Any = request
    if isinstance(request, str | bytes):
        if len(request) > MOST_BYTES:
            raise InputError(f"the request is larger than the limit of {MOST_BYTES // 2**20} MB")
        document = parse_json(request.lstrip("\ufeff") if isinstance(request, str) else request)
    asked = validated(Request, document)
    places = [*scenario.zones, *scenario.stations, *scenario.hospitals]
    most_km = geography.km_from_centre(scenario, places).max() + MOST_KM_OUTSIDE
    for field, items in (("ambulances", asked.ambulances), ("calls", asked.calls or ())):
        checks.check_unique(field, (each.id for each in items))
        checks.check_near(scenario, field, items, most_km)
    stations = city_of(scenario).station_index
    for index, ambulance in enumerate(asked.ambulances):
        if ambulance.station is not None and ambulance.station not in stations:
            cause = unknown("station", ambulance.station, stations)
            raise InputError(f"ambulances[{index}].station: {cause}")
    fleet = dict.fromkeys(each.id for each in asked.ambulances)
    for index, call in enumerate(asked.calls or ()):
        for name in call.minutes or ():
            if name not in fleet:
                raise InputError(f"calls[{index}].minutes: {unknown('ambulance', name, fleet)}")
    zones = {zone.id: None for zone in scenario.zones}
    for index, zone in enumerate(asked.unprepared or ()):
        if zone not in zones:
            raise InputError(f"unprepared[{index}]: {unknown('zone', zone, zones)}")
    return asked
