"""Distances and positions against GeographicLib on the same sphere."""

import numpy as np
import pytest
from pytest import approx

from ambulance_gym import Stage
from ambulance_gym.scenario.geography import Point, km_table
from support import SPHERE, line_city, sphere_km, started


@pytest.mark.parametrize("spread_degrees", [1e-5, 0.1, 1.5, 80])
def test_distances(spread_degrees):
    rng = np.random.default_rng(0)
    points = [Point(*each) for each in rng.uniform(-1, 1, (12, 2)) * spread_degrees + (5, 179)]
    expected = np.array([[sphere_km(a, b) for b in points] for a in points])
    assert km_table(points, points) == approx(expected, rel=1e-12, abs=1e-10)


@pytest.mark.parametrize(
    ("station", "scene"),
    [
        ((4.6, -74.1), (4.75, -74.03)),
        ((-16.8, 179.95), (-16.7, -179.9)),
        ((89.9, 0), (89.8, 170)),
        ((60, 10), (61, 12.5)),
        ((60, 10), (66, 30)),
    ],
)
@pytest.mark.parametrize("share", [0.1, 0.6])
def test_positions_on_the_way_to_a_station(station, scene, share):
    km = sphere_km(station, scene)
    place = {"id": "S0", "lat": station[0], "lon": station[1]}
    city = line_city(
        fleet=[("BCT", 0)] * 2,
        stations=[place],
        zones=[place | {"weight": 1}],
        hospitals=[],
        minutes=10_000,
    )
    first = {"minute": 0, "lat": scene[0], "lon": scene[1], "triage": 2}
    env = started(city, [first, first | {"minute": km + 10 + share * 2 * km}], ("dispatch",))
    env.step(0)
    expected = SPHERE.InverseLine(*scene, *station).Position(share * km)
    vehicles = env.state.vehicles
    assert vehicles.stage[0] == Stage.TO_STATION
    assert sphere_km(vehicles.position[0], (expected["lat2"], expected["lon2"])) < 1e-7
    assert env.state.minutes_to_call() == approx([share * km, km])
