"""`benchmark` and `simulate`, from Python and from the command line."""

import csv
import json
import threading
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock
from pytest import approx
from scipy import stats

from ambulance_gym import InputError, load_scenario, save_scenario
from ambulance_policies import Policy
from ambulance_training import PolicyError, benchmark, training_seed, validation_seed
from ambulance_training.benchmarking.intervals import paired, summary
from ambulance_training.running.seeds import benchmark_seed
from support import FULL, at_km, call, finish, line_city, run_cli, started

TOWN = load_scenario("town")


def values(result):
    return {
        (name, measure): figure["values"]
        for name, figures in result["policies"].items()
        for measure, figure in figures.items()
        if measure != "max_decision_seconds"
    }


def test_intervals_are_students_and_drop_missing_pairs():
    ours, theirs = [3.0, 5.0, None, 4.0, 9.0, 2.0], [1.0, 4.5, 2.0, None, 5.0, 2.5]
    expected = stats.ttest_rel([3, 5, 9, 2], [1, 4.5, 5, 2.5]).confidence_interval(0.99)
    assert (paired(ours, theirs)["ci"], paired(ours, theirs)["n"]) == (approx(list(expected)), 4)
    assert summary(ours)["sd"] == approx(np.std([3, 5, 4, 9, 2], ddof=1))
    assert summary([None]) == {"mean": None, "sd": None, "ci": None, "n": 0}
    assert summary([2]) == {"mean": 2, "sd": None, "ci": None, "n": 1}


def test_each_replication_is_the_episode_of_its_seed_with_any_number_of_jobs():
    one, two = (benchmark("town", "closest,random", replications=5, seed=3, jobs=n) for n in (1, 2))
    assert values(one) == values(two)
    assert one["seeds"][0] == 3
    for index, seed in enumerate(one["seeds"]):
        env = started(TOWN, seed=seed)
        finish(env)
        assert {
            m: each[index] for (p, m), each in values(one).items() if p == "closest"
        } == env.results()
    costs = [values(one)[name, "cost"] for name in ("random", "closest")]
    expected = stats.ttest_rel(*costs).confidence_interval(0.99)
    assert one["differences"]["random"]["cost"]["ci"] == approx(list(expected))


def test_no_two_runs_or_purposes_share_an_episode():
    ends = (0, 1, 2, 2**32 - 1)
    makers = (benchmark_seed, training_seed, validation_seed)
    assert len({make(seed, index) for make in makers for seed in ends for index in ends}) == 48
    assert benchmark_seed(ends[-1], ends[-1]) < training_seed(0) < validation_seed(0)
    with pytest.raises(InputError, match=r"seed: .* past the limit"):
        benchmark_seed(training_seed(0), 0)


def test_decision_time_adds_up_over_an_event_and_leaves_out_compiling(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("ambulance_training.running.episodes.perf_counter", lambda: clock[0])
    monkeypatch.setattr("numba.core.event.timer", lambda: clock[0])

    class Slow(Policy):
        control = FULL

        def act(self, state):
            clock[0] += 2
            with global_compiler_lock:
                clock[0] += 100
            return state.default_action()

    city = line_city(fleet=[("BCT", 0)] * 2)  # a dispatch and a pass, then a pass
    result = benchmark(city, {"slow": Slow(city)}, episodes=[{"calls": [call(0)]}], jobs=1)
    assert values(result)["slow", "algorithm_calls"] == [2]
    assert result["policies"]["slow"]["max_decision_seconds"]["mean"] == approx(4)


class FailsLate(Policy):
    def dispatch(self, state):
        if state.call.index == 36:
            raise ZeroDivisionError("oops")
        return super().dispatch(state)


def test_a_failing_policy_is_named_with_its_seed_and_finished_replications_are_kept():
    with pytest.raises(
        PolicyError, match=r"mine failed .* seed \d+: ZeroDivisionError: oops"
    ) as caught:
        benchmark(TOWN, {"closest": "closest", "mine": FailsLate(TOWN)}, replications=8, jobs=1)
    result = caught.value.comparison
    failed = {each["replication"] for each in result["failures"]}
    assert 0 < len(failed) < 8
    closest = enumerate(values(result)["closest", "cost"])
    assert values(result)["mine", "cost"] == [None if i in failed else c for i, c in closest]
    assert f"n={8 - len(failed)}" in str(result)


def test_an_overloaded_scenario_runs_to_its_end_and_says_so():
    city = TOWN.replace(calls={"per_day": 20_000})
    with pytest.warns(UserWarning, match="overloaded"):
        result = benchmark(city, ["closest"], replications=1)
    assert result["policies"]["closest"]["lost"]["mean"] > 0.98


def test_recorded_episodes_and_a_function_as_a_policy():
    days = [{"calls": [call(1, km=3)]}, {"calls": []}]
    city = line_city((0, 5), [("BCT", 0), ("BCT", 1)])
    first = {"first": lambda observation, mask: mask.argmax()}
    result = benchmark(city, first, episodes=days, jobs=1)
    assert values(result)["first", "response_minutes"] == [approx(3), None]


def test_a_policy_that_cannot_be_copied_runs_on_one_core():
    policy = Policy(TOWN)
    policy.lock = threading.Lock()
    with pytest.warns(UserWarning, match="one core"):
        result = benchmark(TOWN, {"mine": policy, "closest": "closest"}, replications=2, jobs=2)
    assert result["differences"]["closest"]["cost"]["mean"] == 0


def test_a_policy_with_less_control_than_it_declares_warns_once():
    policy = Policy(TOWN)
    policy.control = FULL
    with pytest.warns(UserWarning, match="without control of hold, relocate") as caught:
        finish(started(TOWN), policy.act)
        finish(started(TOWN, control="locate"), policy.act)
    assert len(caught) == 1


class Holds(Policy):
    def dispatch(self, state):
        return None


class Relocates(Policy):
    def relocate(self, state):
        return 0


@pytest.mark.parametrize(("policy", "lacking"), [(Holds, "hold"), (Relocates, "relocate")])
def test_a_policy_that_forgets_to_declare_its_control_is_told(policy, lacking):
    with pytest.warns(UserWarning, match=f"its control lacks '{lacking}'"):
        benchmark(TOWN, {"mine": policy(TOWN)}, replications=1)


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("Deep", 1, "faulty.py, line 5"),
        ("Exits", 1, "SystemExit"),
        ("Unbuilt", 2, "cannot be built: ZeroDivisionError"),
    ],
)
def test_a_users_faults_and_prints_stay_out_of_the_results(
    tmp_path, monkeypatch, name, code, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "faulty.py").write_text(
        "import sys, numpy\n"
        "class Deep:\n"
        "    def __init__(self, scenario): print('built')\n"
        "    def reset(self, seed): print('reset')\n"
        "    def act(self, state): return numpy.max([])\n"
        "class Exits(Deep):\n"
        "    def act(self, state): sys.exit(0)\n"
        "class Unbuilt:\n"
        "    def __init__(self, scenario): 1 / 0\n"
    )
    arguments = f"--scenario town --policies faulty:{name} --replications 1 --json"
    run = run_cli("benchmark", *arguments.split())
    assert run.code == code
    assert message in run.err
    assert run.out == "" if code == 2 else len(json.loads(run.out)["failures"]) == 1


def test_a_users_class_in_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_rule.py").write_text(
        "class Mine:\n"
        "    control = ['locate']\n"
        "    def __init__(self, scenario, station=0): self.station = station\n"
        "    def act(self, state): return state.station_action(self.station)\n"
    )
    save_scenario(line_city((0, 7), calls={"per_day": 5}, zones_km=(0,), minutes=3000), "line.json")
    run = run_cli(
        *("benchmark", "--scenario", "line.json", "--replications", 2, "--jobs", 1, "--json"),
        *("--policies", "my_rule:Mine,my_rule:Mine:station=1", "--csv", "rows.csv"),
    )
    assert run.code == 0, run.err
    result = values(json.loads(run.out))
    assert result["my_rule:Mine", "km"] == [0, 0]
    assert min(result["my_rule:Mine:station=1", "km"]) > 7
    rows = list(csv.DictReader((tmp_path / "rows.csv").read_text().splitlines()))
    assert [float(row["cost"]) for row in rows[2:]] == result["my_rule:Mine:station=1", "cost"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--policies closet", "unknown policy 'closet' (did you mean 'closest'?); known: "),
        ("--policies closest,closest", "listed twice"),
        ("--policies random:speed=2", "unknown parameter 'speed'"),
        ("--policies nowhere:Thing", "cannot import 'nowhere'"),
        ("--policies json:Thing", "no class 'Thing'"),
        ("--policies closest --replications 0", "replications: "),
        ("--policies closest --jobs 0", "jobs: "),
        ("--policies closest --seed -1", "seed: "),
        ("--policies closest --csv no/such/folder.csv", "its folder does not exist"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(arguments, message):
    run = run_cli("benchmark", "--scenario", "town", *arguments.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_the_version_is_the_projects():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    assert run_cli("--version") == (0, f"{project['version']}\n", "")


def test_simulate_writes_every_call_and_keeps_users_text_as_text(tmp_path):
    city = line_city(
        name="[red]x\x1b[2J",
        warm_up_minutes=120,
        calls={"per_day": 200},
        zones=[{"id": "@zone", **at_km(-2), "weight": 1}],
        ambulances=[{"id": "=1+1", "type": "BCT", "station": "S0"}],
    )
    save_scenario(city, tmp_path / "city.json")
    out = tmp_path / "calls.csv"
    run = run_cli("simulate", "--scenario", tmp_path / "city.json", "--seed", 4, "--calls-out", out)
    assert "[red]x\\x1b[2J" in run.out
    rows = list(csv.DictReader(out.read_text().splitlines()))
    env = started(city, seed=4)
    finish(env)
    assert [float(row["minute"]) for row in rows] == [row["minute"] for row in env.call_log()]
    assert float(rows[0]["minute"]) < 120
    assert float(rows[0]["lon"]) < 0
    assert {(row["outcome"], row["ambulance"], row["zone"]) for row in rows} == {
        ("served", "'=1+1", "'@zone"),
        ("lost", "", "'@zone"),
    }
