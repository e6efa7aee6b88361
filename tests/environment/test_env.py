"""The environment's interface, and its answers to bad input."""

import warnings

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from pytest import approx

from ambulance_gym import AmbulanceEnv, Decision, InputError, load_scenario
from random_cities import random_legal
from support import FULL, call, finish, knowledge, line_city, started

IDS = [name for name in gymnasium.registry if name.startswith("AmbulanceGym/")]
TWO_BY_THREE = line_city((0, 2, 4), [("MCT", 0), ("BCT", 1)], calls={"queue": True})


def test_every_scenario_has_its_ids():
    cities = ("Bogota", "BogotaDay", "SanFrancisco", "Town")
    kinds = ("", "Full", "Redeploy", "Dispatch")
    first = {f"{city}{kind}-v0" for city in cities for kind in kinds}
    cities = ("BogotaDay", "RiverCity", "SanFrancisco", "Town")
    second = {f"{city}{kind}-v1" for city in cities for kind in ("", "Shortlist")}
    assert set(IDS) == {f"AmbulanceGym/{name}" for name in first | second}


@pytest.mark.parametrize("env_id", IDS)
def test_gymnasiums_checker_passes(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*-v0 is out of date")  # said of any id with a successor
        check_env(gymnasium.make(env_id).unwrapped, skip_render_check="Town-" not in env_id)


@pytest.mark.parametrize(
    ("control", "queue", "actions"),
    [
        ("dispatch", True, 2),
        ("locate", True, 3),
        ("dispatch, locate", True, 5),
        (["hold", "dispatch"], True, 3),
        (["hold", "dispatch"], False, 2),
        ({"locate", "relocate"}, False, 6),
        (FULL, True, 6),
    ],
)
def test_the_action_space_has_only_the_blocks_that_control_needs(control, queue, actions):
    city = TWO_BY_THREE.replace(calls={"queue": queue})
    assert AmbulanceEnv(city, control).action_space.n == actions


def test_a_masked_action_follows_the_default_rule_or_raises_when_strict():
    env = started(TWO_BY_THREE, [call(0, km=2)])
    assert env.action_masks().tolist() == [1, 1, 0, 0, 0]
    assert env.step(4)[4]["invalid_action"] is True
    assert env.state.vehicle == 1
    assert env.step(4)[4]["invalid_action"] is False

    env = started(TWO_BY_THREE, [call(0, km=2)], strict=True)
    with pytest.raises(InputError, match="action 4 is masked at this dispatch decision"):
        env.step(4)
    assert env.state.decision == Decision.DISPATCH


@pytest.mark.parametrize("action", [-1, 5, 2**70, 1.0, "1", None, True, [1], np.array([1, 1])])
def test_an_action_outside_the_space_is_refused(action):
    with pytest.raises(InputError, match=r"outside the action space.*0 to 4"):
        started(TWO_BY_THREE).step(action)


@pytest.mark.parametrize("action", [np.int64(1), np.array(1), np.uint8(1)])
def test_numpy_actions_are_taken(action):
    env = started(TWO_BY_THREE, [call(0)])
    env.step(action)
    assert env.state.vehicle == 1


def test_the_order_of_calls_is_enforced():
    env = AmbulanceEnv("town")
    for too_early in (lambda: env.step(0), lambda: env.state, env.action_masks, env.results):
        with pytest.raises(ResetNeeded, match=r"call reset\(\) before"):
            too_early()
    env.reset(seed=np.int64(3))
    with pytest.raises(InputError, match="finished episode"):
        env.results()
    finish(env)
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"control": ["dispach"]}, "unknown control 'dispach'.*did you mean 'dispatch'"),
        ({"control": []}, "at least one"),
        ({"control": ["hold"]}, "'hold' needs 'dispatch'"),
        ({"control": ["dispatch", "relocate"]}, "'relocate' needs 'locate'"),
        ({"max_moves": -1}, "max_moves.*-1"),
        ({"reward": "time"}, "unknown reward 'time'.*cost, late"),
        ({"render_mode": "3d"}, "unknown render_mode"),
        ({"scenario": "paris"}, "unknown scenario 'paris'.*bogota, bogota-day"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        AmbulanceEnv(**arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"call": []}, "unknown option 'call'"),
        ({"stations": ["S0"]}, "1 stations for 2 vehicles"),
        ({"stations": ["S0", "S9"]}, "unknown station 'S9'"),
        ({"stations": [0, 3]}, "unknown station 3"),
        ({"stations": {"V7": "S0"}}, "unknown vehicle 'V7'"),
        ({"calls": [call(0, triage=4)]}, r"calls\[0\].triage.*got 4"),
        ({"calls": [call(1), call(-1)]}, r"calls\[1\].minute.*got -1"),
        ({"calls": [call(240)]}, "not before the episode's end"),
        ({"calls": [call(float("nan"))]}, "minute: is missing"),
        ({"calls": [call(0, scene_minute=3)]}, "scene_minute: unknown key"),
        ({"calls": [call(0, km=9000)]}, "swapped"),
        ({"calls": [(0, 0, 0, 1)]}, "should be a dict"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        AmbulanceEnv(TWO_BY_THREE).reset(options=options)


def test_home_stations_hold_for_one_episode_and_must_fit():
    env = AmbulanceEnv(TWO_BY_THREE)
    for stations in (["S2", "S1"], np.array([2, 1]), {"V0": "S2"}):
        env.reset(options={"stations": stations, "calls": [call(0)]})
        assert env.state.minutes_to_call() == approx([4, 2])
    env.reset()
    assert env.state.vehicles.home.tolist() == [0, 1]
    with pytest.raises(InputError, match="more vehicles than room at station 'hill'"):
        AmbulanceEnv("town").reset(options={"stations": ["hill"] * 5})


def test_a_number_that_could_be_an_index_or_an_id_is_refused():
    stations = [{"id": number, "lat": 0, "lon": 0} for number in (1, 2)]
    city = line_city(stations=stations, ambulances=[{"id": "M", "type": "MCT", "station": 1}])
    with pytest.raises(InputError, match="1 could be an index or an id"):
        AmbulanceEnv(city).reset(options={"stations": [1]})


def test_an_episodes_log_can_be_replayed_from_a_data_frame():
    city = load_scenario("town").replace(service={"hospital_accepts": 1})
    env = started(city, seed=4)
    total, log = finish(env), env.call_log()
    env.reset(seed=5, options={"calls": pd.DataFrame(log[::-1])})
    assert finish(env) == approx(total)


def test_more_recorded_calls_than_the_rate_allows_for():
    env = started(line_city(), [call(minute / 10) for minute in range(2000)])
    finish(env)
    assert env.results()["lost"] == 1 - 20 / 2000


def test_an_episode_without_calls_takes_one_step_and_measures_nothing():
    env = AmbulanceEnv(line_city(calls={"per_day": 0}))
    observation, info = env.reset(seed=0)
    assert observation in env.observation_space
    assert info["action_mask"].sum() == 1
    assert env.step(0)[1:4] == (0, False, True)
    results = env.results()
    assert [results[name] for name in ("cost", "response_minutes", "late")] == [None] * 3
    assert (results["preparedness"], env.call_log()) == (1, [])


def test_a_seed_gives_every_policy_the_same_calls():
    logs = []
    for control, act in ((FULL, random_legal(0)), (("locate",), random_legal(1))):
        env = started("town", control=control, seed=7)
        finish(env, act)
        drawn = ("minute", "lat", "lon", "triage", "scene_minutes", "handover_minutes")
        logs.append([[row[name] for name in drawn] for row in env.call_log()])
    assert logs[0] == logs[1] != []


@pytest.mark.parametrize("arguments", [{}, {"observation": "v1"}, {"control": "shortlist"}])
def test_nothing_seen_changes_with_the_future(arguments):
    def seen(scene_minutes, transported, later_calls):
        first = call(0, 3, scene_minutes=scene_minutes, transported=transported)
        limit = {"queue": True, "longest_hold_minutes": [10, 30, 60]}
        service = {
            "transport_share": [0.5] * 3,
            "on_scene": {"kind": "uniform", "low": 0, "high": 99},
        }
        city = line_city((0, 2), [("MCT", 0)] * 3, calls=limit, service=service)
        env = started(city, [first, call(20, 1), *later_calls], **arguments)
        env.step(0)
        return knowledge(env.state), env.state._present.tobytes()

    assert seen(30, False, []) == seen(90, True, [call(21, 4, triage=1)])
    assert seen(30, False, []) != seen(5, False, [])


def test_a_state_is_a_read_only_snapshot():
    env = started("town")
    state = env.state
    before = knowledge(state)
    finish(env)
    assert knowledge(state) == before
    with pytest.raises(ValueError, match="read-only"):
        state.vehicles.station[0] = 1
    with pytest.raises(AttributeError, match="read-only"):
        state.minute = 0
    for out_of_range in (lambda: state.minutes_to_stations(5), lambda: state.station_action(-1)):
        with pytest.raises(InputError, match="not an index"):
            out_of_range()


def test_a_scenario_that_skipped_validation_does_not_reach_the_kernels():
    city = line_city(service={"transport_share": [1, 1, 1]})
    with pytest.raises(InputError, match="hospitals: at least one"):
        AmbulanceEnv(city.model_copy(update={"hospitals": ()}))


def test_the_worked_example_of_the_index_on_bogota():
    bogota = load_scenario("bogota")
    fleet = [
        {"id": i, "type": kind, "station": "UPZ47"} for i, kind in enumerate(["MCT", "BCT", "BCT"])
    ]
    place = {"lat": 4.6, "lon": -74.1}
    env = started(bogota.replace(ambulances=fleet), [{"minute": 270, "triage": 2, **place}])
    index = env.state.preparedness
    assert index[[zone.id for zone in bogota.zones].index("UPZ47")] == approx(0.883705, abs=1e-6)
    assert (index.sum(), (index > 0).sum()) == (approx(10.218495, abs=1e-6), 11)
