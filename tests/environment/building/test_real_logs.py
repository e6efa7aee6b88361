"""Real exports from six places. The answers were worked out apart from this code."""

import numpy as np
import pandas as pd
import pytest

from ambulance_gym import AmbulanceEnv, InputError, build_scenario, load_scenario
from ambulance_gym.building.logs.log import read_log
from ambulance_gym.building.logs.places import Area
from ambulance_gym.building.logs.sites import read_sites
from call_logs import real_log
from support import finish

SAN_FRANCISCO = "san-francisco/Fire_Department_Calls_for_Service.csv"
AMBULANCES = {"Call Type": "Medical Incident", "Unit Type": ["MEDIC", "PRIVATE"]}


@pytest.mark.parametrize(
    ("name", "where", "rows", "calls", "per_day"),
    [
        ("seattle/test.csv", {}, 9_873, 9_847, 317.65),
        ("seattle/test.csv", {"Type": ["Aid Response", "Medic Response"]}, 9_873, 5_570, 179.68),
        ("bogota/Siniestros.csv", {}, 14_106, 14_106, 38.65),
        (
            "bogota/Siniestros.csv",
            {"Gravedad_Indicador_Tradicional!": "Solo Daños"},
            14_106,
            12_991,
            35.59,
        ),
        # One call lies 175 km away. The first and last days are partial: 25.08 days in all.
        ("montgomery/911.csv", {"title": "EMS:*"}, 9_227, 4_606, 183.67),
    ],
)
def test_counts_and_rates(name, where, rows, calls, per_day):
    summary = build_scenario(real_log(name), where=where).summary
    assert (summary["rows"], summary["calls"]) == (rows, calls)
    assert summary["calls_per_day"] == pytest.approx(per_day, abs=0.03)


def test_san_francisco_has_5292_calls_of_all_kinds():
    assert read_log(real_log(SAN_FRANCISCO), {}).account["calls"] == 5_292


def test_san_franciscos_ambulance_calls():
    calls = read_log(real_log(SAN_FRANCISCO), {"where": AMBULANCES}).calls
    assert (len(calls), calls.transport.count(), calls.on_scene.count()) == (3_834, 2_533, 3_610)
    assert calls.first_on_scene.mean() == pytest.approx(11.15, abs=0.005)


def test_san_francisco_v1_is_what_the_builder_makes_of_the_first_week():
    bundled = load_scenario("san-francisco-v1")
    scenario, summary = build_scenario(
        real_log(SAN_FRANCISCO),
        real_log("san-francisco/current_fire_stations.geojson"),
        real_log("san-francisco/Health_Care_Facilities.csv"),
        where=AMBULANCES,
        priorities={3: 1, 2: 2},
        hospitals_where={"Services": "Hospital"},
        mct_share=0.75,
        last_day="2020-04-13",
    )
    assert summary["calls"] == 3_834 - 1_951  # the second week has 278.71 a day
    assert summary["merged"] == 1_989 - 1_883
    for key in ("standards", "calls", "service", "zones", "stations", "hospitals", "ambulances"):
        assert getattr(scenario, key) == getattr(bundled, key), key
    for key, value in bundled.travel:
        near = pytest.approx(value, rel=0.05) if isinstance(value, float) else value
        assert getattr(scenario.travel, key) == near, key


def test_san_francisco_v1_is_near_the_week_that_it_has_not_seen():
    env = AmbulanceEnv(load_scenario("san-francisco-v1").replace(minutes=70 * 1440), "dispatch")
    env.reset(seed=0)
    finish(env)
    calls = pd.DataFrame(env.call_log()).dropna(subset="response_minutes")
    by_triage = calls.groupby("triage").response_minutes.mean()
    found = [*by_triage, calls.response_minutes.quantile(0.9)]
    assert found == pytest.approx([8.85, 13.37, 19.18], rel=0.12)
    busy = (calls.free_minute - calls.dispatch_minute).sum() / (70 * 1440)
    assert busy == pytest.approx(11.98, rel=0.05)


def test_the_bundled_san_francisco_has_the_logs_figures():
    city = load_scenario("san-francisco")
    assert city.calls.per_day == pytest.approx(3_834 / 14)
    assert city.calls.triage_mix == pytest.approx((1_973 / 3_834, 1_861 / 3_834, 0), abs=1e-6)
    assert np.dot(city.service.transport_share, city.calls.triage_mix) == pytest.approx(
        0.661, abs=1e-3
    )
    assert city.service.on_scene_transported.mean_minutes == pytest.approx(18.35, abs=0.05)
    assert city.service.handover.mean_minutes == pytest.approx(37.86, abs=0.05)
    assert city.calls.hourly_share[12] == pytest.approx(240 / 3_834, abs=1e-5)
    assert (len(city.stations), len(city.hospitals)) == (42, 13)


def test_virginia_beach_has_no_usable_place():
    with pytest.raises(InputError, match="965 skipped: at 0,0"):
        build_scenario(real_log("virginia-beach/NA_VaBeach_EMS_2017_18.csv"))


@pytest.mark.parametrize(
    ("kind", "name", "where", "centre", "count", "first"),
    [
        ("stations", "seattle/Fire_Stations.csv", {}, (47.6, -122.3), 36, "SFD 10"),
        (
            "hospitals",
            "seattle/Hospitals.csv",
            {"city": "seattle*"},
            (47.6, -122.3),
            12,
            "Northwest",
        ),
        ("stations", "auckland/stations_1.csv", {}, (-36.9, 174.8), 14, "St John Botany"),
        ("hospitals", "auckland/hospitals_1.csv", {}, (-36.9, 174.8), 4, "Auckland Hospital"),
    ],
)
def test_lists_of_places(kind, name, where, centre, count, first):
    sites = read_sites(kind, real_log(name), {}, where, Area.around(np.array([centre]))).places
    assert len(sites) == count
    assert sites[0]["id"].startswith(first)
