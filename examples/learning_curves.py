"""The table and figure of docs/your-own-learner.md: python learning_curves.py FOLDER [LEARNER ...]

It trains each run that the folder lacks. Without names it does so for every learner, and then plays
the test days. Days are played side by side, since a network is far quicker on a batch.
"""

import json
import sys
import time
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import torch
from matplotlib.figure import Figure
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import LinearSchedule

import shared_scorer
import shortlist_ppo
from ambulance_gym import AmbulanceEnv
from ambulance_policies import make
from ambulance_policies.policy import env_arguments_of
from ambulance_training.benchmarking.intervals import paired
from ambulance_training.running.episodes import Plan, play
from ambulance_training.running.seeds import benchmark_seed
from ambulance_training.sb3 import Sb3VecEnv
from ambulance_training.train.discounting import DiscountByTime

SEEDS, POINTS, RULES = (0, 1, 2), 5, ("closest", "first-slot", "tuned")
DAYS = {"validation": list(range(40)), "test": [benchmark_seed(0, day) for day in range(200)]}
SHORTLIST, FULL = "AmbulanceGym/BogotaDayShortlist-v1", "AmbulanceGym/BogotaDay-v1"
TOWN, RIVER_CITY, SAN_FRANCISCO = OTHER_CITIES = [
    f"AmbulanceGym/{city}Shortlist-v1" for city in ("Town", "RiverCity", "SanFrancisco")
]


def default_ppo(env_id, seed):
    return PPO("MlpPolicy", gymnasium.make(env_id), seed=seed)


def stock_dqn(env_id, seed):
    return DQN(
        "MlpPolicy", Sb3VecEnv(env_id, num_envs=64), gamma=0.9, n_steps=3, batch_size=512,
        learning_rate=LinearSchedule(1e-3, 0, 1), learning_starts=10_000,
        target_update_interval=20_000, exploration_fraction=0.2, seed=seed,
    )  # fmt: skip


LEARNERS = {
    "default PPO": (PPO, default_ppo, SHORTLIST, 300_000),
    "example PPO": (PPO, shortlist_ppo.new_model, SHORTLIST, shortlist_ppo.STEPS),
    "DQN": (DQN, stock_dqn, SHORTLIST, 600_000),
    "shared scorer": (MaskablePPO, shared_scorer.new_model, FULL, shared_scorer.STEPS),
    "town PPO": (PPO, shortlist_ppo.new_model, TOWN, 1_000_000),
    "River City PPO": (PPO, shortlist_ppo.new_model, RIVER_CITY, shortlist_ppo.STEPS),
    "San Francisco PPO": (PPO, shortlist_ppo.new_model, SAN_FRANCISCO, shortlist_ppo.STEPS),
}


def model_costs(model, env_id, split):
    envs, costs = gymnasium.make_vec(env_id, len(DAYS[split]), split=split), {}
    observations, info = envs.reset(seed=DAYS[split])
    while len(costs) < envs.num_envs:
        masks = {"action_masks": info["action_mask"]} if isinstance(model, MaskablePPO) else {}
        actions, _ = model.predict(observations, deterministic=True, **masks)
        observations, _, _, ended, info = envs.step(actions)
        for day in np.flatnonzero(ended):
            costs.setdefault(day, envs.results(day)["cost"])
    return np.array([costs[day] for day in sorted(costs)])


def rule_costs(name, env_id, split):
    city = gymnasium.spec(env_id).kwargs["scenario"]
    policy = make(name, city)
    env = AmbulanceEnv(city, split=split, **env_arguments_of(policy))
    return np.array([play(env, policy, Plan(seed)).measures["cost"] for seed in DAYS[split]])


class Curve(BaseCallback):
    """Validates now and then, off the clock."""

    def __init__(self, env_id):
        super().__init__()
        self.env_id, self.points, self.cpu_seconds = env_id, [], -time.process_time()

    def validate(self):
        self.cpu_seconds += time.process_time()
        cost = model_costs(self.model, self.env_id, "validation").mean()
        self.points.append([self.num_timesteps, cost])
        self.cpu_seconds -= time.process_time()

    def _on_step(self):
        due = len(self.points) * self.locals["total_timesteps"] / POINTS
        if len(self.points) < POINTS and self.num_timesteps >= due:
            self.validate()
        return True

    def _on_training_end(self):
        self.validate()
        self.cpu_seconds += time.process_time()


def run_of(folder, name, seed):
    _, new_model, env_id, steps = LEARNERS[name]
    path = folder / f"{name}-{seed}.json"
    if not path.exists():
        model, curve = new_model(env_id, seed), Curve(env_id)
        by_time = [DiscountByTime()] if env_id == FULL else []
        model.learn(steps, callback=[*by_time, curve]).save(path.with_suffix(".zip"))
        path.write_text(json.dumps({"curve": curve.points, "cpu_seconds": curve.cpu_seconds}))
    return json.loads(path.read_text())


def print_table(folder, runs):
    env_ids = (SHORTLIST, *OTHER_CITIES)
    rules = {each: {rule: rule_costs(rule, each, "test") for rule in RULES} for each in env_ids}
    for env_id, costs in rules.items():
        print(env_id, {name: f"{each.mean():.2f}" for name, each in costs.items()})
    for name, (kind, _, env_id, steps) in LEARNERS.items():
        floor = rules.get(env_id, rules[SHORTLIST])["first-slot"]
        models = (kind.load(folder / f"{name}-{seed}.zip") for seed in SEEDS)
        costs = [model_costs(model, env_id, "test") for model in models]
        gaps = [paired(each, floor) for each in costs]
        gaps = [f"{gap['mean']:+.2f} ± {gap['ci'][1] - gap['mean']:.2f}" for gap in gaps]
        minutes = np.mean([run["cpu_seconds"] for run in runs[name]]) / 60
        means = ", ".join(f"{each.mean():.2f}" for each in costs)
        print(f"| {name} | {steps:,} | {minutes:.1f} | {means} | {', '.join(gaps)} |", flush=True)


def draw(path, runs):
    names = [name for name in runs if LEARNERS[name][2] not in OTHER_CITIES]
    lines = {rule: rule_costs(rule, SHORTLIST, "validation").mean() for rule in RULES}
    figure = Figure(figsize=(9, 3), layout="constrained")
    for name, axes in zip(names, figure.subplots(1, len(names), sharey=True), strict=True):
        for rule, cost in lines.items():
            axes.axhline(cost, color="0.4", linestyle="--", linewidth=0.8)
            if name == names[-1]:
                axes.text(1.03, cost, rule, va="center", transform=axes.get_yaxis_transform())
        for run in runs[name]:
            steps, costs = np.transpose(run["curve"])
            axes.plot(steps / 1e6, costs, color="tab:blue", linewidth=1)
        axes.set(title=name, xlabel="million steps", ylim=(24, 38))
    figure.axes[0].set_ylabel("cost per call, validation days")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    torch.set_num_threads(1)
    folder, *names = Path(sys.argv[1]), *sys.argv[2:]
    folder.mkdir(parents=True, exist_ok=True)
    runs = {name: list(map(partial(run_of, folder, name), SEEDS)) for name in names or LEARNERS}
    if not names:
        draw(folder / "learning-curves.png", runs)
        print_table(folder, runs)
