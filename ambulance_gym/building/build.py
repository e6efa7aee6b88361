"""From a call log to a scenario."""

import datetime
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from ambulance_gym.building.fitting import fleet, rates, service, travel, triage
from ambulance_gym.building.fitting import zones as zoning
from ambulance_gym.building.fitting.service import Findings
from ambulance_gym.building.logs import files
from ambulance_gym.building.logs.log import Log, Reading, check_mapping, day_of, grid_of, read_log
from ambulance_gym.building.logs.sites import Sites, read_outlines, read_sites
from ambulance_gym.building.roads import with_roads
from ambulance_gym.building.tables.filters import Where
from ambulance_gym.building.tables.table import Source, Sources, blamed
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario import demand as demands
from ambulance_gym.scenario import geography, sphere
from ambulance_gym.scenario.checks import MOST_ITEMS
from ambulance_gym.scenario.fields import MINUTES_PER_DAY, WEEKDAYS
from ambulance_gym.scenario.schema import FORMAT, Scenario, parse_scenario
from ambulance_gym.scenario.sections import USUAL_HOLD_MINUTES
from ambulance_gym.scenario.storage import load_scenario

GAP_HOURS = 24.0
FAR_KM = 10
# How many calls a day each proposed place serves, and the fewest places proposed.
PROPOSED = {"stations": (12, 3), "hospitals": (50, 1)}


class Built(NamedTuple):
    scenario: Scenario
    summary: dict[str, Any]


def build_scenario(
    calls: Sources,
    stations: "Source | None" = None,
    hospitals: "Source | None" = None,
    *,
    name: str = "my-city",
    description: str | None = None,
    credits: Sequence[str] = (),
    stations_columns: Mapping[str, str] | None = None,
    stations_where: Where | None = None,
    hospitals_columns: Mapping[str, str] | None = None,
    hospitals_where: Where | None = None,
    zones: int | str | os.PathLike[str] | None = None,
    grid_km: float | None = None,
    ambulances: int | None = None,
    mct_share: float | None = None,
    gap_hours: float = GAP_HOURS,
    roads: str | os.PathLike[str] | None = None,
    **reading: Unpack[Reading],
) -> Built:
    """A scenario fitted to a call log, and a summary of what was read, fitted and assumed.

    Each table is a file or a pandas data frame; `calls` may be a folder, or a list.
    The other arguments are the options of
    `ambulance-gym scenario build`; docs/your-own-city.md describes them.
    """
    _check_range("zones", None if isinstance(zones, str | os.PathLike) else zones, 1, 5_000, True)
    _check_range("ambulances", ambulances, 1, MOST_ITEMS["ambulances"], True)
    _check_range("grid_km", grid_km, 0.1, 1_000)
    _check_range("mct_share", mct_share, 0, 1)
    _check_range("gap_hours", gap_hours, 1, math.inf)
    if zones is not None and grid_km is not None:
        raise InputError("give zones or a grid, not both")
    lists = {
        "stations": (stations, stations_columns or {}, stations_where or {}),
        "hospitals": (hospitals, hospitals_columns or {}, hospitals_where or {}),
    }
    for kind, (source, columns, where) in lists.items():
        check_mapping(f"{kind}_columns", columns)
        check_mapping(f"{kind}_where", where)
        if source is None and (columns or where):
            raise InputError(f"there is a filter or a column for the {kind}, but no list of them")

    log, findings = read_log(calls, reading), Findings()
    written = grid_of(reading), reading.get("encoding")
    outlines = read_outlines(zones, *written) if isinstance(zones, str | os.PathLike) else {}
    sites = {
        kind: read_sites(kind, source, columns, where, log.area, *written)
        for kind, (source, columns, where) in lists.items()
        if source is not None
    }
    seconds, degrees = log.calls.seconds.to_numpy(), log.calls[["lat", "lon"]].to_numpy()
    covered = rates.coverage(seconds, gap_hours)
    cells, minutes = zoning.count_cells(degrees), service.durations(log.calls)
    demand = _demand(log, covered, gap_hours, findings)
    first_day, last_day = day_of(seconds[0]), day_of(seconds[-1])
    paper = load_scenario("bogota")
    document: dict[str, Any] = {
        "format": FORMAT,
        "name": name,
        "description": description
        or f"Built from {len(seconds):,} calls over {covered.days:.0f} days.",
        "credits": [credits] if isinstance(credits, str) else credits,
        "start": "00:00",
        "weekday": _most_usual_weekday(demand),
        "minutes": MINUTES_PER_DAY,
        "standards": paper.standards,
        "travel": paper.travel.model_dump(include={"minutes_per_km", "siren_factor"}),
        "calls": demand
        | {
            "cell_degrees": cells.side_degrees,
            "queue": True,
            "longest_hold_minutes": USUAL_HOLD_MINUTES,
        },
        "zones": _zones(
            cells, degrees, log.calls.triage.to_numpy(), zones, outlines, grid_km, findings
        ),
        "service": service.fit_service(log.calls, minutes, findings),
    }
    if "call_taking" in document["service"]:
        document["standards"] = dict(paper.standards) | {"clock": "call"}
        findings.assumed.append("A response runs from the ring to the arrival, as the log's does.")
    for kind in PROPOSED:
        document[kind] = (
            sites[kind].places if kind in sites else _proposed(kind, cells, demand, findings)
        )
    draft = parse_scenario(document | _first_vehicle(document["stations"]), "the scenario built")

    if roads is not None:
        draft, of_roads = with_roads(draft, roads, reading.get("crs"))
        findings.notes += [f"Roads: {note}" for note in of_roads["notes"]]
    findings.notes += _far_stations(draft)
    scenario = fleet.with_fleet(
        draft,
        cells,
        service.mean_of((minutes.busy - minutes.call_taking.fillna(0)).clip(lower=0)),
        fleet.Given(
            ambulances, None if ambulances else _listed_homes(sites.get("stations")), mct_share
        ),
        lambda tried, told: travel.fit_travel(tried, draft.travel, log.calls, minutes, sites, told),
        findings,
    )
    findings.assumed.append(
        "Calls wait in a queue when no vehicle is free, and may be held for 10, 30 and 60 minutes "
        "by triage. The response standards, "
        f"{paper.standards.r1_minutes:g} and {paper.standards.r2_minutes:g} minutes, are "
        "the Bogotá study's (Paz Roa, Escobar and Marín Moreno 2020)."
    )
    centre = sphere.degrees_of(sphere.positions_of(degrees).mean(axis=0))
    summary = log.account | {
        "first_day": str(first_day),
        "last_day": str(last_day),
        "days": round(covered.days, 4),
        "gaps": [[_moment(start), _moment(end)] for start, end in covered.gaps],
        "calls_per_day": demand["per_day"],
        "triage_mix": demand["triage_mix"],
        "centre": centre.round(6).tolist(),
        "lists": {kind: listed.account for kind, listed in sites.items()},
        "fitted": findings.fitted,
        "assumed": findings.assumed,
        "notes": log.notes
        + findings.notes
        + [f"{k.title()}: {note}" for k in sites for note in sites[k].notes],
    }
    return Built(scenario.replace(assumptions=findings.assumed), summary)


def _check_range(name: str, value: Any, low: float, high: float, is_whole: bool = False) -> None:
    is_number = isinstance(value, int | np.integer if is_whole else int | float | np.number)
    if value is not None and not (is_number and low <= value <= high):
        kind = "a whole number" if is_whole else "a number"
        raise InputError(f"{name} should be {kind} from {low:g} to {high:g} (got {shown(value)})")


def _moment(seconds: float) -> str:
    return f"{datetime.datetime.fromtimestamp(seconds, datetime.UTC):%Y-%m-%d %H:%M}"


def _demand(
    log: Log, covered: rates.Coverage, gap_hours: float, findings: Findings
) -> dict[str, Any]:
    demand = rates.fit_rates(log.calls.seconds.to_numpy(), covered)
    profiles = "hour and weekday" if "weekday_share" in demand else "hour"
    findings.fitted.append(
        f"{demand['per_day']:,.2f} calls a day over {covered.days:,.2f} days, by {profiles}."
    )
    if "weekday_share" not in demand:
        findings.assumed.append(
            f"All weekdays are alike, as the log covers under {rates.LEAST_WEEKS} of each."
        )
    for spans, what, verdict in (
        (covered.gaps, "Gaps in the log", "They were left out of the rate."),
        (covered.silences, "Odd silences", "They count in the rate, unless --gap-hours is lower."),
    ):
        if len(spans):
            start, end = spans[np.diff(spans).argmax()]
            log.notes.append(
                f"{what}: {len(spans):,}, of {np.diff(spans).sum() / rates.HOUR:,.0f} hours in "
                f"all, the longest from {_moment(start)} to {_moment(end)}. {verdict}"
            )

    def sampled_hours(calls: pd.DataFrame) -> list[str]:
        seconds = calls.seconds.to_numpy()
        if calls is log.calls:
            return rates.sampled_hours(seconds, covered, rates.CALLS_DUE / 2)
        # Of many files, one has a very quiet night by chance.
        return rates.sampled_hours(seconds, rates.coverage(seconds, gap_hours), rates.CALLS_DUE)

    log.notes += files.judged(log.by_file, log.calls, sampled_hours)
    if covered.days < 1:
        findings.assumed.append("The hours that the log does not cover have its mean rate.")
    if covered.days < 2 or len(log.calls) < 100:
        log.notes.append("The log is so short that all that was fitted is rough.")
    return demand | {"triage_mix": triage.fit_city(log.calls.triage.to_numpy(), findings)}


def _most_usual_weekday(demand: dict[str, Any]) -> str:
    shares = np.array(demand.get("weekday_share", [1 / 7]))
    return WEEKDAYS[int(np.abs(shares - 1 / 7).argmin())]


def _zones(
    cells: zoning.Cells,
    degrees: np.ndarray,
    levels: np.ndarray,
    wanted: int | str | os.PathLike[str] | None,
    outlines: dict[str, Any],
    grid_km: float | None,
    findings: Findings,
) -> list[dict[str, Any]]:
    if isinstance(wanted, str | os.PathLike):
        with blamed(wanted):
            zones, of_calls, outside = zoning.outlined_zones(cells, degrees, outlines)
        how = f"your outlines ({outside:,} calls outside them went to the nearest)"
    else:
        count = wanted or zoning.usual_count(cells)
        labels = zoning.squares_of(cells, grid_km) if grid_km else zoning.clusters(cells, count)
        # Only a call with a triage needs its zone, which is slow to find.
        zones, of_calls = zoning.labelled_zones(cells, degrees[levels > 0], labels)
        levels = levels[levels > 0]
        how = f"squares of {grid_km:g} km" if grid_km else "clusters of the calls"
    findings.fitted.append(
        f"{len(zones):,} zones: {how}, with {len(cells.weights):,} cells "
        f"of {cells.side_degrees:g} degrees."
    )
    for zone, mix in triage.fit_zones(levels, of_calls, findings).items():
        zones[zone]["triage_mix"] = mix
    return zones


def _proposed(
    kind: str, cells: zoning.Cells, demand: dict[str, Any], findings: Findings
) -> list[dict[str, Any]]:
    calls_each, least = PROPOSED[kind]
    count = min(500, max(least, round(demand["per_day"] / calls_each)))
    centres = zoning.centres(cells, zoning.clusters(cells, count)).round(4).tolist()
    findings.assumed.append(
        f"No {kind} were given, so they are proposed at the centres of the demand: {len(centres)}."
    )
    return [
        {"id": f"{kind[:-1]}-{number}", "lat": lat, "lon": lon}
        for number, (lat, lon) in enumerate(centres, 1)
    ]


def _first_vehicle(stations: Any) -> dict[str, Any]:
    """A scenario needs a vehicle before its load, and so its fleet, can be worked out."""
    home = next((station for station in stations if station.get("capacity") != 0), stations[0])
    return {"ambulances": [{"id": "B1", "type": "BCT", "station": home["id"]}]}


def _far_stations(draft: Scenario) -> list[str]:
    shares = demands.zone_shares(draft)
    km = geography.km_table(draft.stations, draft.zones).min(axis=0) @ shares
    if km < max(FAR_KM, 2 * geography.km_from_centre(draft, draft.zones) @ shares):
        return []
    return [f"The stations are far from the calls: the nearest is {km:,.0f} km away on average."]


def _listed_homes(stations: Sites | None) -> list[int] | None:
    """Each station's first vehicle, then each one's second, and so on."""
    if stations is None or stations.ambulances is None:
        return None
    if (total := sum(stations.ambulances)) > MOST_ITEMS["ambulances"]:
        raise InputError(f"{total:,} ambulances is past the limit of {MOST_ITEMS['ambulances']:,}")
    turns = [(n, home) for home, count in enumerate(stations.ambulances) for n in range(count)]
    return [home for _, home in sorted(turns)]
