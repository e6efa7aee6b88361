"""Drives on roads, against SciPy's Dijkstra and cases worked by hand."""

import copy
import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csgraph

from ambulance_gym import InputError, Stage, load_scenario, save_scenario
from ambulance_gym.compiling.blocks import table
from ambulance_gym.files import cache_folder
from ambulance_gym.scenario.geography import Point, km_table
from ambulance_gym.scenario.network import network_of
from ambulance_gym.travel import times
from ambulance_gym.travel.roads import destinations, index, labels, rooms
from ambulance_gym.travel.roads.tables import NEVER, WORD
from random_cities import random_network
from support import KM_PER_DEGREE, call, constant, finish, line_city, sphere_km, started


def with_roads(city, network, factor=1):
    return city.replace(travel={"roads": {"file": network.file_name, "factor": factor}})


def by_dijkstra(network, origins, targets, siren, factor=1):
    """(origins, targets) in `line_city`, whose legs take 2 minutes a km, or 1 with siren."""
    minutes = network.minutes * (0.5 if siren else 1)
    minutes = network.siren_minutes if siren and len(network.siren_minutes) else minutes
    table = np.full((len(network.nodes),) * 2, np.inf)
    np.minimum.at(table, tuple(network.arcs.T), minutes)
    nodes = [Point(*each) for each in network.nodes]
    from_km, to_km = (
        np.where(network.access, km_table(places, nodes), np.inf) for places in (origins, targets)
    )
    graph = csgraph.csgraph_from_dense(table, null_value=np.inf)
    on_roads = csgraph.dijkstra(graph, indices=from_km.argmin(axis=1))[:, to_km.argmin(axis=1)]
    return factor * on_roads + (from_km.min(axis=1)[:, None] + to_km.min(axis=1)) * (2 - siren)


def scattered(seed, count):
    return [Point(*each) for each in np.random.default_rng(seed).uniform(-0.06, 0.06, (count, 2))]


@pytest.mark.parametrize(
    ("seed", "junctions"), [*enumerate([1, 2, 2, 3, 5, 8, 8, 20, 20, 40, 40], start=1), (5, 1300)]
)
def test_drives_equal_dijkstras(seed, junctions):
    network = random_network(seed, (0, 0), junctions)
    station = {"id": "S0", **Point(*network.nodes[0])._asdict()}
    city = with_roads(line_city(stations=[station]), network, 1.3)
    origins, targets = scattered(0, 40), scattered(1, 200)
    for siren in (False, True):
        expected = by_dijkstra(network, origins, targets, siren, 1.3)
        assert times.minutes(city, origins, targets, siren) == approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_vehicle_is_never_off_its_fastest_route(seed, monkeypatch):
    """Wherever it is, the time so far and the time still needed add up to the whole drive."""
    if seed > 4:
        monkeypatch.setattr(destinations, "MOST_MINUTES_KEPT", 0)
    network, (home, *scenes) = random_network(seed, (0, 0), 25), scattered(seed, 5)
    place = {"id": "S0", **home._asdict()}
    city = line_city(fleet=[("BCT", 0)] * 2, stations=[place], minutes=3000)
    city = with_roads(city.replace(travel={"siren_to_call": [False] * 3}), network)
    for scene in scenes:
        there, back = (
            by_dijkstra(network, [a], [b], False).item() for a, b in pairwise([home, scene, home])
        )
        last_leg = by_dijkstra(network, [home], [home], False).item() / 2
        for driven in np.linspace(0, back - last_leg, 12)[1:-1]:
            calls = [
                {"minute": 0, **scene._asdict()},
                {"minute": there + 10 + driven, **home._asdict()},
            ]
            env = started(city, [each | {"triage": 2} for each in calls], ("dispatch",))
            env.step(0)
            assert env.state.minutes_to_call() == approx([back - driven, 0])


def ring_city(**changes):
    """A one-way square, clockwise from the origin, with sides of 4 km that take 4 minutes each.

    The station lies 1 km west of the origin. Nothing has a siren.
    """
    corners = np.array([(0, 0), (4, 0), (4, 4), (0, 4)]) / KM_PER_DEGREE
    network = network_of(corners, [True] * 4, [(0, 1), (1, 2), (2, 3), (3, 0)], [4] * 4, [4] * 4)
    travel = {"siren_to_call": [False] * 3} | changes.pop("travel", {})
    return with_roads(line_city((-1,), [("BCT", 0)] * 2, travel=travel, **changes), network)


def km_north_and_east(state, vehicle=0):
    return (state.vehicles.position[vehicle] * KM_PER_DEGREE).tolist()


def test_a_one_way_street_is_driven_the_long_way_round():
    env = started(ring_city(), [call(0, km=4.5)])
    finish(env)
    (row,) = env.call_log()
    assert (row["travel_minutes"], row["km"]) == approx((2 + 12 + 1, 1 + 12 + 0.5))
    assert env.results()["km"] == approx(0.5 + 4 + 1)


@pytest.mark.parametrize(
    ("driven", "place", "minutes"),
    [
        (0.5, (0, 4.25), 0.5 + 1),  # on its first leg it goes on to the corner, and then back
        (2, (0, 3), 3 + 12 + 1),  # on the street it cannot turn
        (5.5, (0, -0.25), 0.5 + 12 + 1),  # on its last leg it turns back to the corner
    ],
)
def test_a_vehicle_is_sent_from_where_it_is_on_its_way_home(driven, place, minutes):
    env = started(ring_city(), [call(0, km=4.5), call(25 + driven, km=4.5)], ("dispatch",))
    env.step(0)
    assert env.state.vehicles.stage[0] == Stage.TO_STATION
    assert km_north_and_east(env.state) == approx(place, abs=1e-5)
    assert env.state.minutes_to_call() == approx([minutes, 15])
    env.step(0)
    assert env.call_log()[1]["travel_minutes"] == approx(minutes)


def test_a_drive_keeps_the_time_of_the_hour_in_which_it_was_ordered():
    city = ring_city(
        travel={"hourly_factor": [2] + [1] * 23}, service={"pre_dispatch": constant(5)}
    )
    env = started(
        city.replace(calls={"queue": True}),
        [call(58, km=4.5), call(79, km=-1)],
        ("dispatch", "hold"),
    )
    env.step(0)
    # Four minutes on the leg, and a side and a half at half speed.
    assert km_north_and_east(env.state) == approx((4, 2), abs=1e-5)


def test_the_nearest_vehicle_and_hospital_are_the_soonest():
    """By the air, the second vehicle and the first hospital are nearer."""
    north = {"lat": 4 / KM_PER_DEGREE}
    city = ring_city(service={"transport_share": [1, 1, 1]}, hospitals_km=(0, 4))
    stations = [dict(city.stations[0]) | north, dict(city.stations[0]) | {"id": "S1", "lon": 0}]
    city = city.replace(
        stations=stations,
        ambulances=[city.ambulances[0], dict(city.ambulances[1]) | {"station": "S1"}],
        hospitals=[dict(city.hospitals[1]) | north, dict(city.hospitals[0]) | {"lon": -0.01}],
    )
    env = started(city, [call(0, km=4)])
    finish(env)
    (row,) = env.call_log()
    assert (row["ambulance"], row["travel_minutes"], row["hospital"]) == ("V0", approx(10), "H0")


def test_a_flat_map_measures_the_straight_legs():
    network = network_of([(0, 0), (0, 1)], [1, 1], [(0, 1), (1, 0)], [1, 1], [5, 5], (), (100, 50))
    found = times.minutes(
        with_roads(line_city(), network), [Point(0.03, 0.08)], [Point(0, 1)], False
    )
    assert found.item() == approx(2 * 5 + 5)
    assert sphere_km((0, 0), (0.03, 0.08)) > 9


def test_saving_and_copying_keep_the_roads(tmp_path):
    city = ring_city()
    save_scenario(city, tmp_path / "ring.json")
    (tmp_path / "ring.pickle").write_bytes(pickle.dumps(started(city, [call(0, km=4.5)])))
    assert load_scenario(tmp_path / "ring.json") == copy.deepcopy(city) == city
    program = (
        "import pickle, ambulance_gym; env = pickle.load(open('ring.pickle', 'rb')); env.step(0)\n"
        "print(env.scenario == ambulance_gym.load_scenario('ring.json'), env.call_log()[0]['km'])"
    )
    run = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    same, km = run.stdout.split()
    assert (same, float(km)) == (b"True", approx(13.5))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("missing", "is missing"),
        ("cut", "is damaged"),
        ("flipped", "is damaged"),
        ("text", "is damaged"),
        ("pickled", "is damaged"),
        ("other", "another scenario's roads"),
        ("later", r"reads roads of format 1 \(got 2\)"),
    ],
)
def test_a_faulty_file_of_roads_is_refused(tmp_path, fault, cause):
    city = ring_city()
    save_scenario(city, tmp_path / "ring.json")
    path, arrays = tmp_path / city.travel.roads.file, city.travel.roads.network.arrays
    content = path.read_bytes()
    path.unlink()
    flipped = content[:90] + bytes([content[90] ^ 1]) + content[91:]
    if written := {"cut": content[:-40], "flipped": flipped, "text": b"roads"}.get(fault):
        path.write_bytes(written)
    changes = {"other": {"km": [5] * 4}, "later": {"format": 2}, "pickled": {"km": [{}] * 4}}
    if fault in changes:
        np.savez(path, **{"format": 1, **arrays} | changes[fault])
    with pytest.raises(InputError, match=cause):
        load_scenario(tmp_path / "ring.json")


def test_another_citys_intact_roads_are_refused_wherever_a_scenario_is_made(tmp_path):
    city = ring_city()
    save_scenario(city, tmp_path / "ring.json")
    document = line_city((50,), hospitals_km=()).model_dump(mode="json")
    document["travel"]["roads"] = {"file": city.travel.roads.file}
    (tmp_path / "far.json").write_text(json.dumps(document))
    for source in (tmp_path / "far.json", document):
        with pytest.raises(InputError, match=r"travel\.roads\.file: .* another city's"):
            load_scenario(source)
    with pytest.raises(InputError, match="another city's"):
        with_roads(line_city((50,), hospitals_km=()), city.travel.roads.network)


@pytest.mark.parametrize("nodes", [2, 2_000])
@pytest.mark.parametrize(
    ("north", "east", "is_near"),
    [(1.98, 7, True), (2.02, 7, False), (0, 21.98, True), (1.5, 21.5, False)],
)
def test_a_citys_roads_come_within_2_km_of_a_place_or_a_cell(nodes, north, east, is_near):
    """A street along the equator, from km 0 to 20. All other places are 50 km beyond it."""
    points = np.linspace((0, 0), (0, 20), nodes) / KM_PER_DEGREE
    arcs = [*pairwise(range(nodes)), *pairwise(range(nodes)[::-1])]
    network = network_of(points, [True] * nodes, arcs, *np.ones((2, len(arcs))))
    city, lat, lon = line_city((70,), hospitals_km=()), north / KM_PER_DEGREE, east / KM_PER_DEGREE
    for change in (
        {"hospitals": [{"id": "H0", "lat": lat, "lon": lon}]},
        {"zones": [dict(city.zones[0]) | {"cells": [(lat, lon, 1)]}]},
    ):
        with nullcontext() if is_near else pytest.raises(InputError, match="within 2 km of no"):
            with_roads(city.replace(**change), network)


def test_a_scenario_names_no_file_but_its_roads(tmp_path):
    document = line_city().model_dump(mode="json")
    document["travel"]["roads"] = {"file": "../elsewhere.npz"}
    (tmp_path / "city.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=r"travel\.roads\.file"):
        load_scenario(tmp_path / "city.json")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"arcs": [(0, 1), (0, 1)]}, "2 parts"),
        ({"arcs": [(0, 1), (1, 2)]}, "does not exist"),
        ({"minutes": [1, -1]}, "negative"),
        ({"km": [1, np.nan]}, "negative"),
        ({"km": [1]}, "1 values, not 2"),
        ({"nodes": [(0, 0), (91, 0)]}, "latitude"),
        ({"access": [False, False]}, "no road"),
    ],
)
def test_a_network_that_kernels_could_not_trust_is_refused(change, cause):
    arrays = {"nodes": [(0, 0), (0, 1)], "access": [1, 1], "arcs": [(0, 1), (1, 0)]}
    with pytest.raises(InputError, match=cause):
        network_of(**arrays | {"km": [1, 1], "minutes": [1, 1]} | change)


def test_the_index_is_made_once_and_again_if_it_is_damaged(monkeypatch):
    network, made, make = random_network(99, (0, 0)), [], index._made
    monkeypatch.setattr(index, "_made", lambda each: made.append(each) or make(each))
    whole = index.index_of(network).copy()
    (path,) = cache_folder("roads").glob(f"{network.file_name[:-4]}*")
    for damage, times_made in ((b"", 1), (b"\xff", 2), (b"", 2)):
        del index._indexes[network]
        with path.open("r+b") as file:
            file.seek(500)
            file.write(damage * 16)
        assert (index.index_of(network) == whole).all()
        assert len(made) == times_made


def test_an_index_past_its_limit_is_refused(monkeypatch):
    monkeypatch.setattr(labels, "MOST_ENTRIES", 100)
    with pytest.raises(InputError, match="past the limit of 100 entries"):
        index.index_of(random_network(98, (0, 0), 60))


def test_threads_take_turns_in_the_one_room_that_is_free():
    network = random_network(97, (0, 0), 200)
    station = {"id": "S0", **Point(*network.nodes[0])._asdict()}
    city = with_roads(line_city(stations=[station]), network)
    every_room = index.rooms_of(city.travel.roads.network)
    for room in every_room[1:]:
        table(room, rooms.LOCK, WORD)[0] = 1
        table(room, rooms.BY_HUB, WORD)[:] = -NEVER  # a query there would find drives of no time
    origins, targets = scattered(0, 300), scattered(1, 300)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: times.minutes(city, origins, targets, False), range(16)))
    assert np.abs(found - by_dijkstra(network, origins, targets, False)).max() < 1e-7
    assert not table(every_room[0], rooms.LOCK, WORD).any()
    assert not table(every_room[0], rooms.BY_HUB, WORD).any()
