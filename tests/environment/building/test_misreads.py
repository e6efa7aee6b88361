"""One bad file among good ones, and other logs that would give a wrong number without a word."""

import numpy as np
import pandas as pd
import pytest

from ambulance_gym import InputError, build_scenario
from ambulance_gym.building.fitting.service import durations, transported
from ambulance_gym.building.logs.log import read_log
from call_logs import made_calls, saved, with_stages

PLAIN = made_calls(days=8, per_day=30, start=pd.Timestamp("2023-03-13")).drop(columns="priority")
CALLS = with_stages(PLAIN)
STAGES = list(CALLS.columns[3:])
FIRST, LAST = CALLS[:120], CALLS[120:]
MEANS = {"call_taking": 1.5, "turnout": 0.5, "drive": 6, "on_scene": 25, "handover": 30}
MINUTE = pd.Timedelta(minutes=1)


def said(notes, *words):
    return any(all(word in note for word in words) for note in notes)


def assert_right_service(log):
    assert durations(log.calls)[list(MEANS)].mean().to_dict() == pytest.approx(MEANS)
    assert transported(log.calls).mean() == 0.5


def written(frame, form, columns=STAGES):
    return frame.assign(**{name: frame[name].dt.strftime(form) for name in columns})


@pytest.fixture
def folder(tmp_path):
    def of(*frames):
        for name, frame in zip("abcdefghijklmnop", frames, strict=False):
            saved(tmp_path / f"{name}.csv", frame)
        return tmp_path

    return of


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        (LAST.assign(**{name: LAST[name] + 60 * MINUTE for name in STAGES}), "another zone"),
        (LAST.assign(left_scene=None, at_hospital=None), "time for transport, hospital"),
        (written(LAST, "%I:%M:%S"), "12-hour clock"),
        (LAST.assign(left_scene=LAST.on_scene + 15 * MINUTE), "Nearly every unit"),
    ],
)
def test_one_files_stages_do_not_spoil_the_others(folder, last, cause):
    log = read_log(folder(FIRST, last), {})
    assert_right_service(log)
    assert said(log.notes, "b.csv: ", cause)
    assert not said(log.notes, "a.csv")
    assert not said(log.notes, "nan")


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        (written(LAST, "%F %I:%M", ["time"]), r"b\.csv: every call's hour is from 1 to 12"),
        (LAST.assign(lat=LAST.lon, lon=LAST.lat), r"b\.csv has its calls around -74.*swapped"),
        (LAST.assign(lat=LAST.lat + 5), r"b\.csv has its calls around 9\.6.*one city's"),
        (LAST[["lat", "lon"]].assign(time="day 4"), r"b\.csv: no column holds the call's date"),
    ],
)
def test_one_bad_file_is_refused_by_its_name(folder, last, cause):
    with pytest.raises(InputError, match=cause):
        read_log(folder(FIRST, last), {})


def test_small_files_are_judged_together_and_told_of_once(folder):
    late = CALLS.assign(**{name: CALLS[name] + 60 * MINUTE for name in STAGES})
    files = [(CALLS if start < 120 else late)[start : start + 15] for start in range(0, 240, 15)]
    log = read_log(folder(*files), {})
    assert durations(log.calls).call_taking.mean() == 1.5
    assert [note.count("i.csv and 1 more: ") for note in log.notes if "zone" in note] == [1]


def test_sampled_hours_are_noticed_in_one_file_and_when_they_alternate(folder):
    busy = made_calls(days=4, per_day=120).drop(columns="priority")
    later = busy.assign(time=busy.time + pd.Timedelta(days=4))
    notes = build_scenario(folder(busy, later[later.time.dt.hour.between(12, 14)])).summary["notes"]
    assert said(notes, "b.csv: ", "only 3 hours")
    notes = build_scenario(busy[busy.time.dt.hour % 2 == 0]).summary["notes"]
    assert said(notes, "only 12 hours", "5.0 an hour", "would be 120")


def test_a_wildcard_does_not_swallow_a_files_priorities(folder):
    levels, mapping = np.resize([1, 2], 120), {"priorities": {1: 1, 2: 3, "*": 2}}
    log = read_log(folder(FIRST.assign(priority=levels), LAST.assign(cat=levels)), mapping)
    assert np.bincount(log.calls.triage).tolist() == [120, 60, 0, 60]
    assert said(log.notes, "b.csv: ", "--column priority=")
    log = read_log(folder(FIRST.assign(priority=levels), LAST.assign(priority=-levels)), mapping)
    assert said(log.notes, "b.csv: ", "Every call is triage 2", "--priority")


def test_a_filter_holds_for_the_files_that_have_its_column(folder):
    kinds = np.resize(["ems", "fire"], 120)
    files = folder(FIRST.assign(Type=kinds), LAST.assign(Nature=kinds))
    log = read_log(files, {"where": {"Type": "ems", "Nature": "ems"}})
    assert log.account["calls"] == 120
    assert said(log.notes, "b.csv has no column 'Type'")
    with pytest.raises(InputError, match=r"b\.csv: unknown column 'Type'.*filter by that one too"):
        read_log(files, {"where": {"Type": "ems"}})
    with pytest.raises(InputError, match="unknown column 'Natur'"):
        read_log(files, {"where": {"lat": "*", "Natur": "ems"}})


@pytest.mark.parametrize("updated", [CALLS.time[0], CALLS.time[:3]])
def test_a_list_that_says_when_it_was_updated_is_no_log(folder, updated):
    stations = PLAIN[["lat", "lon"]][:3].assign(**{"Last Updated": updated})
    account = read_log(folder(CALLS, stations), {}).account
    assert (account["calls"], account["skipped"]) == (240, {"in a file that is no call log": 3})


@pytest.mark.parametrize("form", ["%H%M%S", "%I:%M:%S", "%F %I:%M:%S", "%m/%d/%Y %H%M%S"])
def test_stages_with_no_colon_or_no_am_and_pm(form):
    assert_right_service(read_log(written(CALLS, form), {}))


@pytest.mark.parametrize("kind", [str, float])
def test_stages_as_four_digits_are_read_or_listed(kind):
    frame = written(CALLS, "%H%M").astype(dict.fromkeys(STAGES, kind))
    log = read_log(frame.rename(columns={"en_route": "Wheels"}), {})
    assert log.calls.available.tolist() == [62, 33] * 120
    assert log.account["unused_times"] == ["Wheels"]


@pytest.mark.parametrize("form", ["%m/%d/%Y %H%M", "%d %b %y %H%M", "%Y-%m-%d %H%M hrs"])
def test_a_date_and_a_time_with_no_colon(form):
    seconds = read_log(written(PLAIN, form, ["time"]), {}).calls.seconds
    assert pd.to_datetime(seconds, unit="s").tolist() == PLAIN.time.tolist()


@pytest.mark.parametrize(("value", "words"), [("8.2", "'8.2'"), ("yes", "'yes'"), ("", "no times")])
def test_a_named_stage_that_holds_no_times_is_pointed_out(value, words):
    log = read_log(CALLS.assign(on_scene=value), {"columns": {"on_scene": "on_scene"}})
    assert said(log.notes, "'on_scene'", words)


@pytest.mark.parametrize("source", ["on_scene", "available"])
@pytest.mark.parametrize("dropped", [[], ["left_scene"], ["at_hospital"]])
def test_a_transport_that_repeats_another_stage_is_none(source, dropped):
    copies = {name: CALLS[name].fillna(CALLS[source]) for name in ("left_scene", "at_hospital")}
    log = read_log(CALLS.assign(**copies).drop(columns=dropped), {})
    assert transported(log.calls).tolist() == [True, False] * 120
    assert said(log.notes, f"120 placeholders that repeat '{source}'")


@pytest.mark.parametrize(("copy", "source"), [("on_scene", "en_route"), ("en_route", "on_scene")])
def test_of_two_equal_stages_the_copy_is_emptied(copy, source):
    frame = CALLS.assign(**{copy: CALLS[copy].where(CALLS.index % 3 > 0, CALLS[source])})
    calls = read_log(frame, {}).calls
    assert (calls[copy].count(), calls[source].count()) == (160, 240)
    assert (calls.en_route.mean(), calls.on_scene.mean()) == (2, 8)


@pytest.mark.parametrize("tick", [1, 5])
def test_stamps_that_are_equal_by_rounding_are_times(tick):
    left = PLAIN.time.dt.ceil("5min") + 5 * MINUTE
    drives = pd.to_timedelta(np.resize([0, tick, 2 * tick], 240), unit="min")
    log = read_log(PLAIN.assign(en_route=left, on_scene=left + drives), {})
    assert durations(log.calls).drive.mean() == pytest.approx(tick)


def test_a_grid_whose_x_is_the_northing_is_pointed_out():
    # The system's origin is at 36° N, 139°50' E, and a degree of latitude has 110.96 km there.
    frame = PLAIN[["time"]].assign(X=-0.3 * 110_960 + PLAIN.index, Y=0.5)
    notes = read_log(frame, {"crs": "EPSG:6677"}).notes
    assert said(notes, "X is the northing", "35.70, 139.83", "--column lat=")
    log = read_log(frame, {"crs": "EPSG:6677", "columns": {"lat": "X", "lon": "Y"}})
    assert (log.calls.lat.mean(), log.calls.lon.mean()) == pytest.approx((35.7, 139.833), abs=2e-3)
    named = read_log(frame.rename(columns={"X": "Northing", "Y": "Easting"}), {"crs": "EPSG:6677"})
    assert not said(log.notes + named.notes, "X is the northing")


def test_millionths_of_a_degree_are_named():
    with pytest.raises(InputError, match="degrees times 1,000,000"):
        read_log(PLAIN.assign(lat=(PLAIN.lat * 1e6).round(), lon=(PLAIN.lon * 1e6).round()), {})


AREAS = pd.DataFrame({"zip": ["02108", "02109", "02110"], "lat": [4.6, 4.7, 4.8], "lon": -74.1})
CODED = PLAIN[["time"]].assign(ZIP=np.resize(AREAS.zip, 240))


@pytest.mark.parametrize(("lat", "is_told"), [(4.9, True), (4.61, False)])
def test_a_code_listed_at_two_far_places_is_pointed_out(lat, is_told):
    areas = pd.concat([AREAS, AREAS[:1].assign(lat=lat)])
    notes = read_log(CODED, {"areas": areas}).notes
    assert said(notes, "far apart") == said(notes, "'02108' (33 km)") == is_told


def test_a_zip_plus_4_is_in_its_zip():
    calls = read_log(CODED.assign(ZIP=CODED.ZIP + "-1234"), {"areas": AREAS}).calls
    assert calls.lat.tolist() == pytest.approx([4.6, 4.7, 4.8] * 80)


def test_a_list_that_lacks_most_codes_is_blamed_in_their_own_spelling():
    with pytest.raises(InputError, match=r"67% of 'ZIP'.*'02109'.*'02108'.*--areas") as refusal:
        read_log(CODED, {"areas": AREAS[:1], "columns": {"area": "ZIP"}})
    assert "--column" not in str(refusal.value)


@pytest.mark.parametrize(
    ("drives", "words"),
    [
        ([12, 5], ("12.0 minutes to triage 1, 5.0 minutes to triage 2", "--priority")),
        ([0.1, 8], ("0.1 minutes to triage 1 would", "too fast")),
    ],
)
def test_a_note_on_drives_names_the_level(drives, words):
    frame = with_stages(PLAIN, np.resize(drives, 240)).assign(priority=np.resize([1, 2], 240))
    notes = build_scenario(frame, priorities={1: 1, 2: 2}, ambulances=6).summary["notes"]
    assert said(notes, *words)
    assert said(notes, "wrong way round") == (drives[0] > drives[1])


def test_rows_of_other_days_are_filtered_out_and_not_merged():
    rows = pd.concat([PLAIN.assign(unit=unit) for unit in "AB"])
    account = read_log(rows, {"last_day": "2023-03-14"}).account
    assert (account["calls"], account["merged"], account["filtered_out"]) == (60, 60, 360)


def test_a_towns_countryside_is_kept_and_another_city_is_not():
    north = np.r_[np.linspace(0.2, 2, 30), [6] * 10, np.zeros(200)]
    assert read_log(PLAIN.assign(lat=PLAIN.lat + north), {}).account["skipped"] == {
        "far from the rest": 10
    }
