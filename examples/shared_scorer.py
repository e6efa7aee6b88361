"""MaskablePPO on the full observation: python shared_scorer.py [STEPS DAYS]. Needs `train`."""

import sys

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.utils import LinearSchedule

from ambulance_training import benchmark
from ambulance_training.sb3 import Sb3VecEnv, SharedScorerPolicy
from ambulance_training.train.discounting import DiscountByTime, TimedBuffer

STEPS = 1_500_000


def new_model(env_id: str, seed: int) -> MaskablePPO:
    # A station's effect is faint, and with a lambda near 1 the noise of later calls can swamp it.
    return MaskablePPO(
        SharedScorerPolicy, Sb3VecEnv(env_id, num_envs=64), n_steps=64, batch_size=1024, n_epochs=2,
        gae_lambda=0.8, learning_rate=LinearSchedule(4e-3, 0, 1), seed=seed,
        gamma=0.985, rollout_buffer_class=TimedBuffer,  # per minute: by the step, it pays to stall
    )  # fmt: skip


if __name__ == "__main__":
    steps, days = map(int, sys.argv[1:] or (STEPS, 30))
    torch.set_num_threads(1)
    model = new_model("AmbulanceGym/BogotaDay-v1", seed=0).learn(steps, DiscountByTime())
    policies = {"closest": "closest", "mine": model}
    print(benchmark("bogota-day-v1", policies, replications=days, jobs=1))
