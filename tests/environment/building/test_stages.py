"""The stages of a call, by their names and by their values."""

import numpy as np
import pandas as pd
import pytest

from ambulance_gym import build_scenario, replay_episodes
from ambulance_gym.building.logs.log import read_log
from ambulance_gym.building.logs.names import STAGES
from call_logs import made_calls, with_stages

CALLS = with_stages(made_calls(days=5, per_day=17).drop(columns="priority"))
OWN = list(CALLS.columns[3:])
FIRST_TWO = np.array([[1.5, 2, 8, 23, 32, 62], [1.5, 2, 8, np.nan, np.nan, 33]])


def assert_right_stages(frame, **reading):
    log = read_log(frame, reading)
    np.testing.assert_array_equal(log.calls[list(STAGES)], np.resize(FIRST_TWO, (85, 6)))
    return log


@pytest.mark.parametrize(
    "header",
    [
        "Unit Notified by Dispatch,Unit En Route,Unit Arrived on Scene,Unit Left Scene,"
        "Patient Arrived at Destination,Unit Back in Service",
        "FIRST_ASSIGNMENT_DATETIME,FIRST_ACTIVATION_DATETIME,FIRST_ON_SCENE_DATETIME,"
        "FIRST_TO_HOSP_DATETIME,FIRST_HOSP_ARRIVAL_DATETIME,INCIDENT_CLOSE_DATETIME",
        "Allocated,Mobile,At Scene,Leave Scene,At Hospital,Clear",
        "Paged,Left Base,Scene Arrival,En Route To Hospital,Hospital Arrival,Hospital Clear",
        "DispatchedToScene,EnRouteToScene,ArrivedScene,DepartedScene,ArrivedDest,Completed",
        "TIMEASSIGNED,TIMEENROUTE,TIMEATSCENE,TIMETOHOSPITAL,TIMEATHOSPITAL,TIMEAVAILABLE",
        "Assigned,Depart 1,Arrive 1,Depart 2,Arrive 2,Free",
        "Dispatch,Responding,Arrived,Transport Start,Transport Arrival,Depart Hospital",
        "Hora despacho,Salida base,Llegada lugar,Salida lugar,Llegada hospital,Hora libre",
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_the_names_that_services_give(header, step):
    frame = CALLS.rename(columns=dict(zip(OWN, header.split(","), strict=True)))
    assert all("by the order" in note for note in assert_right_stages(frame.iloc[:, ::step]).notes)


def test_other_times_are_not_taken_for_stages_and_are_listed():
    others = {"Dispatch Notified": 1, "Arrived at Patient": 10, "Destination Transfer of Care": 45}
    others |= {"Unit Cancelled": 4, "Arrived at Station": 70, "Incident Closed": 90, "T9": 5}
    stamps = {name: CALLS.time + pd.Timedelta(minutes=after) for name, after in others.items()}
    frame = pd.concat(
        [pd.DataFrame(stamps | {"Response Minutes": 7.5, "Phone": 1_555_000_123}), CALLS], axis=1
    )
    assert assert_right_stages(frame).account["unused_times"] == [*others, "Response Minutes"]


def test_of_two_times_that_may_be_the_calls_the_earlier_is():
    frame = CALLS.rename(columns={"time": "Ring Time"})
    frame.insert(0, "Entry Time", CALLS.time + pd.Timedelta(minutes=1))
    assert_right_stages(frame)


@pytest.mark.parametrize(
    "written",
    [
        "%Y-%m-%d 00:00",
        "00:00",
        "%Y-%m-%d 23:59:59",
        "1900-01-01 00:00",
        "2000-01-01 00:00",
        "%F %T",
    ],
)
def test_a_placeholder_is_no_time(written):
    frame = CALLS.copy()
    for name in ("left_scene", "at_hospital"):
        frame[name] = CALLS[name].astype(object).fillna(CALLS.time.dt.strftime(written))
    assert_right_stages(frame)


def test_a_real_midnight_is_a_time():
    calls = with_stages(made_calls(days=1, start=pd.Timestamp("2023-03-06 00:36")))
    calls.loc[23, "left_scene"] = pd.Timestamp("2023-03-07")
    assert read_log(calls, {}).calls.transport[23] == 23


def test_stages_out_of_order_are_left_out_and_named():
    log = read_log(CALLS.rename(columns={"en_route": "on_scene", "on_scene": "en_route"}), {})
    assert [stage for stage in STAGES if stage in log.calls] == [STAGES[0], *STAGES[3:]]
    assert "'on_scene' (on_scene) comes before 'en_route'" in log.notes[0]


def test_stages_in_another_zone_than_the_call_are_left_out():
    log = read_log(CALLS.assign(time=CALLS.time - pd.Timedelta(hours=2)), {})
    assert log.account["unused_times"] == OWN
    assert "another zone" in log.notes[0]


@pytest.mark.parametrize(("dropped", "parts"), [([], (1.5, 0.5)), (["dispatched"], (2, 0))])
def test_a_replayed_call_is_taken_once(dropped, parts):
    days = replay_episodes(build_scenario(CALLS).scenario, CALLS.drop(columns=dropped))
    calls = [call for day in days.values() for call in day["calls"]]
    assert {(c["call_taking_minutes"], c["pre_dispatch_minutes"]) for c in calls} == {parts}
