"""A log's own days as episodes."""

import pytest

from ambulance_gym import AmbulanceEnv, InputError, build_scenario
from ambulance_gym.building import replay, replay_episodes
from call_logs import made_calls, with_stages
from support import finish

CALLS = made_calls(days=10)
LEVELS = {"high": 1, "*": 3}


@pytest.fixture(scope="module")
def city():
    return build_scenario(CALLS, priorities=LEVELS).scenario


def test_a_replayed_day_has_the_logs_calls_and_service(city):
    days = replay_episodes(city, with_stages(CALLS), priorities=LEVELS)
    assert list(days) == [f"2023-03-{day:02}" for day in range(6, 16)]
    env = AmbulanceEnv(city)
    env.reset(seed=0, options=days["2023-03-07"])
    finish(env)
    calls = env.call_log()
    assert [call["minute"] for call in calls] == [1 + 60 * hour for hour in range(24)]
    assert [call["lat"] for call in calls] == pytest.approx(CALLS.lat[24:48].tolist())
    assert [call["triage"] for call in calls] == [1, 3, 3, 3] * 6
    assert [(call["scene_minutes"], call["transported"]) for call in calls] == [
        (15, 1),
        (25, 0),
    ] * 12
    assert {call["handover_minutes"] for call in calls[::2]} == {30}


def test_episodes_keep_the_scenarios_hours_and_avoid_gaps(city):
    night = city.replace(start="22:00", minutes=480)
    days = replay_episodes(night, CALLS.drop(range(48, 192)), priorities=LEVELS)
    assert list(days) == ["2023-03-06", "2023-03-14"]
    assert [call["minute"] for call in days["2023-03-06"]["calls"]] == list(range(1, 480, 60))
    assert len(replay_episodes(city.replace(minutes=3 * 1440), CALLS, priorities=LEVELS)) == 3


def test_replay_says_what_it_skipped_and_what_it_lacks(city):
    holed = CALLS.drop(columns="priority").assign(lat=CALLS.lat.mask(CALLS.index == 3))
    with pytest.warns(UserWarning) as caught:
        replay_episodes(city, holed, most=1)
    said = " ".join(str(warning.message) for warning in caught)
    assert "no usable place (such as row 3)" in said
    assert "--priority" in said


def test_replays_warnings_pass_no_escape(city, monkeypatch):
    log = replay.read_log(CALLS, {"priorities": LEVELS})
    log.notes.append("\x1b[2Jnote")
    log.account |= {"skipped": {"\x1b[1mwhy": 1}, "skipped_examples": {"\x1b[1mwhy": "row 3"}}
    monkeypatch.setattr(replay, "read_log", lambda *_: log)
    with pytest.warns(UserWarning) as caught:
        replay_episodes(city, CALLS, most=1)
    said = [str(warning.message) for warning in caught]
    assert said == [r"skipped 1: \x1b[1mwhy (such as row 3)", r"\x1b[2Jnote"]


def test_a_log_that_does_not_suit_the_scenario_is_refused(city):
    with pytest.raises(InputError, match="far from the zones of 'town'"):
        replay_episodes("town", CALLS, priorities=LEVELS)
    with pytest.raises(InputError, match="no whole episode"):
        replay_episodes(city.replace(minutes=11 * 1440), CALLS, priorities=LEVELS)
