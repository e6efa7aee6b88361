"""A run of a scenario under the default rules, for what no formula gives.

Vehicles near each other are busy together, and set out from hospitals too. Formulas that take them
to be independent and at home put the mean drive a third too short.
"""

import pandas as pd

from ambulance_gym.env import AmbulanceEnv
from ambulance_gym.scenario.checks import MOST_MINUTES
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.scenario.schema import Scenario

MOST_CALLS = 12_000


def simulated_calls(scenario: Scenario, count: int) -> pd.DataFrame:
    """About so many, over whole days; or part of an even day, where a day has too many."""
    days = max(1, round(count / scenario.calls.per_day))
    if scenario.calls.per_day <= MOST_CALLS:
        run = scenario.replace(minutes=min(days * MINUTES_PER_DAY, MOST_MINUTES))
    else:
        flat = {"hourly_share": None, "weekday_share": None}
        minutes = count / scenario.calls.per_day * MINUTES_PER_DAY
        run = scenario.replace(start="12:00", minutes=minutes, calls=flat)
    # A training seed, so that no city is fitted to a day of the benchmark.
    env = AmbulanceEnv(run, "dispatch", split="train")
    env.reset(seed=0)
    truncated = False
    while not truncated:
        truncated = env.step(env.state.default_action())[3]
    columns = ["triage", "wait_minutes", "travel_minutes"]
    return pd.DataFrame(env.call_log(), columns=columns).astype(float)
