import json

import numpy as np
import pytest
from PIL import Image

from ambulance_gym import load_scenario
from ambulance_gym.scenario import demand
from ambulance_policies import make
from ambulance_training import benchmark
from ambulance_training.reproduce import published
from ambulance_training.reproduce.counts import orders_of, paper_counts
from ambulance_training.reproduce.figure import preparedness_curve
from ambulance_training.reproduce.tables import STUDY_TITLES, Reproduction
from ambulance_training.reproduce.variants import LAYOUTS, STUDIES
from ambulance_training.running.episodes import Plan, play_all
from support import call, line_city, run_cli

QUICK = ("--replications", 2, "--seed", 3, "--jobs", 1, "--policy", "matheuristic-fast")


def test_the_published_tables_agree_with_each_other():
    algorithm, static = published.TABLE_1.values()
    for measure, (mean, low, high) in published.TABLE_2.items():
        assert mean == pytest.approx(algorithm[measure][0] - static[measure][0])
        assert mean == pytest.approx((low + high) / 2, rel=1e-3)
    for figures in (algorithm, static):
        ratios = [figures[measure][0] for measure in ("within_r1", "r1_to_r2", "beyond_r2")]
        assert sum(ratios) == pytest.approx(1)


def test_a_reproduction_is_the_benchmark_beside_the_paper(tmp_path):
    figure = tmp_path / "figure.png"
    run = run_cli("reproduce", *QUICK, "--ablation", "--figure", figure, "--json")
    found = json.loads(run.out)
    names = ["static-dsm", "matheuristic-fast", "matheuristic-fast:procedure_2=false"]
    expected = benchmark("bogota", names, replications=2, seed=3, jobs=1)
    spread, ablation = found["layouts"]["spread"], found["studies"]["ablation"]
    for measure in ("preparedness", "response_minutes"):
        difference = expected["differences"][names[1]][measure]
        assert spread["differences"]["matheuristic"][measure] == difference
        ablated = expected["policies"][names[2]][measure]
        assert ablation["policies"]["without Procedure 2"][measure] == ablated
    assert Image.open(figure).format == "PNG"

    text = str(Reproduction(found))
    row = next(line for line in text.splitlines() if line.startswith("response, min"))
    ours = expected["policies"][names[1]]["response_minutes"]
    assert row.split()[2:6] == ["7.19", "(1.67)", f"{ours['mean']:.2f}", f"({ours['sd']:.2f})"]
    assert "-5.33 [-5.82, -4.85]" in text
    assert "without Procedure 3" in text
    woken = found["paper_counts"]["spread"]["algorithm_calls"]["mean"]
    assert woken > spread["policies"]["matheuristic"]["algorithm_calls"]["mean"]
    assert f"425.5 (5.9) {woken:.1f}" in " ".join(text.split())

    for bounds, is_starred in (([-2, -1], True), ([-1, 1], False), ([1, 2], True)):
        for difference in ablation["differences"]["without Procedure 3"].values():
            difference["ci"] = bounds
        last_row = str(Reproduction(found)).splitlines()[-1].split()
        assert [cell.startswith("*") for cell in last_row[3:]] == [is_starred] * 7


def test_one_replication_prints_without_intervals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = run_cli("reproduce", *QUICK, "--replications", 1, "--indexes", "--no-figure")
    assert run.code == 0
    assert "equation 1, worst zone" in run.out
    assert not list(tmp_path.iterdir())


def test_both_arms_start_from_the_literal_layout():
    scenario = LAYOUTS["literal"].scenario()
    assert scenario.ambulances != load_scenario("bogota").ambulances
    assert "relocate" not in LAYOUTS["literal"].static(scenario).control


def test_the_sensitivity_arms_change_what_their_labels_say():
    arms, bogota = STUDIES["sensitivity"], load_scenario("bogota")
    assert arms["32.4% triage 1"].start.scenario().calls.triage_mix[0] == 0.324
    assert arms["α = 0.8"].policy(bogota, "matheuristic-fast").parameters.alpha == 0.8
    assert arms["θ = 1.5"].policy(bogota, "matheuristic-fast").parameters.theta == 1.5
    flat = arms["flat, 25% triage 1"].start.scenario()
    assert demand.calls_per_minute(flat).sum(axis=1) == pytest.approx([290 / 480] * 24)
    assert flat.calls.triage_mix[0] == 0.25
    listed = arms["flat, 25%, literal, one list"].start._replace(literal=False).scenario()
    counts = [np.multiply(zone.weight, zone.triage_mix or 0) for zone in listed.zones]
    assert sum(np.round(each).sum() for each in counts) == 290
    usual = arms["the algorithm"].policy(bogota, "matheuristic-fast").parameters
    stated = f"{bogota.calls.triage_mix[0]:.1%} triage 1, α = {usual.alpha} and θ = {usual.theta}"
    assert stated in STUDY_TITLES["sensitivity"]


@pytest.mark.parametrize(("warm_up_minutes", "events", "runs"), [(0, 3, 1), (5, 2, 0)])
def test_the_papers_counts_have_arrivals_at_stations_and_runs_that_move_nobody(
    warm_up_minutes, events, runs
):
    # The one MCT leaves at minute 1, so the zone drops to zero, and the BCT has nowhere else to go.
    # The MCT is free at minute 13 and back at minute 17.
    city = line_city(fleet=[("MCT", 0), ("BCT", 0)], warm_up_minutes=warm_up_minutes)
    policy, plans = make("matheuristic", city), [Plan(0, {"calls": [call(1, km=2, triage=1)]})]
    usual = play_all(city, policy, plans, orders_of)
    counts = paper_counts(city, policy, plans, usual, jobs=1, progress=False)
    assert (usual[0].measures["algorithm_calls"], usual[0].measures["relocations"]) == (
        events - 1,
        0,
    )
    assert (counts["algorithm_calls"]["mean"], counts["relocations"]["mean"]) == (events, runs)
    assert counts["with_other_orders"] == 0
    usual[0].collected = [1]
    assert paper_counts(city, policy, plans, usual, 1, False)["with_other_orders"] == 1


def test_figure_3_averages_to_the_measured_preparedness():
    fleet = load_scenario("town").ambulances
    many = [dict(each) | {"id": f"{each.id} {n}"} for each in fleet for n in range(3)]
    stations = [dict(each) | {"capacity": None} for each in load_scenario("town").stations]
    town = load_scenario("town").replace(ambulances=many, stations=stations)
    minutes, levels = preparedness_curve(town, make("matheuristic", town), seed=0).T
    mean = np.diff(minutes, append=town.minutes) @ levels / town.minutes
    measured = benchmark(town, ["matheuristic"], replications=1, jobs=1)["policies"]
    assert mean == pytest.approx(measured["matheuristic"]["preparedness"]["mean"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--replications", 0), "replications"),
        (("--policy", "closest"), "known: matheuristic, matheuristic-fast"),
        (("--figure", "figure.doc"), ".png, .svg, .pdf"),
        (("--figure", "no/such/folder.png"), "its folder does not exist"),
    ],
)
def test_bad_options_are_refused_before_the_run(arguments, message):
    run = run_cli("reproduce", *arguments)
    assert (run.code, run.out) == (2, "")
    assert message in run.err
