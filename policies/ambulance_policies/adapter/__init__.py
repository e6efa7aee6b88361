"""A policy from a Stable-Baselines3 model, or from a function of the observation."""

import copy
import inspect
from typing import Any

from ambulance_gym import AmbulanceEnv, Decision, InputError, Scenario, State
from ambulance_gym.control import (
    ALL_CONTROLS,
    DEFAULT_CONTROL,
    SHORTLIST,
    ControlLike,
    control_names,
)
from ambulance_gym.errors import shown
from ambulance_policies.adapter.forms import arguments_of
from ambulance_policies.adapter.loading import load_network
from ambulance_policies.adapter.origin import Origin
from ambulance_policies.adapter.replay import Replay

REHEARSED_DECISIONS = 5


class ModelPolicy:
    """`model` has SB3's `predict`, or is a function that returns the action.

    `function(observation)` plays the shortlist, and `function(observation, mask)` the full
    observation. The other arguments are those of the environment that it learned in. A model gives
    them by itself, and one that still has that environment is played through the same wrappers.
    """

    def __init__(
        self,
        model: Any,
        control: ControlLike | None = None,
        *,
        observation: str | None = None,
        flatten: bool | None = None,
        mask_in_observation: bool | None = None,
    ) -> None:
        if not hasattr(model, "predict") and not callable(model):
            raise InputError(f"a model has predict() or is a function (got {shown(model)})")
        # An SB3 algorithm holds its environment and log files; its network alone can be copied
        # to another process.
        network: Any = getattr(model, "policy", model)
        self._model: Any = network if hasattr(network, "predict") else model
        self._is_function = not hasattr(model, "predict")
        self._keywords = set() if self._is_function else _keywords_of(self._model.predict)
        self._replay = Replay(model)
        self._origin = Origin(model, self._model, self._replay.has_every_wrapper)
        given: dict[str, Any] = {
            "control": control,
            "observation": observation,
            "flatten": flatten,
            "mask_in_observation": mask_in_observation,
        }
        given = {name: value for name, value in given.items() if value is not None}
        usual: ControlLike = ALL_CONTROLS if observation == "v1" else DEFAULT_CONTROL
        if self._is_function and not _takes(model, 2):
            usual = SHORTLIST
        self.env_arguments = self._origin.arguments | given
        self.control = control_names(self.env_arguments.pop("control", usual))
        self._takes_mask = _takes(model, 2) and not (self.control == SHORTLIST and _takes(model, 1))
        self._checked: object = None
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Clears the recurrent state and what the wrappers remember."""
        self._memory: Any = None
        self._minute = 0.0
        self._replay.reset(seed)

    def act(self, state: State) -> int:
        if state._control is not self._checked:
            self._check(state)
            self._checked = state._control
        if self._is_function:
            return _action(self._model(state.observation, *[state.action_mask] * self._takes_mask))
        if state.minute < self._minute:  # another episode, in a loop that does not call reset
            self.reset()
        self._minute = state.minute
        if state.decision == Decision.RELOCATE and state.released >= self._origin.max_moves:
            return state.pass_action()  # its own environment would not have asked
        observation = self._replay.observe(state, flat=self._origin.is_flat)
        keywords: dict[str, Any] = {}
        if "action_masks" in self._keywords:
            keywords["action_masks"] = self._replay.mask()
        if "state" in self._keywords:
            keywords["state"] = self._memory
        answer = self._model.predict(observation, deterministic=True, **keywords)
        self._memory = answer[1] if "state" in self._keywords else None
        return self._replay.action(answer[0])

    def _check(self, state: State) -> None:
        here = arguments_of(state._control)
        here["flatten"] |= self._origin.is_flat
        for name, own in ({"control": self.control} | self.env_arguments).items():
            if name != "reward" and own != here[name]:
                raise InputError(f"the model's {name} is {own}, the environment's {here[name]}")
        self._origin.check(state.scenario, self.control, self.env_arguments)


def load_model(
    path: str, scenario: Scenario, trust: bool = False, control: ControlLike | None = None
) -> ModelPolicy:
    policy = ModelPolicy(load_network(path, trust), control)
    check_fits(policy, scenario)
    return policy


def check_fits(policy: ModelPolicy, scenario: Scenario) -> None:
    """Raises now what the policy's first decisions on this scenario would raise."""
    env = AmbulanceEnv(scenario, policy.control, **policy.env_arguments)
    policy._origin.check(scenario, policy.control, policy.env_arguments)
    if policy._replay.has_wrappers:
        twin = copy.copy(policy)
        twin._replay = copy.copy(policy._replay)
        twin.reset(0)
        env.reset(seed=0)
        for _ in range(REHEARSED_DECISIONS):
            if env.step(twin.act(env.state))[3]:
                break


def _action(answer: Any) -> int:
    value = answer.item() if getattr(answer, "shape", None) in ((), (1,)) else answer
    if not isinstance(value, int | float) or value % 1 != 0:
        raise InputError(f"a policy's function returns one whole number (got {shown(answer)})")
    return int(value)


def _keywords_of(function: Any) -> set[str]:
    return set(inspect.signature(function).parameters)


def _takes(function: Any, arguments: int) -> bool:
    try:
        inspect.signature(function).bind(*range(arguments))
    except TypeError:
        return False
    except ValueError:  # compiled code may have no signature
        pass
    return True
