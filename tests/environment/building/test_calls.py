"""Filters, priorities, and the merging of units' rows into calls."""

import numpy as np
import pandas as pd
import pytest

from ambulance_gym import InputError, build_scenario
from ambulance_gym.building.logs.log import read_log
from call_logs import made_calls, with_stages

CALLS = made_calls(days=5)
TYPED = CALLS.assign(
    Type=np.resize(["EMS: fall", "ems: [chest] pain ", "Fire: alarm"], 120),
    Level=np.resize([1.0, 2.0], 120),
)


@pytest.mark.parametrize(
    ("where", "calls"),
    [
        ({"type": "ems:*"}, 80),
        ({"type": "EMS"}, None),
        ({"TYPE ": [" EMS: FALL", "*alarm"]}, 80),
        ({"type": "*[chest]*"}, 40),
        ({"type!": "fire*"}, 80),
        ({"type": "ems*", "level": 1}, 40),
        ({"type": "*fall", "Type": "*pain"}, 80),
    ],
)
def test_filters(where, calls):
    if calls is None:
        with pytest.raises(InputError, match=r"'Type' is never 'EMS'.*'EMS: fall'"):
            read_log(TYPED, {"where": where})
    else:
        account = read_log(TYPED, {"where": where}).account
        assert (account["calls"], account["filtered_out"]) == (calls, 120 - calls)


def test_a_filter_value_that_matches_nothing_is_pointed_out():
    notes = read_log(TYPED, {"where": {"Type": ["ems*", "fier*"]}}).notes
    assert any("never 'fier*'" in note for note in notes)


def test_days_can_be_chosen():
    log = read_log(CALLS, {"first_day": "2023-03-07", "last_day": "2023-03-08"})
    assert len(log.calls) == 48
    with pytest.raises(InputError, match="runs from 2023-03-06 to 2023-03-10"):
        read_log(CALLS, {"first_day": "2024-01-01"})


def test_with_no_mapping_there_is_one_level_and_the_summary_says_so():
    _, summary = build_scenario(CALLS.assign(priority=np.resize([1, 2, 3], 120)))
    assert summary["triage_mix"] == [0, 1, 0]
    assert any("one level" in line for line in summary["assumed"])


def test_the_priority_column_is_the_one_that_the_mapping_fits():
    frame = CALLS.assign(
        priority=np.resize(["E", "3", "2", "2"], 120), final_priority=np.resize([3, 3, 3, 2], 120)
    )
    assert build_scenario(frame, priorities={3: 1, 2: 2}).summary["triage_mix"] == [0.75, 0.25, 0]
    mix = build_scenario(frame, priorities={"e": 1, 3: 2, 2: 3}).summary["triage_mix"]
    assert mix == [0.25, 0.25, 0.5]


def test_unmapped_priorities_are_never_guessed():
    with pytest.raises(InputError, match=r"no mapping: 'Low' \(60\), 'Médium' \(30\)"):
        read_log(CALLS, {"priorities": {"high": 1}})
    with pytest.raises(InputError, match="mapped to 4"):
        read_log(CALLS, {"priorities": {"high": 4}})
    assert build_scenario(CALLS, priorities={"*": 3, "high": 1}).summary["triage_mix"] == [
        0.25,
        0,
        0.75,
    ]
    few = CALLS.assign(priority=["?"] * 4 + ["High", "Low"] * 58)
    summary = build_scenario(few, priorities={"high": 1, "low": 3}).summary
    assert (summary["calls"], summary["triage_mix"]) == (120, [0.5, 0, 0.5])
    assert any("'?' (4)" in note for note in summary["notes"])


def units(calls):
    """An engine is on scene a minute before each ambulance, and leaves at once."""
    ambulances = with_stages(calls).assign(unit="M1")
    engines = ambulances.assign(
        unit="E1",
        on_scene=ambulances.on_scene - pd.Timedelta(minutes=1),
        left_scene=pd.NaT,
        at_hospital=pd.NaT,
        available=ambulances.on_scene,
    )
    return pd.concat([engines[::2], ambulances])


@pytest.mark.parametrize("header", ["Call Number", "INCIDENT_ID", "id", "N° incidente", None])
def test_the_rows_of_a_call_are_merged(header):
    rows = units(CALLS.assign(**({header: 1000 + CALLS.index} if header else {})))
    log = read_log(rows, {})
    assert (log.account["rows"], log.account["calls"], log.account["merged"]) == (180, 120, 60)
    assert log.calls.available.tolist() == [62, 33] * 60
    assert log.calls.first_on_scene.tolist() == [7, 8] * 60


def test_numbers_that_start_again_or_are_blank_do_not_merge_calls():
    restarting = CALLS.assign(call_number=CALLS.index % 24 + 1)
    blank = CALLS.assign(call_number=[None] * 60 + list(range(1, 61)))
    for frame in (restarting, blank):
        assert read_log(frame, {"columns": {"call": "call_number"}}).account["calls"] == 120


def test_twin_rows_with_no_number_or_unit_stay_calls():
    log = read_log(pd.concat([CALLS, CALLS[:3]]), {})
    assert log.account["calls"] == 123
    assert any("3 rows repeat" in note for note in log.notes)


def test_stages_given_as_times_of_day_run_past_midnight():
    calls = CALLS.assign(time=CALLS.time + pd.Timedelta(minutes=50))
    frame = with_stages(calls)
    frame["available"] = frame.available.dt.strftime("%H:%M:%S")
    assert read_log(frame, {}).calls.available.tolist() == [62, 33] * 60


def test_a_duration_is_not_taken_for_a_time_of_day():
    log = read_log(CALLS.assign(response_time="00:07:30"), {})
    assert "en_route" not in log.calls
    assert any("'response_time' was not used" in note for note in log.notes)
