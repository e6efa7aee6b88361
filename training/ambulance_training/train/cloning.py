"""Behaviour cloning: teaching the scorer to choose as another policy does."""

import numpy as np
import torch

from ambulance_gym import AmbulanceEnv, InputError, Scenario, State
from ambulance_gym.control import ControlLike
from ambulance_gym.engine.dispatcher import atlas_of, new_outlook
from ambulance_gym.engine.layout import city_of
from ambulance_policies.agents.kernels.columns import EMPTY, View, new_view
from ambulance_policies.agents.kernels.scoring import describe
from ambulance_policies.policy import Actor
from ambulance_training.running.episodes import Plan, play
from ambulance_training.running.seeds import training_seed
from ambulance_training.train.candidates import observation_of
from ambulance_training.train.network import Scorer

FIRST_EPISODE = 2**31  # apart from the episodes that PPO goes on to play
UPDATES, BATCH_SIZE, LEARNING_RATE = 1000, 512, 0.01


class _Recorder:
    """Plays as the teacher, and notes its first decisions."""

    def __init__(self, teacher: Actor, scenario: Scenario, decisions: int) -> None:
        self._teacher, self._city = teacher, city_of(scenario)
        self._outlook = new_outlook(self._city, len(scenario.ambulances))
        self.views, self.actions, self.count = new_view(decisions), np.zeros(decisions, int), 0

    def reset(self, seed: int) -> None:
        if hasattr(self._teacher, "reset"):
            self._teacher.reset(seed)

    def act(self, state: State) -> int:
        action = self._teacher.act(state)
        if self.count < len(self.actions):
            view = View(*(values[self.count] for values in self.views))
            describe(self._city.block, state._present, atlas_of(self._city), self._outlook, view)
            self.actions[self.count] = action
            self.count += 1
        return action


def demonstrations(
    teacher: Actor, scenario: Scenario, control: ControlLike, decisions: int, seed: int
) -> tuple[View, np.ndarray]:
    """Views, and the row that the teacher chose in each. A choice that is in no row is left out."""
    env, recorder = AmbulanceEnv(scenario, control), _Recorder(teacher, scenario, decisions)
    for episode in range(decisions):
        plan = Plan(training_seed(seed, FIRST_EPISODE + episode))
        if error := play(env, recorder, plan, name="ppo.teacher").error:
            raise InputError(f"ppo.teacher: it failed under control {env.control}: {error}")
        if recorder.count == decisions:
            break
    views = View(*(values[: recorder.count] for values in recorder.views))
    chosen = (views.actions == recorder.actions[: recorder.count, None]) & (views.kinds != EMPTY)
    kept = chosen.any(axis=1)
    return View(*(values[kept] for values in views)), chosen[kept].argmax(axis=1)


def clone(scorer: Scorer, views: View, chosen: np.ndarray) -> None:
    """Fits the scorer by cross-entropy, briefly, so that it stays unsure enough to explore."""
    observations = {key: torch.from_numpy(values) for key, values in observation_of(views).items()}
    targets = torch.from_numpy(chosen)
    optimiser = torch.optim.Adam(scorer.parameters(), LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, UPDATES)
    for _ in range(UPDATES if len(chosen) else 0):
        picked = torch.randint(len(chosen), (BATCH_SIZE,))
        batch = {key: values[picked] for key, values in observations.items()}
        logits = scorer(batch).masked_fill(batch["kinds"] == EMPTY, -torch.inf)
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(logits, targets[picked]).backward()
        optimiser.step()
        schedule.step()
