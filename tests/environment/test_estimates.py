"""What a dispatcher can expect, by hand. See `line_city` for the speeds."""

import numpy as np
import pytest
from pytest import approx

from ambulance_gym import AmbulanceEnv, Decision, StationColumnV1, VehicleColumnV1, VehicleType
from ambulance_gym.engine.layout import city_of
from ambulance_gym.live import LiveCall, LiveVehicle, play_event
from support import FULL, at_km, call, constant, line_city, started

THREE = [("BCT", 0)] * 3


def at_second_call(minute, fleet=THREE, **service):
    """V0 left at minute 0 for a call at 4 km. The hospital is at 10 km, the second call at 7."""
    service = {"pre_dispatch": constant(2), "handover": constant(5)} | service
    city = line_city(fleet=fleet, hospitals_km=(10, 50), service=service)
    env = started(city, [call(0, km=4, scene_minutes=10), call(minute, km=7.5)], observation="v1")
    env.step(0)
    return env.state


@pytest.mark.parametrize("minute", [0.5, 1.75, 3, 6.5, 15.25, 18, 23.5])
def test_with_constant_times_the_estimate_is_the_truth(minute):
    state = at_second_call(minute, transport_share=[1, 1, 1])
    left = 2 + 4 + 10 + 6 + 5 - minute
    assert state.minutes_until_free() == approx([left, 0, 0], abs=1e-4)
    assert state.minutes_to_call_when_free() == approx([2.5, 7.5, 7.5])
    row = state.observation["vehicles"][0]
    assert row[VehicleColumnV1.TIME_UNTIL_FREE] == approx(left / 20, abs=1e-5)
    assert row[VehicleColumnV1.DRIVE_WHEN_FREE] == approx(2.5 / 20)


def test_an_unlikely_transport_counts_by_its_chance_and_leaves_the_vehicle_at_the_scene():
    state = at_second_call(8, transport_share=[0, 0.25, 0])
    assert state.minutes_until_free()[0] == approx(8 + 0.25 * (6 + 5), abs=1e-4)
    assert state.minutes_to_call_when_free()[0] == approx(3.5)


def test_a_long_time_on_scene_says_that_the_patient_is_not_transported():
    times = {"on_scene": {"kind": "uniform", "low": 0, "high": 40}}
    times["on_scene_transported"] = {"kind": "uniform", "low": 0, "high": 10}
    state = at_second_call(6 + 8, transport_share=[0.5] * 3, **times)
    chance = 0.2 / (0.2 + 0.8)
    expected = chance * (1 + 6 + 5) + (1 - chance) * 16
    assert state.minutes_until_free()[0] == approx(expected, abs=0.05)


def test_a_vehicle_whose_shift_ends_first_is_free_at_home_when_its_next_begins():
    fleet = [("BCT", 0, ("00:00", "00:12")), ("BCT", 0, ("02:00", "09:00")), *THREE]
    state = at_second_call(8, fleet)
    assert state.minutes_until_free()[:2] == approx([1440 - 8, 120 - 8])
    assert state.minutes_to_call_when_free()[:2] == approx([7.5, 7.5])


def test_the_estimates_of_a_day_are_right_on_average():
    env, errors = AmbulanceEnv("san-francisco", "dispatch"), []
    for seed in range(4):
        env.reset(seed=seed)
        guesses, truncated = [], False
        while not truncated:
            state = env.state
            left, shifts = state.minutes_until_free(), state.vehicles.shift_minutes_left
            for vehicle in np.flatnonzero((state.vehicles.triage > 0) & (shifts > 200)):
                guesses.append((env.scenario.ambulances[vehicle].id, state.minute, left[vehicle]))
            truncated = env.step(state.default_action())[3]
        log = [row for row in env.call_log() if row["ambulance"]]
        for name, minute, guess in guesses[::7]:
            ends = (row["free_minute"] for row in log if row["ambulance"] == name)
            errors.append(min(end for end in ends if end > minute) - minute - guess)
    assert len(errors) > 1000
    assert abs(np.mean(errors)) < 2.5  # of some 45 minutes, with a standard error of about 1


def test_coverage_gained_matches_a_hand_calculation():
    # One zone at km 0 with a call an hour. Cover is 0.85 * (1 - minutes without siren / 13).
    city = line_city((0, 3, 20), [("MCT", 0), ("BCT", 1)], zones_km=(0,))
    env = started(city, [call(0)], FULL, observation="v1")
    env.step(0)
    env.step(env.state.pass_action())
    state, at_0, at_3 = env.state, 0.85, 0.85 * (1 - 6 / 13)
    assert (state.decision, state.vehicle) == (Decision.LOCATE, 0)
    cover, urgent_share = np.array([at_0, at_3, 0]), 0.2 * 4 / (0.2 * 4 + 0.5 * 2 + 0.3)
    assert state.coverage_gain(VehicleType.BCT) == approx(cover * (1 - at_3), rel=1e-5)
    gains = cover * (1 - at_3 + urgent_share)
    assert state.coverage_gain(VehicleType.MCT) == approx(gains, rel=1e-5)
    # The unit is the calls an hour for each vehicle.
    assert state.observation["stations"][:, StationColumnV1.COVERAGE_GAIN] == approx(gains / 0.5)


def test_the_gains_of_a_real_city_equal_the_formula():
    env = started("bogota-day-v1", control=("dispatch",))
    state, city = env.state, env.scenario
    minutes = np.array([state.minutes_to_stations(v) for v in range(len(city.ambulances))])
    assert [(s.lat, s.lon) for s in city.stations] == [(z.lat, z.lon) for z in city.zones]
    counts = np.where(state.vehicles.free, 1, np.exp(-state.minutes_until_free() / 30))
    counts *= state.minutes_until_free() < 120
    counts -= (
        state.vehicles.free
        * np.exp(-state.vehicles.shift_minutes_left / 30)
        * (state.vehicles.shift_minutes_left < 120)
    )
    cover = 0.85 * np.maximum(1 - minutes / 13, 0)
    missed = 60 * state.calls_per_minute * (1 - counts[:, None] * cover).prod(axis=0)
    assert state.coverage_gain(1)[state.vehicles.home] == approx(cover @ missed, rel=1e-4)


def test_a_live_busy_vehicle_has_just_reached_a_call_of_triage_3():
    """It is 10 minutes on scene, 6 km from the hospital with siren, and 5 in the handover."""
    service = {"handover": constant(5), "transport_share": [0, 0, 1]}
    city, seen = city_of(line_city(fleet=THREE, hospitals_km=(10,), service=service)), []
    fleet = [LiveVehicle(VehicleType.BCT, **at_km(km), free=km == 0, station=0) for km in (0, 0, 4)]

    def act(state):
        seen.append(state.minutes_until_free())
        return 0

    play_event(city, act, {"control": ["dispatch"]}, "01:00", fleet, [LiveCall(0, 0, 1)], [1.0])
    assert seen[0] == approx([0, 0, 10 + 6 + 5], abs=1e-4)


def test_readiness_can_be_read_before_any_call_is_offered():
    env = started(line_city(fleet=THREE), [])
    assert env.state.minutes_until_free() == approx([0, 0, 0])
