"""`scenario build`, `show`, `check` and `compare`, and `--replay`."""

import json

import pandas as pd
import pytest

from ambulance_gym import load_scenario, save_scenario
from ambulance_gym.scenario.storage import bundled_names
from call_logs import CENTRE, made_calls, saved, with_stages
from support import constant, line_city, run_cli

LEVELS = ("--priority", "high=1", "--priority", "*=3")


@pytest.fixture
def log(tmp_path):
    calls = made_calls(days=3)
    return saved(tmp_path / "log.csv", calls.assign(lat=calls.lat.mask(calls.index == 7)))


@pytest.fixture
def city(log):
    path = log.with_name("city.json")
    assert run_cli("scenario", "build", "--calls", log, "--out", path, *LEVELS).code == 0
    return path


def test_build_prints_one_json_summary(log, tmp_path):
    where = ("--where", "priority=HIGH", "--where", " Priority = l*")
    out = tmp_path / "bogotá.json"
    run = run_cli("scenario", "build", "--calls", log, "--out", out, *where, *LEVELS, "--json")
    summary = json.loads(run.out)
    assert (summary["rows"], summary["calls"], summary["calls_per_day"]) == (72, 54, 18)
    assert summary["triage_mix"] == pytest.approx([1 / 3, 0, 2 / 3], abs=1e-6)
    assert summary["centre"] == pytest.approx(CENTRE, abs=0.01)
    assert load_scenario(out).name == "bogotá"


def test_build_says_what_it_read_skipped_fitted_and_assumed(log, tmp_path):
    out = run_cli("scenario", "build", "--calls", log, "--out", tmp_path / "city.json").out
    for text in ("72 rows: 71 calls", "Skipped 1: no usable place (such as line 9)", "one level"):
        assert text in out
    assert "Fitted:\n  23.67 calls a day" in out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--where", "priority"), "NAME=VALUE"),
        (("--where", "priority=none"), "leaves none of 72 rows"),
        (("--column", "latitud=lat"), "unknown role"),
        (("--priority", "high=1", "--priority", "high=2"), "given twice"),
        (("--timezone", "Bogota"), "unknown time zone"),
        (("--first-day", "6 March"), "not a date"),
        (("--stations", "nowhere.csv"), "nowhere.csv: cannot be read"),
        (("--zones", "-3"), "zones should be"),
        (("--hospitals-where", "a=b"), "no list of them"),
    ],
)
def test_a_refused_build_writes_nothing(log, tmp_path, options, cause):
    run = run_cli("scenario", "build", "--calls", log, "--out", tmp_path / "city.json", *options)
    assert (run.code, run.out) == (2, "")
    assert cause in run.err
    assert list(tmp_path.iterdir()) == [log]


def test_build_does_not_write_over_its_log(log):
    before = log.read_bytes()
    assert run_cli("scenario", "build", "--calls", log, "--out", log).code == 2
    assert log.read_bytes() == before


def test_show_gives_the_load(tmp_path):
    # A call an hour keeps a vehicle for 2 + 28 minutes, and one of two works half the episode.
    city = line_city(
        fleet=(("MCT", 0), ("BCT", 0, ("02:00", "12:00"))),
        zones_km=(2,),
        service={"on_scene": constant(28)},
    )
    save_scenario(city, tmp_path / "line.json")
    summary = json.loads(run_cli("scenario", "show", tmp_path / "line.json", "--json").out)
    assert summary["load"] == pytest.approx(0.5 / 1.5)
    assert "0.5 of the 1.5 vehicles" in run_cli("scenario", "show", tmp_path / "line.json").out


def test_show_lists_and_saves_the_bundled_cities(tmp_path):
    assert "lockdown" in json.loads(run_cli("scenario", "show", "--json").out)["san-francisco"]
    run_cli("scenario", "show", "town", "--out", tmp_path / "mine.json")
    assert load_scenario(tmp_path / "mine.json") == load_scenario("town")


def test_the_json_schema_bounds_its_numbers_and_forbids_unknown_keys():
    schema = json.loads(run_cli("scenario", "show", "--schema").out)
    assert schema["additionalProperties"] is False
    assert {"format", "zones", "ambulances"} <= set(schema["required"])
    lat = schema["$defs"]["Station"]["properties"]["lat"]
    assert (lat["minimum"], lat["maximum"]) == (-90, 90)


def test_check_warns_of_overload_and_refuses_a_fault(tmp_path):
    path = tmp_path / "line.json"
    save_scenario(line_city(calls={"per_day": 500}), path)
    run = run_cli("scenario", "check", path)
    assert run.code == 0
    assert "more work arrives" in run.err
    path.write_text(path.read_text().replace('"station": "S0"', '"station": "S9"'))
    run = run_cli("scenario", "check", path)
    assert run.code == 2
    assert "unknown station 'S9'" in run.err


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"travel": {"minutes_per_km": 0.002}}, "is 0.002, which is 30,000.0 km/h"),
        ({"travel": {"minutes_per_km": 40}}, "which is 1.5 km/h"),
        ({"travel": {"minutes_per_km": 0}}, "no time at all"),
        ({"travel": {"hourly_factor": [1] * 23 + [120]}}, "hourly_factor is 240"),
        ({"travel": {"siren_factor": 0.1}}, "siren_factor is 0.2, which is 300.0 km/h"),
        (
            {"travel": {"station_to_zone_minutes": [[500] * 2] * 2}},
            "500.0, but the simulated vehicles take 4.0",
        ),
        ({"travel": {"station_to_station_minutes": [[0, 480], [480, 0]]}}, "a mean of 240.0"),
        ({"cost": {"lost_minutes": 1}}, "losing a call is cheaper than reaching it in 13 minutes"),
        ({"zones_km": (70,)}, "cheaper than reaching it in 66 minutes"),
        ({"cost": {"triage_weights": [1, 2, 4]}}, "triage 1 comes first"),
        ({"standards": {"r2_minutes": 780}}, "r2_minutes is 780 minutes; is it in seconds?"),
        ({"service": {"handover": constant(1800)}}, "handover is 1,800 minutes"),
    ],
)
def test_check_warns_of_a_likely_mistake(tmp_path, changes, warning):
    save_scenario(line_city((0, 4), **changes), tmp_path / "line.json")
    run = run_cli("scenario", "check", tmp_path / "line.json")
    assert run.code == 0
    assert warning in run.err


def test_check_passes_the_bundled_cities_and_a_table_near_the_drives(tmp_path):
    table = {"station_to_zone_minutes": [[1, 10], [9, 1]]}
    save_scenario(line_city((0, 4), [("MCT", 0)], travel=table), tmp_path / "line.json")
    for city in (*bundled_names(), tmp_path / "line.json"):
        assert run_cli("scenario", "check", city).err == ""


def test_check_gives_the_centre_in_words_that_show_a_swap(tmp_path):
    def checked(lat, lon):
        place = [{"id": "S0", "lat": lat, "lon": lon}]
        city = line_city(zones=[place[0] | {"weight": 1}], stations=place, hospitals=place)
        save_scenario(city, tmp_path / "city.json")
        return run_cli("scenario", "check", tmp_path / "city.json")

    right, swapped = checked(4.6, -74.1), checked(-74.1, 4.6)
    assert "4.6° N, 74.1° W" in right.out
    assert "74.1° S, 4.6° E" in swapped.out
    assert ["swapped" in run.err for run in (right, swapped)] == [False, True]


def test_compare_puts_the_simulation_beside_the_log(city, tmp_path):
    log = saved(tmp_path / "timed.csv", with_stages(made_calls(days=3)))
    run = run_cli("scenario", "compare", city, "--calls", log, *LEVELS, "--json")
    document = json.loads(run.out)
    assert document["log"]["response"] == 8
    assert document["log"]["calls_by_hour"] == [1] * 24
    assert document["log"]["vehicles_busy"] == pytest.approx((60.5 + 31.5) / 2 / 60)
    replayed = document["replayed"]
    assert (replayed["on_scene"], replayed["handover"], replayed["transport_share"]) == (
        25,
        30,
        0.5,
    )
    assert replayed["response"] == pytest.approx(replayed["pre_dispatch"] + replayed["drive"])
    minutes = 2 + replayed["drive"] + (25 + 15 + replayed["drive_to_hospital"] + 30) / 2
    assert replayed["vehicles_busy"] == pytest.approx(minutes / 60)
    assert "response, min" in run_cli("scenario", "compare", city, "--calls", log, *LEVELS).out


def test_benchmark_replays_each_day(city, log):
    replay = ("--scenario", city, "--replay", log, *LEVELS)
    run = run_cli("benchmark", *replay, "--policies", "closest", "--jobs", 1, "--json")
    assert json.loads(run.out)["policies"]["closest"]["calls"]["values"] == [23, 24, 24]
    assert run_cli("benchmark", *replay, "--policies", "closest", "--replications", 4).code == 2


def test_simulate_replays_the_chosen_day(city, log, tmp_path):
    replay = ("--replay", log, *LEVELS, "--first-day", "2023-03-08")
    run_cli("simulate", "--scenario", city, *replay, "--calls-out", tmp_path / "calls.csv")
    lats = pd.read_csv(tmp_path / "calls.csv").lat
    assert lats.tolist() == pytest.approx(made_calls(days=3).lat[48:].tolist())
    assert "need --replay" in run_cli("simulate", "--scenario", city, *LEVELS).err


def test_build_and_compare_take_several_files_and_how_they_are_written(tmp_path):
    calls = made_calls(days=4).assign(zone="Złota")
    areas = saved(tmp_path / "areas.csv", calls[["zone", "lat", "lon"]][:1])
    log = ["--areas", areas, "--areas-column", "area=zone", "--encoding", "cp1250"]
    for name, part in (("a.csv", calls[:48]), ("b.csv.gz", calls[48:])):
        log += ["--calls", saved(tmp_path / name, part[["time", "zone"]], encoding="cp1250")]
    out = run_cli("scenario", "build", *log, "--out", tmp_path / "city.json").out
    assert "96 rows: 96 calls" in out
    assert f"48 rows from {tmp_path / 'b.csv.gz'}" in out
    run = run_cli("scenario", "compare", tmp_path / "city.json", *log, "--json")
    assert json.loads(run.out)["days"] == 4


def test_check_and_show_name_the_rules_that_are_on(tmp_path):
    city = line_city(
        travel={"siren_to_call": [True, False, False], "hospital_factor": 1.5},
        service={"call_taking": constant(9)},
        standards={"clock": "call"},
        calls={"queue": True, "divert_for": [1]},
    )
    save_scenario(city, tmp_path / "line.json")
    for command in ("show", "check"):
        run = run_cli("scenario", command, tmp_path / "line.json")
        for words in ("call for triage 1,", "1.5 times", "9.0 minutes", "diverted to triage 1"):
            assert words in run.out
        assert "most calls miss the standard" in run.out + run.err
    assert json.loads(run_cli("scenario", "show", "town", "--json").out)["rules"] == []
