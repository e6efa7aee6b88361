"""Logs that can be read cell by cell, and would still give a wrong number."""

import numpy as np
import pandas as pd
import pytest

from ambulance_gym import InputError, build_scenario, replay_episodes
from ambulance_gym.building.logs.log import read_log
from ambulance_gym.building.tables import table as tables
from call_logs import made_calls, with_stages

CALLS = made_calls().drop(columns="priority")
TIME, PLACES = CALLS.time, CALLS[["lat", "lon"]]
SECONDS = ((TIME - pd.Timestamp(0)) / pd.Timedelta("1s")).tolist()
DATE, written = TIME.dt.strftime("%Y-%m-%d"), TIME.dt.strftime


def said(log, words):
    return any(words in note for note in log.notes)


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": DATE, "Time": written("%I:%M"), "AM/PM": written("%p")},
        {"Date": DATE, "Hour": written("%I"), "Minute": 1, "Half": written("%p").str.lower()},
        {"Time": written("%Y-%m-%d %I:%M"), "Shift": "AM", "Meridiem": written("%p")},
        {"Time": TIME, "Crew": "PM"},
        {"Time": written("%d%b%Y:%H:%M:%S")},
        {"Time": written("%d-%b-%y %I.%M.%S.000000 %p")},
        {"Time": written("%m/%d/%Y %I:%M%p").str[:-1]},
        {"Date": TIME.dt.normalize(), "Time": TIME - TIME.dt.normalize()},
        {"Last Updated Date": TIME + pd.Timedelta("30h"), "Alarm": TIME},
    ],
)
def test_each_gives_the_calls_true_times(columns):
    assert read_log(PLACES.assign(**columns), {}).calls.seconds.tolist() == SECONDS


def test_a_twelve_hour_clock_with_no_am_or_pm_is_refused():
    with pytest.raises(InputError, match="lost its AM and PM"):
        read_log(CALLS.assign(time=written("%Y-%m-%d %I:%M")), {})


def test_the_day_of_the_week_is_no_day_of_the_month():
    frame = PLACES.assign(year=2023, month=3, day_of_week=TIME.dt.day_of_week + 1, hour=1)
    with pytest.raises(InputError, match="no column holds the call's date"):
        read_log(frame, {})


def test_dates_that_a_spreadsheet_swapped_are_swapped_back():
    def opened(swap):
        early = written("%Y-%d-%m %H:%M" if swap else "%Y-%m-%d %H:%M")
        return CALLS.assign(time=early.where(TIME.dt.day <= 12, written("%d/%m/%Y %H:%M")))

    for swap in (True, False):
        log = read_log(opened(swap), {})
        assert log.calls.seconds.tolist() == SECONDS
        assert said(log, "swapped back") == swap


def test_a_wrong_date_order_is_pointed_out():
    week = CALLS.assign(time=written("%d/%m/%Y %H:%M"))[: 7 * 24]
    assert said(read_log(week, {"date_order": "month-first"}), "may be swapped")
    assert not read_log(week, {"date_order": "day-first"}).notes


def test_a_header_can_say_utc_and_the_zone_may_be_in_any_case():
    frame = PLACES.assign(**{"Received (UTC)": TIME + pd.Timedelta("5h")})
    assert read_log(frame, {"timezone": " america/bogotá"}).calls.seconds.tolist() == SECONDS
    assert said(read_log(frame, {}), "in UTC")


def test_radians_and_km_are_refused_but_a_made_up_city_at_sea_is_not():
    near_zero = PLACES - PLACES.mean()
    for places in (np.radians(PLACES), near_zero * 111 + 3):
        with pytest.raises(InputError, match="not degrees"):
            read_log(places.assign(time=TIME), {})
    assert said(read_log(near_zero.assign(time=TIME), {}), "open sea")


def test_a_stand_in_position_is_pointed_out():
    frame = CALLS.copy()
    frame.loc[::4, ["lat", "lon"]] = 4.6, -74.1
    assert said(read_log(frame, {}), "25% of the calls share one position")


def test_leaving_the_scene_is_no_transport_if_every_unit_stamps_it():
    frame = with_stages(CALLS).assign(left_scene=TIME + pd.Timedelta("23min"))
    service = build_scenario(frame.drop(columns=["dispatched", "en_route"])).scenario.service
    assert service.transport_share == (0.5, 0.5, 0.5)
    assert (service.on_scene.mean_minutes, service.on_scene_transported.mean_minutes) == (25, 15)


def test_a_log_of_three_hours_is_not_taken_for_a_whole_day():
    calls = made_calls(days=1 / 8, per_day=1440, start=pd.Timestamp("2023-03-06 10:00"))
    assert build_scenario(calls).summary["calls_per_day"] == pytest.approx(1440, rel=0.01)


def test_a_mapped_priority_that_never_occurs_is_pointed_out():
    log = read_log(made_calls(), {"priorities": {"hihg": 1, "low": 3, "*": 2}})
    assert log.notes == ["The priority 'hihg' is mapped, but 'priority' never has it."]


def test_a_replay_that_lacks_the_builds_filter_warns():
    frame = CALLS.assign(kind=np.resize(["ems", "fire"], len(CALLS)))
    city = build_scenario(frame, where={"kind": "ems"}).scenario
    with pytest.warns(UserWarning, match="24 calls a day and the scenario 12"):
        replay_episodes(city, frame)
    with pytest.raises(InputError, match="most"):
        replay_episodes(city, frame, most=-1)


@pytest.mark.parametrize("key", ["where", "priorities", "columns", "stations_where"])
def test_an_option_that_should_be_a_dictionary_says_so(key):
    with pytest.raises(InputError, match=f"{key} should be a dictionary"):
        build_scenario(CALLS, **{key: "a=b"})


def test_a_frames_columns_may_be_numbered():
    log = read_log(CALLS.set_axis(range(3), axis=1), {"columns": {"time": 0, "lat": 1, "lon": 2}})
    assert log.calls.seconds.tolist() == SECONDS


def with_second_units(**changes):
    """Every third call has a second unit, logged two minutes later."""
    second = CALLS[::3].assign(time=TIME + pd.Timedelta("2min"), **changes)
    return pd.concat([CALLS.assign(unit="A"), second.assign(unit="B")])


@pytest.mark.parametrize("header", ["Incident Number", "Inc Num"])
def test_units_that_log_their_own_positions_are_merged(header):
    frame = with_second_units(lat=CALLS.lat + 0.003)
    log = read_log(frame.assign(**{header: frame.index + 1}), {})
    assert log.calls.seconds.tolist() == SECONDS


def test_later_units_with_no_call_number_are_pointed_out():
    assert said(read_log(with_second_units(), {}), "112 rows repeat another's place")


def test_midnight_as_a_stand_in_is_pointed_out():
    frame = CALLS.assign(time=TIME.where(CALLS.index % 4 > 0, TIME.dt.normalize()))
    assert said(read_log(frame, {}), "25% of the calls are at 00:00:00")


def test_stages_that_begin_late_in_the_log_are_read_and_pointed_out(monkeypatch):
    monkeypatch.setattr(tables, "FIRST_BATCH_CELLS", 1)
    frame = with_stages(CALLS).assign(destination=None)
    frame.iloc[:252, 3:] = None
    log = read_log(frame, {})
    assert log.calls.on_scene.dropna().tolist() == [8] * 84
    assert log.account["columns"]["hospital"] == "at_hospital"
    assert said(log, "75% of the calls have no time of any unit")
