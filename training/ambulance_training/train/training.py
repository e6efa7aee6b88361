"""A run: a recipe learns in rounds, and after each the agent is validated and the run saved."""

import json
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ambulance_gym import InputError, Scenario, load_scenario
from ambulance_gym.files import parse_json, write_text
from ambulance_gym.scenario.storage import ScenarioLike
from ambulance_policies.agents.general.terms import Prices
from ambulance_policies.agents.kernels.scoring import Weights
from ambulance_policies.agents.storage import read_arrays, write_arrays, write_weights
from ambulance_training.running.parallel import job_count
from ambulance_training.running.progress import progress_bar
from ambulance_training.running.seeds import checked_seed
from ambulance_training.running.waiting import watching
from ambulance_training.train import folder as folders
from ambulance_training.train.evaluation import Evaluator
from ambulance_training.train.rollouts import Rollouts
from ambulance_training.train.settings import (
    Settings,
    merged,
    settings_of,
    unused_sections,
    with_recipe,
)
from ambulance_training.train.validation import Row, Validation

if TYPE_CHECKING:
    from stable_baselines3.common.logger import Logger

EXTRA_MODULES = ("cmaes", "torch", "stable_baselines3", "sb3_contrib", "tensorboard")
CHECKPOINT_FORMAT = 1
MOST_CHECKPOINT_BYTES = 2**30


class Recipe(Protocol):
    """A way to learn. Its steps are generations, rounds, or updates of the network."""

    steps: int
    done: int

    def start(self, logger: "Logger", saved: Mapping[str, np.ndarray] | None) -> None: ...
    def step(self) -> None: ...
    def weights(self) -> Weights | Prices: ...
    def saved(self) -> dict[str, np.ndarray]: ...


def train(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    out: str | Path,
    settings: Settings | Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    jobs: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    on_validation: Callable[[Row], None] = lambda row: None,
) -> list[Row]:
    """Trains an agent into the folder `out`, and returns each validation's results.

    `scenario` may be a list. `seed` is 0 by default. With `resume`, the seed and settings left
    out are the run's own.
    """
    _check_extra()
    listed: Any = scenario if isinstance(scenario, list | tuple) else [scenario]
    scenarios, out = [load_scenario(each) for each in listed], Path(out)
    if resume and overwrite:
        raise InputError("--resume and --overwrite: choose one")
    if not resume and not overwrite:
        folders.check_unused(out)
    earlier, earlier_seed = folders.recorded(out) if resume else ({}, 0)
    given = settings.model_dump() if isinstance(settings, Settings) else settings or {}
    settings = _settings_for(scenarios, merged(earlier, given))
    seed = checked_seed(earlier_seed if seed is None else seed)
    card = folders.card_of(scenarios, settings, seed)
    if resume:
        folders.check_same_run(out, card)
    with watching():
        # Both are built before the folder is touched, so that a wrong name loses no earlier run.
        has_checkpoint = resume and (out / folders.CHECKPOINT).exists()
        recipe = _recipe(scenarios, settings, seed, job_count(jobs), has_checkpoint)
        validation = Validation(scenarios, settings, job_count(jobs))
        if not resume:
            folders.begin(out, card)
        return _Run(out, recipe, validation, on_validation).finish(settings.validations, progress)


def _check_extra() -> None:
    for module in EXTRA_MODULES:
        if find_spec(module) is None:
            raise InputError(
                f"training needs the extra 'train' ({module} is missing): in a clone, run "
                "pip install -c constraints.txt '.[train]'"
            )


def _settings_for(scenarios: Sequence[Scenario], given: Mapping[str, Any]) -> Settings:
    settings = settings_of(with_recipe(given, len(scenarios)))
    if not scenarios:
        raise InputError("scenario: at least one is needed")
    if len(scenarios) > 1 and settings.recipe != "rollouts":
        raise InputError(
            f"only the recipe rollouts takes several scenarios (got {settings.recipe})"
        )
    for other in unused_sections(settings):
        message = f"the settings under {other} do nothing, as the recipe is {settings.recipe}"
        warnings.warn(message, stacklevel=3)
    return settings


def _recipe(
    scenarios: Sequence[Scenario], settings: Settings, seed: int, jobs: int, has_checkpoint: bool
) -> Recipe:
    if settings.recipe == "rollouts":
        return Rollouts(scenarios, settings, seed, jobs, has_checkpoint)
    if settings.recipe == "search":
        from ambulance_training.train.search import Search

        return Search(settings, seed, Evaluator(scenarios[0], settings.control, jobs))
    from ambulance_training.train.ppo import Ppo

    return Ppo(scenarios[0], settings, seed)


class _Run:
    def __init__(
        self, out: Path, recipe: Recipe, validation: Validation, report: Callable[[Row], None]
    ) -> None:
        from stable_baselines3.common.logger import configure

        self._out, self._recipe, self._validation, self._report = out, recipe, validation, report
        self._logger = configure(str(out / folders.LOGS), ["tensorboard"])
        self._history: list[Row] = []
        self._best: Weights | Prices | None = None

    def finish(self, validations: int, progress: bool) -> list[Row]:
        recipe = self._recipe
        ends = {-(-recipe.steps * part // validations) for part in range(1, validations + 1)}
        try:
            with progress_bar("training", recipe.steps, progress) as advance:
                self._start()
                advance(recipe.done)
                while recipe.done < recipe.steps:
                    recipe.step()
                    advance(1)
                    if recipe.done in ends:
                        self._validate()
        finally:
            # An interrupt can leave the writer's queue locked, and each dump has flushed it.
            if not isinstance(sys.exception(), KeyboardInterrupt):
                self._logger.close()
        return self._history

    def _start(self) -> None:
        path = self._out / folders.CHECKPOINT
        if not path.exists():
            self._recipe.start(self._logger, None)
            self._validate()
            return
        saved = read_arrays(path, MOST_CHECKPOINT_BYTES)
        try:
            if saved["format"] != CHECKPOINT_FORMAT:
                raise ValueError(f"its format is {saved['format']}, not {CHECKPOINT_FORMAT}")
            self._history = parse_json(str(saved["history"]))
            kind = type(self._recipe.weights())
            self._best = kind(*(saved[f"best.{name}"] for name in kind._fields))
            self._recipe.start(self._logger, saved)
        except (KeyError, ValueError, RuntimeError) as error:
            raise InputError(f"{path}: not a checkpoint of this run: {error}") from None
        self._publish(self._best)

    def _validate(self) -> None:
        weights = self._recipe.weights()
        row = {"step": self._recipe.done, "steps": self._recipe.steps}
        row |= self._validation.of(weights)
        row["best"] = all(row["cost"] < earlier["cost"] for earlier in self._history)
        if row["best"] or self._best is None:
            self._best = weights
        self._history.append(row)
        # The checkpoint holds everything and is written first, so an interruption loses nothing.
        saved = self._recipe.saved() | {f"best.{k}": v for k, v in self._best._asdict().items()}
        run = {"format": CHECKPOINT_FORMAT, "history": json.dumps(self._history)}
        write_arrays(self._out / folders.CHECKPOINT, saved | run)
        self._publish(self._best)
        for name in ("cost", "baseline_cost"):
            self._logger.record(f"validation/{name}", row[name])
        self._logger.dump(self._recipe.done)
        self._report(row)

    def _publish(self, best: Weights | Prices) -> None:
        write_weights(self._out, best)
        document = {"format": CHECKPOINT_FORMAT, "validations": self._history}
        write_text(self._out / folders.HISTORY, json.dumps(document, indent=2) + "\n")
