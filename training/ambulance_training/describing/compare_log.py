"""A scenario's simulation beside a call log, to see where it is off."""

from typing import Any

import numpy as np
import pandas as pd

from ambulance_gym import AmbulanceEnv, InputError, Scenario
from ambulance_gym.building.fitting import rates, service
from ambulance_gym.building.logs.log import Log, day_of
from ambulance_gym.building.replay import check_same_city, episode
from ambulance_gym.scenario.fields import MINUTES_PER_DAY, WEEKDAYS
from ambulance_policies.policy import env_arguments_of
from ambulance_training.benchmarking.benchmark import benchmark_plans
from ambulance_training.running.episodes import made, play
from ambulance_training.running.text import text_table
from ambulance_training.running.waiting import watching

FORMAT = 1
MOST_DAYS = 91
BLOCK_HOURS = 3
LABELS = {
    "calls_per_day": "calls a day",
    "vehicles_busy": "vehicles busy",
    "transport_share": "share transported",
    "pre_dispatch": "call to leaving, min",
    "drive": "drive to the call, min",
    "on_scene": "on scene, no transport, min",
    "on_scene_transported": "on scene, then transport, min",
    "drive_to_hospital": "drive to hospital, min",
    "handover": "handover, min",
    "response": "response, min",
    "response_median": "  median",
    "response_p90": "  90th percentile",
    **{f"response_triage_{level}": f"  triage {level}" for level in (1, 2, 3)},
}
BY_HOUR = {"calls_by_hour": "calls an hour", "busy_by_hour": "vehicles busy"}


def compare_log(
    scenario: Scenario, log: Log, policy: str, replications: int, seed: int, gap_hours: float
) -> dict[str, Any]:
    """Over the log's longest stretch of whole days, as one unbroken episode.

    `drawn` simulates the scenario's own calls, and `replayed` the log's.
    """
    check_same_city(scenario, log)
    runs = rates.coverage(log.calls.seconds.to_numpy(), gap_hours).runs / rates.DAY
    days, first = max((np.floor(end) - np.ceil(begin), np.ceil(begin)) for begin, end in runs)
    if days < 1:
        raise InputError("the log covers no whole day")
    days, start = int(min(days, MOST_DAYS)), first * rates.DAY
    stretch = scenario.replace(
        start="00:00",
        weekday=WEEKDAYS[day_of(start).weekday()],
        minutes=days * MINUTES_PER_DAY,
        warm_up_minutes=0,
    )
    actor = made(policy, stretch)
    env = AmbulanceEnv(stretch, **env_arguments_of(actor))
    document = {
        "format": FORMAT,
        "first_day": str(day_of(start)),
        "days": days,
        "log": _measures(*_of_log(log, start, days), days),
    }
    for name, options in (("drawn", None), ("replayed", episode(stretch, log, start))):
        played = []
        for plan in benchmark_plans(replications, seed):
            with watching():
                error = play(env, actor, plan._replace(options=options), name=policy).error
            if error:
                raise InputError(f"policy {policy} failed with seed {plan.seed}: {error}")
            played.append(_of_simulation(env))
        calls = pd.concat(played)
        document[name] = _measures(calls, calls[["sent", "free"]], days * replications)
    return document


def _of_log(log: Log, start: float, days: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The calls, and when each unit was sent and became free, second units included."""
    calls, rows = (
        table.assign(minute=(table.seconds - start) / 60).query(
            f"0 <= minute < {days * MINUTES_PER_DAY}"
        )
        for table in (log.calls, log.rows)
    )
    known = service.durations(calls).assign(
        minute=calls.minute,
        triage=calls.triage,
        transported=service.transported(calls) if service.shows_transports(calls) else np.nan,
        response=calls.get("first_on_scene", calls.get("on_scene", np.nan)),
    )
    known["response"] = known.response.where(known.response.between(0, service.MOST_MINUTES))
    sent = rows.minute + rows.get("dispatch", rows.get("en_route", 0))
    jobs = pd.DataFrame({"sent": sent, "free": rows.minute + rows.get("available", np.nan)})
    return known, jobs[(jobs.free - jobs.sent).between(0, service.MOST_MINUTES)]


def _of_simulation(env: AmbulanceEnv) -> pd.DataFrame:
    numbers = ["minute", "triage", "transported", "dispatch_minute", "free_minute"]
    numbers += [f"{stage}_minutes" for stage in ("pre_dispatch", "travel", "scene", "handover")]
    calls = pd.DataFrame(env.call_log(), columns=numbers).astype(float)
    is_transported = calls.transported == 1
    # From the ring, as in a log, whatever the scenario's clock.
    leaving = calls.dispatch_minute - calls.minute + calls.pre_dispatch_minutes
    leaving = leaving.where(calls.free_minute.notna())
    response = leaving + calls.travel_minutes
    rest = calls.free_minute - calls.minute - response - calls.scene_minutes
    return calls[["minute", "triage", "transported"]].assign(
        pre_dispatch=leaving,
        drive=calls.travel_minutes,
        on_scene=calls.scene_minutes.where(~is_transported),
        on_scene_transported=calls.scene_minutes.where(is_transported),
        drive_to_hospital=(rest - calls.handover_minutes).where(is_transported),
        handover=calls.handover_minutes.where(is_transported),
        response=response,
        sent=calls.dispatch_minute,
        free=calls.free_minute,
    )


def _measures(calls: pd.DataFrame, jobs: pd.DataFrame, days: int) -> dict[str, Any]:
    jobs = jobs.dropna()
    busy = (_hours_so_far(jobs.free) - _hours_so_far(jobs.sent)) / days if len(jobs) else None
    found = {stage: calls[stage].mean() for stage in LABELS if stage in calls} | {
        "calls_per_day": len(calls) / days,
        "vehicles_busy": np.nan if busy is None else busy.mean(),
        "transport_share": calls.transported.astype(float).mean(),
        "response_median": calls.response.quantile(0.5),
        "response_p90": calls.response.quantile(0.9),
    }
    for level in (1, 2, 3):
        found[f"response_triage_{level}"] = calls.response[calls.triage == level].mean()
    hours = (calls.minute // 60 % 24).to_numpy(dtype=int)
    return {name: None if np.isnan(found[name]) else float(found[name]) for name in LABELS} | {
        "calls_by_hour": (np.bincount(hours, minlength=24) / days).tolist(),
        "busy_by_hour": None if busy is None else busy.tolist(),
    }


def _hours_so_far(minutes: pd.Series) -> np.ndarray:
    """(24,): how often each hour of the day has passed by these moments, added up."""
    days, into = np.divmod(minutes.to_numpy(), MINUTES_PER_DAY)
    return np.array([days.sum() + np.clip(into / 60 - hour, 0, 1).sum() for hour in range(24)])


def comparison_text(document: dict[str, Any]) -> str:
    sides = ("log", "drawn", "replayed")
    rows = [(label, [document[side][name] for side in sides]) for name, label in LABELS.items()]
    for name, label in BY_HOUR.items():
        for hour in range(0, 24, BLOCK_HOURS):
            series = (document[side][name] for side in sides)
            means = [each and np.mean(each[hour : hour + BLOCK_HOURS]) for each in series]
            rows.append((f"{label}, {hour:02}-{hour + BLOCK_HOURS:02}", means))
    return text_table(
        [f"{document['days']} days from {document['first_day']}", *sides],
        (
            [label, *("-" if value is None else f"{value:.2f}" for value in values)]
            for label, values in rows
            if any(value is not None for value in values)
        ),
    )
