"""Each example runs, at a tiny size."""

import importlib
import runpy
import sys
from pathlib import Path

import minari
import numpy as np
import pytest

from ambulance_gym import load_scenario
from ambulance_training import benchmark
from ambulance_training.running.seeds import benchmark_seed

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(monkeypatch, name, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


@pytest.mark.parametrize("name", ["shortlist_ppo", "shared_scorer", "torch_dqn", "own_policy"])
def test_an_example_ends_in_a_benchmark(name, monkeypatch, capsys):
    run(monkeypatch, name, 1024, 1)
    assert ("patient" if name == "own_policy" else "mine") in capsys.readouterr().out


def test_the_bundled_river_city_is_what_its_script_makes(monkeypatch, tmp_path):
    run(monkeypatch, "river_city", tmp_path / "made.json")
    assert load_scenario(tmp_path / "made.json") == load_scenario("river-city-v1")


@pytest.mark.filterwarnings("ignore:.*is set to None")
@pytest.mark.parametrize("policy", ["soonest", "first-slot", "random"])
def test_a_minari_dataset_keeps_the_seeds_that_play_its_days_again(policy, monkeypatch, tmp_path):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    run(monkeypatch, "record_minari", "closest", 1)  # an earlier dataset is no obstacle
    run(monkeypatch, "record_minari", policy, 2)
    dataset = minari.load_dataset("town/mine-v1")
    seeds = [int(each["seed"]) for each in dataset.storage.get_episode_metadata(range(2))]
    assert seeds == [0, 1]
    env, day = dataset.recover_environment(), dataset[1]
    assert env.unwrapped.split == "train"
    env.reset(seed=seeds[1])
    steps = [env.step(action) for action in day.actions]
    assert [step[1] for step in steps] == day.rewards.tolist()
    np.testing.assert_equal(
        [step[4]["action_mask"] for step in steps], day.infos["action_mask"][1:]
    )


@pytest.mark.filterwarnings("ignore:.*was not tuned")
def test_the_curves_script_measures_what_the_benchmark_does(monkeypatch, tmp_path, capsys):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = importlib.import_module("learning_curves")
    kind, new_model, *_ = script.LEARNERS["DQN"]
    days = {"validation": [0], "test": [benchmark_seed(0, day) for day in range(2)]}
    tiny = {"LEARNERS": {"DQN": (kind, new_model, script.TOWN, 64)}, "SEEDS": (0,), "DAYS": days}
    for name, value in (tiny | {"POINTS": 1}).items():
        monkeypatch.setattr(script, name, value)
    runs = {"DQN": [script.run_of(tmp_path, "DQN", 0)]}
    script.print_table(tmp_path, runs)
    printed = capsys.readouterr().out
    policies = ["first-slot", str(tmp_path / "DQN-0.zip")]
    result = benchmark("town-v1", policies, replications=2, jobs=1, trust=True)
    floor, mine = (each["cost"]["mean"] for each in result["policies"].values())
    assert f"| {mine:.2f} | {mine - floor:+.2f} ±" in printed
