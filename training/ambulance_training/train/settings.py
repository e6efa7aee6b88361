"""A run's settings, which a config file may give. The defaults made the shipped agents."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ambulance_gym import InputError
from ambulance_gym.control import ALL_CONTROLS, SHORTLIST, control_names
from ambulance_gym.errors import shown, unknown, validated
from ambulance_gym.files import read_json
from ambulance_gym.scenario.fields import Count, Model, NonNegative, Positive, Share
from ambulance_policies.agents.storage import MOST_HIDDEN_UNITS

MOST_CONFIG_BYTES = 2**20
VARIED_SHARE = 0.4  # unless a config states another
MOST_ROLLOUT_STEPS = 2**19  # some 2 GB of observations

Several = Annotated[Count, Field(ge=1, le=10_000)]


def _none_if_named_so(name: Any) -> Any:
    return None if isinstance(name, str) and name.strip().lower() == "none" else name


class Section(Model):
    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise unknown("setting", key, cls.model_fields)
        return given


class SearchSettings(Section):
    generations: Several = 120
    population: Annotated[Several, Field(ge=4)] = 64
    episodes: Several = 3  # that a generation's members all play
    spread: Positive = 0.2  # of the first generation around the start


class PpoSettings(Section):
    # A policy to clone first. With none, PPO starts from scratch.
    teacher: Annotated[str | None, BeforeValidator(_none_if_named_so)] = None
    cloning_decisions: Annotated[Count, Field(ge=1, le=MOST_ROLLOUT_STEPS)] = 60_000
    steps: Annotated[Count, Field(ge=1)] = 2_500_000
    critic_share: Share = 0.1  # of the steps, at the start, in which only the critic learns
    hidden_units: Annotated[Count, Field(le=MOST_HIDDEN_UNITS)] = 16
    environments: Several = 128
    rollout_steps: Annotated[Several, Field(ge=2)] = 128  # of each environment, between updates
    batch_size: Annotated[Count, Field(ge=2)] = 2048
    epochs: Several = 2
    learning_rate: Positive = 2e-3  # it falls to nothing over the run
    discount_per_minute: Share = 0.985
    gae_lambda: Share = 0.97
    clip_range: Positive = 0.2
    entropy_weight: NonNegative = 0.0

    @model_validator(mode="after")
    def _batches_fit(self) -> Self:
        size = self.environments * self.rollout_steps
        product = f"environments times rollout_steps ({size:,})"
        if size > MOST_ROLLOUT_STEPS:
            raise ValueError(f"{product} is past the limit of {MOST_ROLLOUT_STEPS:,}")
        if size % self.batch_size:
            raise ValueError(f"batch_size ({self.batch_size:,}) should divide {product}")
        return self


class RolloutSettings(Section):
    # An agent of this recipe to go on from. With none, it starts from hand-written prices.
    start: Annotated[str | None, BeforeValidator(_none_if_named_so)] = None
    vary: Share = 0.0  # of the visits, which go to a made-up relative of the city
    rounds: Several = 20
    visits: Several = 32  # in a round, to the scenarios in turn
    trials: Several = 400  # on a visit
    haste: Share = 0.8  # above 0, triage 1 is reached sooner, and more often by a BCT


class Settings(Section):
    recipe: Literal["ppo", "search", "rollouts"] = "ppo"
    control: Annotated[tuple[str, ...], BeforeValidator(control_names)] = ALL_CONTROLS
    baseline: str = "tuned"  # that validation compares with
    validations: Several = 8  # each also saves a checkpoint
    validation_episodes: Annotated[Several, Field(ge=2)] = 200
    search: SearchSettings = SearchSettings()
    ppo: PpoSettings = PpoSettings()
    rollouts: RolloutSettings = RolloutSettings()

    @model_validator(mode="after")
    def _all_is_used(self) -> Self:
        for recipe, what, given in (
            ("ppo", "has a teacher", self.ppo.teacher),
            ("rollouts", "has a start", self.rollouts.start),
            ("rollouts", "varies its cities", self.rollouts.vary),
        ):
            if given and self.recipe != recipe:
                raise ValueError(f"only the recipe {recipe} {what} (got {shown(given)})")
        if self.control == SHORTLIST:
            raise ValueError("control: no recipe learns on the shortlist; bring a stock learner")
        if self.recipe == "rollouts" and "dispatch" not in self.control:
            raise ValueError("control: the recipe rollouts learns dispatches, so it needs dispatch")
        return self


def settings_of(given: Mapping[str, Any], source: object = "settings") -> Settings:
    return validated(Settings, dict(given), f"{source}: ")


def unused_sections(settings: Settings) -> list[str]:
    """Those of other recipes that differ from their defaults."""
    return [
        name
        for name, section in settings
        if isinstance(section, Section) and name != settings.recipe and section != type(section)()
    ]


def with_recipe(given: Mapping[str, Any], scenarios: int = 1) -> dict[str, Any]:
    """By default the one that can do what is asked."""
    return {"recipe": "rollouts" if scenarios > 1 or "rollouts" in given else "ppo", **given}


def read_config(path: Path) -> dict[str, Any]:
    """The settings that a JSON file gives, checked."""
    document = read_json(path, MOST_CONFIG_BYTES)
    if not isinstance(document, dict):
        raise InputError(f"{path}: should be a JSON object (got {shown(document)})")
    checked = settings_of(with_recipe(document), path).model_dump(mode="json", exclude_unset=True)
    return {key: checked[key] for key in document}


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`, section by section."""
    found = dict(base)
    for key, value in changes.items():
        is_section = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        found[key] = merged(base[key], value) if is_section else value
    return found
