"""Stock PPO on the shortlist: python shortlist_ppo.py [STEPS DAYS]. Needs the extra `train`."""

import sys

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.utils import LinearSchedule

from ambulance_training import benchmark
from ambulance_training.sb3 import Sb3VecEnv

STEPS = 2_500_000


def new_model(env_id: str, seed: int) -> PPO:
    # A step's reward is noisy, so batches are large and the learning rate falls to nothing.
    return PPO(
        "MlpPolicy", Sb3VecEnv(env_id, num_envs=256), n_steps=64, batch_size=2048, n_epochs=2,
        gamma=0.97, gae_lambda=0.9, learning_rate=LinearSchedule(3e-3, 0, 1), seed=seed,
    )  # fmt: skip


if __name__ == "__main__":
    steps, days = map(int, sys.argv[1:] or (STEPS, 30))
    torch.set_num_threads(1)
    model = new_model("AmbulanceGym/BogotaDayShortlist-v1", seed=0).learn(steps)
    policies = {"first-slot": "first-slot", "mine": model}
    print(benchmark("bogota-day-v1", policies, replications=days, jobs=1))
