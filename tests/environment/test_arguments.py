"""The v1 observation and its forms, the splits, and the cost's terms."""

import itertools

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import flatten
from pytest import approx

from ambulance_gym import AmbulanceEnv, InputError, VehicleColumn, VehicleColumnV1, load_scenario
from random_cities import random_city, random_legal
from support import FULL, call, finish, line_city, started

TOWN = "AmbulanceGym/Town-v1"
TERMS = ("cost_waiting", "cost_driving", "cost_doctor", "cost_lost", "cost_km", "cost_releases")


def steps(env, seed=0, most=200):
    """Observations, infos and states, under random legal actions."""
    observation, info = env.reset(seed=seed)
    act, truncated = random_legal(seed), False
    for _ in range(most):
        yield observation, info, env.unwrapped.state
        if truncated:
            break
        observation, _, _, truncated, info = env.step(act(env.unwrapped.state))


@pytest.mark.parametrize("seed", range(12))
def test_v1_is_v0_in_other_units_with_the_states_estimates(seed):
    old, new = (AmbulanceEnv(random_city(seed), FULL, observation=each) for each in ("v0", "v1"))
    for (before, *_), (after, _, state) in zip(steps(old, seed), steps(new, seed), strict=True):
        assert after in new.observation_space
        rows, old_rows = after["vehicles"], before["vehicles"]
        assert rows[:, :6] == approx(old_rows[:, :6])
        assert rows[:, VehicleColumnV1.STAGE] == approx(old_rows[:, VehicleColumn.STAGE] / 4)
        drives = np.minimum(old_rows[:, VehicleColumn.HOURS_TO_CALL] * 3, 3)
        assert rows[:, VehicleColumnV1.DRIVE_TO_CALL] == approx(drives, rel=1e-5)
        ready = np.minimum(state.minutes_until_free() / 20, 3)
        assert rows[:, VehicleColumnV1.TIME_UNTIL_FREE] == approx(ready, abs=1e-6)
        assert after["stations"][:, -1].any() <= (state.vehicle is not None)


def test_every_column_of_v1_is_bounded_by_three():
    for box in gymnasium.make("AmbulanceGym/BogotaDay-v1").observation_space.values():
        assert -2 <= box.low.min() < box.high.max() <= 3


@pytest.mark.parametrize("version", ["v0", "v1"])
@pytest.mark.parametrize("has_mask", [False, True])
def test_flat_is_gymnasiums_flattening_and_the_mask_inside_is_the_infos(version, has_mask):
    arguments = {"observation": version, "mask_in_observation": has_mask}
    plain, flat = (gymnasium.make(TOWN, flatten=each, **arguments) for each in (False, True))
    assert flat.observation_space == gymnasium.spaces.flatten_space(plain.observation_space)
    for (whole, info, _), (row, _, state) in zip(steps(plain), steps(flat), strict=True):
        assert np.array_equal(row, flatten(plain.observation_space, whole))
        assert np.array_equal(row, state.observation)
        assert not has_mask or np.array_equal(whole["action_mask"], info["action_mask"])


def first_call(split, seed):
    env = gymnasium.make(TOWN, **({"split": split} if split else {})).unwrapped
    env.reset(seed=seed)
    return env.state.minute


def test_the_splits_share_no_episode_and_test_is_that_of_v0():
    seeds, splits = (0, 1, 2**32, 2**64), ("train", "validation", "test")
    assert len({first_call(*each) for each in itertools.product(splits, seeds)}) == 12
    assert first_call(None, 3) == first_call("train", 3)
    assert first_call("test", 3) == started(load_scenario("town"), seed=3).state.minute


def test_later_episodes_stay_in_their_split():
    def minutes(split):
        env = gymnasium.make(TOWN, split=split).unwrapped
        env.reset(seed=0)
        return {(env.reset(), env.state.minute)[1] for _ in range(20)}

    assert len(minutes("train") | minutes("test") | minutes("validation")) == 60


def paid(**arguments):
    """A BCT drives 3 km to triage 1, and a second call is held until the horizon."""
    calls = [call(0, km=3, triage=1), call(230, triage=3)]
    env = started(line_city(calls={"queue": True}), calls, FULL, cost_terms=True, **arguments)
    actions, total, sums = iter([0, 0, 2, 2, 2]), 0, dict.fromkeys([*TERMS, "late"], 0.0)
    for action in actions:
        _, reward, _, truncated, info = env.step(action)
        total, sums = total + reward, {name: sums[name] + info[name] for name in sums}
        if truncated:
            return total, sums


def test_the_terms_are_those_of_the_cost():
    total, terms = paid()
    assert list(terms.values()) == approx([10, 4 * 3, 4 * 10, 60, 0.1 * 3, 0.5, 1])
    assert -total == approx(sum(terms[name] for name in TERMS))


def test_a_reward_of_ones_own_weighs_the_terms():
    assert paid(reward={"cost_driving": 0.5, "late": 7})[0] == approx(-(0.5 * 12 + 7))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"split": "val"}, "unknown split 'val'.*train, validation, test"),
        ({"split": ["test"]}, "unknown split"),
        ({"observation": 1}, "unknown observation 1"),
        ({"flatten": "no"}, "flatten: should be True or False"),
        ({"cost_terms": 1}, "cost_terms: should be True or False"),
        ({"reward": {"km": 1}}, "reward: unknown term 'km'"),
        ({"reward": {"late": float("nan")}}, "reward: late should be a number"),
        ({"reward": {}}, "give a weight to at least one"),
    ],
)
@pytest.mark.parametrize("make", [gymnasium.make, gymnasium.make_vec])
def test_a_bad_argument_is_named(make, arguments, message):
    with pytest.raises(InputError, match=message):
        make(TOWN, **arguments)


def test_the_measures_that_services_report():
    # Sent at 50 to km 4, V0 is at the hospital at 10 km by 70, ten minutes past its shift.
    service = {"transport_share": [1, 0, 0]}
    fleet = [("MCT", 0, ("00:00", "01:00")), ("BCT", 0)]
    city = line_city(fleet=fleet, hospitals_km=(10,), service=service)
    env = started(city, [call(50, km=4, triage=1), call(100, km=2), call(105)])
    finish(env)
    results, log = env.results(), env.call_log()
    assert [(row["dispatch_minute"], row["km"]) for row in log] == [
        (50, approx(10)), (100, approx(2)), (None, None)
    ]  # fmt: skip
    assert results["utilisation"] == approx((10 + 12) / (60 + 240))
    assert (results["overtime_minutes"], results["km_total"]) == approx((10, 10 + 2 + 2))
    assert results["response_minutes_p90"] == approx(2 + 0.9 * 2)
    assert results["response_minutes_p90_triage_3"] is None
