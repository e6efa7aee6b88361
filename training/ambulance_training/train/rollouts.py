"""Policy iteration by rollouts: try dispatches that the agent nearly took, and fit what they cost.

Each round visits cities with the present prices, then solves a ridge regression of the trials'
costs on their terms. A round counts in proportion to its number, since early agents were others.

Only dispatches are tried. A move-up soon mends a poor station, so a trial shows little of the
difference, and stations' prices that were fitted so did worse than the first guess.
"""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ambulance_gym import InputError, Scenario
from ambulance_gym.errors import shown
from ambulance_policies.agents.agent import GeneralAgent
from ambulance_policies.agents.general.exposure import COVER_TERMS
from ambulance_policies.agents.general.terms import GATES, WIDTH, Gate, Prices, Term
from ambulance_training.running.episodes import made
from ambulance_training.running.seeds import training_seed
from ambulance_training.train.kernels.prospects import FACTS
from ambulance_training.train.settings import Settings
from ambulance_training.train.trials import Trials, run_trials
from ambulance_training.train.variation import varied

# How far a price may be from the start's, before any trial: its standard deviation.
GUESS_SPREAD, TRAINED_SPREAD, GATED_SHARE = 0.3, 0.1, 0.3
WEIGHT_OF_OTHERS = 12  # of all cities' forecast in one city's
LEAST_NOISE = 1.5  # with less, quiet cities would outvote busy ones
MOST_SURPRISE = 4  # times a visit's usual one


def first_guess() -> np.ndarray:
    """A sure cost at its face value, and an estimate at less.

    The stations' prices were chosen among a few on validation days.
    """
    prices = np.zeros((GATES, WIDTH), np.float32)
    always = prices[Gate.ALWAYS]
    always[[Term.DRIVE, Term.DELAYS_OTHER, Term.WAIT, Term.BETTER, Term.KM]] = 1
    always[[Term.DOCTOR, Term.WANTED, Term.TAKES_MCT]] = 0.75, 0.5, 0.1
    always[Term.LOST : Term.LOST + COVER_TERMS] = 0.3  # move-ups mend most of it
    always[Term.GAINED : Term.GAINED + COVER_TERMS] = 1, 1, 1, 1, 0.8, 0.8
    always[[Term.GAINED_LATER, Term.TOWARD_HELD, Term.TOWARD_OWN, Term.FEE]] = 0.5, 0.15, 0.55, 0.8
    return prices


class _Regression:
    """The sums of least squares, in which a round's data weigh as much as its number."""

    def __init__(self, width: int) -> None:
        self.sums = np.zeros((width, width + 1))

    def add(self, inputs: np.ndarray, targets: np.ndarray, noise: float) -> None:
        """Noisy data count for less, so that an overloaded city cannot spoil the rest."""
        self.sums += inputs.T @ np.column_stack([inputs, targets]) / max(noise, LEAST_NOISE) ** 2

    def solved(self, guess: Any, precision: Any) -> np.ndarray:
        moments, identity = self.sums[:, :-1], np.eye(len(self.sums))
        return np.linalg.solve(moments + precision * identity, self.sums[:, -1] + precision * guess)


class Rollouts:
    def __init__(
        self,
        scenarios: Sequence[Scenario],
        settings: Settings,
        seed: int,
        jobs: int,
        has_checkpoint: bool,
    ) -> None:
        self._scenarios, self._settings, self._seed, self._jobs = scenarios, settings, seed, jobs
        self.steps, self.done = settings.rollouts.rounds, 0
        start = settings.rollouts.start
        is_read = start is not None and not has_checkpoint  # which holds the start's prices too
        self._first = _prices_of(str(start), scenarios[0]) if is_read else first_guess()
        self._prices = self._first.copy()
        spreads = np.full((GATES, WIDTH), TRAINED_SPREAD if start else GUESS_SPREAD)
        spreads[Gate.ALWAYS + 1 :] *= GATED_SHARE
        self._precision = spreads.ravel() ** -2
        self._choices, self._calls = _Regression(GATES * WIDTH), _Regression(FACTS)

    def start(self, logger: Any, saved: Mapping[str, np.ndarray] | None) -> None:
        self._logger = logger
        if saved:
            self.done = int(saved["done"])
            for name, values in self._arrays().items():
                values[:] = saved[name]

    def step(self) -> None:
        count = self._settings.rollouts.visits
        pool = ThreadPoolExecutor(self._jobs)
        try:
            visits = list(pool.map(self._visit, range(self.done * count, (self.done + 1) * count)))
        finally:  # an interrupt waits for no visit
            pool.shutdown(wait=False, cancel_futures=True)
        self.done += 1
        for regression in (self._choices, self._calls):
            regression.sums *= (self.done - 1) / self.done
        for trials in visits:
            self._calls.add(trials.facts, trials.costs, _root_mean_square(trials.costs))
        forecast = self._calls.solved(0, 1)
        for trials in visits:
            self._learn_from(trials, forecast)
        prices = self._choices.solved(self._first.ravel(), self._precision)
        self._prices = prices.reshape(GATES, WIDTH).astype(np.float32)
        self._logger.record("train/trials", sum(len(trials.steps) for trials in visits))
        self._logger.dump(self.done)

    def weights(self) -> Prices:
        return Prices(self._prices)

    def saved(self) -> dict[str, np.ndarray]:
        return self._arrays() | {"done": np.array(self.done)}

    def _arrays(self) -> dict[str, np.ndarray]:
        sums = {"choices": self._choices.sums, "calls": self._calls.sums}
        return sums | {"first": self._first, "prices": self._prices}

    def _visit(self, number: int) -> Trials:
        own = self._settings.rollouts
        generator = np.random.default_rng(training_seed(self._seed, number))
        scenario = self._scenarios[number % len(self._scenarios)]
        if generator.random() < own.vary:
            scenario = varied(scenario, generator)
        # The least cost would keep triage 1 waiting for a doctor, above all in a small fleet.
        doctor_weight = 1 - own.haste / math.sqrt(len(scenario.ambulances))
        arguments = self._prices, doctor_weight, own.trials, generator
        return run_trials(scenario, self._settings.control, *arguments)

    def _learn_from(self, trials: Trials, forecast: np.ndarray) -> None:
        """Freak trials are trimmed."""
        own, steps, outcomes = _Regression(FACTS), trials.steps, trials.outcomes
        own.add(trials.facts, trials.costs, _root_mean_square(trials.costs))
        costs = outcomes["cost"] + outcomes["facts"] @ own.solved(forecast, WEIGHT_OF_OTHERS)
        inputs = np.einsum("ng,nt->ngt", steps["gates"], steps["terms"]).reshape(-1, GATES * WIDTH)
        expected = inputs @ self._prices.ravel()
        surprises = costs - expected
        noise = _root_mean_square(surprises)
        trimmed = surprises.clip(-MOST_SURPRISE * noise, MOST_SURPRISE * noise)
        self._choices.add(inputs, expected + trimmed, noise)


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.linalg.norm(values)) / math.sqrt(len(values) or 1)


def _prices_of(name: str, scenario: Scenario) -> np.ndarray:
    agent = made(name, scenario)
    if not isinstance(agent, GeneralAgent):
        raise InputError(
            f"rollouts.start: should be generalist, or a folder that the recipe rollouts wrote "
            f"(got {shown(name)})"
        )
    return agent.weights.prices
