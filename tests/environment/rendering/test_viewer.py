import itertools
import subprocess
import sys

import gymnasium
import matplotlib
import numpy as np
import pytest
import shapely
from gymnasium.wrappers import RecordVideo
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import ImageColor

from ambulance_gym import AmbulanceEnv, InputError, load_scenario
from ambulance_gym.rendering import style
from ambulance_gym.rendering.city_map import map_of
from ambulance_gym.rendering.picture import PANEL_WIDTH
from ambulance_gym.rendering.scene import clock_text
from support import call, finish, line_city, started


def columns_of(frame, colour):
    """Of the map's pixels that have this colour."""
    on_map = frame[:, :-PANEL_WIDTH]
    return np.nonzero((on_map == ImageColor.getrgb(colour)).all(axis=2))[1]


def two_station_env(render_mode, **changes):
    """At its first decision, for a call at km 10 between vehicles at km 0 and km 30."""
    scenario = line_city((0, 30), (("BCT", 0), ("MCT", 1)), zones_km=(0, 10, 30), **changes)
    return started(scenario, [call(5, km=10), call(6, km=20)], render_mode=render_mode)


@pytest.mark.parametrize("name", ["Town-v0", "Bogota-v0", "SanFrancisco-v0"])
def test_frames_are_fresh_arrays_of_a_size_that_codecs_take(name):
    env = gymnasium.make(f"AmbulanceGym/{name}", render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    kept = first.copy()
    for _ in range(20):
        env.step(env.unwrapped.state.default_action())
    later = env.render()
    assert later.dtype == np.uint8
    assert later.shape == first.shape
    assert (later.shape[0] % 16, later.shape[1] % 16, later.shape[2]) == (0, 0, 3)
    assert np.array_equal(first, kept)
    assert not np.array_equal(first, later)


def test_a_waiting_call_is_drawn_at_its_place_between_the_vehicles():
    frame = two_station_env("rgb_array").render()
    vehicles = columns_of(frame, style.AT_STATION.colour)
    west, east = vehicles[vehicles < 300].mean(), vehicles[vehicles > 300].mean()
    share = (columns_of(frame, style.CALL).mean() - west) / (east - west)
    assert share == pytest.approx(10 / 30, abs=0.005)


def test_a_vehicle_takes_the_colour_of_its_status():
    scenario = line_city((0, 30), (("BCT", 0), ("BCT", 1), ("BCT", 1)))
    env = started(scenario, [call(5, km=10), call(6)], render_mode="rgb_array")

    def statuses():
        frame = env.render()
        return {each for each in style.STATUSES if len(columns_of(frame, each.colour)) > 30}

    assert statuses() == {style.AT_STATION}
    env.step(0)
    assert statuses() == {style.AT_STATION, style.TO_CALL}


def test_only_a_zone_with_a_vehicle_in_reach_is_shaded_as_prepared():
    scenario = line_city((0,), (("MCT", 0), ("MCT", 0)), zones_km=(0, 30), calls={"per_day": 0.01})
    frame = started(scenario, [call(5)], render_mode="rgb_array").render()
    unprepared, *_, prepared = (columns_of(frame, colour) for colour in style.PREPAREDNESS)
    assert min(len(prepared), len(unprepared)) > 10_000
    assert prepared.max() < unprepared.min()


def test_rendering_leaves_the_episode_as_it_is():
    watched, unwatched = (started("town", render_mode=mode) for mode in ("rgb_array", None))

    def look_and_act(state):
        watched.render()
        return state.default_action()

    assert finish(watched, look_and_act) == finish(unwatched)


def test_not_rendering_loads_no_drawing_library():
    code = """
import atexit, sys, ambulance_gym, ambulance_training.cli
atexit.register(lambda: print(sorted({'PIL', 'matplotlib', 'shapely'} & set(sys.modules))))
ambulance_gym.AmbulanceEnv('town', render_mode='rgb_array')
ambulance_training.cli.main(['simulate', '--scenario', 'town'])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("\n[]\n")


def test_gymnasium_records_a_video(tmp_path):
    editor = pytest.importorskip("moviepy")
    env = gymnasium.make("AmbulanceGym/Town-v0", render_mode="rgb_array")
    env = RecordVideo(env, str(tmp_path / "videos"), disable_logger=True)
    env.reset(seed=0)
    for _ in range(9):
        env.step(env.unwrapped.state.default_action())
    height, width, _ = env.unwrapped.render().shape
    env.close()
    (path,) = (tmp_path / "videos").glob("*.mp4")
    with editor.VideoFileClip(path) as video:
        assert video.size == [width, height]
        assert video.duration == pytest.approx(10 / env.metadata["render_fps"], abs=0.11)


def test_text_shows_the_map_the_clock_and_the_counts():
    title, *rows = two_station_env("ansi", name="[red]\x1b[2J").render().splitlines()
    assert title.startswith("[red]\\x1b[2J  00:05")
    (row,) = (row[:46] for row in rows if "B" in row[:46])
    assert (row.index("2") - row.index("B")) / (row.index("M") - row.index("B")) == pytest.approx(
        10 / 30, abs=0.04
    )
    assert any(row.endswith("2  free, at a station") for row in rows)
    assert any(row.endswith("1  waiting call") for row in rows)


@pytest.mark.parametrize("mode", ["rgb_array", "ansi"])
@pytest.mark.parametrize("zones_km", [(0,), (0, 0), (0, 0.0001, 900)])
def test_odd_cities_and_calls_off_the_map_can_be_drawn(mode, zones_km):
    scenario = line_city(
        fleet=(("BCT", 0),) * 3, zones_km=zones_km, hospitals_km=(), name="長" * 200
    )
    env = started(scenario, [call(1, km=-1500), call(2, km=1500)], render_mode=mode)
    before = env.render()
    env.step(0)
    assert not np.array_equal(before, env.render())


@pytest.mark.parametrize("name", ["town", "bogota-day", "san-francisco"])
def test_each_zone_is_drawn_around_its_centre_and_on_no_other(name):
    scenario = load_scenario(name)
    shapes = [shapely.MultiPolygon(map(shapely.Polygon, each)) for each in map_of(scenario).zones]
    lat, lon = np.array([(zone.lat, zone.lon) for zone in scenario.zones]).T
    # A flat projection, shifted to lie on the map's.
    km = np.column_stack([lon * np.cos(np.radians(lat.mean())), lat]) * 111.195
    stations = np.array([(station.lat, station.lon) for station in scenario.stations])
    station_km = stations[:, ::-1] * (np.cos(np.radians(lat.mean())), 1) * 111.195
    km += (map_of(scenario).stations - station_km).mean(axis=0)
    inside = np.array([shapely.contains_xy(shape, *km.T) for shape in shapes])
    assert np.array_equal(inside, np.eye(len(shapes), dtype=bool))


def test_the_clock_passes_midnight_and_counts_days_in_a_long_episode():
    assert clock_text(line_city(start="23:30"), 45.9) == "00:15"
    assert clock_text(line_city(start="23:30", minutes=3000), 45.9) == "00:15, day 2"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can be without a display")
def test_human_mode_without_a_display_says_so(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    with pytest.raises(InputError, match=r"no display.*rgb_array"):
        AmbulanceEnv("town", render_mode="human").reset(seed=0)


@pytest.fixture
def windowless(monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr("ambulance_gym.rendering.viewer.has_display", lambda: True)


def test_human_mode_without_a_toolkit_says_so(windowless):
    with pytest.raises(InputError, match="'agg', which has no windows"):
        AmbulanceEnv("town", render_mode="human").reset(seed=0)
    assert not pyplot.get_fignums()


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_window_shows_each_step_and_may_be_closed(windowless, monkeypatch):
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "headless")
    shown, drawn = (started("town", render_mode=mode) for mode in ("human", "rgb_array"))
    for env in (shown, drawn):
        env.step(env.state.default_action())
    assert np.array_equal(pyplot.gcf().axes[0].images[0].get_array(), drawn.render())
    pyplot.close("all")
    shown.step(shown.state.default_action())
    assert not pyplot.get_fignums()
    shown.close()


def lab_colours(colours, missing_cone):
    """CIE Lab as seen without the L, M or S cones: white and one primary keep their colour."""
    srgb = np.array([ImageColor.getrgb(colour) for colour in colours]) / 255
    linear = np.where(srgb > 0.04045, ((srgb + 0.055) / 1.055) ** 2.4, srgb / 12.92)
    to_xyz = np.array(
        [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
    )
    to_cones = np.array([[0.4002, 0.7076, -0.0808], [-0.2263, 1.1653, 0.0457], [0, 0, 0.9182]])
    anchors = np.array([(1, 1, 1), (1, 0, 0) if missing_cone == 2 else (0, 0, 1)])
    cones, anchors = linear @ (to_cones @ to_xyz).T, anchors @ (to_cones @ to_xyz).T
    kept = [cone for cone in range(3) if cone != missing_cone]
    cones[:, missing_cone] = cones[:, kept] @ np.linalg.solve(
        anchors[:, kept], anchors[:, missing_cone]
    )
    x, y, z = np.cbrt(cones @ np.linalg.inv(to_cones).T / to_xyz.sum(axis=1)).T
    return np.column_stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("missing_cone", range(3))
def test_colour_blind_readers_can_tell_the_statuses_and_the_shades_apart(missing_cone):
    statuses = lab_colours([status.colour for status in style.STATUSES], missing_cone)
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(statuses, 2)) > 25
    lightness = lab_colours(style.PREPAREDNESS, missing_cone)[:, 0]
    assert (np.diff(lightness) < -3).all()
