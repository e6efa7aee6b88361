import json
import sys

import numpy as np
import pytest
import torch

from ambulance_gym import AmbulanceEnv, load_scenario
from ambulance_policies import make
from ambulance_policies.agents import SHIPPED, Agent
from ambulance_policies.agents.kernels.columns import CANDIDATES, EMPTY, WIDTH, Kind
from ambulance_training import training_seed, validation_seed
from ambulance_training.train import Settings, train
from ambulance_training.train.candidates import CandidateVecEnv
from ambulance_training.train.evaluation import Evaluator
from ambulance_training.train.folder import card_of
from ambulance_training.train.network import ScorerPolicy
from ambulance_training.train.ppo import Ppo
from ambulance_training.train.settings import merged
from support import FULL, finish, run_cli

TINY = {
    "baseline": "closest",
    "validations": 3,
    "validation_episodes": 4,
    "search": {"generations": 6, "population": 6, "episodes": 2},
    "ppo": {
        "teacher": None,
        "steps": 768,
        "environments": 4,
        "rollout_steps": 32,
        "batch_size": 64,
    },
}


def fresh_cost(policy, episodes=60):
    env, total = AmbulanceEnv("town", policy.control), 0
    for episode in range(episodes):
        env.reset(seed=validation_seed(1, episode))
        total -= finish(env, policy.act)
    return total


@pytest.fixture
def command(tmp_path):
    def run(*arguments, config=TINY):
        (tmp_path / "config.json").write_text(json.dumps(config))
        options = ["--config", tmp_path / "config.json", "--out", tmp_path / "run"]
        return run_cli("train", "--scenario", "town", *options, *arguments)

    return run


def test_ppo_from_scratch_improves_on_its_start(tmp_path):
    ppo = {"steps": 30_000, "environments": 32, "batch_size": 256, "learning_rate": 0.005}
    history = train("town", tmp_path, merged(TINY, {"validation_episodes": 50, "ppo": ppo}))
    assert history[-1]["cost"] < 0.9 * history[0]["cost"]


def test_search_improves_on_its_start(tmp_path, monkeypatch):
    # The usual first guess leaves less to gain on `town` than a brief run can show.
    monkeypatch.setattr(
        "ambulance_training.train.search.first_guess", lambda: np.zeros((len(Kind), WIDTH))
    )
    search = {"generations": 30, "population": 24, "episodes": 10}
    changes = {"recipe": "search", "validation_episodes": 200, "search": search}
    history = train("town", tmp_path, merged(TINY, changes))
    assert history[-1]["cost"] < 0.9 * history[0]["cost"]
    assert fresh_cost(make(str(tmp_path), "town")) < fresh_cost(make("closest", "town"))


def test_a_clone_costs_about_what_its_teacher_does(tmp_path):
    changes = {"validation_episodes": 50, "ppo": {"teacher": "closest", "cloning_decisions": 3000}}
    start = train("town", tmp_path, merged(TINY, changes))[0]
    assert start["cost"] == pytest.approx(start["baseline_cost"], rel=0.02)


@pytest.mark.parametrize(("name", "steps"), [("town", 500), ("bogota-day", 500)])
def test_the_exported_agent_acts_exactly_as_the_torch_one(name, steps):
    torch.manual_seed(0)
    env = CandidateVecEnv(name, FULL, 1)
    policy = ScorerPolicy(env.observation_space, env.action_space, lambda _: 0.0, hidden_units=8)
    for parameter in policy.scorer.parameters():
        torch.nn.init.normal_(parameter, std=0.3)
    agent = Agent(load_scenario(name), policy.scorer.weights(), FULL)
    env.seed(3)
    observation, kinds = env.reset(), set()
    draw = np.random.default_rng(0)
    for _ in range(steps):
        mask = observation["kinds"] != EMPTY
        (row,), _ = policy.predict(observation, deterministic=True, action_masks=mask)
        exported = env._view.actions[0].tolist().index(agent.act(env.env.states()[0]))
        # Two vehicles of one type at one station may tie, to within rounding.
        assert observation["rows"][0, exported] == pytest.approx(
            observation["rows"][0, row], abs=1e-5
        )
        assert observation["kinds"][0, exported] == observation["kinds"][0, row]
        kinds |= set(observation["kinds"][mask])
        observation, *_ = env.step(np.array([draw.choice(np.flatnonzero(mask))]))
    assert len(kinds) == 4


def test_the_candidates_environment_ends_episodes_apart_and_shows_their_last_state():
    env = CandidateVecEnv("town", ("dispatch", "locate"), 3)
    env.seed(0)
    env.reset()
    minutes, ends = np.zeros(3), {}
    while len(ends) < 3:
        observation, _, dones, infos = env.step(np.zeros(3, int))
        minutes += [info["dt"] for info in infos]
        for index in np.flatnonzero(dones):
            ends.setdefault(index, minutes[index])
            last = infos[index]["terminal_observation"]
            assert last["kinds"].shape == (CANDIDATES,)
            assert not np.array_equal(last["context"], observation["context"][index])
    assert [ends[index] for index in range(3)] == pytest.approx([240, 480, 720], abs=70)


@pytest.mark.parametrize("name", ["town", "bogota"])
def test_compiled_episodes_are_those_of_the_environment(name):
    agent, seeds = make("ppo", name), [5, training_seed(1, 2)]
    costs = Evaluator(agent.scenario, agent.control, jobs=2).costs([agent.weights], seeds)[0]
    env = AmbulanceEnv(name, agent.control)
    for seed, cost in zip(seeds, costs, strict=True):
        env.reset(seed=seed)
        finish(env, agent.act)
        assert cost == pytest.approx(env.results()["cost"])


def test_ppo_never_plays_a_test_seed():
    recipe = Ppo(load_scenario("town"), Settings(**TINY), seed=0)
    recipe.start(None, None)
    assert recipe.model.env._seeds == [training_seed(0, index) for index in range(4)]


@pytest.mark.parametrize("recipe", ["ppo", "search"])
def test_the_folder_records_the_run_and_goes_into_the_benchmark(command, tmp_path, recipe):
    run, out = command("--recipe", recipe, "--seed", 7, "--json"), tmp_path / "run"
    document = json.loads(run.out)
    assert document["kept"] == min(document["validations"], key=lambda row: row["cost"])
    training = json.loads((out / "agent.json").read_text())["training"]
    assert (training["seed"], training["settings"]["recipe"]) == (7, recipe)
    assert training["versions"]["numpy"] == np.__version__
    assert any((out / "tensorboard").iterdir())
    agent = make(str(out), "town")
    env, costs = AmbulanceEnv("town", agent.control), []
    for episode in range(TINY["validation_episodes"]):
        env.reset(seed=validation_seed(0, episode))
        finish(env, agent.act)
        costs.append(env.results()["cost"])
    assert np.mean(costs) == pytest.approx(document["kept"]["cost"])
    arguments = ("--scenario", "town", "--replications", 2, "--jobs", 1)
    assert run_cli("benchmark", "--policies", f"closest,{out}", *arguments).code == 0


def interrupted(out, settings):
    def stop(row):
        if row["step"] == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train("town", out, settings, seed=3, on_validation=stop)
    return dict(np.load(out / "checkpoint.npz"))


def test_a_resumed_search_ends_as_if_never_interrupted(tmp_path):
    settings = TINY | {"recipe": "search"}
    interrupted(tmp_path / "cut", settings)
    resumed = train("town", tmp_path / "cut", resume=True, jobs=1)
    assert resumed == train("town", tmp_path / "whole", settings, seed=3, jobs=2)


def test_resumed_ppo_goes_on_with_its_network_and_optimiser(tmp_path):
    saved = interrupted(tmp_path, TINY)
    recipe = Ppo(load_scenario("town"), Settings(**TINY), seed=4)
    recipe.start(None, saved)
    assert all(np.array_equal(values, saved[name]) for name, values in recipe.saved().items())
    rows = []
    history = train("town", tmp_path, resume=True, on_validation=rows.append)
    assert [row["step"] for row in rows] == [6]
    assert [row["step"] for row in history] == [0, 2, 4, 6]
    updates = np.load(tmp_path / "checkpoint.npz")["value_net.bias.step"]
    assert updates == saved["value_net.bias.step"] * 6 / 4


def test_a_folder_is_replaced_only_when_asked(command, tmp_path):
    out = tmp_path / "run"
    assert command("--recipe", "search").code == 0
    (out / "notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in out.glob("*.*")}
    for arguments, message in [
        ((), "the folder is not empty"),
        (("--resume", "--seed", 1), "cannot resume: seed was 0 and is now 1"),
        (("--resume", "--recipe", "ppo"), "settings.recipe was 'search' and is now 'ppo'"),
        (("--overwrite", "--teacher", "closets"), "unknown policy 'closets'"),
    ]:
        run = command(*arguments)
        assert (run.code, message in run.err) == (2, True), run.err
    assert before == {path: path.read_bytes() for path in out.glob("*.*")}
    assert command("--overwrite").code == 0
    assert (out / "weights.npz").read_bytes() != before[out / "weights.npz"]
    assert (out / "notes.txt").read_text() == "mine"
    (out / "checkpoint.npz").write_bytes(b"half")
    assert "checkpoint.npz: damaged" in command("--resume").err


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"ppo": {"lerning_rate": 1}}, "ppo: unknown setting 'lerning_rate' (did you mean 'learn"),
        ({"recipe": "cma"}, "recipe: input should be 'ppo', 'search' or 'rollouts' (got 'cma')"),
        ({"control": ["hold"]}, "'hold' needs 'dispatch'"),
        ({"ppo": {"batch_size": 1000}}, "batch_size (1,000) should divide"),
        ({"recipe": "search", "ppo": {"teacher": "tuned"}}, "only the recipe ppo has a teacher"),
        ([1], "should be a JSON object"),
    ],
)
def test_a_wrong_config_is_explained_before_anything_is_written(command, tmp_path, config, message):
    run = command(config=config)
    assert run.code == 2
    assert "config.json" in run.err
    assert message in run.err
    assert not (tmp_path / "run").exists()


def test_without_the_extra_it_says_how_to_install_it(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "sb3_contrib", None)
    run = command()
    assert run.code == 2
    assert "pip install -c constraints.txt '.[train]'" in run.err


@pytest.mark.parametrize(
    ("name", "given"), [("learned", {"recipe": "search"}), ("ppo", {"recipe": "ppo"})]
)
def test_a_shipped_agent_records_todays_defaults_and_scenario(name, given):
    recorded = json.loads((SHIPPED / name / "agent.json").read_text())["training"]
    today = card_of([load_scenario("bogota-day")], Settings(**given), recorded["seed"]).training
    recipe = given["recipe"]
    for key in ("control", recipe):
        assert recorded["settings"][key] == today["settings"][key]
    assert recorded["scenario_sha256"] == today["scenario_sha256"]
