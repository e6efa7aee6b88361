"""`soonest`, on cases worked by hand. See `line_city` for the speeds."""

import warnings

import pytest

from ambulance_gym import AmbulanceEnv, InputError, load_scenario
from ambulance_policies import Policy, make
from ambulance_policies.matheuristic import decide
from ambulance_policies.soonest import Soonest
from ambulance_training import benchmark
from random_cities import CONTROLS, random_city
from support import FULL, at_km, call, finish, line_city, started

LIMITS = {"queue": True, "longest_hold_minutes": [10, 30, 60]}


def log_under(city, calls, **parameters):
    env = started(city, calls, FULL, strict=True)
    finish(env, make("soonest", city, **{"move_gain": 99} | parameters).act)
    return [(row["ambulance"], round(row["wait_minutes"], 6)) for row in env.call_log()]


@pytest.mark.parametrize(("km", "expected"), [(8.9, ("V1", 0)), (9.1, ("V0", 4))])
def test_it_waits_for_a_busy_vehicle_if_that_is_sooner(km, expected):
    # Waiting is 4 minutes, a drive of 2 and the 1 that holding costs. V1 drives km - 2.
    city = line_city((0, km), [("BCT", 0), ("BCT", 1)], calls=LIMITS)
    assert log_under(city, [call(0), call(6, km=2)], coverage_minutes=0)[1] == expected


@pytest.mark.parametrize(
    ("triage", "mct_km", "bct_km", "expected"),
    [(1, 7.4, 0, "V0"), (1, 7.6, 0, "V1"), (2, 0, 2.9, "V1"), (2, 0, 3.1, "V0")],
)
def test_it_prices_a_missing_doctor_and_a_wasted_one(triage, mct_km, bct_km, expected):
    city = line_city((mct_km, bct_km), [("MCT", 0), ("BCT", 1)])
    assert log_under(city, [call(0, triage=triage)], coverage_minutes=0) == [(expected, 0)]


@pytest.mark.parametrize(("price", "expected"), [(6.3, "V0"), (6.5, "V1")])
def test_it_prices_the_coverage_lost(price, expected):
    # V0 alone covers 0.85 of the zone's call an hour, in units of 0.5. It would be away for
    # 10 + 12 minutes, and the call weighs 2. So it costs 12 + 0.3117 * price, against V1's 14.
    city = line_city((0, 26), [("BCT", 0), ("BCT", 1)], zones_km=(0,))
    assert log_under(city, [call(0, km=12)], coverage_minutes=price) == [(expected, 0)]


@pytest.mark.parametrize(("minutes", "station"), [(10, 0), (12, 1)])
def test_it_stations_a_vehicle_by_coverage_less_the_drive(minutes, station):
    # The zone's own station gains 0.85 * 8 / 13 = 0.523 more, for a drive of 8 minutes.
    city = line_city((0, 4), zones_km=(4,))
    env = started(city, [call(0)])
    policy = make("soonest", city, drive_minutes=minutes)
    with pytest.warns(UserWarning, match="without control of relocate"):
        assert policy.act(env.state) == env.state.station_action(station)


@pytest.mark.parametrize(("gain", "expected"), [(1, (1, 1)), (3, (0, None))])
def test_it_moves_one_vehicle_up_at_an_event_if_that_gains_enough(gain, expected):
    # At the zone's station a vehicle gains at most 0.85 of a call an hour, which is 2.55 units.
    city = line_city((0, 1, 7), [("BCT", 0), ("BCT", 2), ("BCT", 2)], zones_km=(1,))
    env = started(city, [call(0, km=-40)], FULL)
    env.step(0)
    policy, event = make("soonest", city, move_gain=gain), env.state.event
    while env.state.event == event:
        last = env.state
        env.step(policy.act(last))
    assert (last.released, last.vehicle) == expected


def test_it_holds_no_call_in_an_episodes_last_minutes():
    city = line_city((0, 30), [("BCT", 0), ("BCT", 1)], calls=LIMITS)
    assert log_under(city, [call(220), call(226)])[1] == ("V1", 0)


@pytest.mark.filterwarnings("ignore:Soonest runs without control")
@pytest.mark.parametrize("seed", range(21))
def test_every_action_is_legal_in_a_random_city(seed):
    env = AmbulanceEnv(random_city(seed), CONTROLS[seed % len(CONTROLS)], strict=True)
    env.reset(seed=seed)
    assert finish(env, make("soonest", env.scenario).act) <= 0


def test_tuned_falls_back_to_it_where_there_is_a_limit():
    for city in (line_city(calls=LIMITS), load_scenario("town").replace(calls=LIMITS)):
        with pytest.warns(UserWarning, match="was not tuned"):
            assert isinstance(make("tuned", city), Soonest)
    with pytest.warns(UserWarning, match="plays coverage"):
        make("tuned", line_city(calls={"queue": True}))


class Idle(Policy):
    control = ("dispatch", "hold")

    def dispatch(self, state):
        return None if state.call.triage == 2 else super().dispatch(state)


@pytest.mark.parametrize(("calls", "count"), [({"queue": True}, 1), (LIMITS, 0)])
def test_the_benchmark_warns_of_a_long_hold_where_there_is_no_limit(calls, count):
    city = line_city(calls=calls)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        episodes = [{"calls": [call(40)]}]
        found = benchmark(city, {"a": Idle(city), "b": "closest"}, episodes=episodes, jobs=1)
    assert ["a: " in each and "triage 2 for 200.0" in each for each in found["warnings"]] == [
        True
    ] * count


def test_a_policy_cannot_choose_its_own_episodes():
    policy = Policy(load_scenario("town"))
    policy.env_arguments = {"split": "train"}
    with pytest.raises(InputError, match="env_arguments: unknown argument 'split'"):
        benchmark("town", {"mine": policy}, replications=1, jobs=1)


@pytest.mark.parametrize("name", ["soonest", "learned", "closest"])
def test_a_policy_of_vehicles_and_stations_refuses_the_shortlist(name):
    state = started(load_scenario("town-v1"), control="shortlist").state
    with pytest.raises(InputError, match="not the shortlist's slots"):
        make(name, "town-v1").act(state)
    assert make("random", "town-v1").act(state) in range(5)


@pytest.mark.parametrize("time", ["03:30", "03:50", "04:10"])
def test_live_orders_do_not_depend_on_when_an_episode_would_end(time):
    fleet = [
        {"id": "near", "type": "BCT", **at_km(0), "free": False},
        {"id": "far", "type": "BCT", **at_km(30), "free": True},
    ]
    calls = [{"id": "c", **at_km(0), "triage": 2, "waited_minutes": 0}]
    request = {"time": time, "ambulances": fleet, "calls": calls}
    assert decide(line_city(calls=LIMITS), request, "soonest")["unserved"] == ["c"]
