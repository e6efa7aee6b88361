"""The hold limit, by hand and on random cities. See `line_city` for the speeds."""

import numpy as np
import pytest
from pytest import approx

from ambulance_gym import AmbulanceEnv, Decision, InputError, load_scenario
from random_cities import random_city
from support import FULL, call, finish, line_city, started

LIMITS = {"queue": True, "longest_hold_minutes": [10, 30, 60]}
HOLDING = ("dispatch", "hold")


def always_hold(state):
    return state.pass_action() if state.can_pass else state.default_action()


def waits(env):
    return [row["wait_minutes"] for row in env.call_log()]


@pytest.mark.parametrize(("triage", "limit"), [(1, 10), (2, 30), (3, 60)])
def test_at_its_limit_a_call_is_offered_again_and_cannot_be_held(triage, limit):
    city = line_city(fleet=[("MCT", 0)] * 2, calls=LIMITS)
    env = started(city, [call(5, triage=triage)], HOLDING)
    assert env.state.call.hold_minutes_left == limit
    _, reward, *_, info = env.step(env.state.pass_action())
    assert (info["dt"], reward) == (limit, -limit * (4, 2, 1)[triage - 1])
    assert (info["action_mask"].tolist(), env.state.call.hold_minutes_left) == ([1, 1, 0], 0)


def test_a_call_that_came_due_with_no_vehicle_free_takes_the_first():
    calls = [call(0, triage=1, scene_minutes=50), call(11, triage=1)]
    env = started(line_city(calls=LIMITS), calls, HOLDING)
    finish(env, always_hold)
    assert waits(env) == approx([10, 49])


def test_a_due_call_is_offered_from_behind_more_than_twenty_held_ones():
    calls = [call(0, triage=3), *[call(55 + i / 10) for i in range(25)]]
    env = started(line_city(calls=LIMITS), calls, HOLDING)
    finish(env, always_hold)
    assert waits(env)[0] == 60


@pytest.mark.parametrize("reward", ["late", {"late": 1, "cost_km": 1}])
def test_where_waiting_is_free_no_call_is_held_past_its_standard(reward):
    calls = [call(0, triage=1), call(50), call(100, triage=3)]
    env = started(line_city(calls=LIMITS), calls, HOLDING, reward=reward)
    finish(env, always_hold)
    assert waits(env) == [8, 13, 13]


def test_a_limit_of_zero_forbids_holding():
    city = line_city(calls={"queue": True, "longest_hold_minutes": [0, 5, 5]})
    env = started(city, [call(1, triage=1), call(50)], HOLDING)
    finish(env, always_hold)
    assert waits(env) == [0, 5]


def test_no_call_of_a_random_city_waits_past_its_limit_beside_a_free_vehicle():
    deepest = []
    for seed in range(30):
        limits = np.random.default_rng(seed).choice([0, 7.5, 30, 60, 200], 3).tolist()
        calls = {"queue": True, "per_day": 400, "longest_hold_minutes": limits}
        city = random_city(seed).replace(calls=calls, minutes=600)
        env = AmbulanceEnv(city, FULL, strict=True)
        env.reset(seed=seed)
        total, depth, truncated = 0.0, 0, False
        while not truncated:
            state = env.state
            action = always_hold(state)
            _, reward, _, truncated, _ = env.step(action)
            total += reward
            if state.decision == Decision.DISPATCH and state.can_pass:
                depth = max(depth, sum(state.waiting))
        log = env.call_log()
        beside_free = [each for each in np.arange(0.25, 600, 1) if is_one_free(city, log, each)]
        for row in log:
            due, left = (
                row["minute"] + limits[row["triage"] - 1],
                row["minute"] + row["wait_minutes"],
            )
            assert not any(due < minute < left for minute in beside_free), (seed, row)
        if not city.warm_up_minutes:
            assert -total == approx(env.results()["cost"] * len(log))
        deepest.append(depth)
    assert sum(depth > 20 for depth in deepest) >= 5


def is_one_free(city, log, minute):
    """From the log and the shifts alone."""
    busy = {
        row["ambulance"]
        for row in log
        if row["ambulance"] and row["dispatch_minute"] <= minute < row["free_minute"]
    }

    def of_day(text):
        return int(text[:2]) * 60 + int(text[3:])

    def on_shift(shift):
        start, end = map(of_day, shift)
        return (of_day(city.start) + minute - start) % 1440 < (end - start) % 1440

    return any(a.id not in busy and (not a.shift or on_shift(a.shift)) for a in city.ambulances)


def test_the_longest_hold_counts_only_the_wait_that_passed_beside_a_free_vehicle():
    env = started(line_city(calls={"queue": True}), [call(0), call(1), call(9, triage=3)], HOLDING)
    finish(env, lambda s: always_hold(s) if s.call and s.call.triage == 3 else s.default_action())
    results = env.results()
    assert (results["max_wait_minutes_triage_2"], results["max_hold_minutes_triage_2"]) == (9, 0)
    assert results["max_hold_minutes_triage_3"] == 240 - 9


@pytest.mark.parametrize(
    ("calls", "message"),
    [
        (LIMITS | {"longest_hold_minutes": [10, -1, 60]}, r"longest_hold_minutes\[1\]: .* 0"),
        (LIMITS | {"longest_hold_minutes": [10, 30]}, "longest_hold_minutes: should have 3"),
        (LIMITS | {"longest_hold_minutes": 10}, "longest_hold_minutes: .* list"),
        (LIMITS | {"queue": False}, 'longest_hold_minutes needs "queue": true'),
    ],
)
def test_a_bad_limit_is_named(calls, message):
    with pytest.raises(InputError, match=message):
        line_city(calls=calls)


@pytest.mark.parametrize("name", ["town", "bogota-day"])
def test_a_later_city_is_the_first_with_limits_and_has_its_calls(name):
    logs = []
    for city in (name, f"{name}-v1"):
        env = started(load_scenario(city), seed=5)
        finish(env)
        logs.append(env.call_log())
    assert logs[0] == logs[1]
    assert env.scenario.calls.longest_hold_minutes == (10, 30, 60)
