"""The rules of the service, on cases worked by hand. See `line_city` for the speeds."""

import pytest
from pytest import approx

from ambulance_gym import Decision, Stage
from support import FULL, KM_PER_DEGREE, at_km, call, constant, finish, line_city, started

QUEUE = {"queue": True}


def log_of(city, calls):
    env = started(city, calls)
    finish(env)
    return env.call_log()


def column(log, name):
    return [row[name] for row in log]


def km_of(state, vehicle):
    return state.vehicles.position[vehicle, 1] * KM_PER_DEGREE


def test_response_is_the_drive_with_siren_without_pre_dispatch():
    env = started(line_city(service={"pre_dispatch": constant(2)}), [call(5, km=6)])
    assert finish(env) == approx(-(2 * 6 + 0.1 * 6))
    assert env.results()["response_minutes"] == approx(6)
    assert env.call_log()[0]["free_minute"] == approx(5 + 2 + 6 + 10)


def test_refusing_hospitals_send_it_on_to_the_nearest_untried_and_the_last_accepts():
    service = {"transport_share": [1, 0, 0], "hospital_accepts": 0, "handover": constant(7)}
    city = line_city(hospitals_km=(-3, 6, 2), service=service)
    (row,) = log_of(city, [call(0, km=0, triage=1)])
    # From 2 km the next is the one at 6, though the one at -3 is nearer to the scene.
    assert row["free_minute"] == approx(10 + 2 + 4 + 9 + 7)
    assert (row["hospital"], row["refusals"], row["transported"]) == ("H0", 2, 1)


def test_each_patient_starts_with_every_hospital_untried():
    service = {"transport_share": [1, 1, 1], "hospital_accepts": 0}
    log = log_of(line_city(hospitals_km=(1, 3), service=service), [call(0), call(100)])
    assert column(log, "free_minute") == approx([13, 113])


def test_a_vehicle_is_sent_from_where_it_is_on_its_way_and_pays_for_the_km_driven():
    env = started(line_city(), [call(0, km=10), call(28, km=9)])
    finish(env)
    # Free at minute 20, it has driven 4 km back by minute 28.
    assert column(env.call_log(), "travel_minutes") == approx([10, 3])
    assert env.results()["km"] == approx(4 + 9)


def test_triage_1_gets_the_nearest_mct_and_a_bct_costs_ten_minutes_more():
    city = line_city((0, 5), [("BCT", 0), ("MCT", 1)])
    log = log_of(city, [call(0, triage=1), call(1, triage=1), call(2, triage=3)])
    assert column(log, "ambulance") == ["V1", "V0", None]
    assert column(log, "cost") == approx([4 * 5, 4 * 10, 60])
    assert column(log, "outcome") == ["served", "served", "lost"]


def test_the_queue_is_most_urgent_first_then_oldest():
    calls = [call(0), call(1, triage=3), call(2), call(3), call(4, triage=1)]
    log = log_of(line_city(calls=QUEUE), calls)
    assert column(log, "wait_minutes") == approx([0, 39, 18, 27, 6])


def test_a_call_waiting_at_the_end_pays_its_wait_and_counts_as_lost():
    env = started(line_city(calls=QUEUE), [call(235), call(236, triage=3)])
    assert finish(env) == approx(-(4 + 60))
    results = env.results()
    assert (results["lost"], results["beyond_r2"], results["waiting_at_end"]) == (0.5, 0.5, 1)
    assert column(env.call_log(), "outcome") == ["served", "waiting"]
    assert column(env.call_log(), "free_minute") == [approx(245), None]


def test_a_held_call_is_offered_again_at_the_next_event_and_charged_as_it_waits():
    env = started(line_city(calls=QUEUE), [call(10), call(17, triage=1)], ("dispatch", "hold"))
    _, reward, _, _, info = env.step(env.state.pass_action())
    assert (reward, info["dt"]) == (-2 * 7, 7)
    assert [each.index for each in env.state.queue] == [1, 0]
    assert env.state.call.triage == 1
    env.step(env.state.pass_action())
    assert (env.state.call.index, env.state.call.waited_minutes) == (0, 7)


def test_at_most_twenty_calls_are_offered_at_an_event():
    env = started(line_city(calls=QUEUE), [call(n) for n in range(25)], ("dispatch", "hold"))
    offers = []

    def hold(state):
        offers.append(state.minute)
        return state.pass_action()

    finish(env, hold)
    assert [offers.count(minute) for minute in range(25)] == [*range(1, 21), *[20] * 5]


def test_the_late_reward_is_minus_one_for_each_late_call():
    calls = [call(0, 9, triage=1), call(1), call(60, 9), call(120, 14, triage=3)]
    env = started(line_city(), calls, reward="late")
    assert finish(env) == -3
    assert column(env.call_log(), "late") == [1, 1, 0, 1]


def test_the_measures_leave_out_the_warm_up_but_the_rewards_do_not():
    city = line_city(warm_up_minutes=30)
    env = started(city, [call(0, km=10), call(100, km=8.5, triage=1), call(200, km=2)])
    assert finish(env) == approx(-(20 + 4 * 18.5 + 4 + 0.1 * 20.5))
    results = env.results()
    assert results["km"] == approx(5 + 8.5 + 2)  # half of the first drive back is in the warm-up
    assert results["cost"] == approx((74 + 4 + 1.55) / 2)
    assert [results[name] for name in ("within_r1", "r1_to_r2", "late")] == [0.5, 0.5, 0.5]
    assert results["response_minutes_triage_1"] == approx(8.5)
    assert results["response_minutes_triage_3"] is None


def test_preparedness_is_averaged_over_time():
    city = line_city(
        calls={"per_day": 14.4, "triage_mix": [0, 1, 0]},
        service={"mean_busy_minutes": [0, 10, 0]},
    )
    env = started(city, [call(50)])
    finish(env)
    assert env.results()["preparedness"] == approx((1 - 0.01 * 10) * 230 / 240)


def test_a_drive_keeps_the_speed_of_the_hour_in_which_it_was_ordered():
    city = line_city(travel={"hourly_factor": [1, 3, *[1] * 22]})
    log = log_of(city, [call(59, km=2), call(100, km=2)])
    assert column(log, "travel_minutes") == approx([2, 6])


def test_travel_tables_do_not_change_the_drives():
    city = line_city(travel={"station_to_zone_minutes": [[99]]})
    assert log_of(city, [call(0, km=3)])[0]["travel_minutes"] == approx(3)


def test_a_shift_past_midnight():
    city = line_city(fleet=[("BCT", 0, ("23:00", "01:00"))], start="22:00")
    log = log_of(city, [call(59), call(60), call(150), call(180)])
    assert column(log, "outcome") == ["lost", "served", "served", "lost"]


def test_a_vehicle_whose_shift_ends_finishes_its_call_and_takes_no_other():
    city = line_city(fleet=[("BCT", 0, ("00:00", "01:00"))], calls=QUEUE)
    log = log_of(city, [call(55, km=4), call(56)])
    assert column(log, "free_minute") == [approx(69), None]


def test_a_shift_that_ends_during_a_drive_ends_the_drive():
    env = started(line_city(fleet=[("BCT", 0, ("00:00", "01:00"))]), [call(36, km=10)])
    finish(env)
    assert env.results()["km"] == approx(2)
    assert env.state.vehicles.stage[0] == Stage.OFF_DUTY


def test_crews_whose_shifts_end_together_are_not_sent_to_a_held_call():
    city = line_city(fleet=[("BCT", 0, ("00:00", "01:00"))] * 2, calls=QUEUE)
    env = started(city, [call(50)], ("dispatch", "hold"))
    assert env.step(env.state.pass_action())[3]


def test_a_shift_starts_at_home_with_a_locate_decision():
    env = started(line_city((0, 4), [("MCT", 1, ("01:30", "03:00"))]), [])
    state = env.state
    assert (state.minute, state.decision, state.vehicle) == (90, Decision.LOCATE, 0)
    assert state.minutes_to_stations() == approx([8, 0])
    assert state.vehicles.shift_minutes_left[0] == 90


def stations_of_one(*kms):
    return [{"id": f"S{i}", **at_km(km), "capacity": 1} for i, km in enumerate(kms)]


def test_crews_may_share_a_place_in_turns():
    fleet = [("BCT", 0, ("02:00", "00:00")), ("BCT", 0, ("00:00", "02:00"))]
    city = line_city(fleet=fleet, stations=stations_of_one(0))
    assert column(log_of(city, [call(60), call(120)]), "ambulance") == ["V1", "V0"]


def test_full_stations_can_swap_vehicles_in_no_time():
    city = line_city(
        (0, 4), [("MCT", 0), ("BCT", 1), ("BCT", 2)], stations=stations_of_one(0, 4, 9)
    )
    env = started(city, [call(10, km=9)], FULL)
    state = env.state
    plan = [state.vehicle_action(2), 1, 0, state.station_action(0)]
    steps = [env.step(action) for action in plan]
    assert env.state.vehicle == 0  # located in the order of release
    assert env.state.has_room.tolist() == [False, True, True]
    assert [step[1] for step in steps] == approx([0, -0.5, -0.5, 0])
    assert [step[4]["dt"] for step in steps] == [0] * 4
    env.step(state.station_action(1))
    assert env.state.vehicles.station.tolist() == [1, 0, 2]  # the third has come back since
    finish(env)
    assert [env.results()[name] for name in ("relocations", "max_moved")] == [1, 2]
    assert env.results()["km"] == approx(8)


def test_a_vehicle_put_back_is_charged_but_has_not_moved():
    env = started(line_city((0, 4), [("BCT", 0), ("BCT", 1)]), [call(235)], FULL)
    rewards = [env.step(action)[1] for action in (0, 1, env.state.station_action(1))]
    assert sum(rewards) == -0.5
    assert env.results()["relocations"] == 0


@pytest.mark.parametrize("max_moves", [0, 1, 2])
def test_max_moves_bounds_the_releases(max_moves):
    env = started(line_city((0, 4), [("BCT", 0)] * 5), [call(0)], FULL, max_moves=max_moves)
    env.step(0)
    for vehicle in range(1, 1 + max_moves):
        assert (env.state.decision, env.state.minute) == (Decision.RELOCATE, 0)
        env.step(vehicle)
    assert env.state.decision == Decision.LOCATE


def test_with_its_home_full_a_vehicle_goes_to_the_nearest_station_with_room():
    city = line_city((0, 4), [("BCT", 0), ("BCT", 1)], stations=stations_of_one(0, 4, 9))
    env = started(city, [call(0, km=0), call(1, km=8)], ("locate",))
    env.step(env.state.station_action(1))
    assert env.state.default_action() == env.state.station_action(2)
    assert km_of(env.state, 1) == approx(8)


def test_previous_preparedness_is_what_an_unasked_event_left():
    city = line_city((0, 30), [("MCT", 0), ("MCT", 1)])
    env = started(city, [call(5), call(6, km=30)], ("locate",))
    assert env.state.minute == 15
    assert env.state.previous_preparedness.tolist() == [0, 0]
    env.step(0)
    assert env.state.previous_preparedness[0] > 0


@pytest.mark.parametrize(("queue", "outcome"), [(False, "lost"), (True, "waiting")])
def test_a_call_that_got_no_vehicle_has_no_service_in_its_row(queue, outcome):
    service = {"transport_share": [1, 1, 1], "handover": constant(300)}
    served, unserved = log_of(
        line_city(service=service, calls={"queue": queue}), [call(0), call(1)]
    )
    names = ("pre_dispatch_minutes", "scene_minutes", "transported", "refusals", "handover_minutes")
    assert [served[name] for name in names] == [0, 10, 1, 0, 300]
    assert (unserved["outcome"], {unserved[name] for name in names}) == (outcome, {None})
    # Replayed with a second vehicle, its service is drawn, and not taken to be nothing.
    again = log_of(line_city(fleet=[("BCT", 0)] * 2, service=service), [served, unserved])
    assert column(again, "free_minute") == approx([310, 311])


@pytest.mark.parametrize("levels", [(1, 2, 3), (3, 2, 1), (2, 3, 1)])
def test_recorded_calls_of_one_minute_are_offered_most_urgent_first(levels):
    log = log_of(line_city(calls=QUEUE), [call(5, triage=triage) for triage in levels])
    assert {row["triage"]: row["wait_minutes"] for row in log} == approx({1: 0, 2: 10, 3: 20})


def test_what_environments_share_cannot_be_written_through_a_state():
    city = started(line_city()).state._city
    for shared in (city.block, city.homes, city.fleet, city.frame):
        with pytest.raises(ValueError, match="read-only"):
            shared[...] = 0
        with pytest.raises(ValueError, match="WRITEABLE"):
            shared.setflags(write=True)
