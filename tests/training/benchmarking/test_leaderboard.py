import json

import pytest

from ambulance_gym.scenario.storage import bundled_names
from ambulance_policies import names
from ambulance_training import benchmark
from ambulance_training.benchmarking import leaderboard
from support import run_cli

SMALL = ["leaderboard", "--scenarios", "town", "--replications", 4, "--jobs", 1]


def rows_of(page):
    rows = [line.strip("| ").split(" | ") for line in page.splitlines() if line.startswith("| `")]
    return {name.strip("`"): cells for name, *cells in rows}


def test_the_page_gives_the_benchmarks_figures_cheapest_first(tmp_path):
    out = tmp_path / "leaderboard.md"
    assert run_cli(*SMALL, "--policies", "random,closest,tuned", "--out", out).code == 0
    expected = benchmark("town", "tuned,random,closest", replications=4, jobs=1)
    costs = {name: figures["cost"] for name, figures in expected["policies"].items()}
    rows = rows_of(out.read_text(encoding="utf-8"))
    assert list(rows) == sorted(costs, key=lambda name: costs[name]["mean"])
    for name, cost in costs.items():
        assert rows[name][0] == f"{cost['mean']:.2f} ± {cost['ci'][1] - cost['mean']:.2f}"
    assert f"{costs['random']['mean'] - costs['tuned']['mean']:+.2f} ±" in rows["random"][1]


def test_a_row_has_the_longest_wait_of_triage_1_and_the_controls():
    names = "soonest,closest,first-slot"
    rows = rows_of(run_cli(*SMALL, "--policies", names).out)
    waits = benchmark("town", names, replications=4, jobs=1)["policies"]["closest"]
    assert rows["closest"][-2] == f"{max(waits['max_wait_minutes_triage_1']['values']):.1f}"
    assert [rows[name][-1] for name in names.split(",")] == ["D H L R", "D L", "S"]


@pytest.mark.parametrize("scenario", bundled_names())
def test_every_policy_has_a_row(scenario):
    entered = {name.split(":")[0] for name in leaderboard.usual_policies(scenario)}
    assert set(names()) - entered == {"home"}


def test_the_papers_policy_is_bounded_on_a_scarce_fleet_and_its_gap_is_stated():
    assert "matheuristic" not in leaderboard.usual_policies("bogota-day-v1")
    page = run_cli(*SMALL, "--policies", f"matheuristic,{leaderboard.BOUNDED}").out
    assert f"`{leaderboard.BOUNDED}`: its worst proven gap" in page
    assert "`matheuristic` is solved to optimality" in page


def test_a_run_in_parts_plays_only_what_is_missing(tmp_path, monkeypatch):
    whole = run_cli(*SMALL, "--policies", "closest,least-cost")
    run_cli(*SMALL, "--policies", "closest", "--cache", tmp_path / "rows")
    played, play = [], leaderboard.play_policies
    monkeypatch.setattr(
        leaderboard, "play_policies", lambda *given: played.extend(given[1]) or play(*given)
    )
    parts = run_cli(*SMALL, "--policies", "closest,least-cost", "--cache", tmp_path / "rows")
    assert (parts.out, played) == (whole.out, ["least-cost"])


def later_cost_changed(text):
    document = json.loads(text)
    document["content"][1]["measures"]["cost"] = 0
    return json.dumps(document)


@pytest.mark.parametrize(
    "damage", [later_cost_changed, lambda text: text[:50], lambda _: "", lambda _: "[]"]
)
def test_a_damaged_row_is_played_again_and_mended(tmp_path, damage):
    arguments = [*SMALL, "--policies", "closest", "--cache", tmp_path]
    fresh = run_cli(*arguments).out
    (row,) = tmp_path.iterdir()
    row.write_text(damage(row.read_text()))
    assert run_cli(*arguments).out == fresh
    assert len(leaderboard._cached(row)) == 4


def test_a_row_that_cannot_be_kept_is_done_without(tmp_path):
    arguments = [*SMALL, "--policies", "closest", "--cache", tmp_path]
    fresh = run_cli(*arguments).out
    (row,) = tmp_path.iterdir()
    row.unlink()
    row.mkdir()
    assert run_cli(*arguments)[:2] == (0, fresh)


def test_the_row_of_a_policy_that_has_changed_is_played_again(tmp_path, monkeypatch):
    arguments = [*SMALL, "--policies", "random"]
    before = run_cli(*arguments, "--cache", tmp_path).out
    monkeypatch.setattr(
        "ambulance_policies.random_policy.RandomPolicy.act", lambda _, state: state.default_action()
    )
    assert run_cli(*arguments, "--cache", tmp_path).out == run_cli(*arguments).out != before


def test_a_policy_that_raises_leaves_the_old_page(tmp_path, monkeypatch):
    monkeypatch.setattr("ambulance_policies.random_policy.RandomPolicy.act", lambda *_: 1 / 0)
    out = tmp_path / "leaderboard.md"
    out.write_text("old")
    run = run_cli(*SMALL, "--policies", "closest,random", "--out", out)
    assert (run.code, out.read_text()) == (1, "old")
    assert "town: policy random failed in 4 of 4" in run.err


def test_an_unknown_scenario_is_refused():
    run = run_cli("leaderboard", "--scenarios", "twon")
    assert run.code == 2
    assert "did you mean 'town'" in run.err
