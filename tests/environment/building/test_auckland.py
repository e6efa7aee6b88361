"""JEMSS's model of Auckland, against its stored result and a simulation of its rules made apart."""

import numpy as np
import pandas as pd
import pytest

from ambulance_gym import AmbulanceEnv, import_jemss
from ambulance_gym.building.replay import jemss_calls, whole_run
from ambulance_gym.scenario.geography import Point
from ambulance_gym.travel import times
from road_files import real_roads
from support import finish

CONFIG = "auckland/example/cities/auckland/1/single/input/sim_config.xml"


@pytest.fixture(scope="session")
def auckland():
    return import_jemss(real_roads(CONFIG))


@pytest.fixture(scope="module")
def calls(auckland):
    return jemss_calls(auckland.scenario, real_roads("auckland/regenerated/calls.zip"), {})


def test_the_network_the_fleet_and_the_demand(auckland):
    city, summary = auckland
    sizes = {"nodes": 54_370, "edges": 90_638, "stations": 14, "hospitals": 4, "ambulances": 16}
    assert {key: summary[key] for key in sizes} == sizes
    assert summary["km"] == pytest.approx(2029.5, abs=0.05)
    assert city.travel.roads.network.access.sum() == 46_860
    assert (city.calls.per_day, city.calls.triage_mix) == (280, (0.57, 0.245, 0.185))
    cells = np.concatenate([zone.cells for zone in city.zones])
    centre_of_mass = np.average(cells[:, :2], axis=0, weights=cells[:, 2])
    assert centre_of_mass == pytest.approx([-36.88173, 174.77869], abs=2e-5)


@pytest.mark.parametrize(
    ("station", "lon", "lat", "with_siren", "without", "back"),
    [
        (7, 174.765, -36.850, 1.3507, 1.9237, 1.3488),
        (7, 174.795, -36.828, 13.7982, 19.6412, 13.6115),
        (6, 174.740, -36.850, 7.3204, 10.4159, 7.3732),
        (4, 174.785, -37.005, 11.1838, 15.9251, 12.9206),
        (8, 174.945, -37.065, 45.0423, 64.0576, 45.3428),
        (13, 174.840, -36.918, 4.1685, 5.9322, 5.3156),
    ],
)
def test_drives_take_what_dijkstra_gave(auckland, station, lon, lat, with_siren, without, back):
    city = auckland.scenario
    home, place = [city.stations[station - 1]], [Point(lat, lon)]
    drives = [(home, place, True), (home, place, False), (place, home, True)]
    found = [times.minutes(city, *drive).item() for drive in drives]
    assert found == pytest.approx([with_siren, without, back], abs=1e-4)


@pytest.mark.parametrize(
    ("divert_for", "column", "mean", "in_time", "diversions"),
    [
        ([1], "response_minutes", 10.614892, 66_900, 10_422),
        ([], "response_minutes_without_diversion", 10.317472, 66_221, 0),
    ],
)
def test_every_call_has_its_response(
    auckland, calls, divert_for, column, mean, in_time, diversions
):
    city, options = whole_run(auckland.scenario.replace(calls={"divert_for": divert_for}), calls)
    env = AmbulanceEnv(city, control="locate")  # the default rules, which are `closest`
    env.reset(seed=0, options=options)
    finish(env)
    results = env.results()
    assert (results["calls"], results["lost"], results["diversions"]) == (117_656, 0, diversions)
    assert results["response_minutes"] == pytest.approx(mean, abs=1e-6)
    assert round((1 - results["late"]) * results["calls"]) == in_time
    right = pd.read_csv(real_roads("auckland/regenerated/responses.zip"))[column]
    found = np.array([call["response_minutes"] for call in env.call_log()])
    assert np.abs(found - right).max() < 1e-4  # they are stored to four decimals
