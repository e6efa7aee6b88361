"""The rules that span several fields of a scenario, and its size limits."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario import demand, geography
from ambulance_gym.scenario.fields import MINUTES_PER_DAY, minute_of_day
from ambulance_gym.scenario.network import Network, comes_within
from ambulance_gym.scenario.sections import Sections

MOST_ITEMS = {"ambulances": 10_000, "stations": 2_500, "zones": 5_000, "hospitals": 2_000}
MOST_CELLS = 500_000
MOST_CALLS = 5_000_000
MOST_MINUTES = 10 * 366 * MINUTES_PER_DAY
MOST_KM_FROM_CENTRE = 2_000
ANOTHER_CITY_KM = 2.0  # if every place is farther from the roads
TABLE_COLUMNS = {"station_to_zone_minutes": "zones", "station_to_station_minutes": "stations"}


def check_sizes(document: dict[str, Any]) -> None:
    """Runs on the raw document, so that a huge one is refused before it is validated."""
    for key, most in MOST_ITEMS.items():
        if (count := len(_items(document, key))) > most:
            raise ValueError(f"{key}: {count:,} is past the limit of {most:,}")
    cells = sum(len(_items(zone, "cells")) for zone in _items(document, "zones"))
    if cells > MOST_CELLS:
        raise ValueError(f"zones: {cells:,} cells is past the limit of {MOST_CELLS:,}")


def with_tables_as_rows(document: dict[str, Any]) -> dict[str, Any]:
    """Turns travel tables written as {station id: {other id: minutes}} into lists of rows."""
    for key, columns in TABLE_COLUMNS.items():
        travel = document.get("travel")
        if isinstance(travel, dict) and isinstance(travel.get(key), dict):
            origins, targets = (
                [str(_get(place, "id")).strip() for place in _items(document, kind)]
                for kind in ("stations", columns)
            )
            rows = _rows(f"travel.{key}", travel[key], origins, targets, columns == "stations")
            document = document | {"travel": travel | {key: rows}}
    return document


def _rows(
    field: str, table: dict[str, Any], origins: list[str], targets: list[str], is_square: bool
) -> list[list[Any]]:
    if strangers := table.keys() - set(origins):
        raise ValueError(f"{field}: unknown station {shown(min(strangers, key=str))}")
    rows = []
    for origin in origins:
        row = table.get(origin, {})
        if not isinstance(row, dict):
            raise ValueError(f"{field}.{origin}: should map ids to minutes (got {shown(row)})")
        row = {origin: 0} | row if is_square else row
        if strangers := row.keys() - set(targets):
            raise ValueError(f"{field}.{origin}: unknown id {shown(min(strangers, key=str))}")
        if missing := [target for target in targets if row.get(target) is None]:
            raise ValueError(f"{field}: no time from {shown(origin)} to {shown(missing[0])}")
        rows.append([row[target] for target in targets])
    return rows


def _get(item: Any, key: str) -> Any:
    return item.get(key) if isinstance(item, dict) else getattr(item, key, None)


def _items(item: Any, key: str) -> Sequence[Any]:
    found = _get(item, key)
    return found if isinstance(found, list | tuple) else ()


def check_consistency(scenario: Sections) -> None:
    for key in MOST_ITEMS:
        if key != "hospitals" and not getattr(scenario, key):
            raise ValueError(f"{key}: at least one is needed")
        check_unique(key, (item.id for item in getattr(scenario, key)))
    if not scenario.hospitals and any(scenario.service.transport_share):
        raise ValueError("hospitals: at least one is needed, as service.transport_share is not 0")
    _check_demand(scenario)
    _check_tables(scenario)
    for key in ("zones", "stations", "hospitals"):
        check_near(scenario, key, getattr(scenario, key))
    check_homes(scenario, [ambulance.station for ambulance in scenario.ambulances])
    if roads := scenario.travel.roads:
        check_roads(scenario, roads.network, f"travel.roads.file: the roads of {roads.file}")


def check_unique(field: str, ids: Iterable[str]) -> None:
    seen: set[str] = set()
    for index, name in enumerate(ids):
        if name in seen:
            raise InputError(f"{field}[{index}].id: {shown(name)} is repeated")
        seen.add(name)


def check_near(
    scenario: Sections,
    field: str,
    places: Sequence[geography.Located],
    most_km: float = MOST_KM_FROM_CENTRE,
) -> None:
    km = geography.km_from_centre(scenario, places)
    for index in np.flatnonzero(km > most_km).tolist():
        place = places[index]
        raise InputError(
            f"{field}[{index}]: lat {place.lat:g}, lon {place.lon:g} is far outside the city, "
            f"{km[index]:,.0f} km from its centre; are latitude and longitude swapped?"
        )


def check_roads(scenario: Sections, network: Network, named: str) -> None:
    centre = geography.centre(scenario)  # roads amid the zones are theirs, however sparse
    places = geography.degrees([centre, *scenario.stations, *scenario.hospitals, *scenario.zones])
    if comes_within(network, ANOTHER_CITY_KM, places):
        return
    cells = [cell[:2] for zone in scenario.zones for cell in zone.cells or ()]
    if not cells or not comes_within(network, ANOTHER_CITY_KM, np.array(cells)):
        around = "around latitude {:.3f} and longitude {:.3f}".format
        raise InputError(
            f"{named}, {around(*np.median(network.nodes, axis=0))}, come within "
            f"{ANOTHER_CITY_KM:g} km of no place of {shown(scenario.name)}, "
            f"{around(*centre)}; are they another city's?"
        )


def check_homes(scenario: Sections, homes: Sequence[str]) -> None:
    """Vehicles on duty together must fit their home stations, so a free one always finds room."""
    capacity = {station.id: station.capacity for station in scenario.stations}
    shifts: dict[str, Counter[tuple[str, str] | None]] = defaultdict(Counter)
    for index, (ambulance, home) in enumerate(zip(scenario.ambulances, homes, strict=True)):
        if home not in capacity:
            raise InputError(f"ambulances[{index}].station: unknown station {shown(home)}")
        shifts[home][ambulance.shift] += 1
    for home, counts in shifts.items():
        room = capacity[home]
        if room is not None and counts.total() > room:
            together = np.max(sum(count * on_duty(shift) for shift, count in counts.items()))
            if together > room:
                raise InputError(
                    f"ambulances: more vehicles than room at station {shown(home)}: "
                    f"{together} are on duty together and its capacity is {room}"
                )


def on_duty(shift: tuple[str, str] | None) -> np.ndarray:
    """Whether each minute of the day, from midnight, lies in the shift."""
    if shift is None:
        return np.ones(MINUTES_PER_DAY, dtype=bool)
    start, end = map(minute_of_day, shift)
    return (np.arange(MINUTES_PER_DAY) - start) % MINUTES_PER_DAY < (end - start) % MINUTES_PER_DAY


def _check_demand(scenario: Sections) -> None:
    if scenario.minutes > MOST_MINUTES:
        raise ValueError(f"minutes: {scenario.minutes:,.0f} is past the limit of {MOST_MINUTES:,}")
    if scenario.warm_up_minutes >= scenario.minutes:
        raise ValueError(
            f"warm_up_minutes: {scenario.warm_up_minutes:g} leaves nothing to measure "
            f"of {scenario.minutes:g} minutes"
        )
    if not any(zone.weight for zone in scenario.zones):
        raise ValueError("zones: at least one weight must be above 0")
    for index, zone in enumerate(scenario.zones):
        if zone.cells and not any(weight for _, _, weight in zone.cells):
            raise ValueError(f"zones[{index}].cells: at least one weight must be above 0")
        cells = [geography.Point(lat, lon) for lat, lon, _ in zone.cells]
        if cells and geography.km_table([zone], cells).max() > MOST_KM_FROM_CENTRE:
            check_near(scenario, f"zones[{index}].cells", cells)
    if (calls := demand.expected_calls(scenario)) > MOST_CALLS:
        raise ValueError(
            f"calls.per_day: {calls:,.0f} calls in an episode is past the limit of {MOST_CALLS:,}"
        )


def _check_tables(scenario: Sections) -> None:
    for key, columns in TABLE_COLUMNS.items():
        table = getattr(scenario.travel, key)
        if table is None:
            continue
        height, width = len(scenario.stations), len(getattr(scenario, columns))
        if len(table) != height:
            raise ValueError(f"travel.{key}: {len(table)} rows for {height} stations")
        for index, row in enumerate(table):
            if len(row) != width:
                raise ValueError(f"travel.{key}[{index}]: {len(row)} times for {width} {columns}")
