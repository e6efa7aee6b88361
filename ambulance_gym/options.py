"""What `reset(options=...)` can set for one episode: the home stations and recorded calls."""

from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from ambulance_gym.compiling.blocks import frozen
from ambulance_gym.engine.draws import TO_DRAW
from ambulance_gym.engine.layout import City
from ambulance_gym.engine.records import CALL
from ambulance_gym.errors import InputError, explain, shown, unknown
from ambulance_gym.results import CALL_COLUMNS
from ambulance_gym.scenario import checks
from ambulance_gym.scenario.fields import Latitude, Longitude, Model, NonNegative, Triage


class RecordedCall(Model):
    """What is left out is drawn."""

    minute: NonNegative
    lat: Latitude
    lon: Longitude
    triage: Triage
    call_taking_minutes: NonNegative | None = None
    pre_dispatch_minutes: NonNegative | None = None
    scene_minutes: NonNegative | None = None
    transported: bool | None = None
    handover_minutes: NonNegative | None = None


# The rows of `call_log()` can be replayed: what they say of the response is passed over.
_PASSED_OVER = frozenset(CALL_COLUMNS) - RecordedCall.model_fields.keys() | {"id"}


class Options(NamedTuple):
    homes: np.ndarray
    calls: np.ndarray | None


def read_options(city: City, options: Mapping[str, Any] | None) -> Options:
    if options is None:
        return Options(city.homes, None)
    if not isinstance(options, Mapping):
        raise InputError(f"options: should be a dict (got {shown(options)})")
    for key in options:
        if key not in ("stations", "calls"):
            raise unknown("option", key, ("stations", "calls"))
    stations, calls = options.get("stations"), options.get("calls")
    return Options(
        city.homes if stations is None else _homes(city, stations),
        None if calls is None else calls_table(city, _recorded(city, calls)),
    )


def _homes(city: City, stations: Any) -> np.ndarray:
    """From a station for each vehicle in order, or from {vehicle id: station} for some."""
    scenario = city.scenario
    homes = {ambulance.id: ambulance.station for ambulance in scenario.ambulances}
    if isinstance(stations, str) or not isinstance(stations, Iterable):
        raise InputError(f"stations: should be a list or a dict (got {shown(stations)})")
    if not isinstance(stations, Mapping):
        listed = list(stations)
        if len(listed) != len(homes):
            raise InputError(f"stations: {len(listed)} stations for {len(homes)} vehicles")
        stations = dict(zip(homes, listed, strict=True))
    for vehicle, station in stations.items():
        if vehicle not in homes:
            raise unknown("vehicle", vehicle, homes)
        if isinstance(station, Integral):
            station = _station_id(city, int(station))
        if not isinstance(station, str) or station not in city.station_index:
            raise unknown("station", station, city.station_index)
        homes[vehicle] = station
    checks.check_homes(scenario, list(homes.values()))
    return frozen(np.array([city.station_index[station] for station in homes.values()]))


def _station_id(city: City, number: int) -> str:
    """A number is an index, unless it could as well be another station's id."""
    stations = city.scenario.stations
    if city.station_index.get(str(number), number) != number:
        raise InputError(
            f"stations: {number} could be an index or an id; give the id as text, as '{number}'"
        )
    if not 0 <= number < len(stations):
        raise unknown("station", number, city.station_index)
    return stations[number].id


def _recorded(city: City, calls: Any) -> list[RecordedCall]:
    scenario = city.scenario
    if hasattr(calls, "__len__") and len(calls) > checks.MOST_CALLS:
        raise InputError(f"calls: {len(calls):,} is past the limit of {checks.MOST_CALLS:,}")
    if hasattr(calls, "to_dict"):
        calls = calls.to_dict("records")
    if isinstance(calls, str | Mapping) or not isinstance(calls, Iterable):
        raise InputError(f"calls: should be a list of dicts or a data frame (got {shown(calls)})")
    recorded = []
    for index, row in enumerate(calls):
        if not isinstance(row, Mapping):
            raise InputError(
                f"calls[{index}]: should be a dict of minute, lat, lon, triage (got {shown(row)})"
            )
        try:
            call = RecordedCall.model_validate(
                {
                    key: value.item() if isinstance(value, np.generic) else value
                    for key, value in row.items()
                    if key not in _PASSED_OVER and not _is_blank(value)
                }
            )
        except ValidationError as error:
            raise InputError(f"calls[{index}].{explain(error)}") from None
        if call.minute >= scenario.minutes:
            raise InputError(
                f"calls[{index}].minute: {call.minute:g} is not before the episode's end, "
                f"at {scenario.minutes:g}"
            )
        if call.transported and not scenario.hospitals:
            raise InputError(f"calls[{index}].transported: the scenario has no hospital")
        recorded.append(call)
    checks.check_near(scenario, "calls", recorded)
    return sorted(recorded, key=lambda call: (call.minute, call.triage))


def _is_blank(value: Any) -> bool:
    """An empty cell, as a CSV reader or a data frame gives it."""
    return value == "" if isinstance(value, str) else isinstance(value, float) and np.isnan(value)


def calls_table(city: City, calls: list[RecordedCall]) -> np.ndarray:
    rows = np.zeros(len(calls), CALL)
    rows["at"] = city.positions(calls)
    for name in RecordedCall.model_fields.keys() - {"lat", "lon"}:
        values = (getattr(call, name) for call in calls)
        rows[name] = [TO_DRAW if value is None else value for value in values]
    return rows
