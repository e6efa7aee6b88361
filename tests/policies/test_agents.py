import json
import math
import pickle
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from ambulance_gym import AmbulanceEnv, Decision, InputError, load_scenario
from ambulance_gym.engine.dispatcher import atlas_of, new_outlook
from ambulance_gym.engine.estimates.atlas import time_tables
from ambulance_policies import make
from ambulance_policies.agents import SHIPPED, Agent, load_agent
from ambulance_policies.agents.kernels.columns import (
    EMPTY,
    Hold,
    Kind,
    Send,
    Station,
    new_view,
)
from ambulance_policies.agents.kernels.scoring import Weights, describe, weight_shapes
from ambulance_training import validation_seed
from support import FULL, call, constant, finish, line_city, started

HOLDING = ("dispatch", "hold", "locate")


def view_of(state):
    view, city = new_view(), state._city
    outlook = new_outlook(city, len(state.vehicles))
    describe(city.block, state._present, atlas_of(city), outlook, view)
    return view


def row_of(state, action):
    view = view_of(state)
    return view.rows[(view.actions == action) & (view.kinds != EMPTY)][0]


def random_weights(seed):
    draw = np.random.default_rng(seed).standard_normal
    return Weights(*(draw(shape, np.float32) for shape in weight_shapes(4).values()))


def second_call_on_offer(minute, on_scene=constant(10), **first):  # noqa: B008
    """V0 went to a call at its own station at minute 0. V1 stands 20 minutes from the next."""
    city = line_city(
        (0, 22), (("BCT", 0), ("BCT", 1)), calls={"queue": True}, service={"on_scene": on_scene}
    )
    env = started(city, [call(0, **first), call(minute, km=2)], HOLDING)
    env.step(0)
    return env.state


def test_waiting_is_worth_the_time_left_on_scene_plus_the_drive():
    state = second_call_on_offer(minute=6)
    assert row_of(state, 1)[Send.DRIVE] == pytest.approx(20 / 10, rel=1e-4)
    worth = row_of(state, state.pass_action())[Hold.WORTH_WAITING + 1]
    assert worth == pytest.approx((4 + 2) / 10, rel=1e-4)


def test_features_do_not_depend_on_when_a_vehicle_will_really_finish():
    on_scene = {"kind": "uniform", "low": 0, "high": 60}
    soon, late = (
        view_of(second_call_on_offer(6, on_scene, scene_minutes=minutes)) for minutes in (7, 59)
    )
    assert (soon.kinds == Kind.HOLD).any()
    assert np.array_equal(soon.rows, late.rows)
    assert np.array_equal(soon.context, late.context)


def test_an_exponential_time_has_no_memory():
    shares = (np.arange(20_000) + 0.5) / 20_000
    _, minutes_left, rates = time_tables(-20 * np.log(shares)[None])
    assert minutes_left[0, [0, 15, 40]] == pytest.approx(20, rel=0.01)
    assert rates[0, [0, 15, 40]] == pytest.approx(1 / 20, rel=0.01)


def test_coverage_lost_and_gained_match_a_hand_calculation():
    # One zone at km 0 with a call an hour; near cover is 0.85 * (1 - minutes / 12).
    city = line_city((0, 6), (("BCT", 0), ("BCT", 1)), zones_km=(0,))
    env = started(city, [call(0)])
    at_0, at_6 = 0.85, 0.85 * (1 - 6 / 12)
    away_hours = (10 + 0) / 60
    lost = row_of(env.state, 0)[Send.COVERAGE_LOST]
    assert lost == pytest.approx(at_0 * (1 - at_6) * away_hours, rel=1e-4)
    env.step(0)
    assert env.state.decision == Decision.LOCATE
    gained = row_of(env.state, env.state.station_action(1))[Station.COVERAGE_GAINED]
    assert gained == pytest.approx(3 * at_6 * (1 - at_6), rel=1e-4)


@pytest.mark.parametrize(("triage", "limit"), [(1, 10), (2, 30), (3, 60)])
def test_no_weights_can_hold_a_call_past_its_limit(triage, limit):
    weights = Weights(*(np.zeros(shape, np.float32) for shape in weight_shapes(0).values()))
    weights.linear[Kind.HOLD, :3] = 1
    city = line_city(fleet=[("BCT", 0)] * 3, calls={"queue": True})
    env = started(city, [call(0, triage=triage), call(limit - 1), call(limit + 1)], HOLDING)
    finish(env, Agent(city, weights, HOLDING).act)
    assert env.call_log()[0]["wait_minutes"] == limit + 1


@pytest.mark.filterwarnings("ignore:Agent runs without control")
@pytest.mark.parametrize("control", [FULL, HOLDING, ("dispatch",), ("locate", "relocate")])
@pytest.mark.parametrize("name", ["town", "bogota"])
def test_every_action_is_legal_under_any_control(name, control):
    env = AmbulanceEnv(name, control, strict=True)
    env.reset(seed=1)
    assert math.isfinite(finish(env, Agent(env.scenario, random_weights(1), FULL).act))


def test_the_order_of_vehicles_stations_and_zones_changes_nothing():
    document = load_scenario("town").model_dump(mode="json")
    document["stations"] = [station | {"capacity": 1} for station in document["stations"]]
    document["ambulances"] = [document["ambulances"][index] for index in (0, 1, 3)]
    turned = document | {key: document[key][::-1] for key in ("stations", "ambulances", "zones")}
    draw = np.random.default_rng(0).uniform
    calls = [
        {
            "minute": 30 * i,
            "lat": draw(9.96, 10.03),
            "lon": draw(-30.03, -29.96),
            "triage": 1 + i % 3,
        }
        for i in range(20)
    ]
    sent = []
    for city in map(load_scenario, (document, turned)):
        env = started(city, calls, ("dispatch", "locate"))
        finish(env, Agent(city, random_weights(2), env.control).act)
        sent.append([(row["ambulance"], round(row["cost"], 6)) for row in env.call_log()])
    assert sent[0] == sent[1]
    assert len({vehicle for vehicle, _ in sent[0]}) >= 3


@pytest.mark.parametrize("name", ["ppo", "learned"])
def test_a_shipped_agent_beats_tuned_on_bogota_day(name):
    def reward(policy):
        env, total = AmbulanceEnv("bogota-day", policy.control), 0
        for episode in range(10):
            env.reset(seed=validation_seed(1, episode))
            policy.reset(0)
            total += finish(env, policy.act)
        return total

    assert reward(make(name, "bogota-day")) > reward(make("tuned", "bogota-day"))


def test_shipped_agents_run_without_the_extra():
    script = """
import sys
sys.modules.update(dict.fromkeys(["torch", "stable_baselines3", "sb3_contrib", "cmaes"]))
import ambulance_gym, ambulance_policies
for name in ("ppo", "learned", "generalist"):
    policy = ambulance_policies.make(name, "town")
    env = ambulance_gym.AmbulanceEnv("town", policy.control, strict=True)
    env.reset(seed=0)
    env.step(policy.act(env.state))
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SHIPPED / "ppo", tmp_path / "agent")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"observation_version": 0}, "observation_version: the agent was made for version 0"),
        ({"format": 2, "new_key": 1}, "format: the agent was made for version 2"),
        ({"hidden_units": 3}, "weights.npz: inner: should be floats of shape"),
        ({"control": ["dispach"]}, "agent.json: unknown control 'dispach'"),
        ({"class": "os:system"}, "class: unknown key"),
    ],
)
def test_a_wrong_card_is_explained(folder, change, message):
    card = folder / "agent.json"
    card.write_text(json.dumps(json.loads(card.read_text()) | change))
    with pytest.raises(InputError, match=message):
        make(str(folder), "town")


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:400] + bytes([content[400] ^ 1]) + content[401:],
    ],
)
def test_damaged_weights_are_refused(folder, damage):
    path = folder / "weights.npz"
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=r"weights\.npz: damaged"):
        load_agent(folder, "town")


def test_weights_that_are_not_finite_or_too_large_are_refused(folder):
    path = folder / "weights.npz"
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {"linear": arrays["linear"] * np.nan})
    with pytest.raises(InputError, match="linear holds values that are not finite"):
        load_agent(folder, "town")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("linear.npy", bytes(5 * 2**20))
    with pytest.raises(InputError, match="unpacks to more than 4 MB"):
        load_agent(folder, "town")


def test_a_pickle_in_the_folder_is_never_run(folder, tmp_path):
    marker = tmp_path / "ran"

    class Touches:
        def __reduce__(self):
            return marker.touch, ()

    path = folder / "weights.npz"
    np.savez(path, **dict(np.load(path)) | {"linear": np.array([Touches()], dtype=object)})
    with pytest.raises(InputError, match="not plain arrays"):
        load_agent(folder, "town")
    path.write_bytes(pickle.dumps(Touches()))
    with pytest.raises(InputError, match="not plain arrays"):
        load_agent(folder, "town")
    assert not marker.exists()


def test_a_folder_without_an_agent_says_so(tmp_path):
    with pytest.raises(InputError, match=r"it has no agent\.json"):
        make(str(tmp_path), "town")
