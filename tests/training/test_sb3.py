"""Stable-Baselines3 on the single and the native vector environment."""

import functools
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

from ambulance_gym import Decision, InputError, load_scenario
from ambulance_policies import ModelPolicy
from ambulance_training import benchmark
from ambulance_training.sb3 import Sb3VecEnv, SharedScorerPolicy
from ambulance_training.train.candidates import CandidateVecEnv
from support import FULL, finish, started

TOWN = "ambulance_gym:AmbulanceGym/Town-v0"
SHORT = load_scenario("town").replace(minutes=120)
TOWN_V1, SHORTLIST = "AmbulanceGym/Town-v1", "AmbulanceGym/TownShortlist-v1"
SHORT_V1 = load_scenario("town-v1").replace(minutes=120)
SMALL = {"n_steps": 64, "batch_size": 32, "n_epochs": 1, "seed": 0}
make_short = functools.partial(gymnasium.make, TOWN, scenario=SHORT)


@pytest.mark.parametrize("env_id", [name for name in gymnasium.registry if "AmbulanceGym/" in name])
def test_the_checker_passes(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*unconventional shape")  # a table is not an image
        warnings.filterwarnings("ignore", ".*-v0 is out of date")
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


def plain(observation):
    return dict(observation) if isinstance(observation, dict) else observation


def assert_same_steps(ours, theirs, steps=60):
    for envs in (ours, theirs):
        envs.seed(5)
        envs.set_options([{}, {"stations": ["park", "park", "hill", "hill", "market"]}])
    np.testing.assert_equal(ours.reset(), plain(theirs.reset()))
    rng, ends = np.random.default_rng(0), 0
    for _ in range(steps):
        np.testing.assert_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        actions = rng.integers(ours.action_space.n, size=2)
        (seen, rewards, dones, infos), expected = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal([seen, dones], [plain(expected[0]), expected[2]])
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


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        (SHORTLIST, {"cost_terms": True}),
        (TOWN_V1, {"cost_terms": True, "reward": {"late": 2}, "mask_in_observation": True}),
        (TOWN_V1, {"flatten": True, "split": "validation"}),
    ],
)
def test_the_native_adapter_equals_dummy_vec_env_on_the_later_ids(env_id, arguments):
    arguments = arguments | {"scenario": SHORT_V1}
    theirs = DummyVecEnv([functools.partial(gymnasium.make, env_id, **arguments)] * 2)
    assert_same_steps(Sb3VecEnv(env_id, 2, **arguments), theirs, steps=200)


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


class Logged(gymnasium.Wrapper):
    def __init__(self, env, days):
        super().__init__(env)
        self.days = days

    def step(self, action):
        *_, truncated, _ = result = self.env.step(action)
        if truncated:
            self.days.append({call["minute"] for call in self.unwrapped.call_log()})
        return result


@pytest.mark.parametrize(("split", "meets"), [({}, False), ({"split": "test"}, True)])
def test_a_model_never_trains_on_a_test_day_even_after_loading(split, meets, tmp_path):
    """Stable-Baselines3 seeds the environment with the model's seed, and again when it loads."""
    city, days = load_scenario("town-v1").replace(minutes=400), []
    env = Logged(gymnasium.make(SHORTLIST, scenario=city, **split), days)
    PPO("MlpPolicy", env, **SMALL).learn(128).save(tmp_path / "model")
    before = len(days)
    PPO.load(tmp_path / "model", env).learn(128)
    assert 0 < before < len(days)
    first_test_day = started(city, seed=0)
    finish(first_test_day)
    tested = {call["minute"] for call in first_test_day.call_log()}
    for some in (days[:before], days[before:]):
        assert any(day & tested for day in some) == meets


@pytest.mark.parametrize(
    "control", [FULL, "dispatch,locate", "dispatch,hold", "dispatch", "locate"]
)
def test_the_shared_scorer_gives_each_action_its_own_row(control):
    """With weights of minus one for the drive, it is the rule that takes the shortest."""
    env = gymnasium.make(TOWN_V1, control=control, strict=True)
    model = MaskablePPO(SharedScorerPolicy, env, **SMALL)
    network = model.policy.mlp_extractor
    with torch.no_grad():
        network.send.always[:2] = -100
        network.station.always[0] = -100
    (observation, info), truncated, holds = env.reset(seed=1), False, 0
    while not truncated:
        state, mask = env.unwrapped.state, info["action_mask"]
        action, _ = model.predict(observation, action_masks=mask, deterministic=True)
        if state.decision == Decision.RELOCATE:
            assert action == state.pass_action()
        elif state.decision == Decision.LOCATE:
            first, minutes = state.station_action(0), state.minutes_to_stations(state.vehicle)
            assert minutes[action - first] < minutes[mask[first:][: len(minutes)] > 0].min() + 0.1
        elif state.decision == Decision.DISPATCH:
            minutes, free = 20 * observation["vehicles"][:, -2:].sum(1), state.vehicles.free
            if is_held := state.can_pass and action == state.pass_action():
                assert minutes[~free].min() < minutes[free].min()
            else:
                assert minutes[action] < minutes[free | state.can_pass].min() + 0.1
            holds += is_held
        observation, _, _, truncated, info = env.step(action)
    assert bool(holds) == ("hold" in control)


def test_the_shared_scorer_learns_to_beat_chance():
    envs = Sb3VecEnv(TOWN_V1, 32)
    settings = {"n_steps": 32, "batch_size": 256, "n_epochs": 2, "learning_rate": 5e-3, "seed": 0}
    model = MaskablePPO(SharedScorerPolicy, envs, gamma=0.9, **settings).learn(12_000)
    assert model.policy.mlp_extractor.send.always[0] < 0  # a longer drive scores less
    result = benchmark("town-v1", {"random": "random", "mine": model}, replications=3, jobs=1)
    costs = {name: each["cost"]["mean"] for name, each in result["policies"].items()}
    assert costs["mine"] < 0.8 * costs["random"]


@pytest.mark.parametrize("env", [(TOWN, {}), (SHORTLIST, {}), (TOWN_V1, {"flatten": True})])
def test_the_shared_scorer_refuses_other_observations(env):
    with pytest.raises(InputError, match="needs the v1 observation"):
        MaskablePPO(SharedScorerPolicy, gymnasium.make(env[0], **env[1]))


def test_without_its_libraries_the_import_names_the_extra():
    script = "import sys; sys.modules['torch'] = None; import ambulance_training.sb3"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "the extra 'train'" in run.stderr.splitlines()[-1]
