"""Every change of stage in an episode, found by playing its actions again.

Stepping keeps no journal, so that an episode that nobody watches costs nothing more.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils.seeding import np_random

from ambulance_gym.control import Control
from ambulance_gym.engine.layout import City, city_of
from ambulance_gym.engine.records import open_hidden
from ambulance_gym.options import read_options
from ambulance_gym.results import finished_calls
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.simulator import Simulator, draw_key


class Journal(NamedTuple):
    city: City  # its `degrees` turns positions into latitudes and longitudes
    stages: np.ndarray  # JOURNAL records in order of time; the first is each vehicle's start
    calls: np.ndarray  # CALL records


def journal_of(
    scenario: Scenario,
    control: Control,
    seed: int,
    options: Mapping[str, Any] | None,
    actions: Sequence[int],
) -> Journal:
    """Of the episode that `reset(seed=seed, options=options)` and these accepted actions gave."""
    city = city_of(scenario)
    simulator, given = Simulator(city, control), read_options(city, options)
    present = simulator.new_present()

    def play(journal_rows: int) -> np.ndarray:
        room = city.most_calls if given.calls is None else len(given.calls)
        future = city.new_future(len(city.fleet), room, journal_rows)
        simulator.start(present, future, draw_key(np_random(seed)[0]), given)
        for action in actions:
            simulator.act(present, future, int(action))
        return future

    future = play(int(open_hidden(play(0)).ledger.journal_rows))  # the first run counts the rows
    return Journal(city, open_hidden(future).journal, finished_calls(city, present, future))
