"""The Stable-Baselines3 recipe: clone the teacher if any, fit the critic, then MaskablePPO."""

from collections.abc import Mapping

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.logger import Logger

from ambulance_gym import Scenario
from ambulance_policies import make
from ambulance_policies.agents.kernels.scoring import Weights
from ambulance_training.running.seeds import training_seed
from ambulance_training.train.candidates import CandidateVecEnv
from ambulance_training.train.cloning import clone, demonstrations
from ambulance_training.train.discounting import DiscountByTime, TimedBuffer
from ambulance_training.train.network import ScorerPolicy
from ambulance_training.train.settings import Settings

ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")


class Ppo:
    def __init__(self, scenario: Scenario, settings: Settings, seed: int) -> None:
        self._scenario, self._settings, self._seed = scenario, settings, seed
        ppo = settings.ppo
        self._teacher = make(ppo.teacher, scenario) if ppo.teacher else None
        self._rollout = ppo.environments * ppo.rollout_steps
        self.steps, self.done = -(-ppo.steps // self._rollout), 0
        torch.set_num_threads(1)  # the network is too small to gain from more
        self._env = CandidateVecEnv(scenario, settings.control, ppo.environments)
        self.model = MaskablePPO(
            ScorerPolicy,
            self._env,
            learning_rate=lambda _: ppo.learning_rate * (1 - self.done / self.steps),
            n_steps=ppo.rollout_steps,
            batch_size=ppo.batch_size,
            n_epochs=ppo.epochs,
            gamma=ppo.discount_per_minute,
            gae_lambda=ppo.gae_lambda,
            clip_range=ppo.clip_range,
            ent_coef=ppo.entropy_weight,
            rollout_buffer_class=TimedBuffer,
            policy_kwargs={"hidden_units": ppo.hidden_units},
            seed=seed,
            device="cpu",
        )
        assert isinstance(self.model.policy, ScorerPolicy)
        self._policy = self.model.policy

    def start(self, logger: Logger, saved: Mapping[str, np.ndarray] | None) -> None:
        ppo, self._logger = self._settings.ppo, logger
        if saved:
            self._restore(saved)
        elif self._teacher:
            arguments = self._scenario, self._settings.control, ppo.cloning_decisions, self._seed
            clone(self._policy.scorer, *demonstrations(self._teacher, *arguments))
        # This replaces the model's own seed, which is a test seed. A resumed run gets new episodes.
        self._env.seed(training_seed(self._seed, self.done * ppo.environments))
        self.model.set_logger(logger)

    def step(self) -> None:
        # Until the critic knows what a held call will cost, holding looks free.
        critic_steps = min(self.steps * self._settings.ppo.critic_share, self.steps - 1)
        self._policy.scorer.requires_grad_(self.done >= critic_steps)
        callback = DiscountByTime()
        self.model.learn(self._rollout, callback, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        self.done += 1
        self._logger.dump(self.done)

    def weights(self) -> Weights:
        return self._policy.scorer.weights()

    def saved(self) -> dict[str, np.ndarray]:
        arrays = {"done": np.array(self.done)}
        for name, parameter in self._policy.named_parameters():
            arrays[name] = parameter.detach().numpy()
            for key, values in self._policy.optimizer.state.get(parameter, {}).items():
                arrays[f"{name}.{key}"] = values.numpy()
        return arrays

    def _restore(self, saved: Mapping[str, np.ndarray]) -> None:
        self.done = int(saved["done"])
        parameters = dict(self._policy.named_parameters())
        self._policy.load_state_dict({name: torch.tensor(saved[name]) for name in parameters})
        for name, parameter in parameters.items():
            if f"{name}.step" in saved:
                state = {key: torch.tensor(saved[f"{name}.{key}"]) for key in ADAM_STATE}
                self._policy.optimizer.state[parameter] = state
