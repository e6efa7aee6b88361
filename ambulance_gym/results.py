"""What an episode measured: its summary, and a row for each call."""

from typing import Any

import numpy as np

from ambulance_gym.engine.costs import response_minutes
from ambulance_gym.engine.episodes import finish_open_calls
from ambulance_gym.engine.layout import City
from ambulance_gym.engine.records import NOBODY, Outcome, open_hidden, open_known

Measures = dict[str, float | None]

CALL_COLUMNS = (
    "call",
    "minute",
    "lat",
    "lon",
    "zone",
    "triage",
    "outcome",
    "ambulance",
    "ambulance_type",
    "wait_minutes",
    "pre_dispatch_minutes",
    "travel_minutes",
    "scene_minutes",
    "transported",
    "hospital",
    "refusals",
    "handover_minutes",
    "free_minute",
    "late",
    "cost",
    "dispatch_minute",
    "km",
    "diverted",
    "call_taking_minutes",
    "response_minutes",
)
_OF_SERVICE = (
    *("pre_dispatch_minutes", "travel_minutes", "scene_minutes"),
    *("transported", "handover_minutes", "free_minute"),
)


def measures(city: City, present: np.ndarray, future: np.ndarray) -> Measures:
    """Of a finished episode, leaving out the warm-up and the calls that rang in it."""
    scenario, known = city.scenario, open_known(city.block, present)
    totals = known.totals
    calls = open_hidden(future).calls[: known.clock.arrived]
    calls = calls[calls["ring_minute"] >= scenario.warm_up_minutes]
    zone_minutes = len(scenario.zones) * (scenario.minutes - scenario.warm_up_minutes)
    found = {
        "cost": float(calls["cost"].sum() + totals.fleet_cost) / len(calls) if len(calls) else None,
        **_response_measures(city, calls),
        "preparedness": min(max(float(totals.preparedness_minutes) / zone_minutes, 0.0), 1.0),
        "relocations": int(totals.relocations),
        "max_moved": int(totals.max_moved),
        "km": float(totals.km),
        "algorithm_calls": int(totals.events_asked),
        "calls": len(calls),
        "waiting_at_end": int((calls["outcome"] == Outcome.WAITING).sum()),
    }
    for triage in (1, 2, 3):
        level = _response_measures(city, calls[calls["triage"] == triage])
        found |= {f"{name}_triage_{triage}": value for name, value in level.items()}
    # Later than the others, so that a CSV's first columns stay where they were.
    found |= {
        "response_minutes_p90": _p90(calls),
        "utilisation": float(totals.busy_minutes / duty)
        if (duty := totals.on_duty_minutes)
        else None,
        "overtime_minutes": float(totals.overtime_minutes),
        "km_total": float(totals.km_total),
    }
    for triage, minutes in enumerate(totals.max_hold_minutes.tolist(), start=1):
        found[f"response_minutes_p90_triage_{triage}"] = _p90(calls[calls["triage"] == triage])
        found[f"max_hold_minutes_triage_{triage}"] = minutes
    return found | {"diversions": int(calls["diverted"].sum())}


def _response_measures(city: City, calls: np.ndarray) -> Measures:
    standards = city.scenario.standards
    reached = calls["outcome"] == Outcome.SERVED
    minutes = np.where(reached, response_minutes(calls), np.inf)
    return {
        "response_minutes": _mean(minutes[reached]),
        "within_r1": _mean(minutes <= standards.r1_minutes),
        "r1_to_r2": _mean((minutes > standards.r1_minutes) & (minutes <= standards.r2_minutes)),
        "beyond_r2": _mean(minutes > standards.r2_minutes),
        "late": _mean(calls["late"]),
        "lost": _mean(~reached),
        "max_wait_minutes": float(calls["wait_minutes"].max()) if len(calls) else None,
    }


def _p90(calls: np.ndarray) -> float | None:
    minutes = response_minutes(calls)[calls["outcome"] == Outcome.SERVED]
    return float(np.percentile(minutes, 90)) if len(minutes) else None


def _mean(values: np.ndarray) -> float | None:
    return float(values.sum() / len(values)) if len(values) else None


def finished_calls(city: City, present: np.ndarray, future: np.ndarray) -> np.ndarray:
    """The engine's record of every call, with those under way at the horizon played out."""
    present, future = present.copy(), future.copy()
    finish_open_calls(city.block, present, future)
    return open_hidden(future).calls[: open_known(city.block, present).clock.arrived]


def call_rows(city: City, calls: np.ndarray) -> list[dict[str, Any]]:
    """Rows with CALL_COLUMNS, as the calls rang. One with no vehicle has None for its service."""
    scenario, by_ring = city.scenario, np.argsort(calls["ring_minute"], kind="stable")
    calls = calls[by_ring]

    def named(field: str, names: list[str]) -> list[str | None]:
        return [None if index == NOBODY else names[index] for index in calls[field].tolist()]

    def if_sent(values: np.ndarray, or_if: np.ndarray | bool = False) -> list[Any]:
        return list(np.where((calls["vehicle"] != NOBODY) | or_if, values, np.array(None)))

    lat, lon = city.degrees(calls["at"]).round(10).T.tolist()
    made = {
        "call": by_ring.tolist(),
        "minute": calls["ring_minute"].tolist(),
        "lat": lat,
        "lon": lon,
        "zone": named("zone", [zone.id for zone in scenario.zones]),
        "outcome": named("outcome", [outcome.name.lower() for outcome in Outcome]),
        "ambulance": named("vehicle", [ambulance.id for ambulance in scenario.ambulances]),
        "ambulance_type": named("vehicle", [ambulance.type for ambulance in scenario.ambulances]),
        "hospital": named("hospital", [hospital.id for hospital in scenario.hospitals]),
        "refusals": if_sent(calls["refused"]),
        "dispatch_minute": if_sent(calls["minute"] + calls["wait_minutes"]),
        **{name: if_sent(calls[name]) for name in _OF_SERVICE},
        "km": if_sent(calls["km"], or_if=calls["diverted"] > 0),
        "response_minutes": if_sent(response_minutes(calls)),
        "late": calls["late"].astype(int).tolist(),
    }
    columns = [made[name] if name in made else calls[name].tolist() for name in CALL_COLUMNS]
    return [dict(zip(CALL_COLUMNS, row, strict=True)) for row in zip(*columns, strict=True)]
