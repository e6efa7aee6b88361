"""The files that `simulate` and `benchmark` write."""

import csv
import json

import pytest
from PIL import Image

from ambulance_gym import save_scenario
from support import line_city, run_cli

SIMULATE = ("simulate", "--scenario", "town")
BENCHMARK = ("benchmark", "--scenario", "town", "--policies", "closest", "--jobs", 1)


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_rows(name):
    with open(name, encoding="utf-8") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


def test_the_routes_and_the_gif_are_of_the_episode_in_the_call_log(tmp_path):
    files = ("--calls-out", "c.csv", "--geojson", "r.json", "--gif", "a.gif", "--gif-step", 180)
    assert run_cli(*SIMULATE, "--policy", "random", "--seed", 4, *files).code == 0
    calls, features = read_rows("c.csv"), json.loads((tmp_path / "r.json").read_text())["features"]
    arrivals = [
        each
        for each in features
        if each["properties"]["stage"] == "to_scene" and each["properties"]["end_minute"] < 720
    ]
    assert len(arrivals) > 20
    for drive in arrivals:
        call = calls[drive["properties"]["call"]]
        assert drive["properties"]["ambulance"] == call["ambulance"]
        place = [float(call["lon"]), float(call["lat"])]
        assert drive["geometry"]["coordinates"][-1] == pytest.approx(place, abs=1e-6)
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 720 / 180 + 1


def test_names_stay_text_in_the_terminal_and_in_a_spreadsheet():
    ambulances = [{"id": "=1+1", "type": "BCT", "station": "S0"}]
    save_scenario(line_city(name="[red]", ambulances=ambulances), "city.json")
    run = run_cli("simulate", "--scenario", "city.json", "--calls-out", "calls.csv")
    assert run.out.startswith("[red], seed 0")
    assert {row["ambulance"] for row in read_rows("calls.csv")} - {""} == {"'=1+1"}


@pytest.mark.parametrize(
    "command",
    [
        (*SIMULATE, "--calls-out"),
        (*SIMULATE, "--gif"),
        (*SIMULATE, "--geojson"),
        (*BENCHMARK, "--csv"),
        (*BENCHMARK, "--report"),
    ],
)
@pytest.mark.parametrize(
    ("path", "cause"), [("missing/file", "its folder does not exist"), (".", "it is a folder")]
)
def test_a_path_that_cannot_be_written_is_reported_before_the_run(
    monkeypatch, command, path, cause
):
    monkeypatch.setattr("ambulance_gym.AmbulanceEnv.reset", lambda *_, **__: pytest.fail("it ran"))
    assert run_cli(*command, path) == (2, "", f"error: {path}: cannot be written: {cause}\n")


def test_an_output_replaces_neither_the_scenario_nor_another_output(tmp_path):
    save_scenario(line_city(), "city.json")
    saved = (tmp_path / "city.json").read_bytes()
    run = run_cli("simulate", "--scenario", "city.json", "--geojson", tmp_path / "city.json")
    assert (run.code, (tmp_path / "city.json").read_bytes()) == (2, saved)
    assert "--geojson would overwrite the file of --scenario" in run.err
    assert "--report would overwrite" in run_cli(*BENCHMARK, "--csv", "x", "--report", "./x").err


def test_a_gif_step_without_a_gif_is_refused():
    assert run_cli(*SIMULATE, "--gif-step", 5) == (2, "", "error: --gif-step needs --gif FILE\n")
