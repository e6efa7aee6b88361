"""A policy from a Stable-Baselines3 model, or from a function of the observation and the mask."""

import copy
import inspect
from typing import Any

from ambulance_gym import AmbulanceEnv, Decision, InputError, Scenario, State
from ambulance_gym.control import DEFAULT_CONTROL, ControlLike, control_names
from ambulance_gym.errors import shown
from ambulance_policies.adapter.origin import Origin
from ambulance_policies.adapter.replay import Replay

REHEARSED_DECISIONS = 5


class ModelPolicy:
    """`model` has SB3's `predict`, or is `function(observation, mask) -> action`.

    `control` is that of the environment that it was trained in. A model that still has that
    environment gives its control by itself, and is played through the same wrappers.
    """

    def __init__(self, model: Any, control: ControlLike | None = None) -> None:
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
        trained = self._origin.control or DEFAULT_CONTROL
        self.control = control_names(trained if control is None else control)
        self._checked: Scenario | None = None
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Clears the recurrent state and what the wrappers remember."""
        self._memory: Any = None
        self._minute = 0.0
        self._replay.reset(seed)

    def act(self, state: State) -> int:
        if state.control != self.control:
            raise InputError(
                f"the model's control is {self.control}, the environment's {state.control}"
            )
        if self._is_function:
            return int(self._model(state.observation, state.action_mask))
        if state.scenario is not self._checked:
            self._origin.check(state.scenario, self.control)
            self._checked = state.scenario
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


def check_fits(policy: ModelPolicy, scenario: Scenario) -> None:
    """Raises now what the policy's first decisions on this scenario would raise."""
    if policy._is_function:
        return
    policy._origin.check(scenario, policy.control)
    if policy._replay.has_wrappers:
        twin, env = copy.copy(policy), AmbulanceEnv(scenario, policy.control)
        twin._replay = copy.copy(policy._replay)
        twin.reset(0)
        env.reset(seed=0)
        for _ in range(REHEARSED_DECISIONS):
            if env.step(twin.act(env.state))[3]:
                break


def _keywords_of(function: Any) -> set[str]:
    return set(inspect.signature(function).parameters)
