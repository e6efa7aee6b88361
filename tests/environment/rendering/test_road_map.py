import numpy as np
import pytest
import shapely

from ambulance_gym.building.roads.giving import OSM_CREDIT
from ambulance_gym.rendering import road_map
from ambulance_gym.rendering.city_map import map_of
from ambulance_gym.rendering.picture import PANEL_WIDTH
from ambulance_gym.scenario.network import network_of
from environment.test_roads import with_roads
from support import KM_PER_DEGREE, call, line_city, started


def roads_city(km_east_north, roads, **changes):
    """Zones at km -5 and 5, and two-way roads: (from, to, km an hour)."""
    places, roads = np.array(km_east_north, float), np.array(roads)
    arcs, speeds = np.concatenate([roads[:, :2], roads[:, 1::-1]]), np.tile(roads[:, 2], 2)
    km = np.linalg.norm(places[arcs[:, 0]] - places[arcs[:, 1]], axis=1)
    degrees, access = places[:, ::-1] / KM_PER_DEGREE, [True] * len(places)
    network = network_of(degrees, access, arcs, km, 60 * km / speeds)
    return with_roads(line_city((-5,), zones_km=(-5, 5), hospitals_km=(), **changes), network)


def star_city(**changes):
    """From the middle: slow to the west, faster to the north, fast to the east and far beyond."""
    places = [(-5, 0), (-2, 0), (0, 0), (0, 4), (5, 0), (300, 0)]
    return roads_city(
        places, [(0, 1, 25), (1, 2, 25), (2, 3, 50), (2, 4, 100), (4, 5, 100)], **changes
    )


def test_arcs_are_joined_into_lines_by_speed_and_cut_at_the_maps_edge():
    drawn = map_of(star_city())
    east_km = (drawn.low + drawn.size)[0]
    assert east_km < 15
    ends = [[sorted(line.round(2).tolist()) for line in lines] for lines in drawn.roads]
    assert ends == [[[[-5, 0], [0, 0]]], [[[0, 0], [0, 4]]], [[[0, 0], [round(east_km, 2), 0]]]]


def test_a_dense_network_is_drawn_with_few_segments_that_stay_near_it(monkeypatch):
    monkeypatch.setattr(road_map, "MOST_SEGMENTS", 300)
    grid = np.arange(900).reshape(30, 30)
    pairs = [zip(each[:-1].flat, each[1:].flat, strict=True) for each in (grid, grid.T)]
    places = np.column_stack(np.divmod(grid.ravel(), 30)) / 5 - 3
    slow, *faster = map_of(
        roads_city(places, [(*pair, 30) for each in pairs for pair in each])
    ).roads
    assert faster == [[], []]
    assert sum(len(line) - 1 for line in slow) <= 300
    assert shapely.distance(shapely.points(places), shapely.MultiLineString(slow)).max() < 0.5


def test_a_picture_shows_faster_roads_darker_and_their_credit():
    plain, credited = (
        started(star_city(credits=credits), [call(5, km=-5)], render_mode="rgb_array").render()
        for credits in (["Calls: mine."], [OSM_CREDIT])
    )
    rows, _ = np.nonzero((plain != credited).any(axis=2))
    assert rows.min() > 600
    light = plain[310:330, :-PANEL_WIDTH].sum(axis=2, dtype=int)
    west, east = (np.ptp(light[:, round(share * light.shape[1])]) for share in (0.4, 0.6))
    assert 30 < west < east / 1.5


@pytest.mark.parametrize("credit", [OSM_CREDIT, "Roads: \x1b[2J"])
def test_text_shows_the_fastest_roads_and_their_credit(credit):
    text = started(star_city(credits=[credit]), [call(5, km=-5)], render_mode="ansi").render()
    (row,) = (row[:46] for row in text.splitlines() if "#" in row[:46])
    assert (row.index("#"), row.rindex("#")) == (23, 45)
    assert text.endswith(credit.replace("\x1b", "\\x1b") + "\n")
