"""The scenario format, and the bundled cities."""

import copy
import json
import os

import numpy as np
import pytest
from pytest import approx

from ambulance_gym import InputError, load_scenario, save_scenario
from ambulance_gym.engine.workload import mean_busy_minutes
from ambulance_gym.files import whole_file
from ambulance_gym.scenario import demand, storage
from ambulance_gym.travel import times
from support import finish, line_city, started

DEPOT = json.loads("""{
  "format": 1, "name": "depot", "start": "06:00", "minutes": 480, "warm_up_minutes": 0,
  "standards": {"r1_minutes": 8, "r2_minutes": 13},
  "travel": {"minutes_per_km": 2.48, "siren_factor": 0.9},
  "calls": {"per_day": 100, "triage_mix": [0.2, 0.5, 0.3], "queue": false},
  "service": {
    "pre_dispatch": {"kind": "constant", "minutes": 2},
    "on_scene": {"kind": "weibull", "shape": 2.43, "scale": 33.9},
    "handover": {"kind": "uniform", "low": 0, "high": 59},
    "transport_share": [0.8041, 0, 0], "hospital_accepts": 0.8
  },
  "zones": [{"id": "centre", "lat": 4.6, "lon": -74.1, "weight": 1}],
  "stations": [{"id": "depot", "lat": 4.6, "lon": -74.1}],
  "hospitals": [{"id": "general", "lat": 4.61, "lon": -74.1}],
  "ambulances": [
    {"id": "M1", "type": "MCT", "station": "depot"},
    {"id": "B1", "type": "BCT", "station": "depot"}
  ]
}""")


def changed(path, value):
    document = node = copy.deepcopy(DEPOT)
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        node = node[key]
    node[last] = value
    return document


def test_without_cells_calls_fall_on_the_zones_centre():
    env = started(load_scenario(DEPOT))
    finish(env)
    assert {(row["lat"], row["lon"]) for row in env.call_log()} == {(4.6, -74.1)}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved_or_typed(tmp_path, encoding):
    typed = changed("ambulances.0.type", " mct") | {"start": "6:00", "name": "Bogotá"}
    text = json.dumps(typed, indent=2, ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "city.json").write_bytes(text.encode(encoding))
    assert load_scenario(tmp_path / "city.json") == load_scenario(DEPOT | {"name": "Bogotá"})


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("format", 2, r"reads format 1 \(got 2\)"),
        ("colour", "red", "colour: unknown key"),
        ("zones.0.lat", 91, r"zones\[0\].lat: .*90 \(got 91\)"),
        ("zones.0.weight", 0, "at least one weight"),
        ("zones.0.cells", [[-74.1, 4.6, 1]], r"zones\[0\].cells\[0\].*swapped"),
        ("stations.0", {"id": "depot", "lat": -74.1, "lon": 4.6}, r"stations\[0\].*swapped"),
        ("stations.0.capacity", 1, "more vehicles than room at station 'depot': 2 .* is 1"),
        ("calls.per_day", -5, r"calls.per_day: .*got -5"),
        ("calls.per_day", float("nan"), "calls.per_day"),
        ("calls.per_day", True, "calls.per_day: should be a number"),
        ("calls.per_day", 1e9, "past the limit of 5,000,000"),
        ("calls.triage_mix", [0.5, 0.5, 0.5], "adds up to 1.5"),
        ("calls.hourly_share", [1] * 23, "calls.hourly_share: should have 24 values, not 23"),
        ("travel.hourly_factor", [1] * 25, "should have 24 values, not 25"),
        ("travel.station_to_zone_minutes", [[1, 2]], "2 times for 1 zones"),
        ("travel.station_to_zone_minutes", [], "0 rows for 1 stations"),
        ("travel.station_to_zone_minutes", [[-1]], r"minutes\[0\]\[0\].*got -1"),
        ("travel.station_to_zone_minutes", {"depot": {}}, "no time from 'depot' to 'centre'"),
        ("travel.station_to_station_minutes", {"dept": {}}, "unknown station 'dept'"),
        ("service.on_scene.kind", "gamma", "service.on_scene.*gamma.*weibull"),
        ("service.handover.low", 60, r"high \(59\) is below low \(60\)"),
        ("standards.r1_minutes", 14, "below r1_minutes"),
        ("warm_up_minutes", 480, "nothing to measure"),
        ("minutes", 1e11, "past the limit"),
        ("hospitals", [], "hospitals: at least one"),
        ("ambulances", [], "ambulances: at least one"),
        ("ambulances", [None] * 10_001, "10,001 is past the limit of 10,000"),
        ("ambulances.1.id", "M1", r"ambulances\[1\].id: 'M1' is repeated"),
        ("ambulances.1.station", "moon", r"ambulances\[1\].station: unknown station 'moon'"),
        ("ambulances.1.type", "ALS", r"ambulances\[1\].type.*got 'ALS'"),
        ("ambulances.1.shift", ["7pm", "06:00"], r"shift\[0\]: '7pm' is not a 24-hour time"),
        ("ambulances.1.shift", ["25:00", "06:00"], "'25:00' is not"),
        ("ambulances.1.shift", ["06:00", "6:00"], "starts when it ends"),
        ("ambulances.1.shift", "22:00-06:00", r"ambulances\[1\].shift"),
    ],
)
def test_a_fault_is_named_with_its_file_and_field(tmp_path, path, value, message):
    (tmp_path / "city.json").write_text(json.dumps(changed(path, value)))
    with pytest.raises(InputError, match=f"city.json: .*{message}"):
        load_scenario(tmp_path / "city.json")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read: No such file"),
        (b"", "not valid JSON"),
        (b'{"name": "a",\n}', "line 2, column 1"),
        (b'{"name": "a", "name": "b"}', "'name' is given twice"),
        ('{\n"name": "Bogotá"}'.encode("cp1252"), "line 2 is not UTF-8"),
        (b"[" * 100_000, "nested too deeply"),
        (b"[]", "a scenario is a JSON object"),
    ],
    ids=range(7),
)
def test_an_unreadable_file_is_named(tmp_path, content, message):
    if content is not None:
        (tmp_path / "city.json").write_bytes(content)
    with pytest.raises(InputError, match=f"city.json: .*{message}"):
        load_scenario(tmp_path / "city.json")


def test_a_huge_file_is_refused_unread(tmp_path):
    (tmp_path / "city.json").touch()
    os.truncate(tmp_path / "city.json", storage.MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit of 64 MB"):
        load_scenario(tmp_path / "city.json")


def test_a_travel_table_by_ids_equals_one_by_rows():
    table = {"S1": {"S0": 7}, "S0": {"S1": 5}}
    city = line_city((0, 2), travel={"station_to_station_minutes": table})
    assert times.station_to_station_minutes(city).tolist() == [[0, 5], [7, 0]]
    assert times.station_to_zone_minutes(city) == approx(np.array([[0, 4], [4, 0]]))


def test_mean_busy_minutes_follow_from_the_scenarios_times():
    service = {
        "transport_share": [0.5, 0, 0],
        "handover": {"kind": "uniform", "low": 0, "high": 20},
    }
    city = line_city(zones_km=(2, 4), hospitals_km=(5,), service=service)
    assert mean_busy_minutes(city) == approx([3 + 10 + 0.5 * (2 + 10), 13, 13])


@pytest.mark.parametrize("name", storage.bundled_names())
def test_a_saved_scenario_loads_unchanged(tmp_path, name):
    save_scenario(load_scenario(name), tmp_path / "copy.json")
    assert load_scenario(tmp_path / "copy.json") == load_scenario(name)
    assert load_scenario(name).credits


def test_the_bogota_scenarios_have_their_stated_size():
    paper, day = load_scenario("bogota"), load_scenario("bogota-day")
    assert [demand.expected_calls(each) for each in (paper, day)] == approx([290, 380])
    assert [each.type for each in paper.ambulances] == ["MCT"] * 17 + ["BCT"] * 111
    assert [zone.id for zone in paper.zones] == [station.id for station in paper.stations]
    by_day = [each.type for each in day.ambulances if each.shift == ("07:00", "23:00")]
    assert (len(day.ambulances), by_day.count("MCT"), by_day.count("BCT")) == (25, 3, 7)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "out.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(tmp_path / "out.csv") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]
