"""An environment's `spec`, which libraries such as Minari store as JSON."""

import dataclasses
import json
import os
from collections.abc import Iterable
from enum import Enum
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from ambulance_gym.scenario.schema import Scenario


class StorableSpec(EnvSpec):
    """Writes each argument in a plain form that the environments take too."""

    def to_json(self) -> str:
        plain = json.loads(json.dumps(self.kwargs, default=_plain))
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=plain))


class HasStorableSpec:
    """`make` and `make_vec` set `spec` after the constructor has run."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, given: EnvSpec | None) -> None:
        fields = [field.name for field in dataclasses.fields(EnvSpec) if field.init]
        self._spec = given and StorableSpec(**{name: getattr(given, name) for name in fields})


def _plain(value: Any) -> Any:
    if isinstance(value, Scenario):
        return value.model_dump(mode="json")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Iterable):
        return list(value)
    raise TypeError(f"a {type(value).__name__} cannot be written as JSON")
