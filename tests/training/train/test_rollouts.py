import json
import shutil

import numpy as np
import pytest

from ambulance_gym import AmbulanceEnv, Decision, InputError, load_scenario
from ambulance_gym.engine.layout import city_of
from ambulance_policies import make
from ambulance_policies.agents import SHIPPED
from ambulance_policies.agents.agent import GeneralAgent
from ambulance_policies.agents.general.sheet import new_tools, open_sheet
from ambulance_policies.agents.general.terms import GATES, WIDTH, Prices
from ambulance_policies.workload import busy_fraction
from ambulance_training import validation_seed
from ambulance_training.train import Settings, train
from ambulance_training.train.folder import card_of
from ambulance_training.train.kernels.prospects import Fact
from ambulance_training.train.rollouts import first_guess
from ambulance_training.train.trials import run_trials
from ambulance_training.train.variation import varied
from support import FULL, finish, line_city, run_cli

TINY = {
    "baseline": "closest",
    "validations": 2,
    "validation_episodes": 3,
    "rollouts": {"rounds": 2, "visits": 2, "trials": 32},
}


def validation_cost(policy, city):
    env, costs = AmbulanceEnv(city, policy.control), []
    for episode in range(TINY["validation_episodes"]):
        env.reset(seed=validation_seed(0, episode))
        finish(env, policy.act)
        costs.append(env.results()["cost"])
    return np.mean(costs)


@pytest.fixture
def command(tmp_path):
    def run(*arguments):
        (tmp_path / "config.json").write_text(json.dumps(TINY))
        options = ["--config", tmp_path / "config.json", "--out", tmp_path / "run", "--json"]
        return run_cli("train", "--scenario", "town-v1", *options, *arguments)

    return run


def test_a_trial_is_the_difference_between_two_whole_episodes(monkeypatch):
    monkeypatch.setattr("ambulance_training.train.trials.LENGTH_JOBS", 1000)
    city = load_scenario("town-v1")
    agent = GeneralAgent(city, Prices(first_guess()), FULL)
    trials = run_trials(city, FULL, first_guess(), 1.0, 16, np.random.default_rng(5))

    def play(step, action):
        """The cost of the calls known at that step and of the fleet; later calls' scarcity."""
        env = AmbulanceEnv(city, FULL, max_moves=1, split="train")
        env.reset(seed=5)
        forced, scarcity, seen = [action], 0.0, set()

        def act(state):
            nonlocal scarcity
            own = agent.act(state)
            if state.decision == Decision.DISPATCH and state.minute > step["minute"]:
                is_new = any(each.waited_minutes == 0 for each in state.queue)
                if is_new and state.minute not in seen:
                    seen.add(state.minute)
                    scarcity += 1 / state.vehicles.free.sum()
            is_there = (state.minute, state.decision) == (step["minute"], Decision.DISPATCH)
            return forced.pop() if forced and is_there and own == step["action"] else own

        whole = -finish(env, act)
        later = sum(row["cost"] for row in env.call_log() if row["minute"] > step["minute"])
        return np.array([whole - later, scarcity])

    tools = new_tools(city_of(city), len(city.ambulances))
    unit = open_sheet(tools.gauge, tools.sheet).scales.unit
    found = np.array([play(s, s["rival"]) - play(s, s["action"]) for s in trials.steps])
    assert np.count_nonzero(found, axis=0).min() >= 4
    assert trials.outcomes["cost"] * unit == pytest.approx(found[:, 0], abs=1e-6)
    assert trials.outcomes["facts"][:, Fact.SCARCITY] == pytest.approx(found[:, 1], abs=1e-9)


def test_it_learns_from_prices_that_mean_nothing(tmp_path, monkeypatch):
    noise = np.random.default_rng(0).normal(0, 0.05, (GATES, WIDTH)).astype(np.float32)
    monkeypatch.setattr("ambulance_training.train.rollouts.first_guess", lambda: noise)
    rollouts = {"rounds": 6, "visits": 4, "trials": 400}
    history = train("town-v1", tmp_path, TINY | {"validation_episodes": 60, "rollouts": rollouts})
    assert history[0]["cost"] > history[0]["baseline_cost"] > history[-1]["cost"]


def test_an_overloaded_city_beside_another_does_not_spoil_the_agent(tmp_path):
    swamped = load_scenario("town-v1").replace(name="swamped", calls={"per_day": 600})
    rollouts = {"rounds": 2, "visits": 4, "trials": 400}
    settings = TINY | {"validation_episodes": 40, "rollouts": rollouts}
    first, *_, last = train(["town-v1", swamped], tmp_path, settings)
    assert last["scenarios"][0]["cost"] < 1.05 * first["scenarios"][0]["cost"]


def test_a_resumed_run_ends_as_if_never_interrupted(tmp_path):
    def stop(row):
        if row["step"] == 1:
            raise KeyboardInterrupt

    settings = TINY | {"rollouts": TINY["rollouts"] | {"vary": 0.5}}
    cities, cut, whole = ["town-v1", "town"], tmp_path / "cut", tmp_path / "whole"
    with pytest.raises(KeyboardInterrupt):
        train(cities, cut, settings, seed=3, on_validation=stop)
    assert train(cities, cut, resume=True, jobs=1) == train(cities, whole, settings, seed=3, jobs=2)
    prices = [np.load(folder / "checkpoint.npz")["prices"] for folder in (cut, whole)]
    assert np.array_equal(*prices)
    assert not np.array_equal(prices[0], first_guess())


def test_several_scenarios_are_each_validated(command, tmp_path):
    kept = json.loads(command("--scenario", "river-city-v1", "--vary").out)["kept"]
    assert [row["scenario"] for row in kept["scenarios"]] == ["town-v1", "river-city-v1"]
    for row in kept["scenarios"]:
        city = row["scenario"]
        agent, baseline = make(str(tmp_path / "run"), city), make("closest", city)
        assert row["cost"] == pytest.approx(validation_cost(agent, city))
        assert row["baseline_cost"] == pytest.approx(validation_cost(baseline, city))
    assert kept["cost"] == pytest.approx(np.mean([row["cost"] for row in kept["scenarios"]]))


def test_a_run_can_start_from_the_generalist(command):
    first = json.loads(command("--start", "generalist").out)["validations"][0]
    generalist = make("generalist", "town-v1")
    assert first["cost"] == pytest.approx(validation_cost(generalist, "town-v1"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--start", "learned"), "should be generalist, or a folder that the recipe rollouts"),
        (("--start", "generalst"), "did you mean 'generalist'"),
        (("--start", "generalist", "--recipe", "ppo"), "only the recipe rollouts has a start"),
        (("--vary", "--recipe", "search"), "only the recipe rollouts varies its cities"),
        (("--scenario", "town", "--recipe", "ppo"), "only the recipe rollouts takes several"),
        (("--start", ""), "unknown policy ''"),
        (("--scenario", "nowhere"), "nowhere"),
    ],
)
def test_a_wrong_option_is_explained_before_anything_is_written(
    command, tmp_path, arguments, message
):
    run = command(*arguments)
    assert (run.code, message in run.err) == (2, True), run.err
    assert not (tmp_path / "run").exists()


def test_settings_of_another_recipe_are_said_to_do_nothing(tmp_path):
    settings = TINY | {"search": {"generations": 3}, "ppo": {"epochs": Settings().ppo.epochs}}
    with pytest.warns(UserWarning, match="do nothing") as caught:
        train("town-v1", tmp_path / "run", settings, jobs=1, progress=False)
    assert [str(each.message) for each in caught if "do nothing" in str(each.message)] == [
        "the settings under search do nothing, as the recipe is rollouts"
    ]


def test_a_config_may_name_a_start_that_is_gone_when_the_run_resumes(tmp_path):
    start, config = shutil.copytree(SHIPPED / "generalist", tmp_path / "start"), tmp_path / "c.json"
    config.write_text(json.dumps(TINY | {"rollouts": TINY["rollouts"] | {"start": str(start)}}))
    arguments = ("train", "--scenario", "town-v1", "--out", tmp_path / "run", "--json")
    whole = run_cli(*arguments, "--config", config)
    shutil.rmtree(start)
    assert (whole.code, whole.out) == (0, run_cli(*arguments, "--resume").out)


@pytest.mark.parametrize(
    ("control", "message"), [("shortlist", "no recipe learns on"), ("locate", "needs dispatch")]
)
def test_a_control_with_nothing_to_learn_is_refused(tmp_path, control, message):
    with pytest.raises(InputError, match=message):
        train("town-v1", tmp_path, TINY | {"control": control})


def test_a_city_with_nothing_to_decide_keeps_the_start(tmp_path):
    train(line_city(), tmp_path, TINY)
    assert np.load(tmp_path / "checkpoint.npz")["prices"] == pytest.approx(first_guess())


def test_relatives_differ_in_every_way_and_none_is_overloaded():
    generator, city = np.random.default_rng(0), load_scenario("river-city-v1")
    relatives = [varied(city, generator) for _ in range(16)]
    for fact in (
        lambda each: len(each.ambulances),
        lambda each: len(each.stations),
        lambda each: each.calls.per_day,
        lambda each: each.service.on_scene.mean_minutes,
        lambda each: each.travel.minutes_per_km,
    ):
        assert len({fact(each) for each in relatives}) > 5
    assert {bool(each.travel.roads) for each in relatives} == {True, False}
    assert {each.calls.divert_for for each in relatives} == {(), (1,)}
    assert all(0.2 <= busy_fraction(each) <= 0.65 for each in relatives)


def test_the_shipped_generalist_records_todays_defaults_and_cities():
    recorded = json.loads((SHIPPED / "generalist" / "agent.json").read_text())["training"]
    cities = [load_scenario(name) for name in recorded["scenario"].split(", ")]
    settings = Settings(recipe="rollouts", rollouts={"vary": 0.4})
    today = card_of(cities, settings, recorded["seed"]).training
    assert recorded["settings"]["rollouts"] == today["settings"]["rollouts"]
    assert recorded["scenario_sha256"] == today["scenario_sha256"]
