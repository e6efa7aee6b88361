"""A scenario, and the building of one, in words and figures."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from ambulance_gym import Scenario
from ambulance_gym.engine.workload import mean_busy_minutes, visits
from ambulance_gym.scenario import demand, geography
from ambulance_gym.scenario.checks import TABLE_COLUMNS, on_duty
from ambulance_gym.scenario.sections import Roads
from ambulance_gym.travel import times

HEAVY_LOAD = 0.85
FAR_KM = 100
USUAL_KM_PER_HOUR = (3, 200)
USUAL_LATITUDES = (-60, 80)
LONG_MINUTES = 240  # a mean time or a standard past this was probably given in seconds
TABLE_FACTOR = 2
MOST_FILES_SHOWN = 24


def summary(scenario: Scenario) -> dict[str, Any]:
    """The load is a floor, as it takes every drive to start at the nearest station."""
    busy_minutes = float(mean_busy_minutes(scenario) @ demand.triage_mix(scenario))
    shifts = Counter(ambulance.shift for ambulance in scenario.ambulances)
    vehicles = np.sum([count * on_duty(shift) for shift, count in shifts.items()], axis=0)
    mean_on_duty = float(np.average(vehicles, weights=visits(scenario)))
    calls = demand.expected_calls(scenario)
    busy = calls * busy_minutes / scenario.minutes
    due = demand.calls_per_minute(scenario).sum(axis=1).repeat(60) * busy_minutes
    return {
        "name": scenario.name,
        "centre": list(geography.centre(scenario)),
        "calls_per_day": scenario.calls.per_day,
        "calls_per_episode": calls,
        "triage_mix": demand.triage_mix(scenario).round(12).tolist(),
        "zones": len(scenario.zones),
        "stations": len(scenario.stations),
        "hospitals": len(scenario.hospitals),
        "ambulances": len(scenario.ambulances),
        "mct": sum(ambulance.type == "MCT" for ambulance in scenario.ambulances),
        "rules": list(rule_lines(scenario)),
        "busy_minutes_per_call": busy_minutes,
        "vehicles_on_duty": mean_on_duty,
        "vehicles_busy": busy,
        "load": busy / mean_on_duty if mean_on_duty else None,
        "warnings": _warnings(
            scenario, busy > HEAVY_LOAD * mean_on_duty, (due > vehicles) & (visits(scenario) > 0)
        ),
    }


def _warnings(scenario: Scenario, is_heavy: bool, is_short: np.ndarray) -> list[str]:
    warnings = []
    if is_heavy:
        warnings.append(f"the fleet is busy over {HEAVY_LOAD:.0%} of the time")
    if is_short.any():
        hours = ", ".join(f"{hour:02}" for hour in np.unique(np.flatnonzero(is_short) // 60))
        warnings.append(f"more work arrives than the vehicles on duty can do in the hours {hours}")
    if demand.triage_mix(scenario)[0] and all(a.type == "BCT" for a in scenario.ambulances):
        warnings.append("there are triage 1 calls but no MCT")
    for kind in ("stations", "hospitals"):
        places = getattr(scenario, kind)
        km = geography.km_table(places, scenario.zones).min(axis=1)
        if len(places) and km.max() > FAR_KM:
            warnings.append(
                f"{kind}: {places[km.argmax()].id!r} is {km.max():,.0f} km from the nearest zone"
            )
    return [*warnings, *_odd_travel(scenario), *_odd_roads(scenario), *_odd_figures(scenario)]


def _odd_travel(scenario: Scenario) -> Iterator[str]:
    travel, (slowest, fastest) = scenario.travel, USUAL_KM_PER_HOUR
    paces = travel.minutes_per_km * times.traffic(scenario)
    name = "minutes_per_km" + " × hourly_factor" * bool(travel.hourly_factor)
    named = {name: paces, f"{name} × siren_factor": paces * travel.siren_factor}
    given_paces = [(field, pace) for field in named for pace in named[field]]
    for field, pace in [p for p in given_paces if not 60 / fastest <= p[1] <= 60 / slowest][:1]:
        speed = f"{60 / pace:,.1f} km/h" if pace else "no time at all"
        yield f"travel: {field} is {pace:g}, which is {speed}; is it in another unit?"
    for key, targets in TABLE_COLUMNS.items():
        if (table := getattr(travel, key)) is not None:
            ends = getattr(scenario, targets)
            drives = times.minutes(scenario, scenario.stations, ends, siren=False)
            given, driven = float(np.mean(table)), float(drives.mean())
            if max(given, driven) > TABLE_FACTOR * min(given, driven) + 1:
                yield (
                    f"travel: {key} has a mean of {given:,.1f}, but the simulated vehicles take "
                    f"{driven:,.1f} minutes: only the integer programs read the table"
                )


def _odd_roads(scenario: Scenario) -> list[str]:
    if not (roads := scenario.travel.roads):
        return []
    from ambulance_gym.building.roads.giving import far_places

    notes: list[str] = []
    far_places(scenario, roads.network, notes)
    if not USUAL_KM_PER_HOUR[0] <= (speed := _km_per_hour(roads)) <= USUAL_KM_PER_HOUR[1]:
        notes.append(f"with a factor of {roads.factor:g} they are driven at {speed:,.1f} km/h")
    return [f"roads: {note}" for note in notes]


def _km_per_hour(roads: Roads) -> float:
    minutes = roads.network.minutes.sum() * roads.factor
    return float(60 * roads.network.km.sum() / minutes) if minutes else np.inf


def _odd_figures(scenario: Scenario) -> Iterator[str]:
    cost, r2_minutes = scenario.cost, scenario.standards.r2_minutes
    centre, (southmost, northmost) = geography.centre(scenario), USUAL_LATITUDES
    if not southmost <= centre.lat <= northmost:
        yield f"the centre, {place_text(*centre)}, is near a pole; are lat and lon swapped?"
    drives = times.minutes(scenario, scenario.stations, scenario.zones, siren=True).min(axis=0)
    served_minutes = max(r2_minutes, float(drives @ demand.zone_shares(scenario)))
    if cost.lost_minutes < served_minutes:
        yield (
            f"cost: lost_minutes is {cost.lost_minutes:g}, so losing a call is cheaper than "
            f"reaching it in {served_minutes:,.0f} minutes, and a worse service can cost less"
        )
    if list(cost.triage_weights) != sorted(cost.triage_weights, reverse=True):
        yield "cost: triage_weights makes a less urgent call count more; triage 1 comes first"
    service, standards = scenario.service, scenario.standards
    leaving = sum(each.mean_minutes for each in (service.call_taking, service.pre_dispatch) if each)
    if standards.clock == "call" and leaving >= min(standards.late_by_triage):
        yield (
            f"standards: the clock starts at the ring, and {leaving:,.1f} minutes pass before a "
            f"vehicle leaves, so most calls miss the standard of {min(standards.late_by_triage):g}"
        )
    spans = {
        "standards: r2_minutes": r2_minutes,
        "standards: late_minutes": max(standards.late_minutes or [0]),
    }
    durations = {f"service: the mean of {key}": each for key, each in service} | {
        f"hospitals: the mean handover at {each.id!r}": each.handover for each in scenario.hospitals
    }
    spans |= {
        k: each.mean_minutes
        for k, each in durations.items()
        if each and hasattr(each, "mean_minutes")
    }
    for field, minutes in spans.items():
        if minutes > LONG_MINUTES:
            yield f"{field} is {minutes:,.0f} minutes; is it in seconds?"


def place_text(lat: float, lon: float) -> str:
    """As "4.6° N, 74.1° W", in which a person notices swapped coordinates or a lost sign."""
    return f"{abs(lat):.1f}° {'S' if lat < 0 else 'N'}, {abs(lon):.1f}° {'W' if lon < 0 else 'E'}"


def rule_lines(scenario: Scenario) -> Iterator[str]:
    """Of the roads, and of each rule that the paper does not have."""
    travel, calls, standards = scenario.travel, scenario.calls, scenario.standards

    def by_triage(minutes: Sequence[float]) -> str:
        return f"{' / '.join(f'{each:g}' for each in minutes)} minutes by triage"

    def levels(chosen: Iterable[int]) -> str:
        return f"triage {listed}" if (listed := " and ".join(map(str, chosen))) else "no triage"

    if roads := travel.roads:
        yield (
            f"Roads: {len(roads.network.nodes):,} nodes and {roads.network.km.sum():,.0f} km, each "
            f"way counted, at {_km_per_hour(roads):,.0f} km/h without siren."
        )
    if not all(travel.siren_to_call + travel.siren_to_hospital):
        yield (
            f"Siren: to the call for {levels(compress((1, 2, 3), travel.siren_to_call))}, and to "
            f"hospital for {levels(compress((1, 2, 3), travel.siren_to_hospital))}. It takes "
            f"{travel.siren_factor:g} of the time."
        )
    if travel.hospital_factor != 1:
        yield f"The drive to hospital takes {travel.hospital_factor:g} times as long."
    if own := sum(hospital.handover is not None for hospital in scenario.hospitals):
        yield f"Hospitals with a handover of their own: {own}."
    if call_taking := scenario.service.call_taking:
        yield f"Call taking has a mean of {call_taking.mean_minutes:.1f} minutes."
    if standards.clock == "call":
        yield "A response runs from the ring, with call taking and pre-dispatch."
    if standards.late_minutes:
        yield f"A call is late after {by_triage(standards.late_minutes)}."
    if calls.longest_hold_minutes:
        yield f"A call may be held for {by_triage(calls.longest_hold_minutes)}."
    if calls.divert_for:
        yield f"A vehicle may be diverted to {levels(calls.divert_for)}."


def load_text(figures: dict[str, Any]) -> str:
    share = "" if figures["load"] is None else f" ({figures['load']:.0%})"
    return (
        f"Load: at least {figures['vehicles_busy']:.1f} of the {figures['vehicles_on_duty']:.1f} "
        f"vehicles on duty are busy{share}, "
        f"at {figures['busy_minutes_per_call']:.0f} minutes a call."
    )


def summary_text(scenario: Scenario, figures: dict[str, Any]) -> str:
    lines = [
        f"{scenario.name}: {scenario.description}".removesuffix(": "),
        f"Episode: {scenario.minutes:g} minutes from {scenario.start}, with a warm-up of "
        f"{scenario.warm_up_minutes:g} and {figures['calls_per_episode']:,.0f} calls expected.",
        f"Calls: {scenario.calls.per_day:,.1f} a day; triage mix "
        f"{' / '.join(f'{share:.3f}' for share in figures['triage_mix'])}; with no vehicle "
        f"free they {'wait' if scenario.calls.queue else 'are lost'}.",
        "Places: {zones} zones, {stations} stations, {hospitals} hospitals, ".format(**figures)
        + f"centred on {place_text(*figures['centre'])}.",
        f"Fleet: {figures['mct']} MCT and {figures['ambulances'] - figures['mct']} BCT.",
        *figures["rules"],
        load_text(figures),
    ]
    return _sections(
        lines, Warnings=figures["warnings"], Assumed=scenario.assumptions, Credits=scenario.credits
    )


def build_text(built: dict[str, Any]) -> str:
    lines = [
        f"Read {built['rows']:,} rows: {built['calls']:,} calls from {built['first_day']} to "
        f"{built['last_day']}, centred on {place_text(*built['centre'])}.",
        *_account(built),
    ]
    for kind, account in built["lists"].items():
        lines += [f"Read {account['rows']:,} rows: {account['used']:,} {kind}.", *_account(account)]
    return _sections(lines, Fitted=built["fitted"], Assumed=built["assumed"], Notes=built["notes"])


def _account(account: dict[str, Any]) -> list[str]:
    lines = [f"Columns: {', '.join(f'{r}={name!r}' for r, name in account['columns'].items())}"]
    if len(files := account["files"]) > 1:
        lines += [f"{rows:,} rows from {label}" for label, rows in files.items()][:MOST_FILES_SHOWN]
        lines += [f"… of {len(files):,} files, which --json lists"] * (
            len(files) > MOST_FILES_SHOWN
        )
    if account["filtered_out"]:
        lines.append(f"Filtered out: {account['filtered_out']:,}")
    if account.get("merged"):
        lines.append(f"Merged into another unit's call: {account['merged']:,}")
    lines += [
        f"Skipped {count:,}: {reason} (such as {account['skipped_examples'][reason]})"
        for reason, count in account["skipped"].items()
    ]
    return [f"  {line}" for line in lines]


def _sections(lines: list[str], **sections: Any) -> str:
    for title, items in sections.items():
        if items:
            lines = [*lines, "", f"{title}:", *(f"  {item}" for item in items)]
    return "\n".join(lines)


def json_schema() -> dict[str, Any]:
    schema = Scenario.model_json_schema()
    minutes = {"type": "number", "minimum": 0}
    by_id = {
        "type": "object",
        "additionalProperties": {"type": "object", "additionalProperties": minutes},
    }
    for key in TABLE_COLUMNS:
        schema["$defs"]["Travel"]["properties"][key]["anyOf"].append(by_id)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema
