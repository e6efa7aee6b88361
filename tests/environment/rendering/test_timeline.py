import json

import numpy as np
import pytest
from PIL import Image

from ambulance_gym import AmbulanceEnv, InputError, Stage, load_scenario
from ambulance_gym.journal import journal_of
from ambulance_gym.rendering.animation import frame_minutes, write_gif
from ambulance_gym.rendering.picture import Painter
from ambulance_gym.rendering.routes import write_routes
from ambulance_gym.rendering.scene import km_of, scene_of
from ambulance_gym.rendering.timeline import Timeline
from ambulance_gym.travel import paths
from environment.test_roads import ring_city
from random_cities import random_legal, random_modern_city
from support import FULL, KM_PER_DEGREE, call, constant, finish, line_city


def played(scenario, calls=None, control=("dispatch", "locate"), act=None):
    env, actions, options = AmbulanceEnv(scenario, control), [], {"calls": calls}
    env.reset(seed=3, options=options)

    def record(state):
        actions.append(act(state) if act else state.default_action())
        return actions[-1]

    finish(env, record)
    return env, Timeline(journal_of(env.scenario, env._control, 3, options, actions))


@pytest.fixture
def turned_back():
    """Out to km 6 by minute 16, free at 26, sent again from km 4 at 30, and at km 9 by 35."""
    return played(line_city(minutes=50), [call(10, km=6), call(30, km=9, triage=1)])[1]


def test_a_vehicle_is_where_its_drives_take_it(turned_back):
    expected = {
        0: (Stage.AT_STATION, 0),
        13: (Stage.TO_SCENE, 3),
        20: (Stage.ON_SCENE, 6),
        28: (Stage.TO_STATION, 5),
        31: (Stage.TO_SCENE, 5),
        50: (Stage.TO_STATION, 6.5),
    }
    for minute, (stage, km) in expected.items():
        scene = turned_back.at(minute)
        assert scene.stage.tolist() == [stage]
        assert scene.position[0] == pytest.approx((km, 0), abs=1e-3)


def test_a_call_waits_from_its_arrival_until_a_vehicle_is_sent_or_for_ever():
    calls = [call(0), call(2, triage=3), call(3, triage=1), call(15)]
    _, timeline = played(line_city(minutes=18, calls={"queue": True}), calls)
    waiting = {minute: timeline.at(minute).triage.tolist() for minute in (1, 2, 9, 11, 18)}
    assert waiting == {1: [], 2: [3], 9: [1, 3], 11: [3], 18: [2, 3]}


def test_just_before_each_call_the_timeline_shows_what_the_live_state_did():
    scenario = load_scenario("bogota-day").replace(
        weekday="sunday",
        calls={"weekday_share": [2, 1, 1, 1, 1, 1, 0.7]},
        travel={"hourly_factor": np.linspace(0.7, 1.3, 24).tolist()},
    )
    generator, scenes = np.random.default_rng(0), {}

    def act(state):
        is_new_call = state.call and state.call.waited_minutes == 0
        scenes.setdefault(state.minute, scene_of(state) if is_new_call else None)
        is_usual = generator.random() < 0.8
        legal = np.flatnonzero(state.action_mask)
        return state.default_action() if is_usual else int(generator.choice(legal))

    _, timeline = played(scenario, control=FULL, act=act)
    alone = [scene for scene in scenes.values() if scene and scene.waiting == 1]
    assert len(alone) > 100
    for live in alone:
        found = timeline.at(live.minute - 1e-7)
        assert np.array_equal(found.stage, live.stage)
        np.testing.assert_allclose(found.position, live.position, atol=1e-3)
        np.testing.assert_allclose(found.preparedness, live.preparedness, atol=1e-9)


@pytest.mark.parametrize("seed", range(1, 25))
def test_under_every_rule_the_pictures_have_each_vehicle_and_call_where_the_engine_had(seed):
    states, choose = {}, random_legal(seed)

    def act(state):
        states.setdefault(state.minute, state)
        return choose(state)

    _, timeline = played(random_modern_city(seed), control=FULL, act=act)
    spells = timeline.spells
    whole = paths.traced(timeline.scenario, timeline.city.ways, spells)
    for minute, state in states.items():  # the first decision of each minute
        expected, found = km_of(timeline.city, state.vehicles.position), timeline.at(minute - 1e-7)
        np.testing.assert_allclose(scene_of(state).position, expected, atol=1e-6)
        rows = np.flatnonzero((spells["minute"] < minute) & (minute <= timeline.end_minutes))
        # Those that have not just changed their stage, which may move them to their station.
        for vehicle in np.flatnonzero(state.vehicles.stage_minutes > 1e-6):
            assert found.position[vehicle] == pytest.approx(expected[vehicle], abs=1e-4)
            spell, path = spells[rows[vehicle]], whole[rows[vehicle]]
            elapsed = min(minute - spell.minute, spell.leg_minutes)
            for corners, km in ((path, 1e-4), (paths.thinned(path, 0.2), 0.2001)):
                minutes, places = corners[:, paths.MINUTES], corners[:, paths.ON_MAP].T
                between = [np.interp(elapsed, minutes, axis) for axis in places]
                assert np.linalg.norm(between - expected[vehicle]) < km
        # A call that is due may have been sent a vehicle, unasked.
        if minute > 1e-6 and (state.vehicles.free | (state.vehicles.stage_minutes > 0)).all():
            assert found.waiting == sum(state.waiting) - sum(timeline.calls["minute"] == minute)


def test_a_diverted_call_waits_again_and_none_waits_while_it_is_being_taken():
    """Sent at 2, turned at 6 for a call that is done at 19, and sent again then."""
    city = line_city(calls={"queue": True, "divert_for": [1]}, service={"call_taking": constant(2)})
    _, timeline = played(city, [call(0, km=10), call(4, km=1, triage=1)])
    waiting = {minute: timeline.at(minute).triage.tolist() for minute in (1, 3, 5, 7, 18, 20)}
    assert waiting == {1: [], 3: [], 5: [], 7: [2], 18: [2], 20: []}


def routes_of(timeline, folder):
    write_routes(folder / "routes.geojson", timeline)
    return json.loads((folder / "routes.geojson").read_text())["features"]


def test_routes_end_where_a_new_order_or_the_horizon_cut_them_short(turned_back, tmp_path):
    found = []
    for feature in routes_of(turned_back, tmp_path):
        about, points = feature["properties"], np.array(feature["geometry"]["coordinates"])
        assert points[:, 1] == pytest.approx(0)
        km = (points[[0, -1], 0] * KM_PER_DEGREE).round(3).tolist()
        found.append(
            (about["stage"], about["start_minute"], about["end_minute"], *km, about["call"])
        )
    assert found == [
        ("to_scene", 10, 16, 0, 6, 0),
        ("to_station", 26, 30, 6, 4, None),
        ("to_scene", 30, 35, 4, 9, 1),
        ("to_station", 45, 50, 9, 6.5, None),
    ]


def test_routes_follow_the_roads_also_from_the_middle_of_a_street(tmp_path):
    """On its way home it is sent back at km 3 of a street in which it cannot turn."""
    city = ring_city(minutes=38, credits=["Roads: mine.", "Calls: theirs."])
    _, timeline = played(city, [call(0, km=4.5), call(27, km=4.5)], ("dispatch",), lambda _: 0)
    lines = [each["geometry"]["coordinates"] for each in routes_of(timeline, tmp_path)]
    assert [(np.array(line) * KM_PER_DEGREE).round(3).tolist() for line in lines] == [
        [[-1, 0], [0, 0], [0, 4], [4, 4], [4, 0], [4.5, 0]],
        [[4.5, 0], [3, 0]],
        [[3, 0], [0, 0], [0, 4], [4, 4]],
    ]
    assert json.loads((tmp_path / "routes.geojson").read_text())["attribution"] == "Roads: mine."


@pytest.mark.parametrize("name", ["bogota-day", "river-city-v1"])
def test_routes_to_stations_add_up_to_the_measured_km(tmp_path, name):
    env, timeline = played(load_scenario(name).replace(warm_up_minutes=0))
    drives = [feature["properties"] for feature in routes_of(timeline, tmp_path)]
    km = sum(drive["km"] for drive in drives if drive["stage"] == "to_station")
    assert km == pytest.approx(env.results()["km"], abs=1e-3)


def test_a_route_over_the_date_line_stays_short(tmp_path):
    date_line_km = 180 * KM_PER_DEGREE
    scenario = line_city((date_line_km - 2,), hospitals_km=())
    _, timeline = played(scenario, [call(0, km=2 - date_line_km)])
    points = np.array(routes_of(timeline, tmp_path)[0]["geometry"]["coordinates"])
    assert np.ptp(points[:, 0]) * KM_PER_DEGREE == pytest.approx(4, abs=1e-3)


def test_a_gif_has_a_frame_for_each_even_step(turned_back, tmp_path):
    scenario, path = turned_back.scenario, tmp_path / "day.gif"
    write_gif(path, turned_back, frame_minutes(scenario, 12.5))
    expected = [Painter(scenario).draw(turned_back.at(12.5 * step)) for step in range(5)]
    with Image.open(path) as gif:
        assert gif.n_frames == 5
        for step in range(5):
            gif.seek(step)
            frame = np.array(gif.convert("RGB"), int)
            errors = [np.abs(frame - np.array(each)).max() for each in expected]
            assert errors.pop(step) < 32 < min(errors)


def test_a_gifs_paper_is_white(tmp_path):
    _, timeline = played("town")
    write_gif(tmp_path / "day.gif", timeline, np.array([400.0]), "policy: closest")
    with Image.open(tmp_path / "day.gif") as gif:
        assert gif.convert("RGB").getpixel((0, 0)) == (255, 255, 255)


def test_the_usual_step_keeps_even_a_year_to_361_frames():
    assert frame_minutes(line_city(minutes=1440)).tolist() == list(range(0, 1441, 4))
    assert len(frame_minutes(line_city(minutes=365 * 1440))) == 361


@pytest.mark.parametrize("step", [0, -1, float("nan"), float("inf"), 1e-320, 0.16])
def test_a_step_that_gives_no_frames_or_too_many_is_refused(step):
    with pytest.raises(InputError, match="--gif-step"):
        frame_minutes(line_city(minutes=240), step)
