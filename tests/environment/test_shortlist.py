"""The shortlist, by hand and on random cities. See `line_city` for the speeds."""

from collections import Counter

import gymnasium
import numpy as np
import pytest
from pytest import approx

from ambulance_gym import AmbulanceEnv, Decision, InputError, ShortlistColumn, SlotColumn
from random_cities import random_city
from support import call, finish, line_city, started

LIMITS = {"queue": True, "longest_hold_minutes": [10, 30, 60]}
TOWN = "AmbulanceGym/TownShortlist-v1"


def slots(state, column):
    return state.observation[len(ShortlistColumn) :].reshape(5, -1)[:, column]


def served(env):
    finish(env)
    return [(row["ambulance"], round(row["wait_minutes"], 6)) for row in env.call_log()]


def beside_a_busy_vehicle(*later, scene_minutes=10, calls=LIMITS, triage=2):
    """V0 is on scene at km 0 from minute 0, when at 6 a call comes at km 2. V1 is at km 22."""
    city = line_city((0, 22), [("BCT", 0), ("BCT", 1)], calls=calls)
    first = call(0, scene_minutes=scene_minutes)
    env = started(city, [first, call(6, km=2, triage=triage), *later], "shortlist")
    env.step(0)
    return env


def test_vehicles_stand_in_order_of_their_cost_to_this_call_and_then_repeat():
    city = line_city((0, 3, 12), [("MCT", 2), ("BCT", 1), ("BCT", 0)])
    state = started(city, [call(0, triage=1)], "shortlist").state
    assert slots(state, SlotColumn.DRIVE) * 20 == approx([0, 12, 3, 0, 12], abs=1e-5)
    assert slots(state, SlotColumn.EXTRA_COST) * 10 == approx([0, 2, 3, 0, 2], abs=1e-5)
    assert slots(state, SlotColumn.MCT).tolist() == [0, 1, 0, 0, 1]
    assert state.observation[ShortlistColumn.BEST_COST] == approx(4 * 10 / 50)


def test_the_best_free_vehicle_of_each_type_is_listed():
    city = line_city((0, 30), [*[("BCT", 0)] * 7, ("MCT", 1)])
    assert slots(started(city, [call(0)], "shortlist").state, SlotColumn.MCT).tolist()[-1] == 1


def test_a_reserved_call_waits_for_its_vehicle_and_is_not_offered_again():
    env = beside_a_busy_vehicle()
    assert slots(env.state, SlotColumn.WAIT)[:2] * 20 == approx([4, 0])
    assert slots(env.state, SlotColumn.BUSY)[:2].tolist() == [1, 0]
    _, reward, *_ = env.step(0)
    assert env.state.decision == Decision.LOCATE
    assert reward == approx(-0.02 * 2 * (4 + 2))
    assert served(env) == [("V0", 0), ("V0", 4)]


def test_at_its_limit_a_reserved_call_gets_the_best_free_vehicle():
    assert served(beside_a_busy_vehicle(scene_minutes=100)) == [("V0", 0), ("V1", 30)]


def test_a_vehicle_is_reserved_for_one_call_at_a_time():
    env = beside_a_busy_vehicle(call(7, km=1))
    env.step(0)
    assert not slots(env.state, SlotColumn.BUSY).any()


def test_a_more_urgent_call_takes_the_reserved_vehicle_first():
    env = beside_a_busy_vehicle(call(7, km=22, scene_minutes=100), call(8, triage=1), triage=3)
    assert served(env) == [("V0", 0), ("V0", 14), ("V1", 0), ("V0", 2)]


def test_a_reserved_vehicle_that_goes_off_duty_ends_the_wait():
    city = line_city((0, 22), [("BCT", 0, ("00:00", "00:12")), ("BCT", 1)], calls=LIMITS)
    env = started(city, [call(0, scene_minutes=15), call(6, km=2)], "shortlist")
    assert served(env) == [("V0", 0), ("V1", 9)]


def test_without_a_hold_limit_no_slot_is_busy():
    assert served(beside_a_busy_vehicle(calls={"queue": True})) == [("V0", 0), ("V1", 0)]


def test_stations_stand_in_order_of_coverage_less_the_drive():
    # One zone at km 4 with a call an hour, and a vehicle that is free at km 0.
    city = line_city((0, 4, 9), zones_km=(4,))
    state = started(city, [call(0)], "shortlist").state
    minutes = np.array([8, 0, 18])
    gains = 0.85 * (1 - np.array([0, 8, 10]) / 13)
    costs = (minutes / 40) ** 2 - gains
    assert slots(state, SlotColumn.DRIVE)[:3] * 20 == approx(minutes, abs=1e-4)
    assert slots(state, SlotColumn.COVERAGE)[:3] == approx(gains)
    assert slots(state, SlotColumn.EXTRA_COST)[:3] == approx(np.minimum((costs - costs[0]) * 4, 2))


def test_on_random_cities_each_call_is_offered_once_and_the_rewards_add_up():
    reserved = 0
    for seed in range(100):
        city = random_city(seed).replace(warm_up_minutes=0)
        limits = (5, 20, 45) if city.calls.queue else None
        env = AmbulanceEnv(city.replace(calls={"longest_hold_minutes": limits}), "shortlist")
        observation, info = env.reset(seed=seed)
        generator, offers, total, truncated = np.random.default_rng(seed), Counter(), 0, False
        while not truncated:
            state, action = env.state, int(generator.integers(5))
            assert observation in env.observation_space
            assert info["action_mask"].all()
            if state.call:
                offers[state.call.index] += 1
                assert not slots(state, SlotColumn.BUSY).all()
                reserved += slots(state, SlotColumn.BUSY)[action]
            observation, reward, _, truncated, info = env.step(action)
            total += reward
        results = env.results()
        assert set(offers.values()) <= {1}
        assert -total == approx(0.02 * (results["cost"] or 0) * results["calls"])
        assert results["relocations"] == 0
        for triage, limit in enumerate(limits or (0, 0, 0), start=1):
            assert results[f"max_hold_minutes_triage_{triage}"] <= limit + 1e-9
    assert reserved > 30


def test_every_city_has_the_same_spaces():
    town, other = gymnasium.make(TOWN), gymnasium.make(TOWN, scenario="bogota")
    assert (town.observation_space, town.action_space) == (
        other.observation_space,
        other.action_space,
    )
    assert town.observation_space.shape == (len(ShortlistColumn) + 5 * len(SlotColumn),)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_vector_over_several_cities_equals_their_single_environments(mode, threads):
    cities = [random_city(2).replace(minutes=90), line_city(calls=LIMITS), "town-v1"]
    ours = gymnasium.make_vec(TOWN, 5, scenario=cities, autoreset_mode=mode, threads=threads)
    makers = [lambda i=i: gymnasium.make(TOWN, scenario=cities[i % 3]) for i in range(5)]
    theirs = gymnasium.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    np.testing.assert_array_equal(ours.reset(seed=4)[0], theirs.reset(seed=4)[0])
    for actions in np.random.default_rng(0).integers(5, size=(150, 5)):
        for pair in zip(ours.step(actions)[:4], theirs.step(actions)[:4], strict=True):
            np.testing.assert_array_equal(*pair)
    assert [city.name for city in ours.get_attr("scenario")][2:] == ["town-v1", "random-2", "line"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: gymnasium.make_vec("AmbulanceGym/Town-v1", 2, scenario=["town"] * 2),
            "Shortlist id",
        ),
        (lambda: gymnasium.make_vec(TOWN, 1, scenario=["town"] * 2), r"from 1 to num_envs \(1\)"),
        (lambda: gymnasium.make(TOWN, scenario=["town"] * 2), "use gymnasium.make_vec"),
        (lambda: gymnasium.make(TOWN, control="shortlist,hold"), "'shortlist' stands alone"),
        (lambda: gymnasium.make(TOWN, mask_in_observation=True), "every action is always legal"),
    ],
)
def test_what_the_shortlist_cannot_do_is_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()
