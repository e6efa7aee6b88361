"""Searching policies' parameters with Optuna.

Trials run on training episodes, and a pruner stops the poor ones early. Validation episodes then
choose among the best trials. Neither kind can be an episode of a benchmark.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from statistics import fmean
from typing import Any

import optuna

from ambulance_gym import InputError, Scenario
from ambulance_gym.errors import printable, shown, unknown, whole_number
from ambulance_gym.scenario import demand
from ambulance_policies import registry
from ambulance_policies.parameters import Range
from ambulance_training.benchmarking.benchmark import MOST_REPLICATIONS
from ambulance_training.benchmarking.comparison import versions
from ambulance_training.benchmarking.intervals import summary
from ambulance_training.running.compiling import compile_engine
from ambulance_training.running.episodes import Episode, Plan, concerns, made, play_all
from ambulance_training.running.parallel import Runner, task_runner
from ambulance_training.running.progress import progress_bar
from ambulance_training.running.seeds import checked_seed, training_seed, validation_seed

FORMAT = 1
# `coverage` stands for the other dispatch rules too: with no charge it is `least-cost`.
# Each new set of mexclp's parameters is another integer program, so they stay as they are.
FAMILIES = (
    "coverage+home",
    "coverage+nearest-station",
    "coverage+mexclp:busy=none:reach=1.0:doctor_share=0.5",
    "coverage+dmexclp",
    "coverage+compliance-table",
    "andersson-varbrand",
    "soonest",
)
# Trials are drawn so many at a time whatever the number of processes, so that it changes no result.
BATCH = 8
PRUNING_FACTOR = 3  # a trial runs a ninth of the episodes, then a third, then all
SCREENING_SHARE = 1 / 12  # of the trials, for each of several families
FINALISTS = 5
VALIDATION_TASKS = 8
MOST_TRIALS = 100_000


class TrialError(RuntimeError):
    """A policy raised during a trial."""


def tune(
    scenario: Scenario,
    policies: Sequence[str],
    *,
    trials: int,
    replications: int,
    seed: int = 0,
    ranges: Mapping[str, Range] | None = None,
    equal_effort: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
) -> dict[str, Any]:
    """The JSON document of `ambulance-gym tune`.

    Each policy gets a share of the trials, and the one that then validates best gets the rest.
    With `equal_effort` each gets them all.
    """
    trials = whole_number("trials", trials, least=1, most=MOST_TRIALS)
    replications = whole_number("replications", replications, least=1, most=MOST_REPLICATIONS)
    searches = _searches(scenario, policies, ranges or {}, checked_seed(seed), replications)
    share = 1 if equal_effort else SCREENING_SHARE
    first_trials = math.ceil(trials * share) if len(searches) > 1 else 0
    total = first_trials * (len(searches) - 1) + trials
    seeds = [validation_seed(seed, index) for index in range(2 * replications)]
    validated: dict[str, dict[str, Any]] = {}
    doubts: dict[str, list[str]] = {}

    def validate(names: list[str]) -> None:
        new = [name for name in dict.fromkeys(names) if name not in validated]
        played = _played(run, scenario, new, seeds, VALIDATION_TASKS)
        for name, episodes in zip(new, played, strict=True):
            validated[name] = summary([episode.measures["cost"] for episode in episodes])
            doubts[name] = concerns(scenario, episodes)
            if not validated[name]["n"]:
                raise InputError(f"{shown(scenario.name)}: the validation episodes have no calls")

    def cost(name: str) -> float:
        return float(validated[name]["mean"])

    with task_runner(jobs, cluster) as run, progress_bar(scenario.name, total) as advance:
        compile_engine()
        leader = searches[0]
        if first_trials:
            for search in searches:
                search.extend(run, first_trials, advance)
            finalists = FINALISTS if equal_effort else 1
            validate([name for search in searches for name in search.best(finalists)])
            leader = min(searches, key=lambda search: cost(search.best(1)[0]))
        leader.extend(run, trials - first_trials, advance)
        validate(leader.best(FINALISTS))
    ranked = sorted(validated, key=cost)
    for doubt in doubts[ranked[0]]:
        warnings.warn(printable(f"{ranked[0]}: {doubt}"), stacklevel=2)
    return {
        "format": FORMAT,
        "scenario": scenario.name,
        "seed": seed,
        "trials": trials,
        "replications": replications,
        "policy": ranked[0],
        "validation_cost": {name: validated[name] for name in ranked},
        "versions": versions("optuna"),
    }


class _Search:
    """One policy's study. The parameters that its name gives stay fixed."""

    def __init__(self, scenario: Scenario, policy: str, seed: int, replications: int) -> None:
        self._scenario, self._policy = scenario, policy
        name, fixed = registry.split_parameters(policy)
        space, defaults = registry.search_space(name, scenario), registry.parameters_of(name)
        self.space = {key: each for key, each in space.items() if key not in fixed}
        self.defaults = {key: each for key, each in defaults.items() if key not in fixed}
        self.fixed = set(fixed)
        self._seeds = [training_seed(seed, index) for index in range(replications)]
        first = max(1, replications // PRUNING_FACTOR**2)
        self._rungs = sorted({first, min(first * PRUNING_FACTOR, replications), replications})
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            sampler = optuna.samplers.TPESampler(
                seed=seed, multivariate=True, constant_liar=True, n_startup_trials=BATCH
            )
        pruner = optuna.pruners.SuccessiveHalvingPruner(first, PRUNING_FACTOR)
        self._study = optuna.create_study(sampler=sampler, pruner=pruner)

    def set_ranges(self, ranges: Mapping[str, Range]) -> None:
        """In place of the declared ones. A fractional parameter stays so between whole ends."""
        for key, (low, high, log) in ranges.items():
            usual = self.space[key].high if key in self.space else self.defaults[key]
            if isinstance(usual, float):
                low, high = float(low), float(high)
            self.space[key] = Range(low, high, log)

    def extend(self, run: Runner, trials: int, advance: Callable[[int], None]) -> None:
        if not self._study.trials:  # it starts from those defaults that the ranges allow
            self._study.enqueue_trial(self._defaults_in_range())
        for done in range(0, trials, BATCH):
            batch = [self._ask() for _ in range(min(BATCH, trials - done))]
            self._race(run, batch)
            advance(len(batch))

    def best(self, count: int) -> list[str]:
        """Names with parameters, of the trials that ran to the end."""
        finished = self._study.get_trials(False, [optuna.trial.TrialState.COMPLETE])
        finished.sort(key=lambda trial: trial.values[0])
        return list(dict.fromkeys(self.name(trial.params) for trial in finished))[:count]

    def name(self, parameters: Mapping[str, float]) -> str:
        """Rounded before a trial runs, so that the name that is printed is what was measured."""
        short = {key: _rounded(value, self.space[key]) for key, value in parameters.items()}
        return ":".join([self._policy, *(f"{key}={value}" for key, value in short.items())])

    def _defaults_in_range(self) -> dict[str, float]:
        return {
            key: default
            for key, (low, high, _) in self.space.items()
            if isinstance(default := self.defaults.get(key), int | float) and low <= default <= high
        }

    def _ask(self) -> optuna.Trial:
        trial = self._study.ask()
        for key, (low, high, log) in self.space.items():
            if isinstance(low, int) and isinstance(high, int):
                trial.suggest_int(key, low, high, log=log)
            else:
                trial.suggest_float(key, low, high, log=log)
        return trial

    def _race(self, run: Runner, batch: list[optuna.Trial]) -> None:
        costs: dict[optuna.Trial, list[float | None]] = {trial: [] for trial in batch}
        for start, end in zip([0, *self._rungs], self._rungs, strict=False):
            names = [self.name(trial.params) for trial in costs]
            parts = BATCH // max(1, len(names))
            played = _played(run, self._scenario, names, self._seeds[start:end], parts)
            means = {}
            for trial, episodes in zip(costs, played, strict=True):
                costs[trial] += [episode.measures["cost"] for episode in episodes]
                means[trial] = fmean([each for each in costs[trial] if each is not None] or [0])
            # Best first, since the pruner compares a trial only with those that it has seen.
            for trial in sorted(means, key=means.__getitem__):
                trial.report(means[trial], end)
                if end == len(self._seeds):
                    self._study.tell(trial, means[trial])
                elif trial.should_prune():
                    self._study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                    del costs[trial]


def _rounded(value: float, span: Range) -> float:
    """To three digits, or more in a range so narrow that three would blur it, and inside it."""
    if isinstance(value, int) or span.low == span.high:
        return value
    digits = 3 + int(math.log10(max(1, abs(value) / (span.high - span.low))))
    return min(max(float(f"{value:.{digits}g}"), span.low), span.high)


def _searches(
    scenario: Scenario,
    policies: Sequence[str],
    ranges: Mapping[str, Range],
    seed: int,
    replications: int,
) -> list[_Search]:
    """Raises now what would otherwise go wrong after minutes."""
    searches = [_Search(scenario, each, seed, replications) for each in dict.fromkeys(policies)]
    if not searches:
        raise InputError("policy: name at least one")
    if not demand.expected_calls(scenario):
        raise InputError(f"{shown(scenario.name)}: an episode has no calls to tune on")
    known = dict.fromkeys(key for search in searches for key in search.defaults)
    for key in ranges.keys() - known.keys():
        if any(key in search.fixed for search in searches):
            raise InputError(f"range: {shown(key)} is fixed by the policy's name")
        raise InputError(f"range: {unknown('parameter', key, known)}")
    for policy, search in zip(dict.fromkeys(policies), searches, strict=True):
        given = {key: each for key, each in ranges.items() if key in search.defaults}
        search.set_ranges(given)
        if not search.space:
            raise InputError(
                f"policy {shown(policy)} has nothing to tune; say where to search, as in "
                "--range charge=0.0..5.0"
            )
        for end in (0, 1) if given else (0,):
            made(search.name({key: each[end] for key, each in search.space.items()}), scenario)
    return searches


def _played(
    run: Runner, scenario: Scenario, names: Sequence[str], seeds: Sequence[int], parts: int
) -> list[list[Episode]]:
    """Each policy's episodes, in the seeds' order."""
    size = math.ceil(len(seeds) / parts)
    places = [(row, at) for row in range(len(names)) for at in range(0, len(seeds), size)]
    tasks = [(scenario, names[row], seeds[at : at + size]) for row, at in places]
    played = [[Episode()] * len(seeds) for _ in names]
    for index, found in run(_play, tasks):
        row, at = places[index]
        played[row][at : at + len(found)] = found
    return played


def _play(scenario: Scenario, name: str, seeds: Sequence[int]) -> list[Episode]:
    episodes = play_all(scenario, made(name, scenario), [Plan(seed) for seed in seeds], name=name)
    for seed, episode in zip(seeds, episodes, strict=True):
        if episode.error:
            raise TrialError(printable(f"policy {name} failed with seed {seed}: {episode.error}"))
    return episodes
