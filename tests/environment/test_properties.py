"""What must hold in every episode: random small scenarios, played with random legal actions."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx

from ambulance_gym import (
    AmbulanceEnv,
    CallColumn,
    Decision,
    DecisionColumn,
    Stage,
    StationColumn,
    VehicleColumn,
    VehicleType,
    ZoneColumn,
)
from ambulance_gym.engine.workload import mean_busy_minutes
from random_cities import CONTROLS, random_city, random_legal
from support import sphere_km

SEEDS = range(56)


class Played(NamedTuple):
    env: AmbulanceEnv
    states: list
    observations: list
    actions: list
    rewards: list
    infos: list


def play(seed):
    env = AmbulanceEnv(random_city(seed), CONTROLS[seed % len(CONTROLS)], max_moves=2, strict=True)
    observation, info = env.reset(seed=seed)
    played, act = Played(env, [env.state], [observation], [], [], [info]), random_legal(seed)
    truncated = False
    while not truncated:
        played.actions.append(act(env.state))
        observation, reward, terminated, truncated, info = env.step(played.actions[-1])
        assert terminated is False
        played.states.append(env.state)
        played.observations.append(observation)
        played.rewards.append(reward)
        played.infos.append(info)
    return played


@pytest.fixture(scope="module")
def episodes():
    return [play(seed) for seed in SEEDS]


def some_states(played, most=25):
    return played.states[:: 1 + len(played.states) // most]


def on_shift(scenario, ambulance, minute):
    if ambulance.shift is None:
        return True
    now, start, end = (
        int(text[:2]) * 60 + int(text[3:]) for text in (scenario.start, *ambulance.shift)
    )
    return (now + minute - start) % 1440 < (end - start) % 1440


def test_the_random_episodes_meet_the_hard_cases(episodes):
    met = Counter()
    for env, states, *_ in episodes:
        met["waiting at the end"] += sum(states[-1].waiting) > 0
        met["lost"] += any(row["outcome"] == "lost" for row in env.call_log())
        for before, state in pairwise(states):
            stages = state.vehicles.stage
            met["all full"] += not state.has_room.any()
            met["nobody on duty"] += (stages == Stage.OFF_DUTY).all()
            late = state.vehicles.shift_minutes_left == 0
            met["shift ends in a call"] += (late & (stages >= Stage.PRE_DISPATCH)).any()
            drove = before.vehicles.stage == Stage.TO_STATION
            met["shift ends on a drive"] += (drove & (stages == Stage.OFF_DUTY)).any()
    assert len(met) == 6
    assert min(met.values()) >= 3, met


def test_every_call_is_accounted_for_and_no_vehicle_is_on_two(episodes):
    for env, states, *_ in episodes:
        log, scenario = env.call_log(), env.scenario
        outcomes = Counter(row["outcome"] for row in log)
        assert outcomes["waiting"] == sum(states[-1].waiting)
        assert outcomes["lost" if scenario.calls.queue else "waiting"] == 0
        assert all((row["ambulance"] is None) == (row["outcome"] != "served") for row in log)
        for ambulance in scenario.ambulances:
            jobs = sorted(
                (row["minute"] + row["wait_minutes"], row["free_minute"])
                for row in log
                if row["ambulance"] == ambulance.id
            )
            assert all(free <= sent + 1e-9 for (_, free), (sent, _) in pairwise(jobs))
            assert all(on_shift(scenario, ambulance, sent + 1e-9) for sent, _ in jobs)
        for state in some_states(Played(env, states, *_)):
            minute = state.minute + 1e-9
            queued = [row for row in log if row["minute"] < minute - 2e-9]
            assert sum(state.waiting) >= sum(
                r["minute"] + r["wait_minutes"] > minute for r in queued
            )


def test_no_vehicle_drives_faster_than_it_can(episodes):
    for env, states, *_ in episodes:
        km_per_minute = 1 / (2 * 0.8 * min(env.scenario.travel.hourly_factor or [1]))
        for before, after in pairwise(states[:150]):
            most_km = (after.minute - before.minute) * km_per_minute + 1e-6
            moved = before.vehicles.position != after.vehicles.position
            for index in np.flatnonzero(moved.any(axis=1)):
                # A new shift starts at home, wherever the last one ended.
                left = [state.vehicles.shift_minutes_left[index] for state in (before, after)]
                if left[1] > max(0, left[0] - (after.minute - before.minute)) + 1e-6:
                    continue
                if before.vehicles.stage[index] == Stage.OFF_DUTY and not left[1]:
                    continue
                places = (state.vehicles.position[index] for state in (before, after))
                assert sphere_km(*places) <= most_km


def test_only_free_vehicles_hold_places_and_no_station_is_over_capacity(episodes):
    for env, states, *_ in episodes:
        capacity = np.array(
            [99 if s.capacity is None else s.capacity for s in env.scenario.stations]
        )
        for state in states:
            vehicles = state.vehicles
            placed = vehicles.station >= 0
            assert (placed == (vehicles.stage <= Stage.TO_STATION)).all()
            counts = np.zeros((len(capacity), 2), int)
            np.add.at(counts, (vehicles.station[placed], vehicles.type[placed]), 1)
            assert (counts == state.assigned).all()
            assert (counts.sum(axis=1) <= capacity).all()
            assert (state.has_room == (counts.sum(axis=1) < capacity)).all()


def test_the_rewards_add_up_to_the_cost(episodes):
    for seed, played in zip(SEEDS, episodes, strict=True):
        # The same actions without a warm-up, so that `km` is the whole episode's.
        env = AmbulanceEnv(
            played.env.scenario.replace(warm_up_minutes=0), played.env.control, max_moves=2
        )
        env.reset(seed=seed)
        for action in played.actions:
            env.step(action)
        releases = sum(
            state.decision == Decision.RELOCATE and action != state.pass_action()
            for state, action in zip(played.states, played.actions, strict=False)
        )
        cost = 0.1 * env.results()["km"] + 0.5 * releases
        for row in played.env.call_log():
            minutes = row["wait_minutes"] + (row["travel_minutes"] if row["ambulance"] else 60)
            minutes += 10 * (row["triage"] == 1 and row["ambulance_type"] == "BCT")
            cost += {1: 4, 2: 2, 3: 1}[row["triage"]] * minutes
        assert -sum(played.rewards) == approx(cost)
        assert max(played.rewards) <= 1e-12
        if calls := env.results()["calls"]:
            assert env.results()["cost"] == approx(cost / calls)


def test_steps_take_the_time_between_decisions_and_ask_only_real_questions(episodes):
    for env, states, _, _, _, infos in episodes:
        assert [info["dt"] for info in infos[1:]] == approx(np.diff([s.minute for s in states]))
        assert states[-1].minute == env.scenario.minutes
        for state, info in zip(states, infos, strict=True):
            assert (state.action_mask == info["action_mask"]).all()
            assert state.action_mask[state.default_action()]
            assert (state.action_mask.sum() > 1) == (state.decision != Decision.NONE)


def test_the_observation_stays_in_its_space_and_agrees_with_the_state(episodes):
    for env, states, observations, *_ in episodes:
        assert all(observation in env.observation_space for observation in observations)
        for state, seen in list(zip(states, observations, strict=True))[::7]:
            assert all((seen[key] == values).all() for key, values in state.observation.items())
            vehicles, fleet = state.vehicles, seen["vehicles"]
            assert (fleet[:, VehicleColumn.STAGE] == vehicles.stage).all()
            assert (fleet[:, VehicleColumn.FREE] == vehicles.free).all()
            assert (fleet[:, VehicleColumn.TRIAGE] == vehicles.triage).all()
            assert (fleet[:, VehicleColumn.MCT] == (vehicles.type == VehicleType.MCT)).all()
            hours = np.minimum(vehicles.stage_minutes / 60, 24)
            assert fleet[:, VehicleColumn.STAGE_HOURS] == approx(hours, rel=1e-6)
            assert (
                seen["stations"][:, [StationColumn.MCTS, StationColumn.BCTS]] == state.assigned
            ).all()
            assert (seen["stations"][:, StationColumn.ROOM] == state.has_room).all()
            assert seen["zones"][:, ZoneColumn.PREPAREDNESS] == approx(state.preparedness, abs=1e-7)
            assert tuple(seen["decision"][DecisionColumn.WAITING_TRIAGE_1 :]) == state.waiting
            assert seen["queue"][:, : CallColumn.X].sum() == len(state.queue)
            to_call = state.minutes_to_call() if state.call else 0 * hours
            assert fleet[:, VehicleColumn.HOURS_TO_CALL] * 60 == approx(to_call, rel=1e-6)
            if state.decision == Decision.LOCATE:
                drives = seen["stations"][:, StationColumn.HOURS_FROM_VEHICLE] * 60
                assert drives == approx(state.minutes_to_stations(), rel=1e-6)
                assert fleet[:, VehicleColumn.BEING_LOCATED].argmax() == state.vehicle
            # The map keeps distances, up to its scale.
            on_map = np.hypot(*(fleet[:, :2] - fleet[:, 2:4]).T)
            km = [
                sphere_km(*pair) for pair in zip(vehicles.position, vehicles.heading, strict=True)
            ]
            assert on_map * max(km) == approx(np.array(km) * on_map.max(), abs=1e-4)


def preparedness_by_the_formula(state, assigned):
    scenario = state.scenario
    clock = int(scenario.start[:2]) * 60 + int(scenario.start[3:]) + state.minute
    hour, weekday = int(clock // 60 % 24), int(6 + clock // 1440) % 7
    pace = 2 * (scenario.travel.hourly_factor or [1] * 24)[hour]
    week = scenario.calls.weekday_share or [1] * 7
    per_day = scenario.calls.per_day * 7 * week[weekday] / sum(week)
    found = []
    for zone in scenario.zones:
        profile = zone.hourly_share or [1] * 24
        share = zone.weight / sum(each.weight for each in scenario.zones)
        rate = per_day * share * profile[hour] / sum(profile) / 60
        minutes = pace * np.array(
            [sphere_km((s.lat, s.lon), (zone.lat, zone.lon)) for s in scenario.stations]
        )
        counts = [assigned[minutes <= 6, 0].sum(), *[assigned[minutes <= 11].sum()] * 2]
        levels = zip(scenario.calls.triage_mix, mean_busy_minutes(scenario), counts, strict=True)
        busy = sum(
            mix * mix * rate * service / count if count else np.inf
            for mix, service, count in levels
            if mix * rate > 0
        )
        found.append(max(0, 1 - busy))
    return np.array(found)


def test_preparedness_and_its_changes_equal_the_formula(episodes):
    for played in episodes:
        for state in some_states(played, most=4):
            now = preparedness_by_the_formula(state, state.assigned)
            assert state.preparedness == approx(now)
            added = state.assigned.copy()
            added[-1, VehicleType.MCT] += 1
            gain = preparedness_by_the_formula(state, added).sum() - now.sum()
            assert state.preparedness_gain(VehicleType.MCT)[-1] == approx(gain, abs=1e-9)
            if (station := state.vehicles.station[0]) >= 0:
                taken = state.assigned.copy()
                taken[station, state.vehicles.type[0]] -= 1
                loss = now.sum() - preparedness_by_the_formula(state, taken).sum()
                assert state.preparedness_loss()[0] == approx(loss, abs=1e-9)


def test_a_used_environment_replays_an_episode_exactly(episodes):
    for seed, played in zip(SEEDS, episodes, strict=True):
        env = AmbulanceEnv(played.env.scenario, played.env.control, max_moves=2)
        env.reset(seed=seed + 1)
        for _ in range(9):
            if env.step(random_legal(seed)(env.state))[3]:
                break
        first, _ = env.reset(seed=seed)
        assert all((first[key] == played.observations[0][key]).all() for key in first)
        assert [env.step(action)[1] for action in played.actions] == played.rewards
        assert env.results() == played.env.results()
