"""The report in headless Chromium. Every test also checks for errors and network requests."""

import json
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import ImageColor

from ambulance_gym import load_scenario, save_scenario
from ambulance_gym.rendering import style
from ambulance_training import benchmark
from environment.test_roads import ring_city
from support import FULL, call, constant, line_city, run_cli, started

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH to open the report in")

MARKUP = "</script><b>x"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def opened(browser):
    context, faults = browser.new_context(offline=True), []

    def open_page(path, width=1200):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 850})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        own = (path.as_uri(), "data:")
        page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The report's path and the JSON, for a town with a warm-up and hours that differ."""
    folder = tmp_path_factory.mktemp("town")
    scenario = load_scenario("town").replace(
        warm_up_minutes=60,
        calls={"per_day": 30, "weekday_share": [2, 1, 1, 1, 1, 1, 1]},
        travel={"hourly_factor": np.linspace(0.3, 1.2, 24).tolist()},
    )
    save_scenario(scenario, folder / "town.json")
    run = run_cli(
        *("benchmark", "--scenario", folder / "town.json", "--replications", 8, "--jobs", 1),
        *("--policies", "closest,random,least-cost", "--json", "--report", folder / "report.html"),
    )
    return folder / "report.html", json.loads(run.out)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """One vehicle drives from km 0 to a call at km 10 in minutes 10 to 20, and a call is lost."""
    path = tmp_path_factory.mktemp("line") / "report.html"
    named = {"id": MARKUP, "lat": 0, "lon": 0}
    scenario = line_city(
        name=MARKUP,
        description=MARKUP,
        credits=[MARKUP],
        zones=[named | {"weight": 1}, {"id": "far", "lat": 0, "lon": 0.09, "weight": 1}],
        stations=[named],
        hospitals=[named],
        ambulances=[{"id": MARKUP, "type": "MCT", "station": MARKUP}],
    )
    episodes = [{"calls": [call(10, km=10, triage=1), call(12, km=1)]}] * 10
    policies = {MARKUP: "closest", "<!--<script>": "closest"}
    benchmark(scenario, policies, episodes=episodes, jobs=1, report=path)
    return path


def rows_of(page, table):
    rows = page.locator(f"#{table}-table tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    )
    return {row[0]: dict(zip(rows[0][1:], row[1:], strict=True)) for row in rows[1:]}


def numbers(text):
    return [float(each) for each in re.findall(r"[-+]?\d+\.?\d*", text)]


def middle_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_the_figures_on_the_page_equal_the_json(opened, town):
    path, results = town
    page = opened(path)
    means, differences = rows_of(page, "results"), rows_of(page, "differences")
    for label, measure, scale, rounding in (
        ("cost per call", "cost", 1, 0.005),
        ("response, min", "response_minutes", 1, 0.005),
        ("response of triage 1, min", "response_minutes_triage_1", 1, 0.005),
        ("within r1, %", "within_r1", 100, 0.05),
        ("late, %", "late", 100, 0.05),
        ("preparedness, %", "preparedness", 100, 0.05),
        ("km to stations", "km", 1, 0.5),
    ):
        for name, figures in results["policies"].items():
            mean, (_, high) = figures[measure]["mean"], figures[measure]["ci"]
            expected = [mean * scale, (high - mean) * scale]
            assert numbers(means[label][name]) == pytest.approx(expected, abs=rounding)
        for name, figures in results["differences"].items():
            expected = [
                each * scale for each in (figures[measure]["mean"], *figures[measure]["ci"])
            ]
            assert numbers(differences[label][name]) == pytest.approx(expected, abs=rounding)
    gap = results["differences"]["random"]["cost"]["mean"]
    assert f"it costs {gap:.2f} less a call" in page.inner_text("#verdict")


def test_each_side_ends_with_the_late_calls_of_its_policy(opened, town):
    path, results = town
    page = opened(path)
    page.locator("#time").press("End")
    side = page.locator(".side").last
    assert side.locator("select").input_value() == "least-cost"
    for name, figures in results["policies"].items():
        side.locator("select").select_option(name)
        calls, late = figures["calls"]["values"][0], figures["late"]["values"][0]
        assert (
            f"{round(late * calls)} of {calls} calls late" in side.locator(".counts").inner_text()
        )


def test_a_call_that_is_kept_waiting_counts_as_late_once_its_standard_has_passed(opened, tmp_path):
    """The only vehicle is busy until minute 31, and r2 is 13 minutes."""
    path, episodes = tmp_path / "report.html", [{"calls": [call(0, km=1), call(2)]}]
    scenario = line_city(calls={"queue": True}, service={"on_scene": constant(30)})
    benchmark(scenario, "closest", episodes=episodes, jobs=1, report=path)
    page = opened(path)
    for minute, counts in {1: "0 of 1", 14: "0 of 2", 16: "1 of 2", 40: "1 of 2"}.items():
        page.locator("#time").fill(str(minute))
        assert page.inner_text(".counts").endswith(f"{counts} calls late")


def test_the_zones_are_shaded_by_the_engines_preparedness(opened, town):
    page = opened(town[0])
    env = started(town[0].with_name("town.json"), control=FULL)  # so that no event is missed
    stops = np.array([ImageColor.getrgb(colour) for colour in style.PREPAREDNESS])
    checked, last_minute, truncated = [], 0.0, False
    while not truncated:
        state = env.state
        minute = int(state.minute)
        # Then nothing changed between the last whole minute and this call.
        if state.call and not state.call.waited_minutes and last_minute < minute:
            page.locator("#time").fill(str(minute))
            fills = page.locator(".side:first-child .zone").evaluate_all(
                "zones => zones.map(zone => zone.getAttribute('fill'))"
            )
            expected = [np.interp(state.preparedness, (0, 0.5, 1), each) for each in stops.T]
            np.testing.assert_allclose(
                [numbers(each) for each in fills], np.transpose(expected), atol=0.6
            )
            checked += state.preparedness.tolist()
        last_minute = state.minute
        *_, truncated, _ = env.step(state.default_action())
    assert len(set(checked)) > 10


def test_the_slider_moves_the_vehicles(opened, line):
    page = opened(line)
    places = {}
    for minute in (5, 13, 25):
        page.locator("#time").fill(str(minute))
        places[minute] = middle_of(page.locator(".vehicle").first)[0]
    assert places[25] - places[5] > 100
    assert (places[13] - places[5]) / (places[25] - places[5]) == pytest.approx(0.3, abs=0.005)
    assert page.inner_text("#clock") == "00:25"


def test_vehicles_follow_the_drawn_roads_at_the_engines_pace(opened, tmp_path):
    """Out round the one-way square and home from minute 25, sent back from mid-street at 27."""
    path, city = tmp_path / "report.html", ring_city(credits=[f"Roads: {MARKUP}"])
    corner = {"id": "corner", "lat": 0.036, "lon": 0.036, "weight": 1}
    zones = [dict(city.zones[0]), dict(city.zones[0]) | {"id": "twin"}, corner]  # keeps the centre
    city = city.replace(zones=zones, ambulances=[dict(city.ambulances[0])])
    episodes = [{"calls": [call(0, km=4.5), call(27, km=4.5)]}]
    benchmark(city, "closest", episodes=episodes, jobs=1, report=path)
    page = opened(path)
    box = page.locator(".road").first.evaluate(
        "road => { const { x, y, width, height } = road.getBBox(); return [x, y, width, height] }"
    )
    assert box == pytest.approx([1000, -4000, 4000, 4000], abs=10)  # from the station
    expected = {1: (-0.5, 0), 4: (0, 2), 9: (3, 4), 13: (4, 1), 26: (4, 0), 29: (1, 0), 33: (0, 3)}
    for minute, (east_km, north_km) in expected.items():
        page.locator("#time").fill(str(minute))
        x, y, _ = numbers(page.get_attribute(".vehicle", "transform"))
        assert (x / 1000 - 1, -y / 1000) == pytest.approx((east_km, north_km), abs=0.01)
    left_km = page.locator(".drive").evaluate("line => line.getTotalLength()") / 1000
    assert left_km == pytest.approx(1 + 4 + 4 + 0.5, abs=0.01)
    assert f"Roads: {MARKUP}" in page.inner_text("#replay")


@pytest.mark.parametrize(("clock", "late_from", "response"), [("call", 11, 28), ("drive", 13, 26)])
def test_a_diverted_call_is_told_as_it_went(opened, tmp_path, clock, late_from, response):
    """It rings at 0 and is sent a vehicle at 2, which turns at 6 and is sent again at 19."""
    path, episodes = tmp_path / "report.html", [{"calls": [call(0, 10), call(4, 1, triage=1)]}]
    city = line_city(
        zones_km=(0, 10),
        calls={"queue": True, "divert_for": [1]},
        service={"call_taking": constant(2)},
        standards={"clock": clock, "late_minutes": [6, 10.5, 30]},
    )
    benchmark(city, "closest", episodes=episodes, jobs=1, report=path)
    page = opened(path)
    page.locator("#time").fill("3")
    page.locator(".map").press("ArrowLeft")
    for minute, news in {
        1: "It is being taken, and has not reached the dispatcher.",
        3: "V0 is on its way, but will be diverted.",
        8: f"Waiting for {response - 20} min. Its vehicle was diverted.",
        20: f"V0 is on its way. Response {response}.0 min, late.",
        29: f"Reached by V0. Response {response}.0 min, late.",
    }.items():
        page.locator("#time").fill(str(minute))
        assert page.inner_text(".details") == f"Call 0, triage 2, at 00:00 in Z1\n{news}"
    for minute, late in {late_from - 1: 0, late_from: 1}.items():
        page.locator("#time").fill(str(minute))
        assert page.inner_text(".counts").endswith(f"1\xa0waiting\n{late} of 2 calls late")
    assert rows_of(page, "results")["diversions"] == {"closest": "1.0"}


def test_pointing_gives_details_and_names_stay_text(opened, line):
    page = opened(line)
    page.locator(".map").first.scroll_into_view_if_needed()
    page.mouse.move(*middle_of(page.locator(".vehicle").first))
    details = page.locator(".details")
    assert details.all_inner_texts() == [f"{MARKUP} (MCT)\nFree at {MARKUP}, for 0 min."] * 2
    page.locator("#time").fill("16")
    page.mouse.move(*middle_of(page.locator(".call").first))
    assert details.first.inner_text() == (
        f"Call 0, triage 1, at 00:10 in far\n{MARKUP} is on its way. Response 10.0 min, late."
    )
    page.mouse.move(*middle_of(page.locator(".call").nth(1)))
    assert details.first.inner_text().endswith(f"in {MARKUP}\nLost: no vehicle was free.")
    assert page.inner_text("#scenario") == MARKUP
    assert page.title().startswith(MARKUP)
    assert list(rows_of(page, "results")["cost per call"]) == [MARKUP, "<!--<script>"]
    assert f"{MARKUP}, 5 km W" in rows_of(page, "late-zones")
    assert page.locator("b").count() == 0


def test_the_keyboard_alone_works_the_replay(opened, line):
    page = opened(line)
    page.locator("#play").focus()
    page.keyboard.press("Tab")
    for _ in range(11):
        page.keyboard.press("ArrowRight")
    assert page.inner_text("#clock") == "00:11"
    for key in ("Tab", "Tab", "Tab", "ArrowRight"):
        page.keyboard.press(key)
    details = page.locator(".details").first
    assert details.inner_text().endswith("Driving to call 0 (triage 1), for 1 min.")
    page.keyboard.press("ArrowRight")
    assert details.inner_text().startswith("Call 0")
    page.keyboard.press("Escape")
    assert details.inner_text() == ""
    page.keyboard.press("Space")
    assert page.inner_text("#play") == "Pause"


def test_it_plays_at_the_chosen_speed_and_pauses(opened, line):
    page = opened(line)
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.select_option("#speed", "30")
    page.locator("#play").press("Enter")
    page.clock.run_for(2000)
    page.locator("#play").press("Enter")
    page.clock.run_for(2000)
    assert int(page.input_value("#time")) == pytest.approx(60, abs=2)
    page.select_option("#speed", "60")
    page.locator("#play").press("Enter")
    page.clock.run_for(4000)
    assert (page.inner_text("#clock"), page.inner_text("#play")) == ("04:00", "Play")


def test_on_a_narrow_screen_nothing_sticks_out_and_the_maps_stay_side_by_side(opened, town):
    page = opened(town[0], width=340)
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    left, right = (each.bounding_box() for each in page.locator(".map").all())
    assert left["y"] == right["y"]
    assert left["width"] > 130
    assert left["x"] + left["width"] < right["x"]


def test_figures_and_tables_can_be_saved(opened, town):
    page = opened(town[0])
    assert page.locator("img").evaluate_all("all => all.map(img => img.naturalWidth > 0)") == [
        True
    ] * (3 + 3 + 3 + 3)

    def saved(name):
        with page.expect_download() as download:
            page.click(f'a[download="{name}"]')
        assert download.value.suggested_filename == name
        return download.value.path().read_text("utf-8")

    gap = town[1]["differences"]["random"]["cost"]["mean"]
    assert f"random: {gap:+.2f}" in ElementTree.fromstring(saved("difference-cost.svg")).itertext()
    cells = list(rows_of(page, "results")["cost per call"].values())
    assert f"| cost per call | {' | '.join(cells)} |" in saved("results.md")
    assert " & ".join(cells).replace("±", r"$\pm$") in saved("results.tex")


def test_a_report_of_one_policy_and_no_calls_still_replays(opened, tmp_path):
    path = tmp_path / "report.html"
    benchmark(line_city(calls={"per_day": 0}), "closest", replications=1, jobs=1, report=path)
    page = opened(path)
    page.locator("#time").press("End")
    assert page.locator(".counts").all_inner_texts()[0].endswith("0 of 0 calls late")
    assert page.locator(".vehicle").count() == 1
