"""A visit to one city: some episodes, and trials of the choices that the agent nearly took."""

import math
from typing import NamedTuple

import numpy as np

from ambulance_gym import Scenario
from ambulance_gym.control import Control, ControlLike
from ambulance_gym.engine.layout import city_of
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.simulator import Simulator, draw_key
from ambulance_policies.agents.general.sheet import new_tools, open_sheet
from ambulance_training.train.kernels.branches import (
    OUTCOME,
    STEP,
    World,
    play_branches,
    play_episode,
)
from ambulance_training.train.kernels.prospects import FACTS

LENGTH_JOBS = 2.0  # of a branch
TRIALS_A_DAY = 32  # with more, they would share too much of one episode's luck
LONGEST_MINUTES = 7 * MINUTES_PER_DAY
STEPS_A_CALL, SPARE_STEPS = 24, 1000


class Trials(NamedTuple):
    steps: np.ndarray  # (trials,) of STEP
    outcomes: np.ndarray  # (trials,) of OUTCOME
    facts: np.ndarray  # (calls, FACTS): as each call of the episodes arrived
    costs: np.ndarray  # (calls,)


def run_trials(
    scenario: Scenario,
    control: ControlLike,
    prices: np.ndarray,
    doctor_weight: float,
    count: int,
    generator: np.random.Generator,
) -> Trials:
    """About so many, on training episodes."""
    if scenario.minutes > LONGEST_MINUTES:  # a branch copies the whole future
        scenario = scenario.replace(minutes=LONGEST_MINUTES, warm_up_minutes=0)
    city = city_of(scenario)
    simulator = Simulator(city, Control.of(scenario, control, max_moves=1))
    tools, vehicles, calls = new_tools(city, len(city.fleet)), len(city.fleet), city.most_calls
    world, branch = (
        World(simulator.new_present(), city.new_future(vehicles, calls), np.zeros((calls, FACTS)))
        for _ in range(2)
    )
    length_minutes = LENGTH_JOBS * open_sheet(tools.gauge, tools.sheet).scales.job_minutes
    each = min(math.ceil(TRIALS_A_DAY * scenario.minutes / MINUTES_PER_DAY), count)
    steps, costs = np.zeros(STEPS_A_CALL * calls + SPARE_STEPS, STEP), np.zeros(calls)
    found = []
    for _ in range(count // each):
        key = draw_key(generator, "train")
        episode = (city.block, world, city.homes, key, tools, prices, doctor_weight)
        taken, arrived = play_episode(*episode, generator.random(len(steps)), steps, costs)
        played = steps[:taken]
        last_minute = played["minute"][-1] - length_minutes if taken == len(steps) else math.inf
        picks = _picks(played["interest"] * (played["minute"] < last_minute), each, generator)
        outcomes = np.zeros(len(picks), OUTCOME)
        play_branches(*episode, played, costs, picks, length_minutes, branch, outcomes)
        found.append(
            (played[picks], outcomes, world.facts[:arrived].copy(), costs[:arrived].copy())
        )
    return Trials(*map(np.concatenate, zip(*found, strict=True)))


def _picks(interest: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Steps in proportion to their interest, spread over the episode."""
    shares = (np.arange(count if interest.any() else 0) + generator.random()) / count
    return np.unique(np.searchsorted(interest.cumsum(), shares * interest.cumsum()[-1:].sum()))
