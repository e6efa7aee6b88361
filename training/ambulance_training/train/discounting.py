"""Discounting by simulated time, for PPO and MaskablePPO.

Give the model `rollout_buffer_class=TimedBuffer` and `learn` the callback `DiscountByTime()`.
Its `gamma` is then per minute.
"""

from typing import Any, Self

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.buffers import MaskableDictRolloutBuffer, MaskableRolloutBuffer
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from ambulance_gym import InputError


class TimedBuffer(RolloutBuffer):
    """Generalised advantage estimation in which a step discounts by gamma ** its minutes."""

    def __new__(
        cls, buffer_size: int = 0, observation_space: Any = None, *_: Any, **__: Any
    ) -> Self:
        # A model is given one class, but each kind of observation is stored by another.
        # Plain PPO takes the maskable ones too.
        is_dict = isinstance(observation_space, spaces.Dict)
        storage = MaskableDictRolloutBuffer if is_dict else MaskableRolloutBuffer
        has_storage = issubclass(cls, MaskableDictRolloutBuffer | MaskableRolloutBuffer)
        return super().__new__(cls if has_storage else type(cls.__name__, (cls, storage), {}))

    def reset(self) -> None:
        super().reset()
        self.minutes = np.full((self.buffer_size, self.n_envs), np.nan, np.float32)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        if np.isnan(self.minutes).any():
            raise InputError("TimedBuffer needs learn(callback=DiscountByTime())")
        next_values = np.vstack([self.values[1:], last_values.cpu().numpy().reshape(1, -1)])
        discounts = self.gamma**self.minutes * (1 - np.vstack([self.episode_starts[1:], dones]))
        errors = self.rewards + discounts * next_values - self.values
        advantage = np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            advantage = errors[step] + discounts[step] * self.gae_lambda * advantage
            self.advantages[step] = advantage
        self.returns = self.advantages + self.values


class DiscountByTime(BaseCallback):
    """Notes each step's `info["dt"]`, and discounts the value of a truncated episode's rest.

    There is no rest after the horizon: that reward has paid for the calls that still wait.
    """

    model: OnPolicyAlgorithm

    def _on_step(self) -> bool:
        buffer, policy, infos = self.model.rollout_buffer, self.model.policy, self.locals["infos"]
        if not isinstance(buffer, TimedBuffer):
            raise InputError("DiscountByTime needs a model with rollout_buffer_class=TimedBuffer")
        buffer.minutes[buffer.pos] = [info["dt"] for info in infos]
        for index in np.flatnonzero(self.locals["dones"]):
            info = infos[index]
            # Taken out, or Stable-Baselines3 would add the value again, discounted by one step.
            if info.pop("TimeLimit.truncated", False) and not info.get("at_horizon"):
                with torch.no_grad():
                    rest = policy.predict_values(
                        policy.obs_to_tensor(info["terminal_observation"])[0]
                    )
                self.locals["rewards"][index] += buffer.gamma ** info["dt"] * rest.item()
        return True
