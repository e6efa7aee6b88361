import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import spaces
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from ambulance_gym import InputError
from ambulance_training.sb3 import Sb3VecEnv
from ambulance_training.train.candidates import REWARD_SCALE, CandidateVecEnv
from ambulance_training.train.discounting import DiscountByTime, TimedBuffer
from support import call, constant, line_city

VALUE = 8.0


class Scripted(gymnasium.Env):
    """Three steps, of 2, 0 and 3 minutes, with rewards 1, 2 and 4."""

    observation_space = spaces.Dict({"x": spaces.Box(0, 1, (1,))})
    action_space = spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        self.steps = [(1.0, 2.0), (2.0, 0.0), (4.0, 3.0)]
        return {"x": np.zeros(1, np.float32)}, {}

    def step(self, action):
        reward, minutes = self.steps.pop(0)
        return {"x": np.zeros(1, np.float32)}, reward, False, not self.steps, {"dt": minutes}

    def action_masks(self):
        return np.ones(2, bool)


def model_with(gae_lambda, algorithm=MaskablePPO, flat=False):
    """It halves a reward's worth each minute, and values every state at VALUE."""
    model = algorithm(
        "MlpPolicy" if flat else "MultiInputPolicy",
        gymnasium.wrappers.FlattenObservation(Scripted()) if flat else Scripted(),
        learning_rate=0.0,
        n_steps=4,
        batch_size=4,
        n_epochs=1,
        gamma=0.5,
        gae_lambda=gae_lambda,
        rollout_buffer_class=TimedBuffer,
    )
    with torch.no_grad():
        model.policy.value_net.weight.zero_()
        model.policy.value_net.bias.fill_(VALUE)
    return model


# The third step is truncated: 4 + 8 / 2**3 = 5. The fourth starts a new episode: 1 + 8 / 2**2 = 3.
@pytest.mark.parametrize(
    ("gae_lambda", "returns"),
    [
        (1.0, [1 + (2 + 5) / 4, 2 + 5, 5, 3]),
        (0.0, [1 + 8 / 4, 2 + 8, 5, 3]),
        (0.5, [1 + (8 + 8.5) / 2 / 4, 2 + (8 + 5) / 2, 5, 3]),
    ],
)
@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("algorithm", [MaskablePPO, PPO])
def test_returns_match_those_worked_by_hand(gae_lambda, returns, algorithm, flat):
    buffer = model_with(gae_lambda, algorithm, flat).learn(4, DiscountByTime()).rollout_buffer
    assert buffer.returns.ravel() == pytest.approx(returns)
    assert buffer.advantages.ravel() == pytest.approx(np.array(returns) - VALUE)


def test_the_buffer_without_its_callback_says_so():
    with pytest.raises(InputError, match="DiscountByTime"):
        model_with(1.0).learn(4)


# Two vehicles take the first two calls, one by choice, and never return. The third, of weight 2,
# waits from minute 30 to the horizon at 60: 2 * 30 for the wait, and 2 * 60 as lost.
STUCK = line_city(
    fleet=[("BCT", 0)] * 2, minutes=60, calls={"queue": True}, service={"on_scene": constant(999)}
)
CALLS = {"calls": [call(10), call(20), call(30)]}
TOWN = "AmbulanceGym/TownDispatch-v0"


def first_reward_learned_from(env, timed):
    buffer = {"rollout_buffer_class": TimedBuffer} if timed else {}
    model = MaskablePPO("MultiInputPolicy", env, n_steps=2, batch_size=2, gamma=1, **buffer)
    model.policy.predict_values = lambda _: torch.tensor([[-1000.0]])
    model.env.set_options(CALLS)
    return model.learn(2, DiscountByTime() if timed else None).rollout_buffer.rewards[0, 0]


@pytest.mark.parametrize(("reward", "paid"), [("cost", -180), ("late", -1)])
def test_a_call_that_waits_at_the_horizon_counts_once(reward, paid):
    arguments = {"scenario": STUCK, "reward": reward}
    assert first_reward_learned_from(Sb3VecEnv(TOWN, 1, **arguments), timed=False) == paid
    assert first_reward_learned_from(Sb3VecEnv(TOWN, 1, **arguments), timed=True) == paid
    assert first_reward_learned_from(gymnasium.make(TOWN, **arguments), timed=True) == paid


@pytest.mark.parametrize("timed", [False, True])
def test_for_candidates_it_counts_in_the_last_states_value_alone(timed):
    learned = first_reward_learned_from(CandidateVecEnv(STUCK, "dispatch", 1), timed)
    assert learned == pytest.approx(-2 * 30 * REWARD_SCALE - 1000)


@pytest.mark.parametrize("timed", [False, True])
def test_an_episode_cut_before_the_horizon_gets_the_value_of_its_rest(timed):
    roomy = STUCK.replace(service={"on_scene": constant(1)})  # the first step costs nothing
    envs = Sb3VecEnv(TOWN, 1, scenario=roomy, max_episode_steps=1)
    assert first_reward_learned_from(envs, timed) == -1000
