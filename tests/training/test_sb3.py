"""Stable-Baselines3 on the single and the native vector environment."""

import functools
import warnings

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

from ambulance_gym import InputError, load_scenario
from ambulance_policies import ModelPolicy
from ambulance_training import benchmark
from ambulance_training.sb3 import Sb3VecEnv
from ambulance_training.train.candidates import CandidateVecEnv
from support import finish, started

TOWN = "ambulance_gym:AmbulanceGym/Town-v0"
SHORT = load_scenario("town").replace(minutes=120)
SMALL = {"n_steps": 64, "batch_size": 32, "n_epochs": 1, "seed": 0}
make_short = functools.partial(gymnasium.make, TOWN, scenario=SHORT)


@pytest.mark.parametrize("env_id", [name for name in gymnasium.registry if "AmbulanceGym/" in name])
def test_the_checker_passes(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*unconventional shape")  # a table is not an image
        check_env(gymnasium.make(env_id))


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO])
def test_a_model_learns_and_is_benchmarked_as_it_would_play(algorithm):
    model = algorithm("MultiInputPolicy", gymnasium.make(TOWN), **SMALL)
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters())
    model.learn(320)
    after = torch.nn.utils.parameters_to_vector(model.policy.parameters())
    assert after.isfinite().all()
    assert not after.equal(before)

    def act(state):
        masks = {"action_masks": state.action_mask} if algorithm is MaskablePPO else {}
        return model.predict(state.observation, deterministic=True, **masks)[0]

    env = started("town")
    finish(env, act)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        jobs = 2 if algorithm is MaskablePPO else 1
        result = benchmark("town", {"mine": model}, replications=2, jobs=jobs)
    assert result["policies"]["mine"]["cost"]["values"][0] == env.results()["cost"]
    assert any("were masked" in str(each.message) for each in caught) == (algorithm is PPO)
    with pytest.raises(InputError, match="the model has 9 actions"):
        ModelPolicy(model).act(started("bogota").state)


@pytest.mark.parametrize("flat", [False, True])
def test_a_model_is_benchmarked_with_its_control_and_normalisation(flat):
    env = gymnasium.make("AmbulanceGym/TownRedeploy-v0")
    wrapped = gymnasium.wrappers.FlattenObservation(env) if flat else env
    envs = VecNormalize(DummyVecEnv([lambda: wrapped]))
    model = MaskablePPO("MlpPolicy" if flat else "MultiInputPolicy", envs, **SMALL).learn(64)
    result = benchmark("town", {"mine": model}, replications=1)
    (observation, info), truncated = wrapped.reset(seed=0), False
    while not truncated:
        seen, mask = envs.normalize_obs(observation), info["action_mask"]
        action, _ = model.predict(seen, action_masks=mask, deterministic=True)
        observation, _, _, truncated, info = wrapped.step(action)
    assert result["policies"]["mine"]["cost"]["mean"] == env.unwrapped.results()["cost"]
    with pytest.raises(InputError, match="has 4 actions, but this scenario has 112"):
        benchmark("bogota", {"mine": model})


def assert_same_steps(ours, theirs, steps=60):
    for envs in (ours, theirs):
        envs.seed(5)
        envs.set_options([{}, {"stations": ["park", "park", "hill", "hill", "market"]}])
    np.testing.assert_equal(ours.reset(), dict(theirs.reset()))
    rng, ends = np.random.default_rng(0), 0
    for _ in range(steps):
        np.testing.assert_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        actions = rng.integers(9, size=2)
        (seen, rewards, dones, infos), expected = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal([seen, dones], [dict(expected[0]), expected[2]])
        assert rewards == pytest.approx(expected[1], rel=1e-6)
        for info, other, done in zip(infos, expected[3], dones, strict=True):
            at_end = {"action_mask": info["action_mask"]}
            at_end["TimeLimit.truncated"] = not other["at_horizon"]
            np.testing.assert_equal(info, other | at_end if done else other)
        ends += dones.sum()
    theirs.close()
    assert ends > 2


@pytest.mark.parametrize("most_steps", [None, 7])
def test_the_native_adapter_equals_dummy_vec_env(most_steps):
    theirs = DummyVecEnv([functools.partial(make_short, max_episode_steps=most_steps)] * 2)
    assert_same_steps(Sb3VecEnv(TOWN, 2, scenario=SHORT, max_episode_steps=most_steps), theirs)


def test_attributes_and_text_are_each_sub_environments():
    ours = Sb3VecEnv(TOWN, 2, scenario=SHORT, render_mode="ansi")
    theirs = DummyVecEnv([functools.partial(make_short, render_mode="ansi")] * 2)
    for envs in (ours, theirs):
        envs.seed(3)
        envs.reset()
        envs.set_attr("label", "both")
        envs.set_attr("label", "second", 1)
    for name in ("action_space", "observation_space", "np_random_seed", "control", "label"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    texts = theirs.env_method("render")
    assert ours.env_method("render", indices=1) == texts[1:]
    assert ours.render() == "\n\n".join(texts)
    assert not ours.has_attr("nothing")
    with pytest.warns(UserWarning, match="rgb_array"):
        assert ours.get_images() == [None, None]
    candidates = CandidateVecEnv(SHORT, "dispatch", 2)
    assert candidates.get_attr("action_space") == [candidates.action_space] * 2


@pytest.mark.parametrize("start_method", ["fork", "spawn"])
def test_subproc_vec_env_works(start_method):
    theirs = SubprocVecEnv([make_short] * 2, start_method)
    assert_same_steps(Sb3VecEnv(TOWN, 2, scenario=SHORT), theirs)


def test_maskable_ppo_learns_through_monitor_and_normalisation():
    envs = VecNormalize(VecMonitor(Sb3VecEnv(TOWN, 4, scenario=SHORT, strict=True)))
    model = MaskablePPO("MultiInputPolicy", envs, **SMALL).learn(256)
    assert len(model.ep_info_buffer) > 4
    assert min(episode["r"] for episode in model.ep_info_buffer) < 0
