"""A Minari dataset of any policy's training days: python record_minari.py [POLICY DAYS]

Needs `minari[hdf5]`. The dataset goes to MINARI_DATASETS_PATH, by default ~/.minari/datasets.
"""

import sys
from itertools import count

import gymnasium
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

import ambulance_policies
from ambulance_policies.policy import Actor, env_arguments_of


def stacked(rows: list) -> dict | np.ndarray:
    if isinstance(rows[0], dict):
        return {key: np.array([row[key] for row in rows]) for key in rows[0]}
    return np.array(rows)


def episode(env: gymnasium.Env, policy: Actor, seed: int) -> EpisodeBuffer:
    observation, info = env.reset(seed=seed)
    if hasattr(policy, "reset"):
        policy.reset(seed)
    observations, infos, actions, rewards, truncations = [observation], [info], [], [], []
    while not any(truncations[-1:]):
        actions.append(policy.act(env.unwrapped.state))
        observation, reward, _, truncated, info = env.step(actions[-1])
        observations.append(observation)
        infos.append(info)
        rewards.append(reward)
        truncations.append(truncated)
    return EpisodeBuffer(
        seed=seed, observations=stacked(observations), actions=actions, rewards=rewards,
        terminations=[False] * len(actions), truncations=truncations, infos=stacked(infos),
    )  # fmt: skip


if __name__ == "__main__":
    name, days = sys.argv[1:] or ("soonest", 100)
    policy = ambulance_policies.make(name, "town-v1")
    env = gymnasium.make("AmbulanceGym/Town-v1", **env_arguments_of(policy))
    episodes = [episode(env, policy, seed) for seed in range(int(days))]
    taken = minari.list_local_datasets()
    new_id = next(each for n in count() if (each := f"town/mine-v{n}") not in taken)
    dataset = minari.create_dataset_from_buffers(
        new_id, episodes, env, eval_env=env, algorithm_name=name, description="Dispatching"
    )
    print(f"{dataset.id}: {dataset.total_episodes} days, {dataset.total_steps} steps")
