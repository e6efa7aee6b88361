"""`decide`, as a function and as a command."""

import codecs
import io
import json
import subprocess
import sys
import threading
import time

import pytest

from ambulance_gym import Decision, InputError, load_scenario
from ambulance_policies import make
from ambulance_policies.matheuristic import decide
from ambulance_policies.matheuristic.planner import Planner
from ambulance_training.cli.commands import decide as command
from ambulance_training.cli.commands.decide import request_lines
from support import finish, run_cli, started

M1 = {"id": "M1", "type": "MCT", "lat": 10.0, "lon": -30.0, "free": True, "station": "central"}
B1 = {"id": "B1", "type": "BCT", "lat": 10.02, "lon": -30.0, "free": True}
C1 = {"id": "c1", "lat": 10.01, "lon": -30.0, "triage": 1}
REQUEST = {"time": "09:05", "ambulances": [M1, B1], "calls": [C1]}


def request_of(state):
    """What a control room would report at this decision."""
    scenario, fleet = state.scenario, state.vehicles
    columns = zip(scenario.ambulances, fleet.position, fleet.free, fleet.station, strict=True)
    return {
        "time": f"{state.hour}:00",
        "ambulances": [
            {"id": each.id, "type": each.type, "lat": lat, "lon": lon, "free": bool(free)}
            | ({"station": scenario.stations[station].id} if station >= 0 else {})
            for each, (lat, lon), free, station in columns
        ],
        "calls": [
            {"id": call.index, "lat": call.lat, "lon": call.lon, "triage": call.triage}
            for call in state.queue
        ],
        "unprepared": [
            zone.id
            for zone, index in zip(scenario.zones, state.previous_preparedness, strict=True)
            if index == 0
        ],
    }


@pytest.mark.parametrize(
    ("name", "changes", "policy_name"),
    [("town", {}, "matheuristic"), ("bogota", {"minutes": 300}, "matheuristic-fast")],
)
def test_the_states_of_an_episode_give_the_orders_of_that_episode(name, changes, policy_name):
    city = load_scenario(name).replace(**changes)
    policy, events = make(policy_name, city), {}

    def act(state):
        action = policy.act(state)
        if state.event not in events:
            events[state.event] = request_of(state), {"dispatch": [], "locate": [], "relocate": []}
        given = events[state.event][1]
        if state.decision == Decision.DISPATCH:
            order = {"ambulance": city.ambulances[action].id, "call": str(state.call.index)}
            given["dispatch"].append(order)
        elif state.decision == Decision.LOCATE:
            station = city.stations[action - state.station_action(0)]
            order = {"ambulance": city.ambulances[state.vehicle].id, "station": station.id}
            given["relocate" if state.released else "locate"].append(order)
        return action

    finish(started(city, control=policy.control), act)
    live = make(policy_name, city)
    for request, given in reversed(events.values()):
        reply = decide(city, request, live)
        for kind, orders in given.items():
            assert sorted(reply[kind], key=str) == sorted(orders, key=str)
    assert all(any(given[kind] for _, given in events.values()) for kind in given)


@pytest.mark.parametrize(
    ("ambulances", "calls", "dispatch", "unserved"),
    [
        ([], [], [], []),
        ([], [C1], [], ["c1"]),
        ([M1 | {"free": False}], [C1], [], ["c1"]),
        ([B1], [C1], [{"ambulance": "B1", "call": "c1"}], []),
        ([M1, B1], [], [], []),
        ([B1], [C1 | {"id": "c0", "triage": 3}, C1], [{"ambulance": "B1", "call": "c1"}], ["c0"]),
    ],
)
def test_scarcity_is_an_ordinary_request(ambulances, calls, dispatch, unserved):
    reply = decide("town", {"time": "09:05", "ambulances": ambulances, "calls": calls})
    assert (reply["dispatch"], reply["unserved"]) == (dispatch, unserved)
    assert reply["unprepared"] == [zone for zone, p in reply["preparedness"].items() if p == 0]


def test_more_calls_than_an_episode_offers_at_once_are_all_served():
    fleet, calls = [B1 | {"id": i} for i in range(30)], [C1 | {"id": i} for i in range(32)]
    request = {"time": "9:00", "ambulances": fleet, "calls": calls}
    stations = [dict(each) | {"capacity": None} for each in load_scenario("town").stations]
    reply = decide(load_scenario("town").replace(stations=stations), request)
    assert (len(reply["dispatch"]), reply["unserved"]) == (30, ["30", "31"])


BAD_LINES = {
    b'{"time": "09:05", ': "not valid JSON",
    b"[1]": "a request is a JSON object (got [1])",
    b'{"time": "\xe9"}': "not UTF-8",
    b'{"ambulances": []}': "time: is missing",
    b" " * 2**21 + b"{}": "larger than the limit of 1 MB",
} | {
    json.dumps(REQUEST | change).encode(): message
    for change, message in [
        ({"time": "25:00"}, "time: '25:00'"),
        ({"time": "25:00:30"}, "time: '25:00:30'"),
        ({"ambulances": [M1 | {"station": "moon"}]}, "[0].station: unknown station 'moon'"),
        ({"ambulances": [M1 | {"type": "taxi"}]}, "[0].type: input should be 'MCT' or 'BCT'"),
        ({"ambulances": [M1, B1, M1]}, "ambulances[2].id: 'M1' is repeated"),
        ({"ambulances": [M1 | {"id": i} for i in range(4)]}, "'central', whose capacity is 3"),
        ({"ambulances": [{}] * 2001}, "ambulances: 2,001 is past the limit of 2,000"),
        ({"calls": [C1, C1]}, "calls[1].id: 'c1' is repeated"),
        ({"calls": [C1 | {"triage": 4}]}, "calls[0].triage: input should be less than or equal"),
        ({"calls": [C1 | {"lat": -30, "lon": 10}]}, "latitude and longitude swapped"),
        ({"calls": [C1 | {"lat": 12}]}, "calls[0]: lat 12, lon -30 is far outside the city"),
        ({"calls": [C1 | {"lat": float("nan")}]}, "calls[0].lat"),
        ({"calls": [C1 | {"minutes": {"M2": 3}}]}, "calls[0].minutes: unknown ambulance 'M2'"),
        ({"calls": [C1 | {"minutes": {"M1": -3}}]}, "calls[0].minutes.M1: input should be greater"),
        ({"calls": [C1 | {"minutes": {"M1": float("inf")}}]}, "calls[0].minutes.M1"),
        ({"calls": [C1 | {"minutes": {"M1": True}}]}, "calls[0].minutes.M1: should be a number"),
        ({"calls": [C1 | {"minutes": {"M1": 1, "M1 ": 2}}]}, "calls[0].minutes: 'M1' is repeated"),
        ({"calls": [C1 | {"minutes": [3, 4]}]}, "calls[0].minutes"),
        ({"unprepared": ["mars"]}, "unprepared[0]: unknown zone 'mars'"),
        ({"cals": []}, "cals: unknown key"),
    ]
}


def test_a_bad_line_is_named_and_the_next_is_still_served():
    good = json.dumps(REQUEST).encode()
    stdin = b"".join(line + b"\n" + good + b"\n" for line in BAD_LINES)
    run = run_cli("decide", "--scenario", "town", stdin=stdin)
    replies = [json.loads(line) for line in run.out.splitlines()]
    assert run.code == 0
    assert replies[1::2] == [decide("town", REQUEST)] * len(BAD_LINES)
    for reply, message in zip(replies[::2], BAD_LINES.values(), strict=True):
        assert message in reply["error"]


def test_what_people_type_gives_the_same_orders():
    clean = {"time": "09:05", "ambulances": [M1 | {"id": "7"}], "calls": [C1 | {"id": "8"}]}
    typed = {
        "time": "9:05",
        "ambulances": [M1 | {"id": 7, "type": "mct", "lat": "10.0"}],
        "calls": [C1 | {"id": 8, "triage": "1"}],
    }
    stdin = codecs.BOM_UTF8 + (json.dumps(typed).encode() + b"\r\n\r\n") * 2
    run = run_cli("decide", "--scenario", "town", stdin=stdin)
    assert [json.loads(line) for line in run.out.splitlines()] == [decide("town", clean)] * 2


def test_a_clock_with_seconds_and_a_blank_station_give_the_same_orders():
    town = load_scenario("town").replace(calls={"hourly_share": list(range(1, 25))})
    typed = {"time": "9:59:59", "ambulances": [M1, B1 | {"station": " "}]}
    assert decide(town, typed) == decide(town, {"time": "09:59", "ambulances": [M1, B1]})
    assert decide(town, typed) != decide(town, {"time": "10:00", "ambulances": [M1, B1]})


def test_a_trigger_that_needs_more_than_the_request_tells_is_refused():
    policy = "matheuristic-fast:index=andersson-sum"
    run = run_cli("decide", "--scenario", "town", "--policy", policy)
    assert run.code == 2
    assert "add trigger=level" in run.err
    assert decide("town", REQUEST, f"{policy}:trigger=level")["unserved"] == []


def test_a_slow_exact_solve_names_the_fast_policy_while_it_lasts(monkeypatch):
    told, moves = threading.Event(), Planner.moves

    def slow_moves(*arguments):
        give_up = time.monotonic() + 20
        while not told.is_set() and time.monotonic() < give_up:
            time.sleep(0.01)
            if "time_limit=1, or use matheuristic-fast" in sys.stderr.getvalue():
                told.set()
        return moves(*arguments)

    stdin = json.dumps(REQUEST).encode()
    monkeypatch.setattr(command, "PATIENCE_SECONDS", 1000)
    quick = run_cli("decide", "--scenario", "town", stdin=stdin)
    assert quick.err == ""
    monkeypatch.setattr(command, "PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(Planner, "moves", slow_moves)
    assert run_cli("decide", "--scenario", "town", stdin=stdin).out == quick.out
    assert told.is_set()


def test_standard_input_may_be_utf_16():
    stream = io.BufferedReader(io.BytesIO('"año"\r\n"€"\r\n'.encode("utf-16")))
    assert list(request_lines(stream, 100)) == ['"año"'.encode(), '"€"'.encode()]


def test_a_file_holds_one_request_over_any_number_of_lines(tmp_path):
    path = tmp_path / "request.json"
    path.write_text(json.dumps(REQUEST, indent=2), encoding="utf-16")
    run = run_cli("decide", "--scenario", "town", "--policy", "closest", path)
    assert json.loads(run.out)["dispatch"] == [{"ambulance": "M1", "call": "c1"}]
    path.write_text("{}")
    run = run_cli("decide", "--scenario", "town", path)
    assert (run.code, list(json.loads(run.out))) == (2, ["error"])
    assert f"{path}: time: is missing" in run.err


@pytest.mark.parametrize(
    ("text", "message"),
    [(None, "cannot be read"), (" " * 2**21, "limit of 1 MB"), ("{}\n{}", "holds one request")],
    ids=["missing", "too large", "two requests"],
)
def test_every_bad_file_gets_an_error_line(tmp_path, text, message):
    if text:
        (tmp_path / "request.json").write_text(text)
    run = run_cli("decide", "--scenario", "town", tmp_path / "request.json")
    assert run.code == 2
    assert message in json.loads(run.out)["error"]


def test_the_function_raises_on_a_bad_request():
    with pytest.raises(InputError, match=r"calls\[0\].triage.*got 4"):
        decide("town", REQUEST | {"calls": [C1 | {"triage": 4}]})


def test_each_line_is_answered_before_the_next_is_sent():
    script = "from ambulance_training.cli import main; main()"
    words = [sys.executable, "-c", script, "decide", "--scenario", "town", "--policy", "closest"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        for line, key in ((b"oops", "error"), (json.dumps(REQUEST).encode(), "dispatch")):
            server.stdin.write(line + b"\r\n")
            server.stdin.flush()
            assert key in json.loads(server.stdout.readline())
    assert server.returncode == 0


def beside_a_busy_vehicle(policy, triage, **wait):
    fleet = [
        {"id": "near", "type": "MCT", "lat": 4.6, "lon": -74.15, "free": False},
        {"id": "far", "type": "MCT", "lat": 4.7, "lon": -74.05, "free": True},
    ]
    calls = [{"id": "c", "lat": 4.6, "lon": -74.15, "triage": triage, **wait}]
    return decide("bogota-day", {"time": "10:00", "ambulances": fleet, "calls": calls}, policy)


@pytest.mark.parametrize(("policy", "triage"), [("learned", 1), ("ppo", 1), ("tuned", 2)])
def test_a_call_is_held_only_if_it_says_how_long_it_has_waited(policy, triage):
    assert beside_a_busy_vehicle(policy, triage)["unserved"] == []
    assert beside_a_busy_vehicle(policy, triage, waited_minutes=0)["unserved"] == ["c"]


def test_an_agent_stops_holding_triage_1_after_ten_minutes():
    assert beside_a_busy_vehicle("learned", 1, waited_minutes=10)["unserved"] == []


def test_the_call_that_has_waited_longest_gets_the_last_vehicle():
    calls = [C1 | {"id": f"c{minutes}", "waited_minutes": minutes} for minutes in (2, 9, 5)]
    reply = decide("town", REQUEST | {"ambulances": [M1], "calls": calls}, "closest")
    assert (reply["dispatch"][0]["call"], reply["unserved"]) == ("c9", ["c5", "c2"])


@pytest.mark.parametrize("minutes", [-1, "long", True])
def test_a_bad_wait_is_named(minutes):
    with pytest.raises(InputError, match=r"calls\[0\].waited_minutes"):
        decide("town", REQUEST | {"calls": [C1 | {"waited_minutes": minutes}]}, "closest")


def senders(policy, *minutes):
    """Of MCTs 7 and 8, which stand 1 and 2 km from these urgent calls."""
    fleet = [M1 | {"id": 7, "lat": 10.0}, M1 | {"id": "8", "lat": 9.99}]
    calls = [C1 | {"id": index, "minutes": each} for index, each in enumerate(minutes)]
    reply = decide("town", {"time": "10:00", "ambulances": fleet, "calls": calls}, policy)
    return [order["ambulance"] for order in reply["dispatch"]]


@pytest.mark.parametrize("policy", ["closest", "matheuristic", "least-cost", "tuned", "learned"])
def test_the_control_rooms_minutes_replace_the_estimates(policy):
    assert senders(policy, None) == senders(policy, {}) == senders(policy, {"7": None}) == ["7"]
    assert senders(policy, {"7": 40}) == senders(policy, {7: "40", " 8 ": 0}) == ["8"]


def test_each_call_has_its_own_minutes():
    assert senders("closest", {"7": 40}, None) == ["8", "7"]
    assert senders("closest", None, {"7": 40}) == ["7", "8"]
