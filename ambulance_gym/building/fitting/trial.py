"""A run of a scenario under the default rules, for what no formula gives.

Vehicles near each other are busy together, and set out from hospitals too. Formulas that take them
to be independent and at home put the mean drive a third too short.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ambulance_gym.control import Control
from ambulance_gym.engine.layout import City
from ambulance_gym.engine.records import NOBODY
from ambulance_gym.options import read_options
from ambulance_gym.results import finished_calls
from ambulance_gym.scenario.checks import MOST_MINUTES
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.simulator import Simulator, draw_key

# Busy spells are few and long, so a mean needs many calls. A call costs more in a large fleet.
CALLS, LEAST_CALLS, CALLS_TIMES_VEHICLES = 30_000, 6_000, 1_000_000


def simulated_calls(scenario: Scenario, most: int = CALLS) -> pd.DataFrame:
    """Over whole days; or part of an even day, where a day has too many. NaN if none was sent."""
    count = max(LEAST_CALLS, min(most, CALLS, CALLS_TIMES_VEHICLES // len(scenario.ambulances)))
    days = count / scenario.calls.per_day
    if days >= 0.5:
        run = scenario.replace(minutes=min(max(1, round(days)) * MINUTES_PER_DAY, MOST_MINUTES))
    else:
        flat = {"hourly_share": None, "weekday_share": None}
        run = scenario.replace(start="12:00", minutes=days * MINUTES_PER_DAY, calls=flat)
    city = City(run)
    # With no decision to ask for, the start plays to the end.
    simulator = Simulator(city, replace(Control.of(run), names=()))
    present, future = simulator.new_present(), city.new_future(len(city.fleet), city.most_calls)
    # A training day, so that no city is fitted to one of the benchmark's.
    key = draw_key(np.random.default_rng(0), "train")
    simulator.start(present, future, key, read_options(city, None))
    calls = finished_calls(city, present, future)
    is_sent = calls["vehicle"] != NOBODY
    minutes = {
        name: np.where(is_sent, calls[name], np.nan) for name in ("wait_minutes", "travel_minutes")
    }
    return pd.DataFrame({"triage": calls["triage"], **minutes})
