"""A run's folder. It is an agent's folder too, with a history, a checkpoint and logs beside."""

import hashlib
import platform
import shutil
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ambulance_gym import InputError, Scenario
from ambulance_gym.errors import shown
from ambulance_policies.agents.general.terms import OBSERVATION_VERSION
from ambulance_policies.agents.storage import CARD, WEIGHTS, Card, read_card, write_card
from ambulance_training.train.settings import Settings, settings_of

HISTORY, CHECKPOINT, LOGS = "history.json", "checkpoint.npz", "tensorboard"
LIBRARIES = (
    "ambulance-gym",
    "numpy",
    "numba",
    "cmaes",
    "torch",
    "stable-baselines3",
    "sb3-contrib",
)


def card_of(scenarios: Sequence[Scenario], settings: Settings, seed: int) -> Card:
    notes = {"description", "credits", "assumptions"}  # which change nothing that is simulated
    simulated = "".join(scenario.model_dump_json(exclude=notes) for scenario in scenarios)
    training = {
        "scenario": ", ".join(scenario.name for scenario in scenarios),
        "scenario_sha256": hashlib.sha256(simulated.encode()).hexdigest(),
        "seed": seed,
        "settings": settings.model_dump(mode="json"),
        "versions": {"python": platform.python_version()} | {n: version(n) for n in LIBRARIES},
    }
    hidden_units = settings.ppo.hidden_units if settings.recipe == "ppo" else 0
    card = Card(control=settings.control, hidden_units=hidden_units, training=training)
    general = {"observation_version": OBSERVATION_VERSION}
    return card.model_copy(update=general) if settings.recipe == "rollouts" else card


def recorded(folder: Path) -> tuple[dict[str, Any], Any]:
    """The settings and the seed with which a run was started."""
    if not (folder / CARD).exists():
        raise InputError(f"{folder}: there is no run to resume: it has no {CARD}")
    training = read_card(folder).training
    if not isinstance(training.get("settings"), dict) or "seed" not in training:
        raise InputError(f"{folder / CARD}: training: does not record a run's settings and seed")
    settings = settings_of(training["settings"], folder / CARD)
    return settings.model_dump(mode="json"), training["seed"]


def check_same_run(folder: Path, card: Card) -> None:
    # An earlier release's settings lack later keys, which had their defaults.
    today = {"settings": recorded(folder)[0], "versions": card.training["versions"]}
    before = read_card(folder).training | today
    for field, was, now in _differences(before, card.training):
        raise InputError(
            f"{folder}: cannot resume: {field} was {shown(was)} and is now {shown(now)}"
        )
    if (folder / WEIGHTS).exists() and not (folder / CHECKPOINT).exists():
        raise InputError(f"{folder}: cannot resume: it has no {CHECKPOINT}")


def _differences(was: Any, now: Any, field: str = "") -> Iterator[tuple[str, Any, Any]]:
    if isinstance(was, Mapping) and isinstance(now, Mapping):
        for key in now:
            yield from _differences(was.get(key), now[key], f"{field}.{key}".lstrip("."))
    elif was != now:
        yield field, was, now


def check_unused(folder: Path) -> None:
    if folder.is_dir() and any(folder.iterdir()):
        raise InputError(
            f"{folder}: the folder is not empty; choose another, go on with its run (--resume) "
            "or replace it (--overwrite)"
        )


def begin(folder: Path, card: Card) -> None:
    """Removes an earlier run's files, and nothing else."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in (WEIGHTS, CHECKPOINT, HISTORY):
            (folder / name).unlink(missing_ok=True)
        if (folder / CARD).exists():
            shutil.rmtree(folder / LOGS, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from None
    write_card(folder, card)
