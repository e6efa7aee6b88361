"""Diversion, sirens by triage, call taking and the clock: by hand, and in random cities."""

import copy
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from ambulance_gym import AmbulanceEnv, Decision, InputError, Stage
from ambulance_gym.engine.workload import mean_busy_minutes
from random_cities import random_legal, random_modern_city
from support import FULL, call, constant, finish, knowledge, line_city, started

DIVERTING = {"queue": True, "divert_for": [1]}
FREE_KM = {"per_km": 0}


def columns(env, *names):
    return [approx([row[name] for name in names]) for row in env.call_log()]


def test_a_diverted_call_is_charged_once_for_its_real_response():
    """The only vehicle turns at km 4 for the urgent call at km 1, and starts again from there."""
    city = line_city(fleet=[("MCT", 0)], calls=DIVERTING, cost=FREE_KM)
    env = started(city, [call(0, km=10, triage=2), call(4, km=1, triage=1)])
    assert finish(env) == approx(-(2 * (17 + 9) + 4 * 3))
    names = (
        "wait_minutes",
        "dispatch_minute",
        "response_minutes",
        "km",
        "diverted",
        "cost",
        "late",
    )
    assert columns(env, *names) == [[17, 17, 26, 4 + 9, 1, 52, 1], [0, 4, 3, 3, 0, 12, 0]]
    assert env.results()["diversions"] == 1


def test_a_diverted_call_goes_back_to_its_place_in_the_queue():
    calls = [call(0, 10, 3), call(1, 0, 3), call(2, 0, 3), call(3, 3, 1), call(4, 3, 2)]
    env = started(line_city(calls=DIVERTING), calls)
    finish(env)
    assert columns(env, "dispatch_minute") == [[23], [40], [60], [3], [13]]


@pytest.mark.parametrize(
    ("divert_for", "first", "minute", "second", "is_legal"),
    [
        ([1], 2, 4, 1, True),
        ([1], 1, 4, 1, False),  # no more urgent
        ([1], 3, 4, 2, False),  # not its level
        ([1, 2], 3, 4, 2, True),
        ([1], 2, 11, 1, False),  # on scene
        ([1], 2, 9, 1, False),  # its shift ended at minute 8
        ([], 3, 4, 1, False),
    ],
)
def test_who_may_be_diverted(divert_for, first, minute, second, is_legal):
    fleet = [("BCT", 0, ["00:00", "00:08" if minute == 9 else "12:00"]), ("BCT", 0), ("BCT", 0)]
    city = line_city(fleet=fleet, calls={"queue": True, "divert_for": divert_for})
    env = started(city, [call(0, 10, first), call(minute, 9, second)], ("dispatch",))
    mask = env.step(0)[4]["action_mask"]
    assert mask.tolist() == env.state.can_send.tolist() == [is_legal, True, True]
    assert env.state.default_action() == (0 if is_legal else 1)


def test_the_shortlist_lists_a_diversion_and_then_asks_no_more():
    city = line_city(fleet=[("MCT", 0)] * 3, calls=DIVERTING)
    env = started(city, [call(0, 10, 2), call(6, 7, 1)], "shortlist")
    env.step(0)
    env.step(0)
    assert env.state.decision == Decision.NONE
    assert [row["ambulance"] for row in env.call_log()] == ["V1", "V0"]
    assert columns(env, "response_minutes") == [[16], [1]]


def test_nobody_is_forced_to_divert_by_a_holds_limit():
    city = line_city(calls=DIVERTING | {"longest_hold_minutes": [0, 0, 0]})
    env = started(city, [call(0, 10, 2), call(4, 1, 1)], ("dispatch", "hold"))
    assert (env.state.call.triage, env.state.can_pass) == (1, True)


def test_diversion_needs_a_queue():
    with pytest.raises(InputError, match='divert_for needs "queue"'):
        line_city(calls={"divert_for": [1]})


def transporting(**changes):
    service = {"transport_share": [1, 1, 1], "handover": constant(5)} | changes.pop("service", {})
    return line_city(service=service, cost=FREE_KM, **changes)


def test_sirens_by_triage_and_the_hospitals_own_times():
    travel = {
        "siren_to_call": [True, True, False],
        "siren_to_hospital": [True, False, False],
        "hospital_factor": 1.5,
    }
    city = transporting(zones_km=(4,), hospitals_km=(-9, 6), travel=travel, minutes=400)
    own = dict(city.hospitals[1]) | {"handover": constant(20)}
    city = city.replace(hospitals=[city.hospitals[0], own])
    env = started(city, [call(0, 4, 1), call(100, 4, 2), call(200, 4, 3), call(300, -8, 1)])
    finish(env)
    busy = [4 + 10 + 3 + 20, 4 + 10 + 6 + 20, 8 + 10 + 6 + 20]
    assert columns(env, "travel_minutes", "handover_minutes", "free_minute") == [
        [4, 20, busy[0]],
        [4, 20, 100 + busy[1]],
        [8, 20, 200 + busy[2]],
        [8, 5, 300 + 8 + 10 + 1.5 + 5],
    ]
    assert mean_busy_minutes(city) == approx(busy)
    pair = city.replace(
        calls={"queue": True}, ambulances=line_city(fleet=[("BCT", 0)] * 2).ambulances
    )
    env = started(pair, [call(0, 4, 3), call(1)], ("dispatch", "hold"))
    env.step(0)
    assert env.state.minutes_until_free() == approx([busy[2] - 1, 0])


@pytest.mark.parametrize(("clock", "response", "late"), [("drive", 5, 0), ("call", 10, 1)])
def test_the_clock_says_what_a_response_is(clock, response, late):
    service = {"call_taking": constant(2), "pre_dispatch": constant(3)}
    standards = {"clock": clock, "late_minutes": [30, 9, 1]}
    env = started(line_city(service=service, standards=standards, cost=FREE_KM), [call(7, km=5)])
    assert finish(env) == approx(-2 * response)
    names = ("minute", "wait_minutes", "dispatch_minute", "response_minutes", "late", "free_minute")
    assert columns(env, *names) == [[7, 0, 9, response, late, 27]]
    found = env.results()
    assert (found["response_minutes"], found["cost"]) == approx((response, 2 * response))
    assert (found["within_r1"], found["late"]) == (1 - late, late)


def test_calls_reach_the_dispatcher_out_of_order_and_keep_their_rows():
    calls = [call(0, call_taking_minutes=5), call(1, call_taking_minutes=1)]
    env = started(line_city(calls={"queue": True}), calls)
    finish(env)
    assert columns(env, "minute", "dispatch_minute", "wait_minutes") == [[0, 12, 7], [1, 2, 0]]


def test_call_taking_changes_no_other_draw_and_follows_its_distribution():
    city = line_city(calls={"per_day": 2000, "queue": True}, minutes=1440)
    slow = city.replace(service={"call_taking": {"kind": "uniform", "low": 0, "high": 6}})
    logs = []
    for each in (city, slow):
        finish(env := started(each, control=("locate",)))
        logs.append([row for row in env.call_log() if row["minute"] < 1434])
    assert len({tuple((row["minute"], row["triage"]) for row in log) for log in logs}) == 1
    taken = np.array([row["call_taking_minutes"] for row in logs[1]])
    assert np.percentile(taken, [10, 50, 90]) == approx([0.6, 3, 5.4], abs=0.2)
    assert abs(np.corrcoef(taken[:-1], np.diff([row["minute"] for row in logs[1]]))[0, 1]) < 0.08


def test_a_redraw_forgets_the_calls_that_are_still_being_taken():
    """One call a minute, taken for 30: the last half hour's calls are all still to come."""
    city = line_city(
        fleet=[("BCT", 0)] * 2, calls={"per_day": 1440}, service={"call_taking": constant(30)}
    )
    env = started(city.replace(minutes=100), control=("dispatch",))
    now, counts, seen = env.state.minute, [], Counter()
    for seed in range(60):
        branch = copy.deepcopy(env)
        branch.redraw(seed)
        finish(branch)
        rings = [row["minute"] for row in branch.call_log() if now - 30 < row["minute"] < now]
        counts.append(len(rings))
        seen.update(rings)
    assert np.mean(counts) == approx(30, abs=2.5)
    assert sorted(seen.values())[-2] == 1


@pytest.fixture(scope="module")
def episodes():
    played = []
    for seed in range(36):
        control = [FULL, "shortlist", ("dispatch", "locate"), FULL][seed % 4]
        env = AmbulanceEnv(
            random_modern_city(seed), control, max_moves=1, observation="v1", strict=True
        )
        env.reset(seed=seed)
        states, rewards, act, truncated = [env.state], [], random_legal(seed), False
        while not truncated:
            _, reward, _, truncated, _ = env.step(act(env.state))
            states.append(env.state)
            rewards.append(reward * (50 if control == "shortlist" else 1))
        played.append((env, states, rewards))
    return played


def test_the_rewards_add_up_to_each_calls_real_response(episodes):
    assert sum(env.results()["diversions"] for env, *_ in episodes) > 50
    for env, _, rewards in episodes:
        cost, from_ring = 0.1 * env.results()["km"], env.scenario.standards.clock == "call"
        for row in env.call_log():
            minutes = row["wait_minutes"] + from_ring * row["call_taking_minutes"]
            if row["ambulance"]:
                minutes += row["travel_minutes"] + from_ring * row["pre_dispatch_minutes"]
                assert row["response_minutes"] == approx(minutes)
                assert row["late"] == (minutes > [9, 20, 40][row["triage"] - 1])
            minutes += 10 * (row["triage"] == 1 and row["ambulance_type"] == "BCT")
            cost += [4, 2, 1][row["triage"] - 1] * (minutes + 60 * (not row["ambulance"]))
        whole = (env.results()["cost"] or 0) * env.results()["calls"]
        assert -sum(rewards) == approx(whole)
        if "relocate" not in env.control:
            assert whole == approx(cost)


def test_no_vehicle_is_on_two_calls_and_no_call_is_held_past_its_limit(episodes):
    for env, states, _ in episodes:
        log = env.call_log()
        assert sum(row["outcome"] == "waiting" for row in log) == sum(states[-1].waiting)
        for ambulance in env.scenario.ambulances:
            jobs = [row for row in log if row["ambulance"] == ambulance.id]
            jobs = sorted((row["dispatch_minute"], row["free_minute"]) for row in jobs)
            assert all(free <= sent + 1e-9 for (_, free), (sent, _) in pairwise(jobs))
        for triage, limit in enumerate([10, 30, 60], start=1):
            assert env.results()[f"max_hold_minutes_triage_{triage}"] <= limit + 1e-9
        for state in states:
            order = [(each.triage, -each.waited_minutes) for each in state.queue]
            assert order == sorted(order)
            assert (state.vehicles.stage[state.can_send] <= Stage.TO_SCENE).all()


@pytest.mark.parametrize("seed", range(1, 9))
def test_neither_the_state_nor_the_reward_tells_the_future(seed):
    env = AmbulanceEnv(random_modern_city(seed), FULL, observation="v1")
    env.reset(seed=seed)
    for _ in range(40):
        branch, action, minute = copy.deepcopy(env), random_legal(seed)(env.state), env.state.minute
        branch.redraw(seed)
        assert knowledge(branch.state) == knowledge(env.state)
        steps = [each.step(action) for each in (env, branch)]
        if env.state.minute == branch.state.minute == minute:
            assert steps[0][1] == steps[1][1]
        if steps[0][3]:
            break
