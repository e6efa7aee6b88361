"""Made-up logs in `cases/`, each with an oddity of real ones. Most have 60 calls over 3 days."""

from pathlib import Path

import pytest

from ambulance_gym import AmbulanceEnv, InputError, build_scenario
from ambulance_gym.building.fitting.service import durations, transported
from ambulance_gym.building.logs.log import read_log
from support import finish


@pytest.fixture
def case(monkeypatch):
    return lambda name: monkeypatch.chdir(Path(__file__).parent / "cases" / name)


def said(notes, *words):
    return any(all(word in note for word in words) for note in notes)


UNUSUAL = {
    "en_route": "Wheels Rolling",
    "on_scene": "With Patient",
    "available": "Back In Quarters",
}
TRANSPORTED = {"on_scene": 30, "on_scene_transported": 20}


@pytest.mark.parametrize(
    ("name", "columns", "share", "means"),
    [
        ("en-route-to-scene", {}, 0, {"on_scene": 30}),
        ("depart-station", {}, 0.5, TRANSPORTED),
        ("unused-time-columns", UNUSUAL, 0, {"on_scene": 30}),
        ("placeholder-midnight", {}, 0.75, TRANSPORTED | {"handover": 25}),
        ("placeholder-bare", {}, 0.75, TRANSPORTED | {"handover": 25}),
    ],
)
def test_the_stages(case, name, columns, share, means):
    case(name)
    log = read_log("calls.csv", {"columns": columns})
    means = means | {"pre_dispatch": 3, "drive": 8}
    assert durations(log.calls)[list(means)].mean().to_dict() == pytest.approx(means)
    assert transported(log.calls).mean() == share
    assert said(log.notes, "15 placeholders") == name.startswith("placeholder")
    assert log.account["unused_times"] == []


def test_unused_time_columns_are_listed(case):
    case("unused-time-columns")
    assert said(read_log("calls.csv", {}).notes, *UNUSUAL.values(), "--column")


@pytest.mark.parametrize(
    ("name", "calls", "reading", "rows", "count", "per_day"),
    [
        ("two-files", ["a.csv", "b.csv"], {}, 120, 120, 20),
        ("monthly-folder", "calls", {}, 120, 120, 2),
        ("gzip", "calls.csv.gz", {}, 60, 60, 20),
        ("zip", "calls.zip", {}, 60, 60, 20),
        ("no-header", "calls.csv", {"columns": {"lat": 2, "lon": 3}}, 60, 60, 20),
        ("shift-jis", "calls.csv", {}, 60, 60, 20),
        ("mission-id", "calls.csv", {}, 90, 60, 20),
    ],
)
def test_every_row_is_read(case, name, calls, reading, rows, count, per_day):
    case(name)
    summary = build_scenario(calls, **reading).summary
    assert (summary["rows"], summary["calls"], summary["calls_per_day"]) == (rows, count, per_day)
    assert (sum(summary["files"].values()), summary["skipped"]) == (rows, {})


@pytest.mark.parametrize("columns", [{}, {"lat": "52.0189", "lon": "-0.996"}])
def test_no_header(case, columns):
    case("no-header")
    with pytest.raises(InputError, match=r"no header.*by position"):
        read_log("calls.csv", {"columns": columns})


def test_dates_with_no_time_stay_on_their_day_in_another_zone(case):
    case("midnight-timezone")
    log = read_log("calls.csv", {"timezone": "America/New_York"})
    assert (log.calls.seconds // 86_400).value_counts().to_dict() == {
        19795: 20,
        19796: 20,
        19797: 20,
    }
    assert said(log.notes, "97% of the calls are at 00:00:00")


def test_hour_24(case):
    case("hour-24")
    calls = build_scenario("calls.csv").scenario.calls
    assert (calls.per_day, calls.hourly_share) == (24, pytest.approx([1 / 24] * 24, abs=1e-5))


def test_a_rural_fleet_keeps_up(case):
    case("rural-fleet")
    env = AmbulanceEnv(build_scenario("calls.csv").scenario)
    for seed in range(3):
        env.reset(seed=seed)
        finish(env)
        assert env.results()["response_minutes"] < 57
        assert all(call["ambulance"] for call in env.call_log())
    assert said(build_scenario("calls.csv", ambulances=37).summary["notes"], "does not keep up")


@pytest.mark.parametrize(
    ("name", "lists", "words"),
    [
        ("fast-pace", {}, [("too fast", "0.5 minutes")]),
        ("far-stations", {"stations": "stations.csv"}, [("too fast",), ("far from", "44 km")]),
        ("three-hours-a-day", {}, [("only 3 hours", "5.0 an hour", "would be 120")]),
        ("closed-hospitals", {"hospitals": "hospitals.csv"}, [("'B'", "-where STATUS=OPEN")]),
        ("priority-empty", {"priorities": {1: 1, 2: 2}}, [("'Priority' is empty in all 60",)]),
    ],
)
def test_what_looks_wrong_is_pointed_out(case, name, lists, words):
    case(name)
    scenario, summary = build_scenario("calls.csv", **lists)
    assert all(said(summary["notes"], *each) for each in words)
    assert scenario.travel.minutes_per_km == 2.48  # Bogotá's
    assert scenario.calls.triage_mix == (0, 1, 0)


@pytest.mark.parametrize(
    ("name", "option", "value", "centre"),
    [
        ("british-grid", "crs", "EPSG:27700", (52.0138, -0.9746)),
        ("state-plane-feet", "crs", "EPSG:2264", (35.7872, -78.6580)),
        ("area-codes", "areas", "areas.csv", (52, -1)),
    ],
)
def test_places_that_are_not_degrees(case, name, option, value, centre):
    case(name)
    with pytest.raises(InputError, match=f"--{option}"):
        read_log("calls.csv", {})
    calls = read_log("calls.csv", {option: value}).calls
    assert (len(calls), calls.lat.mean(), calls.lon.mean()) == pytest.approx(
        (60, *centre), abs=1e-4
    )
