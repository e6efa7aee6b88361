import json
import shlex
from typing import ClassVar

import pytest

from ambulance_gym import AmbulanceEnv, save_scenario
from ambulance_policies import Policy
from ambulance_policies.parameters import Range
from ambulance_training.benchmarking import tuning
from ambulance_training.running.seeds import benchmark_seed
from support import line_city, run_cli

# Every call is at km 10, so the best station is the one there.
CITY = line_city(range(0, 21, 2), zones_km=(10,), minutes=1000)


class Parks(Policy):
    search_space: ClassVar = {"station": Range(0, 10)}

    def __init__(self, scenario, station=0, fails=False, share=0.5):
        super().__init__(scenario)
        print("parking")
        if station < 0:
            raise ValueError("no such station")
        self.station, self.fails = station, fails

    def locate(self, state):
        if self.fails:
            raise KeyError("no such depot")
        return self.station


@pytest.fixture
def tune(tmp_path, monkeypatch):
    monkeypatch.setitem(tuning.registry.BUILT_IN, "parks", "support:Parks")
    monkeypatch.setattr("support.Parks", Parks, raising=False)
    save_scenario(CITY, tmp_path / "line.json")
    quick = ["--scenario", tmp_path / "line.json", "--replications", 3, "--jobs", 1]
    return lambda *arguments: run_cli("tune", *quick, *arguments)


def test_the_search_finds_a_known_optimum(tune):
    assert tune("--policy", "parks", "--trials", 32).out.endswith("Best: parks:station=5\n")


def test_the_family_that_validates_best_wins(tune):
    # Going home is 10 km from every call; the nearest station is at the call.
    run = tune("--policy", "least-cost,least-cost+nearest-station", "--trials", 4, "--json")
    assert json.loads(run.out)["policy"].startswith("least-cost+nearest-station:")


def test_a_range_replaces_the_declared_one_and_a_named_parameter_stays(tune):
    run = tune("--policy", "parks:fails=false", "--range", "station=7..9", "--trials", 16)
    assert run.out.endswith("Best: parks:fails=false:station=7\n")


def test_what_a_policy_prints_stays_out_of_the_json(tune):
    run = tune("--policy", "parks", "--trials", 1, "--json")
    assert json.loads(run.out)["policy"] == "parks:station=0"
    assert "parking" in run.err


@pytest.mark.parametrize(("low", "high"), [(1, 2), (1000.1, 1000.4)])
def test_a_fractional_parameter_is_searched_between_the_ends(tune, low, high):
    search = ["--policy", "parks:station=0", "--range", f"share={low}..{high}", "--trials", 8]
    tried = json.loads(tune(*search, "--replications", 1, "--json").out)["validation_cost"]
    assert len(tried) > 2
    assert all(low <= float(name.rpartition("=")[2]) <= high for name in tried)


def test_a_winner_whose_actions_were_masked_says_so(tune, monkeypatch):
    monkeypatch.setattr(Parks, "act", lambda _, state: state.vehicle_action(0))
    assert "actions were masked" in tune("--policy", "parks", "--trials", 1).err


def test_no_episode_is_a_benchmarks_and_validation_has_its_own(tune, monkeypatch):
    seeds, reset = [], AmbulanceEnv.reset

    def spy(env, *, seed, options=None):
        seeds.extend([seed] * (env.scenario.name == "line"))
        return reset(env, seed=seed, options=options)

    monkeypatch.setattr(AmbulanceEnv, "reset", spy)
    tune("--policy", "parks", "--trials", 1)
    assert len(seeds) == len(set(seeds)) == 3 + 6
    assert min(seeds) > benchmark_seed(2**32 - 1, 2**32 - 1)


def test_the_stored_command_finds_the_same_on_any_number_of_processes():
    quick = ["--scenario", "town", "--policy", "least-cost", "--trials", 10, "--replications", 3]
    first = json.loads(run_cli("tune", *quick, "--jobs", 1, "--json").out)
    again = run_cli(*shlex.split(first["command"])[1:], "--jobs", 2, "--json")
    assert json.loads(again.out) == first


def test_a_policy_that_raises_is_reported_with_its_seed(tune):
    run = tune("--policy", "parks:fails=true")
    assert run.code == 1
    assert f"parks:fails=true:station=0 failed with seed {2**64}: KeyError" in run.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--policy", "random"], "nothing to tune"),
        (["--policy", "parks:station=1"], "nothing to tune"),
        (["--policy", ","], "name at least one"),
        (["--policy", "dmexclp:bussy=1"], "unknown parameter 'bussy'"),
        (["--range", "bussy=0..1"], "unknown parameter 'bussy'"),
        (["--range", "busy=0.1-0.5"], "write name=low..high"),
        (["--range", "busy=0.5..0.1"], "at most high"),
        (["--range", "reach=0..1:log"], "above 0"),
        (["--range", "busy=0.5..2"], "busy: should be a number from 0 to 0.99"),
        (["--range", "busy=0.1..0.2", "--range", "busy=0.3..0.4"], "'busy' is given twice"),
        (["--policy", "dmexclp:busy=0.3", "--range", "busy=0.1..0.2"], "'busy' is fixed"),
        (["--policy", "parks", "--range", "station=-1..2"], "cannot be built: ValueError"),
        (["--trials", 0], "trials: should be a whole number from 1"),
    ],
)
def test_bad_input_is_refused_before_the_search(tune, arguments, message):
    run = tune(*arguments)
    assert run.code == 2
    assert message in run.err


def test_a_scenario_with_no_calls_has_nothing_to_tune_on(tmp_path):
    save_scenario(CITY.replace(calls={"per_day": 0}), tmp_path / "quiet.json")
    run = run_cli("tune", "--scenario", tmp_path / "quiet.json", "--trials", 1, "--jobs", 1)
    assert run.code == 2
    assert "no calls" in run.err
