"""A small JEMSS model, written by hand, as its users might have it."""

import csv
import json
import math
import shutil
import zipfile

import numpy as np
import pytest
import rasterio

from ambulance_gym import InputError, import_jemss, load_scenario, replay_episodes
from ambulance_gym.building.jemss import raster
from ambulance_gym.building.jemss.distributions import duration_of, shares_of
from ambulance_gym.building.jemss.expressions import number_of
from road_files import GENERATOR, JEMSS_FILES, jemss_model
from support import run_cli

RASTER = "<callDensityRaster><filename>$jemssDir/data/people.tif</filename>{}</callDensityRaster>"
REDISPATCH = (
    "miscData,\nallowRedispatch,\n{}\n,\nredispatchConditions,\n"
    "fromCallPriority,toCallPriority,allowRedispatch\n{}"
)


@pytest.fixture
def imported(tmp_path):
    return lambda **changes: import_jemss(jemss_model(tmp_path, **changes))


def write_raster(path, values, west=5.0, north=52.01, width=0.01, height=0.01):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows, columns = np.shape(values)
    place = rasterio.Affine(width, 0, west, 0, -height, north)
    form = {"dtype": "float32", "nodata": 99, "compress": "lzw", "transform": place}
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, **form) as file:
        file.write(np.array([values], "float32"))
    return path


def zip_in_place(path, name):
    with zipfile.ZipFile(path.with_name(name), "a") as archive:
        archive.write(path, path.name)
    path.unlink()


def cell_shares(scenario):
    cells = np.concatenate([zone.cells for zone in scenario.zones])
    return {(lat, lon): weight / cells[:, 2].sum() for lat, lon, weight in cells.tolist()}


def test_the_models_rules_become_the_scenarios(imported):
    city, summary = imported()
    roads = city.travel.roads.network
    assert roads.arcs.tolist() == [[0, 1], [1, 2], [1, 0], [2, 1]]
    assert [*roads.km, *roads.minutes, *roads.siren_minutes] == pytest.approx(
        [1] * 4 + [2.88] * 4 + [1.44] * 4
    )
    assert roads.km_per_degree.tolist() == [110, 100]
    assert (city.travel.minutes_per_km, city.travel.siren_factor) == (2, 0.5)
    assert city.travel.siren_to_call == (True, True, False)
    assert city.travel.siren_to_hospital == (False, False, False)
    assert (city.standards.clock, city.standards.late_minutes) == ("call", (8, 12, 20))
    assert (city.minutes, city.calls.queue, city.calls.divert_for) == (1440, True, (1,))
    assert [(s.name, s.lon, s.capacity) for s in city.stations] == [
        ("West", 5, None),
        ("East", 5.02, None),
    ]
    assert [(a.type, a.station) for a in city.ambulances] == [
        ("MCT", "station-1"),
        ("MCT", "station-2"),
    ]
    assert city.cost.bct_for_triage_1_minutes == 0
    assert city.calls.longest_hold_minutes == (10, 30, 60)
    assert (summary["nodes"], summary["edges"], summary["km"]) == (3, 4, pytest.approx(2))


def test_a_file_of_calls_is_fitted(imported):
    city = imported().scenario
    assert (city.calls.per_day, city.calls.triage_mix) == (4 / 2.5, (0.5, 0.25, 0.25))
    assert city.service.call_taking.minutes == 1.44
    assert city.service.on_scene.minutes == (14.4, 28.8, 28.8, 43.2)
    assert city.service.handover.minutes == (28.8, 57.6)
    assert city.service.transport_share == (0.5, 1, 0)
    assert city.calls.hourly_share is None


def test_a_daily_rhythm_is_kept(imported):
    rows = (f"{n + 1},1,5,52,{10 + n // 10 + 9.5 / 24},0,0,0,-1,0\n" for n in range(200))
    head = JEMSS_FILES["calls"].partition("1,1,5.01")[0]
    shares = imported(calls=head + "".join(rows)).scenario.calls.hourly_share
    assert np.flatnonzero(shares).tolist() == [9]


def test_a_generator_and_its_raster(imported, tmp_path):
    path = write_raster(tmp_path / "data/people.tif", [[1, 99, 0, 4], [-5, 3, np.nan, 0]])
    zip_in_place(path, "rasters.zip")
    city = imported(calls=None, callGenConfig=GENERATOR.format(raster=RASTER.format(""))).scenario
    assert (city.calls.per_day, city.calls.triage_mix) == (48, (0.75, 0, 0.25))
    assert city.service.call_taking.minutes == 0.5
    assert dict(city.service.on_scene) == {"kind": "weibull", "shape": 1, "scale": 12}
    assert dict(city.service.handover) == {"kind": "weibull", "shape": 1.5, "scale": 18}
    assert city.service.transport_share == (0.8,) * 3
    assert city.calls.cell_degrees == pytest.approx(0.01)
    right = {(52.005, 5.005): 1 / 8, (51.995, 5.015): 3 / 8, (52.005, 5.035): 4 / 8}
    assert cell_shares(city) == pytest.approx(right)
    crop = RASTER.format("<cropRaster>true</cropRaster>")
    city = imported(calls=None, callGenConfig=GENERATOR.format(raster=crop)).scenario
    assert cell_shares(city) == pytest.approx({(52.005, 5.005): 1 / 4, (51.995, 5.015): 3 / 4})


def test_a_duration_that_was_typed_in_hours_is_pointed_out(imported):
    def notes(on_scene):
        generator = GENERATOR.format(raster="").replace("12/60/24", on_scene)
        return " ".join(imported(calls=None, callGenConfig=generator).summary["notes"])

    assert "onSceneDuration has a mean of 12 hours. Is it in days" in notes("30/60")
    assert "hours" not in notes("30/60/24")


def test_without_a_raster_calls_cover_the_map(imported):
    shares = cell_shares(imported(calls=None, callGenConfig=GENERATOR.format(raster="")).scenario)
    places = np.array(list(shares))
    assert np.array(list(shares.values())) @ places == pytest.approx([52, 5.01], abs=1e-4)
    assert np.ptp(places, axis=0) == pytest.approx([0.02, 0.04], abs=1e-3)


def test_a_few_calls_give_way_to_the_demand_file(imported, tmp_path):
    write_raster(tmp_path / "data/people.tif", [[2]])
    demand = (
        "demandRasters,\nrasterIndex,rasterFilename\n1,../people.tif\n,\ndemandModes,\n"
        "modeIndex,rasterIndex,priority,arrivalRate\n"
        "1,1,highPriority,30\n2,1,medPriority,0\n3,1,lowPriority,10\n"
    )
    city = imported(demand=demand).scenario
    assert (city.calls.per_day, city.calls.triage_mix) == (40, (0.75, 0, 0.25))
    assert cell_shares(city) == {(52.005, 5.005): 1}


def test_pixels_are_shared_among_square_cells_by_area(tmp_path, monkeypatch):
    cells = raster.raster_cells(write_raster(tmp_path / "wide.tif", [[3, 6]], width=0.015))
    assert cells.degrees == pytest.approx(np.array([[52.005, 5.005 + x / 100] for x in range(3)]))
    assert cells.weights / cells.weights.sum() == pytest.approx([2 / 9, 3 / 9, 4 / 9])
    monkeypatch.setattr(raster, "MOST_CELLS", 4)
    cells = raster.raster_cells(write_raster(tmp_path / "fine.tif", np.arange(16).reshape(4, 4)))
    assert cells.side_degrees == pytest.approx(0.02)
    assert 120 * cells.weights / cells.weights.sum() == pytest.approx([10, 42, 18, 50])


def test_a_raster_that_does_not_serve_is_refused(tmp_path):
    path = tmp_path / "people.tif"
    for cause, values, west in (("no pixel above 0", [[0]], 5), ("longitudes", [[1]], 155_000)):
        with pytest.raises(InputError, match=cause):
            raster.raster_cells(write_raster(path, values, west))
    path.write_bytes(write_raster(path, np.arange(900).reshape(30, 30)).read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        raster.raster_cells(path)


def test_a_model_is_found_zipped_moved_or_from_another_machine(tmp_path):
    config = jemss_model(tmp_path / "jemss")
    right = import_jemss(config).scenario
    for name in ("nodes.csv", "arcs.csv"):
        zip_in_place(tmp_path / "jemss/data/model" / name, "roads.zip")
    archive = shutil.make_archive(tmp_path / "all", "zip", tmp_path, "jemss")
    paths = ["../../data/model", "$configFileDir/../../data/model", "$(jemssDir)/data/model"]
    paths += [str(tmp_path / "3/data/model")]
    others = [jemss_model(tmp_path / str(number), path) for number, path in enumerate(paths)]
    for source in (config, tmp_path / "jemss", archive, *others):
        city, summary = import_jemss(source)
        assert city == right
        assert "is not there" not in " ".join(summary["notes"])
    beside = shutil.copy(config, shutil.copytree(tmp_path / "0/data/model", tmp_path / "flat"))
    for source in (jemss_model(tmp_path / "moved", r"C:\Users\me\JEMSS\data\model"), beside):
        city, summary = import_jemss(source)
        assert city == right
        assert "is not there, so" in summary["notes"][0]
    alone = shutil.copy(config, tmp_path)
    with pytest.raises(InputError, match=r"cannot find 'map\.csv'.*--jemss-dir"):
        import_jemss(alone)
    assert import_jemss(alone, jemss_dir=tmp_path / "jemss").scenario == right
    with pytest.raises(InputError, match="holds 8 configs"):
        import_jemss(tmp_path)
    shutil.copy(tmp_path / "jemss/data/model/roads.zip", tmp_path / "jemss/data/model/old.zip")
    with pytest.raises(InputError, match=r"unpack the one of .*old\.zip/nodes"):
        import_jemss(config)


def test_files_that_a_spreadsheet_saved_read_the_same(tmp_path):
    config = jemss_model(tmp_path)
    right = import_jemss(config).scenario
    for key, encoding in (("arcs", "utf-8-sig"), ("calls", "utf-16")):
        text = JEMSS_FILES[key].replace(",", ";").replace(".", ",").replace("\n", "\r\n")
        (tmp_path / f"data/model/{key}.csv").write_bytes(text.encode(encoding))
    assert import_jemss(config).scenario == right


def test_one_mode_or_three(imported):
    city = imported(travel=("lowPriority,2", "lowPriority,1")).scenario
    assert (city.travel.minutes_per_km, city.travel.siren_factor) == (1, 1)
    assert city.travel.roads.network.minutes.tolist() == [1.44] * 4
    assert not len(city.travel.roads.network.siren_minutes)
    travel = (
        JEMSS_FILES["travel"]
        .replace("2,720", "2,720\n3,800")
        .replace("medPriority,1", "medPriority,3")
    )
    arcs = JEMSS_FILES["arcs"].replace("mode_2,", "mode_2,mode_3").replace("0.002", "0.002,0.0019")
    city, summary = imported(travel=travel, arcs=arcs.replace("2e-3", "2e-3,0.0019"))
    assert city.travel.siren_to_call == (True, False, False)
    assert "Travel mode 3" in " ".join(summary["not_carried_over"])
    priorities = "priorities\npriority,name,targetResponseDuration,responseTravelPriority\n"
    priorities += "1,highPriority,0.01,lowPriority\n2,medPriority,0.01,highPriority\n"
    assert imported(priorities=priorities).scenario.travel.siren_to_call == (False, True, False)


@pytest.mark.parametrize(
    ("is_on", "rows", "levels", "omitted"),
    [
        (0, "lowPriority,highPriority,1", (), 0),
        (1, "lowPriority,highPriority,1\nmedPriority,highPriority,1", (1,), 0),
        (1, "lowPriority,medPriority,1\nlowPriority,highPriority,0", (2,), 0),
        (1, "lowPriority,medPriority,1\nlowPriority,highPriority,1", (1, 2), 1),
    ],
)
def test_redispatch(imported, is_on, rows, levels, omitted):
    city, summary = imported(redispatch=REDISPATCH.format(is_on, rows))
    assert city.calls.divert_for == levels
    assert sum("redispatch" in each for each in summary["not_carried_over"]) == omitted


def test_what_is_not_carried_over_is_listed_and_stays_with_the_scenario(imported):
    city, summary = imported(
        decision="<moveUp><module>dmexclp</module></moveUp><dispatch>mine!</dispatch>",
        mobilisationDelay="x",
        travel=("\n0,1\n", "\n0,1\n0.5,2\n"),
        calls=("1,-1,0.02", "1,1,0.02"),
    )
    words = ("class", "capacity", "dmexclp", "mine!", "mobilisation", "travel sets", "hospital")
    for said in (summary["not_carried_over"], city.assumptions):
        assert [word for word in words if word not in " ".join(said)] == []


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"nodes": None}, "names no file for <nodes>"),
        ({"calls": None}, "one of <calls> and <callGenConfig>"),
        ({"nodes": ("3.0,5.02,52,1.0\n", "")}, "arcs.csv: line 8, toNode: '3' is above 2"),
        ({"nodes": ("3.0,5.02,52,1.0\n", "3.0,5.0")}, "nodes.csv: line 5, y: is empty"),
        ({"nodes": ("2.0,5.01", "7.0,5.01")}, "line 4, index: '7' is out of the order"),
        ({"nodes": ("5.01", "155000")}, "is not a longitude"),
        ({"nodes": ("5.01", "(5.01)")}, "a spreadsheet's minus"),
        ({"arcs": ("undirected", "directed")}, "3 parts"),
        ({"arcs": ("undirected", "both")}, "neither directed nor"),
        ({"arcs": ("0.002", "0")}, "mode_2: '0' is not above 0"),
        ({"arcs": ("0.002", "NaN")}, "is not a number"),
        ({"arcs": ("mode_2", "slow")}, "no column mode_2"),
        ({"hospitals": ("hospitals,1", "hospitals,2")}, "1 of its 2 rows"),
        ({"stations": ("West\n", "West\n,\n")}, "line 5: a row stands outside any table"),
        ({"stations": ""}, "no table named stations"),
        ({"ambulances": ("2,2,2", "2,1.5,2")}, "not a whole number"),
        ({"travel": ("1,lowPriority,2\n", "")}, "no mode for priority 3"),
        ({"calls": ("10.25", "9")}, "arrivalTime: '9' is below 10"),
        ({"priorities": ("12/60/24", "run(`ls`)")}, "no code is run"),
        ({"calls": None, "callGenConfig": GENERATOR[:-9]}, "not valid XML"),
        ({"calls": None, "callGenConfig": "<genConfig/>"}, "<interarrivalTime>: is missing"),
        ({"calls": None, "callGenConfig": GENERATOR.format(raster=RASTER)}, "people.tif"),
    ],
)
def test_a_bad_model_is_refused_with_its_cause_and_nothing_is_written(tmp_path, changes, cause):
    config = jemss_model(tmp_path / "model", **changes)
    run = run_cli("scenario", "import", config, "--out", tmp_path / "city.json")
    assert (run.code, [path.name for path in tmp_path.iterdir()]) == (2, ["model"])
    assert cause in run.err


def test_arithmetic_is_read():
    assert number_of("1 + 14*30 + 0.1") == 421.1
    assert number_of("-2^2 + 1//2 + sqrt(9)") == -0.5


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "exit(1)",
        "(1).real",
        "9^9^9^9",
        "1/0",
        "[1] * 1e9",
        "1 # 2",
        "(" * 500 + "1" + ")" * 500,
        "-" * 10_000 + "1",
        "1" + "+1" * 9_000,
    ],
    ids=lambda text: text[:20],
)
def test_code_is_not(text):
    with pytest.raises(InputError):
        number_of(text)


@pytest.mark.parametrize(
    ("text", "kind", "minutes"),
    [
        ("Uniform(2/1440, 6/1440)", "uniform", 4),
        ("Dirac(1/24)", "constant", 60),
        ("LogNormal(log(10/1440), 0.5)", "lognormal", 10 * math.exp(0.125)),
        ("Gamma(3, 4/1440)", "empirical", 12),
        ("Normal(0, 1/1440)", "empirical", 1 / math.sqrt(2 * math.pi)),
        ("TriangularDist(0, 9/1440, 3/1440)", "empirical", 4),
        ("truncated(Exponential(12/1440); lower=2/1440)", "empirical", 14),
        ("Truncated(Exponential(1/1440), 0, 1/1440)", "empirical", 1 - 1 / (math.e - 1)),
    ],
)
def test_durations_keep_their_mean(text, kind, minutes):
    found = duration_of(text)
    values = [found[key] for key in ("minutes", "mean", "low", "high") if key in found]
    assert (found["kind"], np.mean(values)) == (kind, pytest.approx(minutes, rel=1e-3))


def test_a_distribution_that_cannot_be_read_is_named():
    for text, cause in (
        ("Cauchy(1, 2)", "unknown distribution 'Cauchy'"),
        ("Exponential(-1)", "parameters"),
    ):
        with pytest.raises(InputError, match=cause):
            duration_of(text)
    with pytest.raises(InputError, match="chances"):
        shares_of("Categorical([0.25, 0.25, 0.25, 0.25])", range(1, 4))


def test_simulate_plays_a_whole_file_of_calls_and_benchmark_its_days(tmp_path):
    city, rows = tmp_path / "city.json", tmp_path / "rows.csv"
    run = run_cli("scenario", "import", jemss_model(tmp_path), "--out", city)
    assert "2 vehicles" in run.out and "Not carried over" in run.out
    assert load_scenario(city).name == "city"
    zip_in_place(tmp_path / "data/model/calls.csv", "calls.zip")
    replay = ("--scenario", city, "--replay", tmp_path / "data/model/calls.zip")
    run = run_cli("simulate", *replay, "--json", "--calls-out", rows)
    assert json.loads(run.out)["measures"]["calls"] == 4
    played = list(csv.DictReader(rows.read_text("utf-8-sig").splitlines()))
    assert [float(row["minute"]) for row in played] == [360, 2160, 2880, 3600]
    assert [float(row["scene_minutes"]) for row in played] == pytest.approx(
        [14.4, 28.8, 43.2, 28.8]
    )
    run = run_cli("benchmark", *replay, "--policies", "closest", "--jobs", 1)
    assert (run.code, "Replaying 2 days, day 1 to day 2." in run.err) == (0, True)
    assert "takes no option" in run_cli("simulate", *replay, "--timezone", "UTC").err


def test_the_days_of_a_file_of_calls(imported, tmp_path):
    city, path = imported().scenario, tmp_path / "data/model/calls.csv"
    days = replay_episodes(city, path)
    assert {day: [call["minute"] for call in days[day]["calls"]] for day in days} == {
        "day 1": [360],
        "day 2": [720],
    }
    assert len(replay_episodes(city.replace(minutes=9999), path)["day 1"]["calls"]) == 4
    with pytest.raises(InputError, match="far from the zones of 'town'"):
        replay_episodes("town", path)
    path.write_text(JEMSS_FILES["calls"].replace("1,-1,0.02", "1,1,0.02"))
    with pytest.warns(UserWarning, match="hospital that 1 calls name"):
        replay_episodes(city, path, most=1)
