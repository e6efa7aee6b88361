"""The travel pace, in minutes for a straight km with siren."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ambulance_gym.building.fitting.service import LEAST_SAMPLES
from ambulance_gym.env import AmbulanceEnv
from ambulance_gym.scenario import geography, sphere
from ambulance_gym.scenario.checks import MOST_MINUTES
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.scenario.schema import Scenario

LEAST_CORRELATION = 0.7
SIMULATED_CALLS = 6_000
MOST_ROUNDS = 8
SLOWEST_PACE = 15.0  # a walk


def with_pace(scenario: Scenario, pace: float) -> Scenario:
    minutes_per_km = round(pace / scenario.travel.siren_factor, 3)
    return scenario.replace(travel={"minutes_per_km": minutes_per_km})


def measured_pace(
    calls: pd.DataFrame, minutes: pd.Series, places: Sequence[geography.Located]
) -> float | None:
    """None unless these drives plainly start or end at the nearest of the places."""
    known = minutes.dropna()
    if len(known) < LEAST_SAMPLES or known.nunique() < 2:
        return None
    positions = sphere.positions_of(calls.loc[known.index, ["lat", "lon"]].to_numpy())
    km = KDTree(geography.positions(places)).query(positions)[0]
    if np.ptp(km) < 0.01 or np.corrcoef(km, known)[0, 1] < LEAST_CORRELATION:
        return None
    return float(known.sum() / km.sum())


def matched_pace(scenario: Scenario, drive_minutes: float) -> float | None:
    """The pace at which the mean drive to a call, under the default rules, takes this long.

    It is simulated, because vehicles near each other are busy together and set out from hospitals
    too: formulas that take them to be independent and at home fall a third short.
    """
    days = SIMULATED_CALLS / scenario.calls.per_day
    if days >= 1:
        long_run = scenario.replace(minutes=min(round(days) * MINUTES_PER_DAY, MOST_MINUTES))
    else:
        flat = {"hourly_share": None, "weekday_share": None}
        long_run = scenario.replace(start="12:00", minutes=days * MINUTES_PER_DAY, calls=flat)
    pace = scenario.travel.minutes_per_km * scenario.travel.siren_factor
    for _ in range(MOST_ROUNDS):
        ratio = drive_minutes / max(1e-6, _mean_drive_minutes(with_pace(long_run, pace)))
        # Slower vehicles are busier and so come from farther, hence less than the whole step.
        pace = min(SLOWEST_PACE, pace * ratio**0.8)
        if abs(ratio - 1) < 0.02:
            break
    return pace if abs(ratio - 1) < 0.1 else None


def _mean_drive_minutes(scenario: Scenario) -> float:
    env = AmbulanceEnv(scenario, "dispatch")
    env.reset(seed=0)
    truncated = False
    while not truncated:
        truncated = env.step(env.state.default_action())[3]
    drives = (call["travel_minutes"] for call in env.call_log())
    return float(np.mean([minutes for minutes in drives if minutes is not None]))
