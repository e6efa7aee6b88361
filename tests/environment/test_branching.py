"""Copies of a running environment, and redrawing their future."""

import copy
import pickle

import gymnasium
import joblib
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from random_cities import random_legal
from support import call, constant, finish, knowledge, line_city, started


@pytest.mark.parametrize("copier", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_and_apart_from_it(copier):
    env = gymnasium.make("AmbulanceGym/TownFull-v0")
    env.reset(seed=1)
    for _ in range(40):
        env.step(random_legal(0)(env.unwrapped.state))
    twin, before = copier(env), knowledge(env.unwrapped.state)
    total = finish(twin, random_legal(2))
    assert knowledge(env.unwrapped.state) == before
    assert finish(env, random_legal(2)) == total
    for each in (env, twin):
        each.reset()
    assert finish(env) == finish(twin)


def test_a_copy_from_read_only_memory_can_be_stepped(tmp_path):
    envs = gymnasium.make_vec("AmbulanceGym/Town-v0", 2)
    envs.reset(seed=0)
    for env, action in ((started("town"), 0), (envs, [0, 0])):
        joblib.dump(env, tmp_path / "env")
        twin = joblib.load(tmp_path / "env", mmap_mode="r")
        np.testing.assert_equal(twin.step(action), env.step(action))


def test_redrawing_with_the_episodes_own_seed_does_not_give_its_future():
    env = started("town", seed=0)
    twin = copy.deepcopy(env)
    twin.redraw(0)
    scenes = []
    for each in (env, twin):
        finish(each)
        scenes.append({row["scene_minutes"] for row in each.call_log()})
    assert scenes[0].isdisjoint(scenes[1])


SERVICE = {
    "pre_dispatch": {"kind": "uniform", "low": 0, "high": 9},
    "on_scene": {"kind": "weibull", "shape": 2, "scale": 30},
    "handover": {"kind": "uniform", "low": 0, "high": 59},
    "transport_share": [0.5, 0.5, 0.5],
    "hospital_accepts": 0.5,
}


def test_worlds_that_differ_only_in_the_unknown_give_the_same_copy():
    def world(seed, extra, later):
        city = line_city((0, 1), [("BCT", 0)] * 4, hospitals_km=(9, 12), service=SERVICE)
        city = city.replace(calls={"queue": True, "per_day": 100})
        calls = [
            call(0, pre_dispatch_minutes=1, scene_minutes=14, transported=True),  # to hospital
            call(1, pre_dispatch_minutes=1, scene_minutes=30 + extra, transported=extra > 0),
            call(18, pre_dispatch_minutes=3 + extra),
            call(19, triage=3),  # held
            call(20, triage=1),
        ]
        env = started(city, calls + later, ("dispatch", "hold", "locate"), seed=seed)
        for action in (0, 1, 2, env.state.pass_action()):
            env.step(action)
        assert env.state.minute == 20
        return env

    futures = []
    for env, seed in (
        (world(0, 0, []), 5),
        (world(1, 4, [call(21)] * 900), 5),
        (world(0, 0, []), 6),
    ):
        before = knowledge(env.state)
        env.redraw(seed)
        assert knowledge(env.state) == before
        futures.append((finish(env), env.call_log(), knowledge((env.reset(), env.state)[1])))
    assert futures[0] == futures[1]
    assert futures[0][0] != futures[2][0]


def redrawn_logs(city, first_call, minute, count=1500):
    env = started(city, [first_call, call(minute)], ("dispatch",))
    env.step(0)
    for seed in range(count):
        twin = copy.deepcopy(env)
        twin.redraw(seed)
        finish(twin)
        yield twin.call_log()


def city_of_three(per_day=0, **service):
    fleet, rate = [("BCT", 0)] * 3, {"per_day": per_day}
    return line_city(fleet=fleet, hospitals_km=(2, 5, 6, 9), calls=rate, service=service)


def test_time_on_scene_and_transport_are_redrawn_given_the_time_passed():
    city = city_of_three(
        on_scene={"kind": "weibull", "shape": 2, "scale": 30},
        on_scene_transported={"kind": "uniform", "low": 0, "high": 25},
        transport_share=[0.5, 0.5, 0.5],
    )
    rows = [log[0] for log in redrawn_logs(city, call(0, scene_minutes=99), minute=20)]
    weibull = stats.weibull_min(2, scale=30)
    by_bayes = 0.2 / (0.2 + weibull.sf(20))
    assert np.mean([row["transported"] for row in rows]) == approx(by_bayes, abs=0.04)
    treated = [row["free_minute"] for row in rows if not row["transported"]]
    assert stats.kstest(treated, lambda x: 1 - weibull.sf(x) / weibull.sf(20)).pvalue > 0.001


def test_refusals_are_redrawn_given_those_so_far():
    city = city_of_three(transport_share=[1, 1, 1], hospital_accepts=0.6, handover=constant(4))
    rows = [log[0] for log in redrawn_logs(city, call(0), minute=11)]
    shares = np.bincount([row["refusals"] for row in rows]) / len(rows)
    assert shares == approx([0.6, 0.24, 0.096, 0.064], abs=0.04)


def test_later_calls_are_redrawn_from_the_scenarios_rate():
    counts = [len(log) - 2 for log in redrawn_logs(city_of_three(36), call(0), 120, count=600)]
    assert (np.mean(counts), np.var(counts)) == (approx(3, abs=0.25), approx(3, abs=0.7))
