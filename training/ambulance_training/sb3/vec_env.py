"""The native vector environment as a Stable-Baselines3 `VecEnv`. Needs the extra `train`."""

import warnings
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from ambulance_gym import AmbulanceEnv, InputError
from ambulance_gym.control import TERMS
from ambulance_gym.vector import AmbulanceVectorEnv


class Sb3VecEnv(VecEnv):
    """`Sb3VecEnv("AmbulanceGym/BogotaDay-v1", num_envs=16)`, with `make_vec`'s other arguments.

    At an episode's end the info is the last step's, but `action_mask` is that of the observation
    returned, the next episode's first. `TimeLimit.truncated` is false at the horizon, where the
    reward has paid for the calls that still wait, so that no value is added for them again.
    """

    def __init__(self, env_id: str, num_envs: int, **arguments: Any) -> None:
        mode = AutoresetMode.SAME_STEP
        env = gymnasium.make_vec(env_id, num_envs, autoreset_mode=mode, **arguments)
        if not isinstance(env, AmbulanceVectorEnv):
            raise InputError(f"{env_id!r} did not make Ambulance Gym's native vector environment")
        self.env = env
        super().__init__(num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = env.metadata

    def reset(self) -> VecEnvObs:
        observation, info = self.env.reset(seed=self._seeds)
        for index, options in enumerate(self._options):
            if options:
                chosen = {"reset_mask": np.arange(self.num_envs) == index}
                observation, info = self.env.reset(seed=self._seeds, options=options | chosen)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = _infos(info)
        return cast(VecEnvObs, observation)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, _, truncated, info = self.env.step(self._actions)
        infos = _infos(info)
        if "final_info" in info:
            lasts = _infos(info["final_info"])
            for index in np.flatnonzero(truncated).tolist():
                self.reset_infos[index] = first = infos[index]
                infos[index] = lasts[index] | {
                    "action_mask": first["action_mask"],
                    "terminal_observation": info["final_obs"][index],
                    "TimeLimit.truncated": not lasts[index]["at_horizon"],
                }
        return observation, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        self.env.close()

    def render(self, mode: str | None = None) -> Any:
        if self.render_mode == "ansi" and mode in (None, "ansi"):
            return "\n\n".join(self.env_method("render"))
        return super().render(mode)

    def get_images(self) -> list[np.ndarray | None]:
        if self.render_mode != "rgb_array":
            warnings.warn("images need render_mode='rgb_array'", stacklevel=2)
            return [None] * self.num_envs
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._attribute(attr_name, index) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        values = list(self.env._attributes.get(attr_name, [None] * self.num_envs))
        for index in self._get_indices(indices):
            values[index] = value
        self.env.set_attr(attr_name, values)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        if method_name == "action_masks":  # asked for at every step
            masks = list(self._masks())
            return masks if indices is None else [masks[i] for i in self._get_indices(indices)]
        return [method(*arguments, **keywords) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]], indices: Any = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _masks(self) -> np.ndarray:
        return self.env.action_masks()

    def _attribute(self, name: str, index: int) -> Any:
        if name in ("observation_space", "action_space"):  # a subclass has its own
            return getattr(self, name)
        if not hasattr(AmbulanceEnv, name) and hasattr(self.env, name):  # such as `num_envs`
            return getattr(self.env, name)
        return self.env._attribute(name, range(self.num_envs)[index])


def _infos(info: dict[str, Any]) -> list[dict[str, Any]]:
    columns = (info[key].tolist() for key in ("dt", "invalid_action", "at_horizon"))
    rows = zip(info["action_mask"], *columns, strict=True)
    infos = [
        {
            "action_mask": mask,
            "dt": minutes,
            "invalid_action": invalid,
            "at_horizon": at_horizon,
            "TimeLimit.truncated": False,
        }
        for mask, minutes, invalid, at_horizon in rows
    ]
    for term in info.keys() & TERMS:
        for each, amount in zip(infos, info[term].tolist(), strict=True):
            each[term] = amount
    return infos
