"""An agent beside the baseline, on episodes that neither training nor a benchmark plays."""

import math
from collections.abc import Sequence
from typing import Any

from ambulance_gym import InputError, Scenario
from ambulance_gym.errors import shown
from ambulance_policies.agents.agent import GeneralAgent
from ambulance_policies.agents.general.terms import Prices
from ambulance_policies.agents.kernels.scoring import Weights
from ambulance_policies.policy import Actor
from ambulance_training.benchmarking.intervals import paired, summary
from ambulance_training.running.episodes import Plan, made, play_all
from ambulance_training.running.seeds import validation_seed
from ambulance_training.train.evaluation import Evaluator
from ambulance_training.train.settings import Settings

Row = dict[str, Any]  # one validation
Costs = list[float | None]  # of each episode; None where it has no call


class Validation:
    """Every run of a scenario is validated on the same episodes, so that runs can be compared."""

    def __init__(self, scenarios: Sequence[Scenario], settings: Settings, jobs: int) -> None:
        self._scenarios, self._control, self._jobs = scenarios, settings.control, jobs
        self._seeds = [validation_seed(0, index) for index in range(settings.validation_episodes)]
        name = settings.baseline
        self._baselines = [
            self._played(each, made(name, each), name, "baseline") for each in scenarios
        ]
        for scenario, costs in zip(scenarios, self._baselines, strict=True):
            if all(cost is None for cost in costs):
                raise InputError(
                    f"{shown(scenario.name)}: no validation episode has a call to learn from"
                )

    def of(self, weights: Weights | Prices) -> Row:
        """Over the episodes of all scenarios, and with several, over each one's too."""
        costs = [self._costs(scenario, weights) for scenario in self._scenarios]
        each = [
            {"scenario": scenario.name} | _compared([own], [baseline])
            for scenario, own, baseline in zip(self._scenarios, costs, self._baselines, strict=True)
        ]
        return _compared(costs, self._baselines) | ({"scenarios": each} if len(each) > 1 else {})

    def _costs(self, scenario: Scenario, weights: Weights | Prices) -> Costs:
        if isinstance(weights, Prices):
            return self._played(
                scenario, GeneralAgent(scenario, weights, self._control), "agent", "validation"
            )
        played = Evaluator(scenario, self._control, self._jobs).costs([weights], self._seeds)[0]
        return [None if math.isnan(cost) else cost for cost in played.tolist()]

    def _played(self, scenario: Scenario, policy: Actor, name: str, role: str) -> Costs:
        episodes = play_all(scenario, policy, [Plan(seed) for seed in self._seeds], name=name)
        for error in (episode.error for episode in episodes if episode.error):
            raise InputError(f"{role}: {shown(name)} failed: {error}")
        return [episode.measures["cost"] for episode in episodes]


def _compared(costs: Sequence[Costs], baselines: Sequence[Costs]) -> Row:
    own, baseline = ([cost for each in lists for cost in each] for lists in (costs, baselines))
    return {
        "cost": summary(own)["mean"],
        "baseline_cost": summary(baseline)["mean"],
        "difference_ci": paired(own, baseline)["ci"],
    }
