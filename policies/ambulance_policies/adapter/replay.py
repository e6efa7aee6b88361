"""Playing a model through copies of its own wrappers.

The copies wrap stand-ins, which simulate nothing: they hand up the state that the policy was
given. So each wrapper runs its own code, once a decision, as it did in training.
"""

import math
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium
import numpy as np

from ambulance_gym import AmbulanceEnv, InputError, Scenario, State
from ambulance_policies.adapter import wrappers
from ambulance_policies.adapter.wrappers import copied, is_a, layers_of


class _StandIn(AmbulanceEnv):
    """`coming` is the state that the next `reset` or `step` gives, and `played` led to it."""

    coming: State | None = None
    played: int | None = None
    _state: State

    @property
    def state(self) -> State:
        return self._state

    @property
    def scenario(self) -> Scenario:
        return (self.coming or self._state).scenario

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)  # a bare one has no episode's blocks

    def action_masks(self) -> np.ndarray:
        return self._state.action_mask

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        gymnasium.Env.reset(self, seed=seed)
        return self._advance(0.0, invalid=False)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if self.coming is None:
            raise InputError("one takes steps of its own")
        minutes = self.coming.minute - self._state.minute
        if action != self.played:
            raise InputError("one changes the action in step(), as only an ActionWrapper may")
        observation, info = self._advance(minutes, invalid=not self._state.action_mask[action])
        return observation, math.nan, False, False, info  # a policy is not told the reward

    def _advance(self, minutes: float, invalid: bool) -> tuple[Any, dict[str, Any]]:
        if self.coming is None:
            raise InputError("one resets the environment by itself")
        self._state, self.coming = self.coming, None
        info = {"dt": np.float64(minutes), "invalid_action": invalid, "at_horizon": False}
        return self._state.observation, info | {"action_mask": self._state.action_mask}


class _VectorStandIn:
    """For the `VecEnv` under the vector wrappers. Each of its rows is the one environment."""

    render_mode = None

    def __init__(self, envs: Any, rows: int) -> None:
        self.observation_space, self.action_space = envs.observation_space, envs.action_space
        self.num_envs = rows
        self.env: Any = None
        self.result: Any = None
        self.action: Any = None

    def reset(self) -> Any:
        return _each(self.result[0], lambda values: np.stack([values] * self.num_envs))

    def step_async(self, actions: np.ndarray) -> None:
        self.action = actions[0]

    def step_wait(self) -> tuple[Any, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        rows = self.num_envs
        infos = [dict(self.result[-1]) for _ in range(rows)]
        return self.reset(), np.full(rows, np.nan), np.zeros(rows, bool), infos

    def get_attr(self, name: str, indices: Any = None) -> list[Any]:
        return [self.env.get_wrapper_attr(name)] * self.num_envs

    def env_method(self, name: str, *arguments: Any, indices: Any = None, **keywords: Any) -> Any:
        return [self.env.get_wrapper_attr(name)(*arguments, **keywords)] * self.num_envs


class _Once:
    """An `ActionWrapper.action`. It is needed before `step` can run, which then asks again."""

    def __init__(self, action: Any) -> None:
        self._action = action

    def decide(self, action: Any) -> Any:
        self._answer = self._action(action)
        return self._answer

    def __call__(self, action: Any) -> Any:
        return self._answer


class Replay:
    """Call `observe`, `mask` and `action` in turn, for each decision."""

    def __init__(self, model: Any) -> None:
        vector = wrappers.vector_layers(model)
        single = wrappers.first_env(vector[-1]) if vector else None
        self.has_every_wrapper = single is not None
        active = [layer for layer in vector[:-1] if not wrappers.is_onlooker(layer)]
        env = _StandIn.__new__(_StandIn) if single is None else _over_stand_in(single)
        self._unused = env, _over_vector_stand_in(active, vector[-1]) if active else None
        kinds = [type(layer) for layer in (*active, *layers_of(env))]
        self._names = ", ".join(kind.__name__ for kind in kinds if kind is not _StandIn)
        self.has_wrappers = bool(self._names)

    def reset(self, seed: int | None) -> None:
        self._seed, self._is_running = seed, False

    def observe(self, state: State, flat: bool) -> Any:
        """`flat` stands for a `FlattenObservation` that can no longer be seen."""
        self._state = state
        if not self.has_wrappers:
            return _flattened(state.observation) if flat else state.observation
        with self._explained():
            is_first, self._is_running = not self._is_running, True
            if is_first:  # fresh copies, so that no episode depends on the one before
                self._env, self._envs = copied(self._unused)
            result = self._single_result(state, is_first)
            observation = _flattened(result[0]) if flat else result[0]
            if self._envs is not None:
                self._bottom.env, self._bottom.result = self._env, (observation, result[-1])
                rows = self._envs.reset() if is_first else self._envs.step_wait()[0]
                observation = _each(rows, lambda values: values[0])
            parts = observation.values() if isinstance(observation, dict) else [observation]
            if any(np.isnan(part).any() for part in parts):
                raise InputError("one shows the reward, which a policy is not told, or gives NaN")
        return observation

    def mask(self) -> Any:
        if not self.has_wrappers:
            return self._state.action_mask
        with self._explained():
            if self._envs is None:
                return self._env.get_wrapper_attr("action_masks")()
            return self._envs.env_method("action_masks")[0]

    def action(self, chosen: Any) -> int:
        """The environment's action for the model's."""
        if not self.has_wrappers:
            return int(chosen)
        with self._explained():
            chosen = np.asarray(chosen)[()]
            if self._envs is not None:
                self._envs.step_async(np.stack([chosen] * self._bottom.num_envs))
                chosen = self._bottom.action
            self._chosen = chosen
            for layer in layers_of(self._env):
                if isinstance(layer, gymnasium.ActionWrapper):
                    chosen = vars(layer)["action"].decide(chosen)
            self._played = int(chosen)
        return self._played

    def __copy__(self) -> "Replay":
        twin = object.__new__(Replay)
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> bytes:
        return wrappers.dumps(vars(self))  # wrappers hold functions that pickle cannot write

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))

    @property
    def _bottom(self) -> Any:
        return list(layers_of(self._envs))[-1]

    def _single_result(self, state: State, is_first: bool) -> Any:
        stand_in = self._env.unwrapped
        stand_in.coming = state
        if is_first:
            result = self._env.reset(seed=self._seed)
        else:
            stand_in.played = self._played
            result = self._env.step(self._chosen)
        if stand_in.coming is not None:
            raise InputError("one answers without stepping the environment")
        return result

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._is_running = False
            cause = error if isinstance(error, InputError) else repr(error)
            raise InputError(
                f"the model's wrappers ({self._names}) cannot be applied: {cause}"
            ) from error


def _over_stand_in(original: Any) -> Any:
    env = copied(original)
    kind = type(env.unwrapped)  # a subclass's own methods run first, as a wrapper's do
    env.unwrapped.__class__ = (
        _StandIn if kind is AmbulanceEnv else type(kind.__name__, (kind, _StandIn), {})
    )
    for layer in layers_of(env):
        if isinstance(layer, gymnasium.wrappers.NormalizeObservation):
            layer.update_running_mean = False
        if isinstance(layer, gymnasium.ActionWrapper):
            vars(layer)["action"] = _Once(layer.action)
    return env


def _over_vector_stand_in(layers: list[Any], bottom: Any) -> Any:
    # Others, such as VecFrameStack, keep a row for each environment.
    rows = 1 if all(type(layer).__name__ == "VecNormalize" for layer in layers) else bottom.num_envs
    envs = copied(layers[0], {id(bottom): _VectorStandIn(bottom, rows)})
    for layer in layers_of(envs):
        if is_a(layer, "VecNormalize"):
            layer.training, layer.num_envs, layer.returns = False, rows, np.zeros(rows)
    return envs


def _flattened(observation: Any) -> Any:
    if not isinstance(observation, dict):
        return observation
    return np.concatenate([values.ravel() for values in observation.values()])


def _each(observation: Any, change: Any) -> Any:
    if isinstance(observation, dict):
        return {key: change(values) for key, values in observation.items()}
    return change(observation)
