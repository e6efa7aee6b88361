"""`gap` and `time_limit`. Time is a made-up clock here, so that no test depends on the machine."""

import json
import math
from types import SimpleNamespace

import pytest

from ambulance_gym import InputError, load_scenario
from ambulance_gym.scenario import demand
from ambulance_policies import Policy, highs, make
from ambulance_policies.matheuristic.coverage import budget, cache, exact, heuristic
from ambulance_policies.matheuristic.coverage.budget import Budget
from ambulance_policies.matheuristic.planner import Planner
from ambulance_training import benchmark
from ambulance_training.running import waiting
from ambulance_training.running.episodes import Plan, play_all
from support import run_cli

BOGOTA = load_scenario("bogota")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("AMBULANCE_GYM_CACHE", str(tmp_path))
    return tmp_path


@pytest.fixture
def clock(monkeypatch):
    """It stands still, but for a second at each start of the tabu search."""
    clock, search = SimpleNamespace(seconds=0.0), heuristic.tabu.search

    def slow_search(*arguments):
        clock.seconds += 1
        return search(*arguments)

    monkeypatch.setattr(heuristic.tabu, "search", slow_search)
    for module in (budget, highs):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.seconds))
    return clock


def optimum(planner, fleet):
    return planner.optimum(fleet, demand.zone_shares(BOGOTA), 1.0)


def test_the_limit_is_for_all_the_widenings_together(clock):
    found = optimum(Planner(BOGOTA, "exact", 0.9, 1.01, Budget(seconds=2)), (2, 3))
    assert found.widening > 2  # 70 steps of θ
    # Past the limit a radius costs at most two starts, and is 1.25 times the last.
    assert clock.seconds <= 2 + 2 * (1 + math.log(found.widening, 1.25))
    assert found.problem.value(found.layout) > 0
    assert found.gap == 1


def test_a_solve_that_is_cut_short_is_kept_only_in_memory_with_its_bound(clock, folder):
    problem = optimum(Planner(BOGOTA, "tabu", 0.9, 1.1), (5, 10)).problem
    on_disk, limit = set(folder.rglob("*")), Budget(seconds=3)
    layout, bound = cache.remembered(exact.solve, problem, limit.started())
    assert 0 < problem.value(layout) < bound == problem.ceiling()
    assert set(folder.rglob("*")) == on_disk
    before = clock.seconds
    assert cache.remembered(exact.solve, problem, limit.started()).bound == bound
    assert clock.seconds == before


def test_later_decisions_go_on_to_the_proof(clock):
    planner = Planner(BOGOTA, "exact", 0.9, 1.1, Budget(seconds=20))
    first, *_, last = (optimum(planner, (1, 2)) for _ in range(4))
    best = optimum(Planner(BOGOTA, "exact", 0.9, 1.1), (1, 2))
    assert (last.widening, last.gap) == (best.widening, 0)
    assert last.problem.value(last.layout) == pytest.approx(best.problem.value(best.layout))
    assert first.gap >= last.gap


def test_highs_is_stopped_and_the_start_is_played(clock, monkeypatch):
    problem = optimum(Planner(BOGOTA, "tabu", 0.9, 1.1), (5, 10)).problem
    start, add_block = heuristic.solve(problem).layout, highs._SilentHighs.add_block

    def slow_add_block(*arguments):
        clock.seconds += 100
        add_block(*arguments)

    monkeypatch.setattr(highs._SilentHighs, "add_block", slow_add_block)
    layout, bound = exact.solve(problem, Budget(seconds=50).started())
    assert problem.value(start) - 1e-9 <= problem.value(layout) < 0.99 * bound


def test_a_gap_alone_gives_the_same_orders_however_slow_the_machine(clock, monkeypatch, folder):
    def orders():
        town = load_scenario("town")
        policy = make("matheuristic:gap=0.1", town)
        return play_all(town, policy, [Plan(0)], lambda _, actions: actions)[0].collected

    slow = orders()
    monkeypatch.undo()
    monkeypatch.setenv("AMBULANCE_GYM_CACHE", str(folder / "another"))
    assert orders() == slow


def test_a_benchmark_reports_the_worst_gap_of_the_bounded_policy_alone():
    city = load_scenario("bogota-day-v1").replace(minutes=20, warm_up_minutes=0)
    bounded = "matheuristic:gap=0.2:trigger=level"
    found = benchmark(city, ["closest", bounded], replications=2, jobs=1)
    gaps = {name: figures["max_gap"]["values"] for name, figures in found["policies"].items()}
    assert gaps["closest"] == [None, None]
    assert 0 < max(gaps[bounded]) <= 0.2
    assert str(found).endswith(f"gap to the best coverage is {max(gaps[bounded]):.2%}.")


def test_simulate_and_decide_report_the_gap():
    arguments = "--scenario", "town", "--policy", "matheuristic:gap=0.1"
    assert "worst proven gap" in run_cli("simulate", *arguments).out
    reply = run_cli("decide", *arguments, stdin=b'{"time": "10:00", "ambulances": []}').out
    assert json.loads(reply)["measures"] == {"max_gap": 0}


def test_a_policy_adds_measures_and_changes_none():
    class Boastful(Policy):
        def own_measures(self):
            return {"cost": 0, "mood": 3, "lost_count": math.nan}

    policies = {"closest": "closest", "mine": Boastful(load_scenario("town"))}
    closest, mine = benchmark("town", policies, replications=1, jobs=1)["policies"].values()
    assert mine["cost"] == closest["cost"]
    assert (mine["mood"]["values"], mine["lost_count"]["values"]) == ([3], [None])


@pytest.mark.parametrize(("name", "is_told"), [("", True), (":time_limit=1", False)])
def test_a_wait_for_the_unbounded_solver_names_the_options(name, is_told):
    town, notes = load_scenario("town").replace(minutes=10, warm_up_minutes=0), []
    with waiting.notes_to(notes.append):
        play_all(town, make(f"matheuristic{name}", town), [Plan(0)])
    assert ("gap and time_limit" in notes[0]) == is_told


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("matheuristic:gap=2", "gap"),
        ("matheuristic:gap=-0.1", "gap"),
        ("matheuristic:gap=2%", "gap"),
        ("matheuristic:time_limit=0", "time_limit"),
        ("matheuristic:time_limit=true", "time_limit"),
        ("matheuristic:gap=0.1:shortcuts=false", "takes no gap or time_limit"),
        ("matheuristic-fast:gap=0.1", "unknown parameter 'gap'"),
    ],
)
def test_a_bad_limit_is_named(name, message):
    with pytest.raises(InputError, match=message):
        make(name, "town")
