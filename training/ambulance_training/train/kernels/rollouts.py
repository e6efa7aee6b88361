"""Whole episodes of a scorer, without leaving compiled code."""

import math

import numpy as np

from ambulance_gym.compiling.compiler import lean
from ambulance_gym.engine.episodes import DRAWN, start
from ambulance_gym.engine.records import open_hidden, open_known
from ambulance_gym.engine.stepping import act
from ambulance_policies.agents.kernels.columns import View
from ambulance_policies.agents.kernels.scoring import Weights, best_action


@lean
def play_episodes(
    city: np.ndarray,
    present: np.ndarray,
    future: np.ndarray,
    homes: np.ndarray,
    keys: np.ndarray,
    atlas: np.ndarray,
    outlook: np.ndarray,
    view: View,
    weights: Weights,
    costs: np.ndarray,
) -> None:
    """Fills in the measure `cost` for each key: NaN for an episode without calls."""
    known, hidden = open_known(city, present), open_hidden(future)
    for episode, key in enumerate(keys):
        start(city, present, future, key, homes, DRAWN)
        while not known.clock.at_horizon:
            act(city, present, future, best_action(city, present, atlas, outlook, view, weights))
        calls, cost = 0, known.totals.fleet_cost
        for call in hidden.calls[: known.clock.arrived]:
            if call.minute >= known.rules.warm_up_minutes:
                calls, cost = calls + 1, cost + call.cost
        costs[episode] = cost / calls if calls else math.nan
