"""What is fitted to a log whose answers are known."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from geographiclib.geodesic import Geodesic

from ambulance_gym import AmbulanceEnv, InputError, build_scenario
from ambulance_gym.building.fitting import fleet
from ambulance_gym.scenario.storage import scenario_json
from call_logs import CENTRE, MONDAY, made_calls, with_stages, write_rows
from support import finish

CALLS = made_calls()
DEPOT = pd.DataFrame({"name": ["depot"], "lat": CENTRE[0], "lon": CENTRE[1]})
EARTH = Geodesic(6371.0088, 0)
LEVELS = {"High": 1, "Médium": 2, "Low": 3}


def simulated_calls(scenario, days):
    env = AmbulanceEnv(scenario.replace(minutes=days * 1440))
    env.reset(seed=1)
    finish(env)
    return pd.DataFrame(env.call_log())


def test_the_summary_of_a_plain_log():
    scenario, summary = build_scenario(CALLS)
    assert (summary["rows"], summary["calls"], summary["skipped"]) == (336, 336, {})
    assert summary["calls_per_day"] == scenario.calls.per_day == 24
    assert summary["centre"] == pytest.approx([CALLS.lat.mean(), CALLS.lon.mean()], abs=1e-5)
    assert scenario.calls.weekday_share is None
    assert scenario.service.mean_busy_minutes is None
    assert list(scenario.assumptions) == summary["assumed"]


def test_gaps_are_left_out_of_the_rate():
    calls = made_calls(days=40)
    _, summary = build_scenario(calls[(calls.index < 5 * 24) | (calls.index >= 30 * 24)])
    assert (summary["calls_per_day"], summary["days"]) == (24, 15)
    assert summary["gaps"] == [["2023-03-11 00:00", "2023-04-05 00:00"]]


def test_a_shorter_silence_is_pointed_out_and_can_be_made_a_gap():
    calls = made_calls(days=4, per_day=240).drop(range(300, 400))
    summary = build_scenario(calls).summary
    assert summary["calls_per_day"] == 860 / 4
    assert any("--gap-hours" in note for note in summary["notes"])
    assert build_scenario(calls, gap_hours=6).scenario.calls.per_day == pytest.approx(240, abs=1)


def test_part_days_count_as_part_days():
    scenario, _ = build_scenario(made_calls(days=4, per_day=240)[180:-120])
    assert scenario.calls.per_day == pytest.approx(240, abs=1)
    assert scenario.calls.hourly_share == pytest.approx([1 / 24] * 24, rel=0.04)


def test_the_quiet_days_of_a_small_service_are_not_gaps():
    days = np.sort(np.random.default_rng(0).uniform(0, 400, 200))
    calls = CALLS[:200].assign(time=pd.Timestamp(MONDAY) + pd.to_timedelta(days, unit="D"))
    summary = build_scenario(calls).summary
    assert (summary["gaps"], summary["calls_per_day"]) == ([], pytest.approx(0.5, rel=0.02))


def test_rates_by_hour_and_by_weekday():
    calls = made_calls(days=28)
    by_day = calls[calls.time.dt.hour.between(8, 17)]
    scenario, _ = build_scenario(pd.concat([by_day, by_day[by_day.time.dt.day_of_week == 5]]))
    assert scenario.calls.per_day == pytest.approx(80 / 7, abs=1e-3)
    assert scenario.calls.hourly_share == (0,) * 8 + (0.1,) * 10 + (0,) * 6
    assert scenario.calls.weekday_share == (0.125,) * 5 + (0.25, 0.125)


def test_service_times_and_the_pace_from_a_station():
    km = np.array([EARTH.Inverse(*CENTRE, c.lat, c.lon)["s12"] for c in CALLS.itertuples()])
    log = with_stages(CALLS, drive=1.8 * km)
    log.loc[0, "available"] -= pd.Timedelta(hours=2)  # backwards
    log.loc[1, "available"] += pd.Timedelta(days=3)  # left running
    scenario, _ = build_scenario(log, DEPOT)
    service = scenario.service
    fitted = service.pre_dispatch, service.on_scene, service.on_scene_transported, service.handover
    assert [times.mean_minutes for times in fitted] == pytest.approx([0.5, 25, 15, 30], abs=0.02)
    assert (service.call_taking.mean_minutes, scenario.standards.clock) == (1.5, "call")
    assert service.transport_share == (0.5, 0.5, 0.5)
    travel = scenario.travel
    assert travel.minutes_per_km * travel.siren_factor == pytest.approx(1.8, abs=0.01)


def test_with_unknown_origins_the_simulated_drive_is_the_logs():
    scenario, _ = build_scenario(with_stages(made_calls(days=4, per_day=144), drive=9))
    assert simulated_calls(scenario, 30).travel_minutes.mean() == pytest.approx(9, rel=0.06)


def test_a_log_with_no_transports_keeps_the_whole_job_on_scene():
    log = with_stages(CALLS)[["time", "lat", "lon", "on_scene", "available"]]
    service = build_scenario(log).scenario.service
    assert service.transport_share == (0, 0, 0)
    assert service.on_scene.mean_minutes == pytest.approx((54 + 25) / 2, abs=0.01)


def test_simulated_calls_fall_where_the_logs_do():
    calls = made_calls(days=10, per_day=144)
    calls.loc[calls.index % 4 == 0, "lon"] += 0.2
    drawn = simulated_calls(build_scenario(calls).scenario, 30)
    assert (drawn.lon > -74).mean() == pytest.approx(0.25, abs=0.02)
    assert (drawn.lat.mean(), drawn.lat.std()) == pytest.approx((4.65, 0.02), abs=0.002)
    assert drawn.wait_minutes.mean() < 1


def test_a_scenario_shows_no_single_call():
    calls = made_calls(days=10, per_day=144).assign(address="17 Secret Lane")
    calls.loc[0, ["lat", "lon"]] = 4.912345, -74.312345
    scenario, _ = build_scenario(calls)
    assert not any(text in scenario_json(scenario) for text in ("Secret", "2023", "4.912"))
    cells = np.array([cell for zone in scenario.zones for cell in zone.cells])
    assert np.abs(cells[:, :2] - (4.912345, -74.312345)).max(axis=1).min() > 0.1
    assert cells[:, 2].sum() == pytest.approx(1440)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_tiny_log_builds(count):
    scenario, summary = build_scenario(CALLS[:count])
    assert summary["calls"] == count
    assert scenario.zones[0].lat == pytest.approx(CENTRE[0], abs=0.2)


def test_a_city_on_the_date_line():
    calls = CALLS.assign(lon=(CALLS.lon - CENTRE[1] + 360) % 360 - 180)
    scenario, summary = build_scenario(calls)
    assert summary["skipped"] == {}
    assert all(abs(place.lon) > 179.8 for place in scenario.zones + scenario.stations)
    assert abs(summary["centre"][1]) > 179.9


def test_zones_by_count_or_by_grid():
    assert len(build_scenario(CALLS, zones=7).scenario.zones) == 7
    for zone in build_scenario(CALLS, grid_km=2).scenario.zones:
        assert np.ptp(np.array(zone.cells)[:, :2], axis=0).max() < 2 / 110


def outlines(tmp_path, **boxes):
    features = [
        {
            "properties": {"barrio": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[w, s], [e, s], [e, n], [w, n], [w, s]]],
            },
        }
        for name, (w, s, e, n) in boxes.items()
    ]
    (tmp_path / "zones.geojson").write_text(json.dumps({"features": features}))
    return tmp_path / "zones.geojson"


def test_zones_from_outlines(tmp_path):
    path = outlines(tmp_path, west=(-74.13, 4, -74.1, 5), east=(-74.1, 4, -73, 5))
    west, east = build_scenario(CALLS, zones=path).scenario.zones
    assert (west.id, west.weight) == ("west", (CALLS.lon < -74.1).sum())
    assert (east.id, east.weight) == ("east", (CALLS.lon > -74.1).sum())
    with pytest.raises(InputError, match="336 of 336 calls lie outside"):
        build_scenario(CALLS, zones=outlines(tmp_path, swapped=(4, -75, 5, -74)))
    with pytest.raises(InputError, match="not degrees"):
        build_scenario(CALLS, zones=outlines(tmp_path, metres=(1e5, 1e5, 2e5, 2e5)))


def test_lists_of_stations_and_hospitals(tmp_path):
    rows = [
        ["Our stations", "", "", "", ""],
        ["X", "Y", "NAME1", "Station", "Capacity"],
        [-74.1, 4.6, "FIRE", "Añil", 1],
        [-74.1, 4.7, "FIRE", "Añil", ""],
        [-74.0, 4.7, "FIRE", "Closed", 0],
        [-74.2, 4.7, "FIRE", "West", 2],
        [10.0, 50.0, "FIRE", "Abroad", 2],
    ]
    stations = write_rows(tmp_path / "stations.csv", rows, ";", "cp1252")
    hospitals = pd.DataFrame({"kind": ["Hospital", "Clinic"], "location": "(4.6, -74.1)"})
    scenario, summary = build_scenario(
        CALLS,
        stations,
        hospitals,
        hospitals_where={"kind": "hospital"},
        ambulances=6,
        mct_share=0.5,
    )
    listed = [(station.id, station.capacity) for station in scenario.stations]
    assert listed == [("Añil", 1), ("Añil (2)", None), ("Closed", 0), ("West", 2)]
    assert summary["lists"]["stations"]["skipped_examples"] == {"far from the calls": "line 7"}
    assert [(hospital.lat, hospital.lon) for hospital in scenario.hospitals] == [(4.6, -74.1)]
    assert [ambulance.type for ambulance in scenario.ambulances] == ["MCT"] * 3 + ["BCT"] * 3


def test_a_list_can_give_the_fleet_and_must_have_room():
    two = pd.concat([DEPOT, DEPOT.assign(name="yard")]).assign(ambulances=[2, 1])
    homes = [ambulance.station for ambulance in build_scenario(CALLS, two).scenario.ambulances]
    assert sorted(homes) == ["depot", "depot", "yard"]
    with pytest.raises(InputError, match="room for 2 vehicles, and the fleet has 3"):
        build_scenario(CALLS, DEPOT.assign(capacity=2), ambulances=3)
    with pytest.raises(InputError, match=r"'capacity' should be a number of vehicles \(got '2.5'"):
        build_scenario(CALLS, DEPOT.assign(capacity=2.5))


def test_the_proposed_fleet_follows_the_load():
    # 4 + 2 sqrt(4) vehicles by night and 16 + 2 sqrt(16) by day, which lingers for two hours.
    shifts = fleet.propose_shifts(np.array([4.0] * 8 + [16.0] * 10 + [4.0] * 6))
    assert shifts == [None] * 8 + [("08:00", "20:00")] * 16


def test_homes_go_to_the_demand_and_then_spread():
    km, weights = np.array([[0.0, 10.0], [10.0, 0.0]]), np.array([3.0, 1.0])
    # The gains at station 0 are 3, 1.5 and 0.75 against 1 at station 1.
    assert fleet.propose_homes(km, weights, [None, None], 3, busy=0.5) == [0, 0, 1]
    assert fleet.propose_homes(km, weights, [1, None], 3, busy=0.5) == [0, 1, 1]
    assert fleet.propose_homes(km, weights, [None, None], 40, busy=0.5).count(0) == 30


@pytest.mark.parametrize(
    "option",
    [{"zones": 0}, {"grid_km": float("nan")}, {"ambulances": 2.5}, {"mct_share": 2}],
)
def test_options_out_of_range_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} should be"):
        build_scenario(CALLS, **option)


def villages(*counts):
    """Calls at spots 11 km apart, with so many urgent and routine calls at each."""
    rows = [
        (CENTRE[0] + 0.1 * spot, priority)
        for spot, pair in enumerate(counts)
        for priority in np.repeat(["High", "Low"], pair)
    ]
    lat, priority = zip(*rows, strict=True)
    calls = CALLS[: len(rows)].assign(lat=lat, lon=CENTRE[1], priority=priority)
    return {"calls": calls, "priorities": {"High": 1, "Low": 2}}


def mixes_from_the_south(scenario):
    return [zone.triage_mix for zone in sorted(scenario.zones, key=lambda zone: zone.lat)]


@pytest.mark.parametrize("zoning", ["clusters", "grid", "outlines"])
def test_a_zones_triage_mix_is_shrunk_toward_the_citys(zoning, tmp_path):
    def band(name, south):
        ring = [[-75, south], [-74, south], [-74, south + 0.1], [-75, south + 0.1], [-75, south]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}

    bands = [band("c", 4.8), band("a", 4.6), band("b", 4.7)]
    path = tmp_path / "zones.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": bands}))
    how = {"clusters": {"zones": 3}, "grid": {"grid_km": 5}, "outlines": {"zones": path}}[zoning]
    scenario, _ = build_scenario(**villages((10, 40), (65, 35), (5, 5)), **how)
    # Half the calls are urgent. Pearson's statistic is 18 + 9 + 0 on 2 degrees of freedom, so the
    # correlation is 25 / (160 - 12,600 / 160 - 2), and the city counts as 79.25 / 25 - 1 calls.
    south, middle, north = mixes_from_the_south(scenario)
    assert south == pytest.approx((11.085 / 52.17, 41.085 / 52.17, 0), abs=1e-6)
    assert middle == pytest.approx((66.085 / 102.17, 36.085 / 102.17, 0), abs=1e-6)
    assert north is None  # too few calls


@pytest.mark.parametrize("counts", [[(45, 55), (55, 45)], [(0, 100), (0, 100)], [(25, 0), (0, 25)]])
def test_zones_that_may_be_alike_or_have_few_calls_keep_the_citys_mix(counts):
    assert mixes_from_the_south(build_scenario(**villages(*counts), zones=2).scenario) == [None] * 2


def test_the_paces_with_and_without_siren_and_the_drive_to_hospital():
    km = np.array([EARTH.Inverse(*CENTRE, c.lat, c.lon)["s12"] for c in CALLS.itertuples()])
    log = with_stages(CALLS, drive=np.where(CALLS.priority == "Low", 2.5, 1.5) * km)
    # The hospital is at the depot. Nobody has a siren on the way, which takes 1.2 times as long.
    log["at_hospital"] = log.left_scene + pd.to_timedelta((3 * km * 60).round(), "s")
    log["available"] += pd.Timedelta(hours=1)
    travel = build_scenario(log, DEPOT, DEPOT, priorities=LEVELS).scenario.travel
    assert (travel.siren_to_call, travel.siren_to_hospital) == ((True, True, False), (False,) * 3)
    fitted = travel.minutes_per_km, travel.siren_factor, travel.hospital_factor
    assert fitted == pytest.approx((2.5, 0.6, 1.2), abs=0.005)

    log["at_hospital"] = log.left_scene + (log.on_scene - log.en_route)
    travel = build_scenario(log, DEPOT, DEPOT, priorities=LEVELS).scenario.travel
    assert travel.siren_to_hospital == (True, True, False)
    assert travel.hospital_factor == pytest.approx(1, abs=0.005)


def test_with_unknown_origins_each_levels_simulated_drive_is_the_logs():
    calls = made_calls(days=4, per_day=144)
    log = with_stages(calls, drive=np.where(calls.priority == "High", 5, 10))
    scenario, _ = build_scenario(log, priorities=LEVELS, mct_share=1)
    drawn = simulated_calls(scenario, 30)
    means = drawn.groupby(drawn.triage == 1).travel_minutes.mean()
    assert means.tolist() == pytest.approx([10, 5], rel=0.06)
    assert (drawn.wait_minutes > 0).mean() < 0.07


def test_levels_that_differ_by_chance_all_have_a_siren():
    drives = np.random.default_rng(0).exponential(8, len(CALLS))
    scenario, _ = build_scenario(with_stages(CALLS, drive=drives), priorities=LEVELS)
    assert scenario.travel.siren_to_call == (True,) * 3


def test_on_roads_the_factor_is_fitted(tmp_path):
    # One road runs north from the depot at 30 km/h, or 2 minutes a km. The log's drives take 2.7.
    lats = CENTRE[0] + 0.002 * np.arange(41)
    features = [
        {
            "type": "Feature",
            "properties": {"highway": "primary", "maxspeed": 30},
            "geometry": {"type": "LineString", "coordinates": [[CENTRE[1], a], [CENTRE[1], b]]},
        }
        for a, b in itertools.pairwise(lats)
    ]
    path = tmp_path / "roads.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    calls = CALLS.assign(lat=np.resize(lats[1:], len(CALLS)), lon=CENTRE[1])
    km = (
        np.array([Geodesic.WGS84.Inverse(*CENTRE, lat, CENTRE[1])["s12"] for lat in calls.lat])
        / 1e3
    )
    travel = build_scenario(with_stages(calls, drive=2.7 * km), DEPOT, roads=path).scenario.travel
    assert travel.roads.factor * travel.siren_factor == pytest.approx(2.7 / 2, abs=0.01)
