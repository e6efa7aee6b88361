"""The cache of optima changes the time taken, and never an answer."""

import json
import subprocess
import sys

import numpy as np
import pytest

from ambulance_gym import load_scenario
from ambulance_policies import make
from ambulance_policies.matheuristic.coverage import cache, exact
from ambulance_policies.matheuristic.coverage.budget import INFEASIBLE, UNLIMITED, Budget
from ambulance_policies.matheuristic.coverage.problem import coverage_problem
from support import finish, started

SIMULATE = """
from ambulance_training.cli import main
main("benchmark --scenario town --policies matheuristic --replications 3 --jobs 1 --json".split())
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("AMBULANCE_GYM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def orders_in_town():
    """Every action of an episode, as a new process would give them."""
    cache._in_memory.clear()
    town, actions = load_scenario("town"), []
    policy = make("matheuristic", town)
    env = started(town, control=policy.control)
    finish(env, lambda state: actions.append(policy.act(state)) or actions[-1])
    assert env.results()["relocations"] > 0
    return actions


def test_a_warm_cache_gives_the_same_orders_without_a_solve(folder, monkeypatch):
    cold = orders_in_town()
    monkeypatch.setattr(exact.heuristic, "solve", None)
    assert orders_in_town() == cold


def wrong_layout(text):
    entry = json.loads(text)
    return json.dumps(entry | {"content": [[[0, 0, 0, 2], [0, 0, 2, 0]], 1.0]})


@pytest.mark.parametrize(
    "damage", [wrong_layout, lambda text: text[:20], lambda _: "", lambda _: "[]", lambda _: "{}"]
)
def test_a_damaged_entry_is_solved_again_and_mended(folder, damage):
    cold = orders_in_town()
    entries = {path: path.read_text() for path in folder.rglob("*.json")}
    assert entries
    for path, text in entries.items():
        path.write_text(damage(text))
    assert orders_in_town() == cold
    assert {path: path.read_text() for path in entries} == entries


def test_an_entry_under_another_key_is_not_believed(folder):
    cold = orders_in_town()
    paths = sorted(folder.rglob("*.json"))
    texts = [path.read_text() for path in paths]
    for path, text in zip(paths, texts[1:] + texts[:1], strict=True):
        path.write_text(text)
    assert orders_in_town() == cold


def test_a_cache_that_cannot_be_written_is_done_without(folder, monkeypatch):
    cold = orders_in_town()
    (folder / "file").touch()
    monkeypatch.setenv("AMBULANCE_GYM_CACHE", str(folder / "file"))
    assert orders_in_town() == cold


def test_a_cache_that_leads_nowhere_is_done_without(folder, monkeypatch):
    cold = orders_in_town()
    for path in list(folder.rglob("*.json")):
        path.unlink()
        path.symlink_to(path.name)
    assert orders_in_town() == cold
    monkeypatch.chdir(folder)
    monkeypatch.setenv("AMBULANCE_GYM_CACHE", "~no-such-user/cache")
    assert orders_in_town() == cold


def test_two_processes_that_share_a_cold_cache_agree(folder):
    command = [sys.executable, "-c", SIMULATE]
    runs = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    first, second = (json.loads(run.communicate()[0])["policies"]["matheuristic"] for run in runs)
    del first["max_decision_seconds"], second["max_decision_seconds"]
    assert first == second
    assert not list(folder.rglob(".draft*"))


def test_the_key_holds_every_input_but_the_scale_of_demand(folder):
    solved = []

    def solve(problem, budget):
        solved.append(problem)
        return INFEASIBLE

    inputs = {
        "minutes": np.array([[1.0, 9.0], [9.0, 1.0]]),
        "radii": (8, 13),
        "demand": np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 7.0]]),
        "alpha": 0.9,
        "fleet": (1, 2),
        "capacity": np.array([2, 2]),
    }
    changes = [
        {},
        {"radii": (9, 13)},
        {"radii": (8, 8)},
        {"demand": inputs["demand"][::-1]},
        {"alpha": 0.8},
        {"fleet": (2, 1)},
        {"capacity": np.array([2, 3])},
    ]
    for change in [*changes, {"demand": inputs["demand"] * 0.37}]:
        cache.remembered(solve, coverage_problem(**inputs | change), UNLIMITED)
    assert len(solved) == len(changes)
    for budget in (Budget(gap=0.1), Budget(seconds=1e6).started(), Budget(seconds=1e6).started()):
        cache.remembered(solve, coverage_problem(**inputs), budget)
    assert len(solved) == len(changes) + 2
