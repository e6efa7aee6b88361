"""From a model of a -v1 id to a result: as an object, as a function and as a file."""

import json
import pickle
import zipfile
from base64 import b64encode

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import ARS, QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from ambulance_gym import InputError, load_scenario, save_scenario
from ambulance_policies import ModelPolicy, make
from ambulance_training import benchmark
from ambulance_training.sb3 import Sb3VecEnv, SharedScorerPolicy
from support import FULL, run_cli, started

V0, V1, SHORTLIST = (f"AmbulanceGym/Town{end}" for end in ("-v0", "-v1", "Shortlist-v1"))
# With five vehicles and eight stations, no two controls have as many actions by chance.
TOWN = load_scenario("town-v1")
CITY = TOWN.replace(minutes=300, stations=[*TOWN.stations, *(
    dict(each) | {"id": f"by {each.id}", "lat": each.lat + 0.01} for each in TOWN.stations
)])  # fmt: skip
OTHER = load_scenario("bogota-day-v1").replace(minutes=200, warm_up_minutes=0)
pytestmark = pytest.mark.filterwarnings("ignore:.*were masked")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trained(env, algorithm=PPO, policy=None):
    is_dict = isinstance(env.observation_space, gymnasium.spaces.Dict)
    small = {"n_steps": 8, "batch_size": 8} if "PPO" in algorithm.__name__ else {}
    model = algorithm(
        policy or ("MultiInputPolicy" if is_dict else "MlpPolicy"), env, seed=0, **small
    )
    model.learn(0 if algorithm is ARS else 8).save("model.zip")
    return model


def own_cost(model, env):
    """In a plain loop, on the benchmark's first day."""
    (observation, info), truncated, memory = env.reset(seed=0), False, None
    while not truncated:
        masks = {"action_masks": info["action_mask"]} if isinstance(model, MaskablePPO) else {}
        action, memory = model.predict(observation, memory, deterministic=True, **masks)
        observation, _, _, truncated, info = env.step(action)
    return env.unwrapped.results()["cost"]


def costs(policies, city=CITY, **arguments):
    result = benchmark(city, dict(enumerate(policies)), replications=1, jobs=1, **arguments)
    return [each["cost"]["mean"] for each in result["policies"].values()]


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        (SHORTLIST, {}),
        (V1, {}),
        (V1, {"flatten": True}),
        (V1, {"mask_in_observation": True}),
        (V1, {"control": "dispatch,locate", "flatten": True, "mask_in_observation": True}),
        (V1, {"control": "dispatch,hold"}),
        (V1, {"control": "dispatch", "flatten": True}),
        (V1, {"control": "locate"}),
        (V0, {"flatten": True, "mask_in_observation": True}),
    ],
    ids=str,
)
def test_a_model_is_known_with_or_without_its_environment(env_id, arguments):
    arguments = arguments | {"scenario": CITY}
    native = trained(Sb3VecEnv(env_id, 2, **arguments), MaskablePPO)
    single = MaskablePPO.load("model.zip", gymnasium.make(env_id, **arguments))
    expected = own_cost(native, gymnasium.make(env_id, **arguments | {"split": "test"}))
    policies = [native, single, MaskablePPO.load("model.zip"), "model.zip"]
    assert costs(policies, trust=True) == [expected] * 4


@pytest.mark.parametrize(
    ("algorithm", "policy", "env_id"),
    [
        *((each, "MlpPolicy", SHORTLIST) for each in (PPO, A2C, DQN, QRDQN, ARS)),
        (RecurrentPPO, "MlpLstmPolicy", SHORTLIST),
        (MaskablePPO, SharedScorerPolicy, V1),
    ],
)
def test_a_file_of_any_algorithm_plays_as_its_model(algorithm, policy, env_id, tmp_path):
    env = gymnasium.make(env_id, scenario=CITY, split="test")
    model = trained(env, algorithm, policy)
    assert costs([tmp_path / "model.zip"], trust=True) == [own_cost(model, env)]


def test_a_file_keeps_a_control_that_the_number_of_actions_cannot_tell():
    env = gymnasium.make(V1, scenario=CITY, control="dispatch,hold,locate", split="test")
    model = trained(env, MaskablePPO)
    named = "model.zip:control=dispatch hold locate"
    assert costs([model, named, "model.zip"], trust=True) == [own_cost(model, env)] * 3
    assert make("model.zip", CITY, trust=True).control == ("dispatch", "hold", "locate")


def test_a_shortlist_model_plays_on_any_city():
    model = trained(Sb3VecEnv(SHORTLIST, 2, scenario=[CITY, TOWN]))
    expected = own_cost(model, gymnasium.make(SHORTLIST, scenario=OTHER, split="test"))
    assert costs([model, PPO.load("model.zip")], OTHER) == [expected] * 2

    def wrapped(city):
        env = gymnasium.make(SHORTLIST, scenario=city, split="test")
        return wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 2))

    model = trained(wrapped(CITY))
    assert costs([model], OTHER) == [own_cost(model, wrapped(OTHER))]


def test_a_function_gets_what_its_arguments_ask_for():
    seen = {}

    def noted(name, observation, action):
        seen[name] = observation
        return action

    functions = [
        lambda observation: noted("shortlist", observation, 0),
        ModelPolicy(lambda observation, greedy=True: 0 if greedy is True else 1, "shortlist"),
        lambda observation, mask: noted("v0", observation, mask.argmax()),
        ModelPolicy(
            lambda observation, mask: noted("v1", observation, mask.argmax()), observation="v1"
        ),
    ]
    floor, *found = costs(["first-slot", *functions])
    assert found[:2] == [floor, floor]
    assert functions[-1].control == FULL
    for name, env_id in (("shortlist", SHORTLIST), ("v0", V0), ("v1", V1)):
        assert seen[name] in gymnasium.make(env_id, scenario=CITY).observation_space


def test_a_model_for_other_spaces_is_refused_with_what_to_do():
    trained(gymnasium.make("CartPole-v1"))
    with pytest.raises(InputError, match=r"has 2 actions.*use the scenario that it was trained on"):
        costs(["model.zip"], trust=True)
    trained(gymnasium.make("Pendulum-v1"))
    with pytest.raises(InputError, match="other shapes"):
        costs(["model.zip"], trust=True)
    model = trained(gymnasium.make(V1, scenario=CITY))
    for each in (model, "model.zip"):
        with pytest.raises(InputError, match="Only a model of a Shortlist id plays on any city"):
            costs([each], OTHER, trust=True)
    with pytest.raises(InputError, match="observation is v1, the environment's v0"):
        ModelPolicy(model).act(started(CITY, control=FULL).state)


def test_a_shortlist_model_that_lost_its_normaliser_is_refused():
    model = trained(VecNormalize(Sb3VecEnv(SHORTLIST, 2, scenario=CITY)))
    assert np.isfinite(costs([model]))
    with pytest.raises(InputError, match=r"not the shortlist's own.*env=\.\.\."):
        costs(["model.zip"], trust=True)


class LeavesAMark:
    def __reduce__(self):
        return open, ("mark", "w")


COMMANDS = [("benchmark", "--policies"), ("simulate", "--policy"), ("decide", "--policy")]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_nothing_is_unpickled_without_trust(tmp_path):
    pickled = b64encode(pickle.dumps(LeavesAMark())).decode()
    with zipfile.ZipFile("model.zip", "w") as file:
        file.writestr("data", json.dumps({"policy_class": {":serialized:": pickled}}))
    for name in ("model.zip", "model.zip:trust=true"):
        for command, option in COMMANDS:
            run = run_cli(command, "--scenario", "town-v1", option, name)
            assert run.code == 2
            assert all(words in run.err for words in ("--trust", "can run any code"))
        for call in (make, lambda name, city: benchmark(city, [name])):
            with pytest.raises(InputError, match="trust=True"):
                call(name, CITY)
    assert not (tmp_path / "mark").exists()
    with pytest.raises(InputError, match="not a Stable-Baselines3 model"):
        make("model.zip", CITY, trust=True)
    assert (tmp_path / "mark").exists()


def test_a_damaged_file_says_what_to_do(tmp_path):
    trained(gymnasium.make(SHORTLIST))
    whole = (tmp_path / "model.zip").read_bytes()
    at = whole.index(b"policy.pth") + 5000
    with zipfile.ZipFile("model.zip") as file, zipfile.ZipFile("bare.zip", "w") as bare:
        bare.writestr("data", file.read("data"))
    damaged = [b"", whole[:-500], whole[:at] + b"12345678" + whole[at + 8 :]]
    for content in [*damaged, (tmp_path / "bare.zip").read_bytes()]:
        (tmp_path / "model.zip").write_bytes(content)
        with pytest.raises(InputError, match=r"'model.zip': it is damaged.*model\.save"):
            make("model.zip", CITY, trust=True)
    with pytest.raises(InputError, match="no such file"):
        make("missing.zip", CITY, trust=True)


@pytest.mark.parametrize("env_id", [SHORTLIST, V1])
def test_the_commands_play_a_trusted_file(env_id, tmp_path):
    env = gymnasium.make(env_id, scenario=CITY, split="test")
    expected = own_cost(trained(env, MaskablePPO), env)
    save_scenario(CITY, "city.json")
    given = ("--scenario", "city.json", "--trust")
    more = ("--replications", 2, "--jobs", 1, "--json", "--report", "report.html")
    run = run_cli("benchmark", *given, "--policies", "closest,model.zip", *more)
    assert json.loads(run.out)["policies"]["model.zip"]["cost"]["values"][0] == expected
    assert '"spells"' in (tmp_path / "report.html").read_text("utf-8")

    run = run_cli("simulate", *given, "--policy", "model.zip", "--json", "--geojson", "drives.json")
    assert json.loads(run.out)["measures"]["cost"] == expected
    drives = [
        each["properties"]
        for each in json.loads((tmp_path / "drives.json").read_text())["features"]
    ]
    sent = {each["call"]: each["ambulance"] for each in drives if each["stage"] == "to_scene"}
    log = env.unwrapped.call_log()
    assert len(sent) > 5
    assert all(log[call]["ambulance"] == ambulance for call, ambulance in sent.items())

    place = {"lat": CITY.stations[0].lat, "lon": CITY.stations[0].lon}
    fleet = [{"id": f"V{i}", "type": "BCT", "free": i == 3, **place} for i in range(5)]
    request = {"time": "10:00", "ambulances": fleet, "calls": [{"id": "c", "triage": 1, **place}]}
    run = run_cli("decide", *given, "--policy", "model.zip", stdin=json.dumps(request).encode())
    assert json.loads(run.out)["dispatch"] == [{"call": "c", "ambulance": "V3"}]


@pytest.mark.parametrize(("env_id", "flatten"), [(SHORTLIST, False), (V1, False), (V1, True)])
def test_gymnasiums_vector_wrappers_give_what_they_give_on_its_own_vector(env_id, flatten):
    def steps(mode):
        arguments = {"scenario": CITY.replace(minutes=100), "flatten": flatten, "cost_terms": True}
        envs = gymnasium.make_vec(env_id, 3, vectorization_mode=mode, **arguments)
        envs = wrappers.vector.RecordEpisodeStatistics(envs)
        if env_id == V1 and not flatten:
            envs = wrappers.vector.FlattenObservation(envs)
        envs = wrappers.vector.NormalizeReward(wrappers.vector.NormalizeObservation(envs))
        envs = wrappers.vector.DictInfoToList(envs)
        _, infos = envs.reset(seed=0)
        for _ in range(80):
            *result, infos = envs.step(np.array([each["action_mask"].argmax() for each in infos]))
            for each in infos:
                each.get("episode", {}).pop("t", None)
            yield *result, infos

    ours = list(steps("vector_entry_point"))
    assert sum("episode" in info for step in ours for info in step[-1]) >= 3
    np.testing.assert_equal(ours, list(steps("sync")))


def test_a_model_that_learned_with_shorter_holds_is_benchmarked_with_them():
    busy = CITY.replace(calls={"per_day": 120})
    env = gymnasium.make(SHORTLIST, scenario=busy, reward="late", split="test")
    model = trained(env)
    assert costs([model, "model.zip"], busy, trust=True) == [own_cost(model, env)] * 2
    assert own_cost(model, env) != own_cost(
        model, gymnasium.make(SHORTLIST, scenario=busy, split="test")
    )


@pytest.mark.parametrize("answer", [1.9, "1", (1, None), float("nan"), np.zeros(5)])
def test_a_function_that_returns_no_whole_number_is_not_rounded(answer):
    with pytest.raises(InputError, match="returns one whole number"):
        ModelPolicy(lambda _: answer).act(started(TOWN, control="shortlist").state)
