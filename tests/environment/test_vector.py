"""The native vector environment against Gymnasium's own over single environments."""

import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from ambulance_gym import InputError, load_scenario
from ambulance_gym.vector import AmbulanceVectorEnv
from random_cities import random_modern_city
from support import FULL, call, finish, line_city, started

TOWN = "ambulance_gym:AmbulanceGym/TownFull-v0"
SHORT = load_scenario("town").replace(minutes=45)  # some episodes have no decision at all


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = [ours[key] for key in theirs], list(theirs.values())
    if isinstance(theirs, list | tuple) or getattr(theirs, "dtype", None) == np.dtype(object):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


def assert_step_for_step(ours, theirs, steps, **reset):
    assert_same(ours.reset(**copy.deepcopy(reset)), theirs.reset(**reset))
    rng, ends = np.random.default_rng(0), 0
    for _ in range(steps):
        actions = rng.integers(ours.single_action_space.n, size=ours.num_envs)
        step = ours.step(actions)
        assert_same(step, theirs.step(actions))
        assert step[0] in ours.observation_space
        ends += step[3].sum()
    return ends


@pytest.mark.parametrize("threads", [1, 2, 9])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_it_equals_single_environments_across_episode_ends(mode, threads):
    ours = gymnasium.make_vec(TOWN, 5, scenario=SHORT, autoreset_mode=mode, threads=threads)
    theirs = gymnasium.make_vec(TOWN, 5, "sync", {"autoreset_mode": mode}, scenario=SHORT)
    assert isinstance(ours, AmbulanceVectorEnv)
    assert ours.metadata["autoreset_mode"] == mode
    assert assert_step_for_step(ours, theirs, 100, seed=11) > 15
    assert_step_for_step(ours, theirs, 10)
    assert_step_for_step(ours, theirs, 10, seed=[5, None, 2**70, 0, 1])
    ours.close()


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Town-v1", {"cost_terms": True, "mask_in_observation": True}),
        ("Town-v1", {"flatten": True, "split": "validation", "reward": {"cost_km": 2}}),
        ("TownShortlist-v1", {"cost_terms": True}),
    ],
)
def test_the_later_ids_equal_their_single_environments(name, arguments, mode):
    city = load_scenario("town-v1").replace(minutes=90)
    name, arguments = f"AmbulanceGym/{name}", arguments | {"scenario": city}
    ours = gymnasium.make_vec(name, 4, autoreset_mode=mode, threads=2, **arguments)
    theirs = gymnasium.make_vec(name, 4, "sync", {"autoreset_mode": mode}, **arguments)
    assert assert_step_for_step(ours, theirs, 120, seed=11) > 4


@pytest.mark.parametrize("seed", [1, 2, 4])
def test_on_roads_it_equals_single_environments(seed):
    name, city = "AmbulanceGym/Town-v1", random_modern_city(seed)
    ours = gymnasium.make_vec(name, 7, scenario=city, threads=3)
    theirs = gymnasium.make_vec(name, 7, "sync", scenario=city)
    assert city.travel.roads
    assert_step_for_step(ours, theirs, 150, seed=3)


def test_options_hold_for_one_episode_of_the_chosen_environments():
    city = line_city((0, 2), [("MCT", 0), ("BCT", 1)], minutes=100)
    ours, theirs = (gymnasium.make_vec(TOWN, 3, mode, scenario=city) for mode in (None, "sync"))
    assert_step_for_step(ours, theirs, 1, seed=0)
    options = {"stations": [1, 1], "calls": [call(minute / 3) for minute in range(290)]}
    options["reset_mask"] = np.array([False, True, False])
    observations = [each.reset(options=dict(options))[0] for each in (ours, theirs)]
    assert_same(*observations)
    for _ in range(150):
        assert_same(ours.step([0, 1, 2]), theirs.step([0, 1, 2]))


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_gymnasiums_async_environment_works(context):
    ours = gymnasium.make_vec(TOWN, 2, scenario=SHORT, threads=2)
    ours.reset(seed=0)
    ours.step([0, 0])  # so that there are threads to fork with
    theirs = gymnasium.make_vec(TOWN, 2, "async", {"context": context}, scenario=SHORT)
    assert assert_step_for_step(ours, theirs, 40, seed=3) > 0
    theirs.close()


def test_results_and_episode_statistics_are_the_single_environments():
    envs = RecordEpisodeStatistics(gymnasium.make_vec("AmbulanceGym/Town-v0", 2))
    envs.reset(seed=3)
    truncated = [False, False]
    while not truncated[1]:
        actions = [state.default_action() for state in envs.unwrapped.states()]
        *_, truncated, info = envs.step(actions)
    single = started("town", seed=4)
    assert info["episode"]["r"][1] == pytest.approx(finish(single))
    assert envs.unwrapped.results(1) == single.results()


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([0, 0], r"shape \(3,\), not \(2,\)"),
        ([[0], [0], [0]], r"shape \(3,\), not \(3, 1\)"),
        ([0.0, 0.0, 0.0], "float64"),
        ([True, False, True], "bool"),
        ([0, 0, 10], r"actions\[2\]: 10 is outside"),
        ([0, -1, 0], r"actions\[1\]: -1 is outside"),
        ([0, 0, 8], r"actions\[2\]: 8 is masked"),
        ([0, [1], 0], "whole numbers"),
    ],
)
def test_bad_actions_are_refused_before_any_environment_moves(actions, message):
    envs = gymnasium.make_vec(TOWN, 3, strict=True)
    envs.reset(seed=0)
    before = envs._presents.copy()
    with pytest.raises(InputError, match=message):
        envs.step(actions)
    assert (envs._presents == before).all()


def test_bad_use_is_named():
    with pytest.raises(ResetNeeded):
        gymnasium.make_vec(TOWN, 2).step([0, 0])
    with pytest.raises(InputError, match="past the limit of 16 GB"):
        gymnasium.make_vec(TOWN, 10**9)
    with pytest.raises(InputError, match="threads"):
        gymnasium.make_vec(TOWN, 2, threads=0)
    envs = AmbulanceVectorEnv(1, line_city(), autoreset_mode="Disabled")
    envs.reset()
    envs.step([0])
    with pytest.raises(ResetNeeded, match="has ended"):
        envs.step([0])


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("most_steps", [1, 4, -1])
def test_a_step_limit_is_gymnasiums(mode, most_steps):
    arguments = {"scenario": SHORT, "max_episode_steps": most_steps, "disable_env_checker": True}
    ours = gymnasium.make_vec(TOWN, 3, autoreset_mode=mode, **arguments)
    theirs = gymnasium.make_vec(TOWN, 3, "sync", {"autoreset_mode": mode}, **arguments)
    assert assert_step_for_step(ours, theirs, 61, seed=2) > 5
    assert_step_for_step(ours, theirs, 10)


def test_an_episode_cut_short_has_no_results():
    envs = gymnasium.make_vec(TOWN, 1, max_episode_steps=1)
    envs.reset(seed=0)
    assert envs.step([0])[3].all()
    for results in (lambda: envs.results(0), lambda: envs.call("results")):
        with pytest.raises(InputError, match="finished episode"):
            results()


def test_attributes_and_calls_are_gymnasiums():
    ours, theirs = (
        gymnasium.make_vec(TOWN, 2, mode, scenario=line_city(), render_mode="ansi")
        for mode in (None, "sync")
    )
    for name in (
        *("autoreset_mode", "closed", "num_envs", "render_mode", "action_space"),
        *("observation_space", "single_action_space", "single_observation_space"),
    ):
        assert getattr(ours, name) == getattr(theirs, name)
    ours.reset(seed=np.int64(1))
    theirs.reset(seed=1)
    assert ours.np_random_seed == 1
    assert ours.render() == theirs.render()
    for envs in (ours, theirs):
        envs.set_attr("label", ["a", "b"])
    for name in ("np_random_seed", "action_space", "control", "max_moves", "label", "render"):
        assert ours.get_attr(name) == theirs.get_attr(name)
    assert_same(ours.call("action_masks"), theirs.call("action_masks"))
    assert [each.minute for each in ours.call("state")] == [
        each.minute for each in theirs.call("state")
    ]
    for mode in ours.metadata["render_modes"]:
        gymnasium.make_vec(TOWN, 2, render_mode=mode)
    with pytest.raises(AttributeError, match="cannot be called"):
        ours.call("step", 0)
    with pytest.raises(AttributeError, match="cannot be set"):
        ours.set_attr("scenario", SHORT)


def test_a_finished_episodes_log_can_be_called_for():
    envs, single = gymnasium.make_vec(TOWN, 1), started("town", control=FULL, seed=4)
    envs.reset(seed=4)
    while not envs.step([envs.states()[0].default_action()])[3][0]:
        pass
    finish(single)
    assert envs.call("call_log") == (single.call_log(),)
