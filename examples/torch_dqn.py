"""Double DQN in plain torch, on the vector shortlist: python torch_dqn.py [STEPS DAYS]"""

import copy
import sys

import gymnasium
import numpy as np
import torch
from torch import nn

from ambulance_training import benchmark

STEPS, ENVS, MEMORY_ROWS, BATCH = 1_000_000, 256, 2000, 1024
GAMMA, LEARNING_RATE, TARGET_SHARE, LEAST_EPSILON = 0.9, 2e-3, 0.02, 0.05


def train(env_id: str, steps: int, seed: int) -> nn.Module:
    torch.manual_seed(seed)
    envs = gymnasium.make_vec(env_id, ENVS, autoreset_mode="SameStep")
    (width,), slots = envs.single_observation_space.shape, int(envs.single_action_space.n)
    q = nn.Sequential(
        nn.Linear(width, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, slots)
    )
    target, optimiser = copy.deepcopy(q), torch.optim.Adam(q.parameters())
    # A row holds one step of every environment. What followed it is in the next row.
    seen = torch.empty(MEMORY_ROWS, ENVS, width)
    chosen = torch.empty(MEMORY_ROWS, ENVS, dtype=torch.int64)
    paid, goes_on = torch.empty(2, MEMORY_ROWS, ENVS)
    seen[0] = torch.from_numpy(envs.reset(seed=seed * ENVS)[0])

    for step in range(steps // ENVS):
        row, left = step % MEMORY_ROWS, 1 - step * ENVS / steps
        explores = torch.rand(ENVS) < max(LEAST_EPSILON, 5 * left - 4)
        with torch.no_grad():
            chosen[row] = torch.randint(slots, (ENVS,)).where(explores, q(seen[row]).argmax(1))
        observations, rewards, _, truncated, _ = envs.step(chosen[row].numpy())
        seen[(row + 1) % MEMORY_ROWS] = torch.from_numpy(observations)
        # An episode's last reward has paid for the calls that still wait, so no value follows.
        paid[row], goes_on[row] = torch.from_numpy(rewards), torch.from_numpy(~truncated)

        rows = (step - torch.randint(min(step + 1, MEMORY_ROWS - 1), (BATCH,))) % MEMORY_ROWS
        columns = torch.randint(ENVS, (BATCH,))
        with torch.no_grad():
            after = seen[(rows + 1) % MEMORY_ROWS, columns]
            rest = target(after).gather(1, q(after).argmax(1, keepdim=True))[:, 0]
            aim = paid[rows, columns] + GAMMA * goes_on[rows, columns] * rest
            for old, new in zip(target.parameters(), q.parameters(), strict=True):
                old.lerp_(new, TARGET_SHARE)
        values = q(seen[rows, columns]).gather(1, chosen[rows, columns, None])[:, 0]
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * left
        optimiser.zero_grad()
        nn.functional.mse_loss(values, aim).backward()
        optimiser.step()
    return q.requires_grad_(False)


if __name__ == "__main__":
    steps, days = map(int, sys.argv[1:] or (STEPS, 30))
    torch.set_num_threads(1)
    q = train("AmbulanceGym/BogotaDayShortlist-v1", steps, seed=0)

    def best_slot(observation: np.ndarray) -> int:
        return int(q(torch.tensor(observation)).argmax())

    policies = {"first-slot": "first-slot", "mine": best_slot}
    print(benchmark("bogota-day-v1", policies, replications=days, jobs=1))
