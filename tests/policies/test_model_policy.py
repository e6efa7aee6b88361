"""`ModelPolicy` against the model stepping its own wrapped environment."""

import copy
import pickle
import threading

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker, TimeFeatureWrapper
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecExtractDictObs,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from ambulance_gym import AmbulanceEnv, Decision, InputError, load_scenario
from ambulance_policies import ModelPolicy
from ambulance_training import benchmark
from ambulance_training.sb3 import Sb3VecEnv
from ambulance_training.train.candidates import CandidateVecEnv
from support import FULL, finish, started

TOWN = "ambulance_gym:AmbulanceGym/Town-v0"
CITY = load_scenario("town").replace(minutes=300)
Flatten = wrappers.FlattenObservation


def town(**arguments):
    return gymnasium.make(TOWN, **{"scenario": CITY} | arguments)


def negated(env):
    return wrappers.TransformObservation(Flatten(env), lambda values: -values, None)


def with_minute(env):
    """Its function reads the environment, not the observation."""
    return wrappers.TransformObservation(
        env, lambda _: np.float32([env.unwrapped.state.minute / 99]), spaces.Box(0, 9, (1,))
    )


def mirrored(env):
    env = wrappers.TransformAction(env, lambda action: 8 - action, None)
    return ActionMasker(env, lambda inner: inner.unwrapped.action_masks()[::-1].copy())


class Shaped(gymnasium.Wrapper):
    def step(self, action):
        observation, reward, *rest, info = self.env.step(action)
        return observation, reward / 100 - info["invalid_action"], *rest, info


class ShowsReward(gymnasium.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation | {"clock": observation["clock"] + reward}, reward, *rest


class Overrules(gymnasium.Wrapper):
    def step(self, action):
        return self.env.step((action + 1) % 9)


class Locked(gymnasium.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()


class Unclocked(AmbulanceEnv):
    def step(self, action):
        observation, *rest = super().step(action)
        return observation | {"clock": 0 * observation["clock"]}, *rest


class VecDoubled(VecEnvWrapper):
    def reset(self):
        return 2 * self.venv.reset()

    def step_wait(self):
        observation, *rest = self.venv.step_wait()
        return 2 * observation, *rest


def dummy(make):
    return DummyVecEnv([make] * 2)


def trained(envs, algorithm=MaskablePPO, lstm=""):
    kind = "MultiInput" if isinstance(envs.observation_space, spaces.Dict) else "Mlp"
    small = {} if algorithm is DQN else {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
    return algorithm(f"{kind}{lstm}Policy", envs, seed=0, **small).learn(8)


def own_episode(model, seed):
    """The observations that its network gets in its own environment, with statistics frozen."""
    envs, seen, memory, done = model.env, [], None, False
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    if envs.has_attr("update_running_mean"):
        envs.env_method("set_wrapper_attr", "update_running_mean", False)
    envs.seed(seed)
    rows = envs.reset()
    while not done:
        is_dict = isinstance(rows, dict)
        seen.append(copy.deepcopy({key: rows[key][0] for key in rows} if is_dict else rows[0]))
        masks = {}
        if isinstance(model, MaskablePPO):
            masks["action_masks"] = envs.env_method("action_masks")[0]
        action, memory = model.predict(seen[-1], memory, deterministic=True, **masks)
        rows, _, (done, *_), _ = envs.step(np.array([action] * envs.num_envs))
    return seen


def played_episode(policy, seed):
    seen, predict = [], policy._model.predict

    def spy(observation, **keywords):
        seen.append(copy.deepcopy(observation))
        return predict(observation, **keywords)

    policy._model.predict = spy
    finish(started(CITY, control=policy.control, seed=seed), policy.act)
    del policy._model.predict
    return seen


def assert_plays_as_in_training(model, policy=None):
    """Later observations follow from the actions, so those are compared too."""
    policy = policy or ModelPolicy(model)
    for seed, each in enumerate([policy, policy, pickle.loads(pickle.dumps(policy))]):
        if seed != 1:  # a loop may leave it out
            each.reset(0)
        played = played_episode(each, seed)
        assert len(played) > 5
        np.testing.assert_equal(played, own_episode(model, seed))


ENVS = {
    "a function": lambda: dummy(lambda: negated(town())),
    "a closure": lambda: dummy(lambda: with_minute(town())),
    "filter": lambda: dummy(lambda: Flatten(wrappers.FilterObservation(town(), ["zones", "call"]))),
    "statistics": lambda: dummy(lambda: wrappers.NormalizeObservation(Flatten(town()))),
    "frames": lambda: dummy(lambda: wrappers.FrameStackObservation(town(), 3)),
    "delay": lambda: dummy(lambda: wrappers.DelayObservation(town(), 2)),
    "steps": lambda: dummy(lambda: wrappers.TimeAwareObservation(town(max_episode_steps=999))),
    "time left": lambda: dummy(lambda: TimeFeatureWrapper(Flatten(town()))),
    "actions and masks": lambda: dummy(lambda: mirrored(town())),
    "rewards": lambda: dummy(lambda: wrappers.ClipReward(Shaped(town()), -1, 1)),
    "a subclass": lambda: dummy(lambda: Unclocked(CITY)),
    "max_moves": lambda: dummy(lambda: town(control=FULL, max_moves=1)),
    "native max_moves": lambda: Sb3VecEnv(TOWN, 2, scenario=CITY, control=FULL, max_moves=1),
    "vector statistics": lambda: VecNormalize(dummy(town)),
    "vector frames": lambda: VecFrameStack(VecNormalize(VecMonitor(dummy(town))), 3),
    "native": lambda: VecNormalize(VecFrameStack(Sb3VecEnv(TOWN, 2, scenario=CITY), 2)),
    "one's own": lambda: VecDoubled(VecExtractDictObs(dummy(town), "vehicles")),
    "subprocess": lambda: VecNormalize(SubprocVecEnv([lambda: negated(mirrored(town()))], "fork")),
}


@pytest.mark.parametrize("name", ENVS)
def test_a_model_sees_what_it_saw_in_training(name):
    model = trained(ENVS[name]())
    assert_plays_as_in_training(model)
    model.env.close()


def test_recurrent_state_is_carried_and_cleared():
    model = trained(dummy(town), RecurrentPPO, "Lstm")
    assert_plays_as_in_training(model)
    policy, env, memory = ModelPolicy(model), started(CITY), None
    for _ in range(5):
        _, memory = model.predict(env.state.observation, memory, deterministic=True)
        env.step(policy.act(env.state))
    np.testing.assert_equal(policy._memory, memory)
    policy.reset()
    assert policy._memory is None


def test_max_moves_holds_in_an_environment_that_allows_more():
    policy, env = ModelPolicy(trained(town(control=FULL, max_moves=1))), started(CITY, control=FULL)
    while env.state.decision != Decision.RELOCATE:
        env.step(env.state.default_action())
    env.step(env.state.vehicle_action(env.state.vehicles.free.argmax()))
    assert env.state.decision == Decision.RELOCATE
    assert policy.act(env.state) == env.state.pass_action()


def test_a_benchmark_leaves_the_training_environment_and_its_log_alone(tmp_path):
    env = wrappers.FrameStackObservation(Monitor(town(), str(tmp_path / "log")), 2)
    model = trained(env)
    minute, log = env.unwrapped.state.minute, (tmp_path / "log.monitor.csv").read_text()
    result = benchmark(CITY, {"mine": model}, replications=1, jobs=1)
    assert env.unwrapped.state.minute == minute
    assert (tmp_path / "log.monitor.csv").read_text() == log
    (observation, info), truncated = env.reset(seed=0), False
    while not truncated:
        action, _ = model.predict(observation, action_masks=info["action_mask"], deterministic=True)
        observation, _, _, truncated, info = env.step(action)
    assert result["policies"]["mine"]["cost"]["mean"] == env.unwrapped.results()["cost"]


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: ShowsReward(town()), r"\(ShowsReward\).*shows the reward"),
        (lambda: Overrules(town()), "changes the action"),
        (lambda: wrappers.RepeatAction(town(), 2), "steps of its own"),
        (lambda: Locked(town()), "cannot be copied"),
        (lambda: SubprocVecEnv([lambda: Locked(town())], "fork"), "cannot be copied"),
        (lambda: CandidateVecEnv(CITY, "dispatch,locate", 2), "actions"),
    ],
)
def test_what_cannot_be_applied_is_refused_before_a_benchmark(make, reason):
    model = trained(make())
    with pytest.raises(InputError, match=reason):
        benchmark(CITY, {"mine": model}, jobs=1)
    model.env.close()


def reloaded(model, folder, env=None):
    model.save(folder / "model")
    return type(model).load(folder / "model", env)


@pytest.mark.parametrize(
    ("make", "algorithm"),
    [
        (town, MaskablePPO),
        (lambda: Flatten(town()), DQN),
        (lambda: VecNormalize(dummy(town), norm_obs=False), PPO),
    ],
)
def test_a_loaded_model_that_needs_no_wrapper_is_played(make, algorithm, tmp_path):
    model = trained(make(), algorithm)
    policy = ModelPolicy(reloaded(model, tmp_path))
    assert_plays_as_in_training(model, policy)
    policy.act(started(CITY.replace(calls={"per_day": 5}, minutes=999)).state)


@pytest.mark.parametrize(
    ("name", "reason"),
    [("a function", "could not have come"), ("statistics", "could not"), ("frames", "shapes")],
)
def test_a_loaded_model_that_lost_its_wrappers_is_refused(name, reason, tmp_path):
    with pytest.raises(InputError, match=reason):
        ModelPolicy(reloaded(trained(ENVS[name]()), tmp_path)).act(started(CITY).state)


def test_a_lost_normaliser_is_noticed(tmp_path):
    model = trained(VecNormalize(dummy(town)))
    with pytest.raises(InputError, match="could not have come"):
        ModelPolicy(reloaded(model, tmp_path)).act(started(CITY).state)
    with pytest.raises(InputError, match="VecNormalize"):
        ModelPolicy(reloaded(model, tmp_path, town()))


def test_closed_subprocesses_count_as_lost():
    plain = trained(VecNormalize(SubprocVecEnv([town], "fork")))
    changed = trained(VecNormalize(SubprocVecEnv([lambda: negated(town())], "fork")))
    expected = own_episode(plain, 0)
    plain.env.close()
    changed.env.close()
    np.testing.assert_equal(played_episode(ModelPolicy(plain), 0), expected)
    with pytest.raises(InputError, match="could not have come"):
        ModelPolicy(changed).act(started(CITY).state)


def test_another_city_with_as_many_actions_is_refused(tmp_path):
    zones = [dict(zone) | {"lat": 20 - zone.lat + 0.01} for zone in CITY.zones]
    model = trained(town())
    for each in (model, reloaded(model, tmp_path)):
        for other in (CITY.replace(zones=zones), CITY.replace(zones=CITY.zones[1:])):
            with pytest.raises(InputError, match=r"other zones|another city"):
                ModelPolicy(each).act(started(other).state)


def test_another_control_with_as_many_actions_is_refused():
    policy = ModelPolicy(trained(town(control="dispatch,locate,relocate")), control=FULL)
    with pytest.raises(InputError, match="learned with control"):
        policy.act(started(CITY, control=FULL).state)
