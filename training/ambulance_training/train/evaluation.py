"""What weights cost over episodes, played in compiled code on several cores."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from gymnasium.utils.seeding import np_random

from ambulance_gym import Scenario
from ambulance_gym.control import Control, ControlLike
from ambulance_gym.engine.dispatcher import atlas_of, new_outlook
from ambulance_gym.engine.layout import city_of
from ambulance_gym.simulator import Simulator, draw_key
from ambulance_policies.agents.kernels.columns import new_view
from ambulance_policies.agents.kernels.scoring import Weights
from ambulance_training.train.kernels.rollouts import play_episodes

EPISODES_PER_TASK = 10


class Evaluator:
    """A seed gives the episode of `env.reset(seed=seed)`. The results do not depend on `jobs`."""

    def __init__(self, scenario: Scenario, control: ControlLike, jobs: int = 1) -> None:
        self._city, self._jobs = city_of(scenario), jobs
        self._control, self._atlas = Control.of(scenario, control), atlas_of(self._city)

    def costs(self, population: Sequence[Weights], seeds: Sequence[int]) -> np.ndarray:
        """(members, episodes): the cost per call, NaN where there is no call."""
        keys = np.array([draw_key(np_random(seed)[0]) for seed in seeds])
        costs = np.zeros((len(population), len(keys)))
        tasks = [
            (weights, keys[at : at + EPISODES_PER_TASK], rows[at : at + EPISODES_PER_TASK])
            for weights, rows in zip(population, costs, strict=True)
            for at in range(0, len(keys), EPISODES_PER_TASK)
        ]
        pool = ThreadPoolExecutor(self._jobs)
        try:
            list(pool.map(lambda task: self._play(*task), tasks))
        finally:  # an interrupt waits for no task
            pool.shutdown(wait=False, cancel_futures=True)
        return costs

    def _play(self, weights: Weights, keys: np.ndarray, costs: np.ndarray) -> None:
        city, vehicles = self._city, len(self._city.fleet)
        present = Simulator(city, self._control).new_present()
        future = city.new_future(vehicles, city.most_calls)
        outlook = new_outlook(city, vehicles)
        play_episodes(
            city.block, present, future, city.homes, keys,
            self._atlas, outlook, new_view(), weights, costs,
        )  # fmt: skip
