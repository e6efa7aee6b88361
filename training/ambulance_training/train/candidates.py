"""The native vector environment as an agent sees it: rows of candidates, and a row to choose."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ambulance_gym.control import ControlLike
from ambulance_gym.engine.dispatcher import atlas_of, city_of, new_outlook
from ambulance_gym.scenario.storage import ScenarioLike
from ambulance_gym.vector import AmbulanceVectorEnv
from ambulance_policies.agents.kernels.columns import CANDIDATES, EMPTY, View, new_view
from ambulance_policies.agents.kernels.scoring import describe_many
from ambulance_training.sb3 import Sb3VecEnv

REWARD_SCALE = 0.01  # so that the critic's targets are near 1


def observation_of(view: View) -> dict[str, np.ndarray]:
    return {"rows": view.rows, "kinds": view.kinds.astype(np.float32), "context": view.context}


class CandidateVecEnv(Sb3VecEnv):
    """Its spaces are the same in every scenario.

    Each sub-environment's first episode is truncated at another time, so that a rollout holds
    every hour of the day. An agent cannot see the horizon coming, so that is a truncation like
    these: the calls that still wait are left to the last state's value, not charged as lost.
    """

    def __init__(self, scenario: ScenarioLike, control: ControlLike, num_envs: int) -> None:
        mode = AutoresetMode.DISABLED  # the last state must be described before it is reset
        self.env = AmbulanceVectorEnv(num_envs, scenario, control, autoreset_mode=mode)
        self._city = city = city_of(self.env.scenario)
        self._outlook = new_outlook(city, len(city.fleet))
        boxes: dict[str, spaces.Space[Any]] = {
            key: spaces.Box(-np.inf, np.inf, values.shape)
            for key, values in observation_of(new_view()).items()
        }
        VecEnv.__init__(self, num_envs, spaces.Dict(boxes), spaces.Discrete(CANDIDATES))

    def reset(self) -> dict[str, np.ndarray]:
        super().reset()
        self._minutes_left = np.linspace(0, self.env.scenario.minutes, self.num_envs + 1)[1:]
        self._minutes_left[-1] = np.inf
        self._view = self._described(self.env._presents)
        return observation_of(self._view)

    def step_wait(self) -> VecEnvStepReturn:
        chosen = self._view.actions[np.arange(self.num_envs), self._actions]
        _, rewards, _, truncated, info = self.env.step(chosen)
        self._view = view = self._described(self.env._presents)
        infos: list[dict[str, Any]] = [{"dt": minutes} for minutes in info["dt"].tolist()]
        self._minutes_left -= info["dt"]
        ended = truncated | (self._minutes_left <= 0)
        if ended.any():
            for index in np.flatnonzero(truncated).tolist():
                cost, waiting = self.env.scenario.cost, self.env._clock(index).waiting
                rewards[index] += cost.lost_minutes * np.dot(cost.triage_weights, waiting)
            for index in np.flatnonzero(ended).tolist():
                last = observation_of(View(*(values[index].copy() for values in view)))
                infos[index] |= {"terminal_observation": last, "TimeLimit.truncated": True}
            self._minutes_left[ended] = np.inf
            self.env.reset(options={"reset_mask": ended})
            for values, first in zip(view, self._described(self.env._presents[ended]), strict=True):
                values[ended] = first
        return observation_of(view), (rewards * REWARD_SCALE).astype(np.float32), ended, infos

    def _masks(self) -> np.ndarray:
        return np.asarray(self._view.kinds != EMPTY)

    def _described(self, presents: np.ndarray) -> View:
        views = new_view(len(presents))
        describe_many(self._city.block, presents, atlas_of(self._city), self._outlook, views)
        return views
