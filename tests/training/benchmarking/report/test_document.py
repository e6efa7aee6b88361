import base64
import contextlib
import html
import json
import re
import shlex
from xml.etree import ElementTree

import numpy as np
import pytest

from ambulance_gym import AmbulanceEnv, InputError, load_scenario, save_scenario
from ambulance_policies import make
from ambulance_training import PolicyError, benchmark
from ambulance_training.benchmarking.report import figures, replay, tables, tallies
from support import call, finish, line_city, run_cli, started


def report_of(folder, scenario, policies, **arguments):
    benchmark(scenario, policies, jobs=1, report=folder / "report.html", **arguments)
    return (folder / "report.html").read_text("utf-8")


def section(page, name):
    return html.unescape(re.search(rf'<section id="{name}">(.*?)</section>', page, re.S)[1])


def replay_data(page):
    return json.loads(
        re.search(r'id="replay-data" type="application/json">(.*?)</script>', page)[1]
    )


@pytest.fixture
def tallied():
    """From 22:30: a warm-up call, then responses of 8, 12 and 20 minutes and a lost call."""
    scenario = line_city(zones_km=(0, 8, 12, 20), start="22:30", warm_up_minutes=10, minutes=400)
    calls = [call(0), call(20, 8, 1), call(100, 12, 1), call(200, 20, 3), call(201, 20, 3)]
    env = started(scenario, [each | {"lon": each["lon"] * (1 - 1e-12)} for each in calls])
    finish(env)
    return scenario, tallies.tally_of(env)


def test_calls_are_counted_by_response_time_hour_and_zone(tallied):
    scenario, tally = tallied
    grid, reached = tallies.response_grid(scenario).tolist(), tally.by_response.cumsum(axis=1)
    assert reached[:, grid.index(8)].tolist() == [1, 0, 0]
    assert reached[:, grid.index(13)].tolist() == [2, 0, 0]
    assert reached[:, -2:].tolist() == [[2, 2], [0, 0], [1, 2]]
    hours = [22, 0, 1]
    assert tally.hour_calls[hours].tolist() == [1, 1, 2]
    assert tally.hour_late[hours].tolist() == [0, 1, 2]
    assert tally.hour_reached[hours].tolist() == [1, 1, 1]
    assert tally.hour_response_minutes[hours] == pytest.approx([8, 12, 20])
    assert (tally.zone_calls.tolist(), tally.zone_late.tolist()) == ([0, 1, 1, 2], [0, 0, 1, 2])


def test_abandoned_outskirts_stand_out(tallied):
    scenario, tally = tallied
    table = tables.late_zones(scenario, {"mine": tallies.Tally(*(5 * each for each in tally))})
    assert table.rows == [
        ["the outskirts (1 of 4 zones)", "10", "100.0"],
        ["the other zones", "10", "50.0"],
        ["Z3, 10 km E", "10", "100.0"],
    ]


def test_a_tally_agrees_with_the_episodes_measures():
    env = AmbulanceEnv("bogota")
    env.reset(seed=1)
    finish(env)
    tally, measures = tallies.tally_of(env), env.results()
    within_r1 = tally.by_response[:, :-1][:, tallies.response_grid(env.scenario) <= 8].sum()
    assert tally.zone_calls.sum() == measures["calls"]
    assert within_r1 / measures["calls"] == pytest.approx(measures["within_r1"])
    assert tally.hour_late.sum() / measures["calls"] == pytest.approx(measures["late"])


def test_names_stay_text_in_markdown_and_latex():
    table = tables.Table("t", ["late, %", "a|b_<c>"], [[r"[\input{x}] & $", "-1.5 [-2, +1] ± 3"]])
    assert table.markdown().splitlines() == [
        r"| late, % | a\|b\_\<c\> |",
        "| :-- | --: |",
        r"| \[\\input{x}\] \& \$ | -1.5 \[-2, +1\] ± 3 |",
    ]
    assert table.latex().splitlines()[1:] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"late, \% & a\textbar{}b\_\textless{}c\textgreater{} \\",
        r"\midrule",
        r"{}[\textbackslash{}input\{x\}] \& \$ & $-$1.5 [$-$2, +1] $\pm$ 3 \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


def test_one_policy_and_one_replication_give_a_report_that_says_what_is_missing(tmp_path):
    name = "_$x^$ <&\x07 長"
    page = report_of(tmp_path, "town", {name: "closest"}, replications=1)
    assert "Intervals cannot be computed from one replication" in section(page, "results")
    assert "cannot be computed for one policy" in section(page, "differences")
    texts = plotted_texts(page)
    assert len(texts) == 3 + 3 + 1
    assert sum("_$x^$ <&\\x07 長" in each for each in texts) == 3 + 2 + 1


def test_the_words_and_figures_state_the_scenarios_own_clock_and_standards(tmp_path):
    episodes = [{"calls": [call(1, triage=1), call(50, km=45, triage=3)]}]
    usual = report_of(tmp_path, line_city(), "closest", episodes=episodes)
    city = line_city(standards={"clock": "call", "late_minutes": [9, 20, 50]})
    own = report_of(tmp_path, city, "closest", episodes=episodes)
    for words in ("the wait in the queue plus the drive", "r1 = 8 min for triage 1"):
        assert words in usual
        assert words not in own
    assert "from the ring" in section(own, "results")
    assert "9, 20 and 50 min for triage 1, 2 and 3" in section(own, "results")
    assert [
        sorted(text for each in plotted_texts(page) for text in each if "standard" in text)
        for page in (usual, own)
    ] == [["standard r1: 8 min", "standard r2: 13 min"], ["standard: 50 min", "standard: 9 min"]]
    env = started(city, episodes[0]["calls"])
    finish(env)
    in_time = tallies.tally_of(env).by_response[2, :-1][tallies.response_grid(city) <= 50]
    assert in_time.sum() == 1


@pytest.mark.parametrize("divert_for", [[], [1]])
def test_the_tables_have_diversions_only_where_the_scenario_diverts(tmp_path, divert_for):
    city = line_city(calls={"queue": True, "divert_for": divert_for})
    episodes = [{"calls": [call(0, 10), call(4, 1, triage=1)]}]
    comparison = benchmark(city, {"a": "closest", "b": "closest"}, episodes=episodes, jobs=1)
    rows = [line.split() for line in str(comparison).splitlines() if "diversions" in line]
    assert rows == [["diversions", "1.0", "1.0"], ["diversions", "+0.0"]] * len(divert_for)
    comparison.write_csv(tmp_path / "a.csv")
    header, row, _ = (line.split(",") for line in (tmp_path / "a.csv").read_text().splitlines())
    assert float(row[header.index("diversions")]) == len(divert_for)


def test_too_few_calls_give_no_map(tmp_path):
    page = report_of(tmp_path, line_city(), "closest", episodes=[{"calls": [call(1)]}] * 9)
    assert "A map cannot be computed" in section(page, "where")
    assert "<img" not in section(page, "where")


def test_episodes_without_calls_give_a_report_that_says_so(tmp_path):
    page = report_of(tmp_path, line_city(calls={"per_day": 0}), "closest,random", replications=2)
    assert "No verdict: there were no calls." in page
    assert all(
        "cannot be computed" in section(page, each) for each in ("response", "hours", "where")
    )
    assert not re.search(r"\b(nan|None)\b", page.partition('<section id="replay">')[0])


class Broken:
    def act(self, state):
        raise RuntimeError("<no idea>")


def test_a_failed_policy_is_named_and_the_report_is_still_written(tmp_path):
    with pytest.raises(PolicyError):
        report_of(tmp_path, "town", {"broken": Broken()}, replications=2)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "RuntimeError: &lt;no idea&gt;" in page
    assert "nothing to replay" in section(page, "replay")


class Fragile:
    """It fails in an episode with a call of triage 1."""

    def act(self, state):
        if state.call and state.call.triage == 1:
            raise RuntimeError("too urgent")
        return state.default_action()


def plotted_texts(page):
    images = re.findall(r'src="data:image/svg\+xml;base64,(.*?)"', page)
    return [set(ElementTree.fromstring(base64.b64decode(each)).itertext()) for each in images]


def with_fragile(folder, *names):
    """The report of two easy episodes, and a costly one in which `fragile` fails."""
    episodes = [{"calls": [call(1, km, triage)]} for km, triage in ((1, 2), (2, 2), (20, 1))]
    policies = {name: Fragile() if name == "fragile" else "closest" for name in names}
    scenario = line_city(fleet=[("BCT", 0)] * 2, zones_km=(0, 5, 10, 20))
    with pytest.raises(PolicyError):
        report_of(folder, scenario, policies, episodes=episodes)
    return (folder / "report.html").read_text("utf-8")


def test_a_policy_that_survived_only_the_easy_episodes_is_not_drawn_beside_the_others(tmp_path):
    page = with_fragile(tmp_path, "first", "fragile", "sound")
    plotted = " ".join(set().union(*plotted_texts(page)))
    assert "sound" in plotted
    assert "fragile" not in plotted + section(page, "where")
    assert re.search(r"1\.50<small> ± [\d.]+ n=2<", section(page, "results"))
    assert re.findall("<option selected>(.*?)<", page) == ["first", "sound"]


def test_the_report_names_failure_as_the_cause_of_what_is_missing(tmp_path):
    page = with_fragile(tmp_path, "fragile", "sound")
    assert "The first policy, fragile, failed" in section(page, "differences")
    assert "<img" not in section(page, "differences")
    assert "no policy finished all" in section(with_fragile(tmp_path, "fragile"), "hours")


@pytest.mark.parametrize(
    ("minutes", "expected"),
    [(135, [0.25, 1, 0.75] + [0] * 21), (1440 + 135, [1.25, 2, 1.75] + [1] * 21)],
)
def test_demand_is_a_rate_even_in_hours_that_are_measured_in_part_or_twice(
    minutes, expected, monkeypatch
):
    scenario = line_city(start="22:30", warm_up_minutes=15, minutes=minutes)
    assert np.roll(tallies.measured_hours(scenario), -22) == pytest.approx(expected)
    env = started(scenario, [call(minute) for minute in range(15, minutes, 15)])
    finish(env)
    monkeypatch.setattr(figures, "_drawn", lambda figure, *_: figure)
    *_, demand = figures.by_hour(scenario, {"a": tallies.tally_of(env)}, {"a": {}}, 1)
    heights = [bar.get_height() for bar in demand.axes[0].patches]
    assert heights == pytest.approx([4] * np.count_nonzero(expected))


def test_the_files_are_written_even_if_nobody_reads_the_output(tmp_path, monkeypatch):
    def closed(_):
        raise OSError("the output is closed")

    monkeypatch.setattr("ambulance_training.cli.output.show", closed)
    save_scenario(line_city(calls={"per_day": 0}), tmp_path / "city.json")
    with contextlib.suppress(OSError):
        run_cli(
            *("benchmark", "--scenario", tmp_path / "city.json", "--policies", "closest"),
            *("--jobs", 1, "--csv", tmp_path / "a.csv", "--report", tmp_path / "a.html"),
        )
    assert len((tmp_path / "a.csv").read_text("utf-8").splitlines()) == 1 + 30
    assert "No verdict" in (tmp_path / "a.html").read_text("utf-8")


def test_from_python_too_the_path_is_checked_before_the_run(tmp_path):
    with pytest.raises(InputError, match="its folder does not exist"):
        report_of(tmp_path / "missing", "town", {"broken": Broken()})


class Unrepeatable:
    """It ignores the seed, so no second run would give the same episode."""

    def __init__(self):
        self.generator = np.random.default_rng(0)

    def act(self, state):
        return int(self.generator.choice(np.flatnonzero(state.action_mask)))


def test_the_replay_is_the_episode_that_was_measured(tmp_path):
    path, policies = tmp_path / "report.html", {"broken": Broken(), "mine": Unrepeatable()}
    with pytest.raises(PolicyError) as failure:
        benchmark("town", policies, replications=2, seed=5, jobs=1, report=path)
    measured = failure.value.comparison["policies"]["mine"]["response_minutes"]["values"][0]
    (policy,) = replay_data(path.read_text("utf-8"))["policies"]
    responses = [answer[3] for answer in policy["answers"] if answer[0] == 1]
    assert np.mean(responses) == pytest.approx(measured, abs=0.05)


def test_a_long_episode_is_cut_short_in_the_replay(tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "MOST_ROWS", 100)
    scenario = load_scenario("town").replace(minutes=14_400)
    page = report_of(tmp_path, scenario, {"mine": make("closest", scenario)}, replications=1)
    data = replay_data(page)
    rows = len(data["calls"]) + sum(len(each) - 1 for each in data["policies"][0]["spells"])
    assert 100 <= rows < 110
    assert f"Only its first {data['minutes']:,.0f} minutes" in section(page, "replay")


def test_the_command_at_the_end_gives_the_same_results(tmp_path):
    city, page = tmp_path / "my city; $HOME.json", tmp_path / "report.html"
    save_scenario(line_city((0, 5), (("BCT", 0), ("MCT", 1))), city)
    given = ("--scenario", city, "--policies", "closest, random", "--seed", 7, "--replications", 3)
    first = json.loads(run_cli("benchmark", *given, "--jobs", 1, "--json", "--report", page).out)
    end = section(page.read_text("utf-8"), "reproduce")
    program, *words = shlex.split(re.search('<pre id="command">(.*?)</pre>', end)[1])
    again = json.loads(run_cli(*words, "--jobs", 1, "--json").out)
    assert program == "ambulance-gym"
    assert again["policies"]["random"]["cost"] == first["policies"]["random"]["cost"]
    assert ", ".join(map(str, first["seeds"])) in end
    assert f"numpy {np.__version__}" in end
