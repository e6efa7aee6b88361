import json
import math
import shutil

import numpy as np
import pytest

from ambulance_gym import AmbulanceEnv, Decision, InputError, load_scenario
from ambulance_gym.compiling.compiler import kernel
from ambulance_gym.compiling.lanes import banded_dot
from ambulance_policies import make
from ambulance_policies.agents import SHIPPED
from ambulance_policies.agents.agent import GeneralAgent
from ambulance_policies.agents.general.choosing import list_choices
from ambulance_policies.agents.general.sheet import new_tools, open_sheet
from ambulance_policies.agents.general.terms import GATES, WIDTH, Prices, Term
from ambulance_training import validation_seed
from random_cities import random_city, random_modern_city
from support import FULL, call, constant, finish, line_city, started

MEAN_WEIGHT = 0.2 * 4 + 0.5 * 2 + 0.3 * 1  # of a line city's calls


def prices_of(**always):
    prices = np.zeros((GATES, WIDTH), np.float32)
    for name, value in always.items():
        prices[0, Term[name]] = value
    return Prices(prices)


def random_prices(seed):
    return Prices(np.random.default_rng(seed).standard_normal((GATES, WIDTH), np.float32))


def terms_of(state, **always):
    """By action."""
    city = state._city
    tools = new_tools(city, len(state.vehicles))
    count = list_choices(city.block, state._present, tools, prices_of(**always).prices)
    sheet = open_sheet(tools.gauge, tools.sheet)
    return dict(zip(sheet.actions[:count].tolist(), sheet.rows[:count].copy(), strict=True))


def second_call_on_offer(on_scene=constant(10), **first):  # noqa: B008
    """At minute 6, 2 km from V0, which went to a call at minute 0. V1 stands 20 minutes away."""
    fleet, service = (("BCT", 0), ("BCT", 1)), {"on_scene": on_scene}
    city = line_city((0, 22, 4), fleet, (0,), calls={"queue": True}, service=service)
    env = started(city, [call(0, **first), call(6, km=2)], FULL)
    env.step(0)
    env.step(env.state.pass_action())
    return env


def test_a_banded_dot_adds_up_every_fourth_product():
    a, b = np.random.default_rng(0).random((2, 48), np.float32)
    expected = [sum(map(float, a[band::4] * b[band::4])) for band in range(4)]
    compiled = kernel(lambda a, b: banded_dot(a, b))
    assert compiled(a, b) == pytest.approx(expected, rel=1e-6)
    assert banded_dot(a, b) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("km", [6, 15])
def test_sending_costs_the_drive_and_the_next_calls_longer_drives(km):
    # A call an hour at km 0 keeps a sixth of a vehicle busy, so 11/6 are free.
    usual = km / 2 / math.sqrt(11 / 6)
    city = line_city((0, km), (("BCT", 0), ("BCT", 1)), zones_km=(0,))
    terms = terms_of(started(city, [call(0, triage=1)]).state)
    assert terms[1][Term.DRIVE] == pytest.approx(4 * km / (MEAN_WEIGHT * usual), rel=1e-5)
    assert terms[1][Term.DOCTOR] == pytest.approx(4 * 10 / (MEAN_WEIGHT * usual), rel=1e-5)
    # Each vehicle is still free with a chance of 0.8. With neither, a drive counts as five usual.
    saved_drives = 0.8 * (0.8 * km / usual + 0.2 * 5)
    lost = terms[0][Term.LOST : Term.LOST + 4].sum()
    assert lost == pytest.approx(10 / 60 * saved_drives, rel=1e-4)


def test_holding_costs_the_wait_less_what_a_freed_vehicle_would_save():
    state = second_call_on_offer().state
    terms = terms_of(state, DRIVE=1)
    per_minute, held = terms[1][Term.DRIVE] / 20, terms[state.pass_action()]
    # V0 is freed at a rate of 1/4, a call comes at 1/60, and 1/30 bounds the pause.
    pause = 1 / (1 / 4 + 1 / 60 + 1 / 30)
    assert held[Term.WAIT] == pytest.approx(pause * per_minute, rel=1e-4)
    assert held[Term.BETTER] == pytest.approx(-pause / 4 * (20 - 2) * per_minute, rel=1e-4)


def test_terms_do_not_depend_on_when_a_vehicle_will_really_finish():
    on_scene = {"kind": "uniform", "low": 0, "high": 60}
    soon, late = (
        terms_of(second_call_on_offer(on_scene, scene_minutes=minutes).state, DRIVE=1)
        for minutes in (7, 59)
    )
    assert len(soon) == 2
    assert all(np.array_equal(soon[action], late[action]) for action in soon)


def test_a_free_vehicle_moves_up_towards_a_held_call():
    env = second_call_on_offer()
    env.step(env.state.pass_action())
    agent = GeneralAgent(env.scenario, prices_of(TOWARD_OWN=1, FEE=1), FULL)
    assert (env.state.decision, agent.act(env.state)) == (Decision.RELOCATE, 1)
    env.step(1)
    # Both stations are 2 km from the call, and the vehicle is at the nearer one sooner.
    assert agent.act(env.state) == env.state.station_action(2)


@pytest.mark.parametrize(("triage", "limit"), [(1, 10), (2, 30), (3, 60)])
def test_no_prices_can_hold_a_call_past_the_usual_limit(triage, limit):
    city = line_city(fleet=[("BCT", 0)] * 3, calls={"queue": True})
    env = started(city, [call(0, triage=triage), call(limit - 1), call(limit + 1)], FULL)
    finish(env, GeneralAgent(city, prices_of(HOLDS=-1), FULL).act)
    assert env.call_log()[0]["wait_minutes"] == limit + 1


@pytest.mark.filterwarnings("ignore:GeneralAgent runs without control")
@pytest.mark.parametrize("control", [FULL, ("dispatch", "hold"), ("locate", "relocate")])
@pytest.mark.parametrize("name", ["town", "bogota", "river-city-v1"])
def test_every_action_is_legal_under_any_control(name, control):
    env = AmbulanceEnv(name, control, strict=True)
    env.reset(seed=1)
    assert math.isfinite(finish(env, GeneralAgent(env.scenario, random_prices(1), FULL).act))


@pytest.mark.parametrize("seed", range(12))
def test_every_action_is_legal_in_random_cities(seed):
    city = random_modern_city(seed) if seed % 2 else random_city(seed)
    env = started(city, control=FULL, seed=seed, strict=True)
    assert math.isfinite(finish(env, GeneralAgent(city, random_prices(seed), FULL).act))


@pytest.mark.parametrize(
    "changes",
    [
        {"travel": {"minutes_per_km": 0}},
        {"calls": {"per_day": 0}},
        {"cost": {"triage_weights": [0, 0, 0]}},
        {"service": {"on_scene": constant(0)}},
    ],
)
def test_terms_are_finite_in_a_city_where_something_is_nothing(changes):
    fleet, limits = (("BCT", 0), ("MCT", 1)), {"queue": True, "longest_hold_minutes": [9] * 3}
    city = line_city((0, 5), fleet, **changes).replace(calls=limits)
    agent = GeneralAgent(city, random_prices(0), FULL)

    def act(state):
        assert np.isfinite(list(terms_of(state, DRIVE=1).values())).all()
        return agent.act(state)

    finish(started(city, [call(1, 1, 1), call(2, 4, 3), call(3, 2)], FULL, strict=True), act)


def test_the_order_of_vehicles_stations_and_zones_changes_nothing():
    document = load_scenario("town-v1").model_dump(mode="json")
    document["ambulances"] = [document["ambulances"][index] for index in (0, 3, 4)]
    turned = document | {key: document[key][::-1] for key in ("stations", "ambulances", "zones")}
    draw = np.random.default_rng(0).uniform
    places = [{"lat": draw(9.96, 10.03), "lon": draw(-30.03, -29.96)} for _ in range(20)]
    calls = [place | {"minute": 30 * i, "triage": 1 + i % 3} for i, place in enumerate(places)]
    sent = []
    for city in map(load_scenario, (document, turned)):
        env = started(city, calls, FULL)
        finish(env, make("generalist", city).act)
        # By type, as two vehicles at one station tie.
        sent.append([(row["ambulance"][0], round(row["cost"], 6)) for row in env.call_log()])
    assert sent[0] == sent[1]
    assert {kind for kind, _ in sent[0]} == {"M", "B"}


@pytest.mark.parametrize("city", ["bogota-day-v1", "river-city-v1", "san-francisco-v1", "town-v1"])
def test_the_shipped_agent_beats_the_best_rule_that_holds_no_urgent_call(city):
    def reward(policy):
        env, total = AmbulanceEnv(city, policy.control), 0
        for episode in range(100 if city == "town-v1" else 6):
            env.reset(seed=validation_seed(1, episode))
            total += finish(env, policy.act)
        return total

    rule = make("coverage+dmexclp:drive_charge=0.03", city)
    assert reward(make("generalist", city)) > reward(rule)


def test_weights_of_the_other_version_are_refused(tmp_path):
    folder = shutil.copytree(SHIPPED / "generalist", tmp_path / "agent")
    card = folder / "agent.json"
    card.write_text(json.dumps(json.loads(card.read_text()) | {"observation_version": 1}))
    with pytest.raises(InputError, match="the array 'linear' is missing"):
        make(str(folder), "town-v1")
