"""What is known of the environment that a model learned in, and whether a scenario is like it."""

import contextlib
import math
from typing import Any

import numpy as np
from gymnasium import spaces

from ambulance_gym import AmbulanceEnv, InputError, Scenario, ShortlistColumn, ZoneColumn
from ambulance_gym.control import SHORTLIST, Control
from ambulance_gym.errors import shown
from ambulance_policies.adapter.forms import Arguments, arguments_by_spaces, arguments_of, holds_of
from ambulance_policies.adapter.wrappers import CLOSED, is_a, is_onlooker, vector_layers

_WAY_OUT = (
    "Give it the environment that it learned in, as load(path, env=...) does, or play it through "
    "a function of the observation"
)


class Origin:
    """Where the wrappers cannot be seen, it goes by the model's spaces and last observation."""

    def __init__(self, model: Any, network: Any, sees_wrappers: bool) -> None:
        self.arguments: Arguments = {}
        self.max_moves: float = math.inf
        self._scenarios: list[Scenario] = []
        self._last: Any = getattr(model, "_last_obs", None)
        owner = network
        if layers := vector_layers(model):
            owner = layers[-1]
            with contextlib.suppress(AttributeError, *CLOSED):
                if owner.has_attr("max_moves"):  # a missing attribute would end a subprocess
                    self.arguments = arguments_of(owner.get_attr("_control", [0])[0])
                    self.max_moves = max(owner.get_attr("max_moves"))
                    self._scenarios = owner.get_attr("scenario")
            if active := [layer for layer in layers[:-1] if not is_onlooker(layer)]:
                self._last = vars(active[-1]).get("old_obs")  # VecNormalize keeps what it was given
            _check_normaliser(model, layers)
        self._space = None if sees_wrappers else getattr(owner, "observation_space", None)
        action_space = getattr(owner, "action_space", None)
        self._actions = getattr(action_space, "n", None)
        self.is_flat = isinstance(self._space, spaces.Box)
        if sees_wrappers:
            self._last, self._actions = None, None
        elif not self._scenarios:
            self.arguments = arguments_by_spaces(self._space, action_space) | holds_of(action_space)
            self.max_moves = getattr(action_space, "max_moves", math.inf)

    def check(self, scenario: Scenario, control: tuple[str, ...], form: Arguments) -> None:
        """Raises unless the model would see here the kind of observation that it learned from."""
        here, actions = Control.of(scenario, control), self._actions
        if self._scenarios and actions is None:
            actions = Control.of(self._scenarios[0], self.arguments["control"]).actions
        if actions not in (None, here.actions):
            raise InputError(
                f"the model has {actions} actions, but this scenario has {here.actions} under "
                f"control {control}; use the scenario that it was trained on, and "
                "ModelPolicy(model, control=...) or model.zip:control=... with the control that "
                "it was trained with. Only a model of a Shortlist id plays on any city"
            )
        if self._scenarios:
            trained = self.arguments["control"]
            if Control.of(scenario, trained).table(scenario) != here.table(scenario):
                raise InputError(f"the model learned with control {trained}, not {control}")
            if control != SHORTLIST and _layout(scenario) not in map(_layout, self._scenarios):
                raise InputError(
                    f"the model learned on {shown(self._scenarios[0].name)}, and this "
                    f"{shown(scenario.name)} has other zones, or other numbers of vehicles or "
                    "stations. To play it here anyway, use a function of the observation and mask"
                )
        if isinstance(self._space, spaces.Space):
            as_tables: Arguments = form | {"flatten": False}
            self._check_observations(self._space, AmbulanceEnv(scenario, control, **as_tables))

    def _check_observations(self, own: spaces.Space[Any], env: AmbulanceEnv) -> None:
        space: Any = env.observation_space
        if _shapes(own) not in (_shapes(space), _shapes(spaces.flatten_space(space))):
            cause = "its observations have other shapes"
        elif env.control == SHORTLIST:
            if own == space and (self._last is None or any(map(_could_be_listed, self._last))):
                return
            cause = "its observations in training were not the shortlist's own"
        elif self._last is None:
            if self._scenarios or _has_bounds_of(own, space):
                return
            cause = "its observations have other bounds"
        else:
            rows = self._last
            if isinstance(own, spaces.Dict):
                rows = np.hstack([rows[key].reshape(len(rows[key]), -1) for key in space])
            zones = None if self._scenarios else env.reset(seed=0)[0]["zones"]
            if any(_could_come_from(row, space, zones) for row in rows):
                return
            cause = "its last observation in training could not have come from this scenario"
        raise InputError(
            f"the model learned on another city or through wrappers that it no longer has: "
            f"{cause}. {_WAY_OUT}"
        )


def _check_normaliser(model: Any, layers: list[Any]) -> None:
    # An on-policy model keeps an original observation only under VecNormalize.
    had_one = hasattr(model, "rollout_buffer") and model._last_original_obs is not None
    if had_one and not any(is_a(layer, "VecNormalize") for layer in layers):
        raise InputError(
            "the model learned under VecNormalize, but its environment has none: "
            "load it with env=VecNormalize.load(path, envs)"
        )


def _layout(scenario: Scenario) -> object:
    zones = [(zone.lat, zone.lon) for zone in scenario.zones]
    return zones, len(scenario.ambulances), len(scenario.stations)


def _shapes(space: spaces.Space[Any]) -> object:
    if isinstance(space, spaces.Dict):
        return {key: part.shape for key, part in space.items()}
    return space.shape


def _without_demand(flat: np.ndarray, space: Any) -> dict[str, np.ndarray]:
    """Its bound follows the scenario's rate, and a model may be tried on busier days."""
    parts: dict[str, np.ndarray] = spaces.unflatten(space, np.array(flat, np.float32))
    parts["zones"][:, ZoneColumn.CALLS_PER_HOUR] = 0
    return parts


def _has_bounds_of(own: spaces.Space[Any], space: spaces.Dict) -> bool:
    def bounds(of: spaces.Space[Any]) -> np.ndarray:
        box: Any = spaces.flatten_space(of)
        ends = (_without_demand(end, space).values() for end in (box.low, box.high))
        return np.concatenate([part.ravel() for end in ends for part in end])

    return np.array_equal(bounds(own), bounds(space))


def _could_be_listed(row: np.ndarray) -> bool:
    """One of these columns says what is being decided."""
    triage = row[ShortlistColumn.TRIAGE_1 : ShortlistColumn.TRIAGE_3 + 1]
    locating = row[[ShortlistColumn.LOCATING_MCT, ShortlistColumn.LOCATING_BCT]]
    return sorted([*triage, *locating]) in ([0, 0, 0, 0, 1], [0, 0, 0, 0, 0])


def _could_come_from(row: np.ndarray, space: spaces.Dict, zones: np.ndarray | None) -> bool:
    parts, place = _without_demand(row, space), [ZoneColumn.X, ZoneColumn.Y]
    same_places = zones is None or np.allclose(parts["zones"][:, place], zones[:, place], atol=1e-6)
    return same_places and space.contains(parts)
