"""Direct search: CMA-ES over the weights of a linear scorer.

A generation's members all play the same episodes, so that luck cancels in their ranking. Each
generation gets new ones, so that there is nothing to overfit.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from cmaes import CMA

from ambulance_gym.engine.dispatcher import LAYERS
from ambulance_policies.agents.kernels.columns import (
    USED,
    WIDTH,
    Hold,
    Kind,
    Release,
    Send,
    Station,
)
from ambulance_policies.agents.kernels.scoring import Weights, weight_shapes
from ambulance_training.running.seeds import training_seed
from ambulance_training.train.evaluation import Evaluator
from ambulance_training.train.settings import Settings

CONTROL_OF_KIND = ("dispatch", "hold", "locate", "relocate")


def first_guess() -> np.ndarray:
    """Send a near vehicle unless waiting is quicker, and station it where it covers most."""
    linear = np.zeros((len(Kind), WIDTH))
    linear[Kind.SEND, [Send.DRIVE, Send.LACKS_DOCTOR]] = -1
    linear[Kind.HOLD, Hold.WORTH_WAITING : Hold.WORTH_WAITING + 3] = -1
    linear[Kind.SEND, Send.WASTES_DOCTOR] = -0.4
    linear[Kind.STATION, Station.DRIVE] = -0.1
    linear[Kind.STATION, Station.COVERAGE_GAINED : Station.COVERAGE_GAINED + LAYERS] = 0.5
    linear[Kind.RELEASE, [Release.RELEASES, Release.JUST_PLACED, Release.BEST_MOVE]] = -1, -1, 1
    return linear


def linear_weights(linear: np.ndarray) -> Weights:
    nothing = {name: np.zeros(shape, np.float32) for name, shape in weight_shapes(0).items()}
    return Weights(**nothing | {"linear": linear.astype(np.float32)})


class Search:
    def __init__(self, settings: Settings, seed: int, evaluator: Evaluator) -> None:
        self._settings, self._seed, self._evaluator = settings, seed, evaluator
        self.steps, self.done = settings.search.generations, 0
        controlled = np.isin(CONTROL_OF_KIND, settings.control)
        self._searched = np.arange(WIDTH) < (controlled * USED)[:, None]
        self._optimiser = CMA(
            first_guess()[self._searched],
            settings.search.spread,
            seed=seed,
            population_size=settings.search.population,
        )
        self._mean_costs: list[np.ndarray] = []
        self._means = [self._optimiser.mean.copy()]

    def start(self, logger: Any, saved: Mapping[str, np.ndarray] | None) -> None:
        self._logger = logger
        # The optimiser can be saved only as a pickle, so it is told its past again.
        for mean_costs in saved["mean_costs"] if saved else ():
            self._tell(self._ask(), mean_costs)

    def step(self) -> None:
        count, members = self._settings.search.episodes, self._ask()
        seeds = [training_seed(self._seed, self.done * count + index) for index in range(count)]
        costs = self._evaluator.costs([self._weights_of(member) for member in members], seeds)
        mean_costs = np.nan_to_num(costs).mean(axis=1)
        self._tell(members, mean_costs)
        self._logger.record("train/cost", float(mean_costs.mean()))
        self._logger.dump(self.done)

    def weights(self) -> Weights:
        """The average of the last third of the generations' means, each of which is noisy."""
        return self._weights_of(np.mean(self._means[2 * len(self._means) // 3 :], axis=0))

    def saved(self) -> dict[str, np.ndarray]:
        return {"mean_costs": np.array(self._mean_costs)}

    def _ask(self) -> list[np.ndarray]:
        return [self._optimiser.ask() for _ in range(self._optimiser.population_size)]

    def _tell(self, members: list[np.ndarray], mean_costs: np.ndarray) -> None:
        self._optimiser.tell(list(zip(members, mean_costs.tolist(), strict=True)))
        self._mean_costs.append(mean_costs)
        self._means.append(self._optimiser.mean.copy())
        self.done += 1

    def _weights_of(self, member: np.ndarray) -> Weights:
        linear = first_guess()
        linear[self._searched] = member
        return linear_weights(linear)
