"""Redeployment rules on cases worked by hand. A km takes two minutes, or one with siren."""

import itertools

import numpy as np
import pytest

from ambulance_gym import Decision, InputError, load_scenario
from ambulance_policies import make, workload
from ambulance_policies.policy import control_of
from ambulance_policies.rules.compliance_table import ComplianceTable
from support import at_km, call, finish, line_city, started

ROUTINE = {"triage_mix": [0, 1, 0]}


def zones(*km_and_weights):
    return [{"id": f"Z{km}", **at_km(km), "weight": weight} for km, weight in km_and_weights]


def stations(*km_and_capacities):
    return [
        {"id": f"S{index}", **at_km(km), "capacity": capacity}
        for index, (km, capacity) in enumerate(km_and_capacities)
    ]


def orders(name, city, calls):
    """Each (vehicle, station) that the policy orders."""
    policy, found = make(name, city), []

    def act(state):
        action = policy.act(state)
        if state.decision == Decision.LOCATE:
            found.append((state.vehicle, action - state.station_action(0)))
        return action

    finish(started(city, calls, control_of(policy), strict=True), act)
    return found


def test_home_goes_back_and_nearest_station_does_not():
    city = line_city((0, 10, 20))
    assert orders("home", city, [call(1, km=16)]) == [(0, 0)]
    assert orders("nearest-station", city, [call(1, km=16)]) == [(0, 2)]


def test_nearest_station_passes_a_full_one():
    city = line_city(fleet=[("MCT", 0), ("BCT", 2)], stations=stations((0, 1), (10, 1), (20, 1)))
    assert orders("nearest-station", city, [call(1, km=19, triage=1)]) == [(0, 1)]


def two_towns(fleet, **changes):
    """Three quarters of the calls at km 0 and a quarter at km 30, and a station at each."""
    changes = {"zones": zones((0, 3), (30, 1)), "calls": ROUTINE} | changes
    return line_city((0, 30), fleet, **changes)


@pytest.mark.parametrize(("busy", "station"), [(0.33, 1), (0.34, 0)])
def test_dmexclp_doubles_up_once_three_times_the_busy_fraction_passes_one(busy, station):
    city = two_towns([("BCT", 0), ("BCT", 1)])
    assert orders(f"dmexclp:busy={busy}", city, [call(1, km=30)]) == [(1, station)]


@pytest.mark.parametrize(("charge", "station"), [(0.0020, 0), (0.0021, 1)])
def test_dmexclp_weighs_the_gain_against_the_drive(charge, station):
    # 1.5 × 0.25 against 0.5 × 0.5 weighted calls an hour, for 60 minutes: 0.125 / 60 = 0.00208.
    city = two_towns([("BCT", 0), ("BCT", 1)])
    assert orders(f"dmexclp:busy=0.5:drive_charge={charge}", city, [call(1, 30)]) == [(1, station)]


@pytest.mark.parametrize(("other", "station"), [("BCT", 0), ("MCT", 1)])
def test_dmexclp_sends_a_doctor_where_there_is_none(other, station):
    city = two_towns([(other, 0), ("MCT", 1)], calls={"triage_mix": [1, 0, 0]})
    assert orders("dmexclp:busy=0.2:doctor_share=1", city, [call(1, 30)]) == [(1, station)]


@pytest.mark.parametrize(("factor", "station"), [(1, 1), (2, 0)])
def test_dmexclp_sees_the_hours_traffic(factor, station):
    # From km 10 both zones are within 13 minutes, but not at half the speed.
    travel = {"hourly_factor": [factor] + [1] * 23}
    city = line_city((0, 10), zones=zones((0, 3), (20, 1)), calls=ROUTINE, travel=travel)
    assert orders("dmexclp", city, [call(1)]) == [(0, station)]


@pytest.mark.parametrize(("busy", "layout"), [(0.33, [0, 1]), (0.34, [0, 0])])
def test_mexclp_doubles_up_at_the_same_busy_fraction(busy, layout):
    assert list(make("mexclp", two_towns([("BCT", 0), ("BCT", 1)]), busy=busy).layout) == layout


def test_mexclp_reads_the_travel_table():
    city = two_towns([("BCT", 0)], travel={"station_to_zone_minutes": [[0, 60], [25, 0]]})
    assert list(make("mexclp", city).layout) == [1]  # 12.5 minutes with siren, so it covers both


@pytest.mark.parametrize("seed", range(4))
def test_mexclp_matches_brute_force_with_types_shifts_and_capacities(seed):
    generator = np.random.default_rng(seed)
    station_km, zone_km = generator.uniform(0, 40, 4), generator.uniform(0, 40, 7)
    weights = generator.dirichlet(np.ones(7))
    fleet = [("MCT", 0), ("BCT", 1), ("BCT", 2, ["23:00", "01:00"]), ("MCT", 2, ["01:00", "09:00"])]
    city = line_city(
        fleet=fleet,
        stations=stations(*zip(station_km, (1, 1, 2, 1), strict=True)),
        zones=zones(*zip(zone_km, weights, strict=True)),
    )

    def value(layout):
        total = 0
        for hours, crew, doctors in ((1, [0, 1, 2], [0]), (3, [0, 1, 3], [0, 3])):
            if (np.bincount(layout[crew], minlength=4) > (1, 1, 2, 1)).any():
                return -1
            for weight, vehicles, km in ((1.3, crew, 13), (0.4, crew, 8), (0.4, doctors, 8)):
                near = (abs(station_km[layout[vehicles], None] - zone_km) <= km).sum(axis=0)
                total += hours * weight * weights @ (1 - 0.6**near)
        return total

    best = max(value(np.array(each)) for each in itertools.product(range(4), repeat=4))
    assert value(make("mexclp", city, busy=0.6).layout) == pytest.approx(best, abs=1.1e-3 * 4 * 2.1)


def test_mexclp_swaps_full_stations_at_its_first_chance_and_only_then():
    city = two_towns(
        [("BCT", 0), ("MCT", 1)],
        stations=stations((0, 1), (30, 1)),
        calls={"triage_mix": [0.5, 0.5, 0]},
        minutes=400,
    )
    found = orders("mexclp", city, [call(1, km=30), call(200)])
    # At minute 1 the MCT is sent and the BCT takes its place; the MCT then has one station left.
    assert found == [(0, 1)]
    assert list(make("mexclp", city).layout) == [1, 0]


def test_mexclp_says_when_no_fixed_layout_fits():
    shifts = [["00:00", "16:00"], ["08:00", "24:00"], ["16:00", "08:00"]]  # each two overlap
    fleet = [("BCT", index % 2, shift) for index, shift in enumerate(shifts)]
    with pytest.raises(InputError, match="capacit"):
        make("mexclp", two_towns(fleet, stations=stations((0, 1), (30, 1))))


def test_mexclp_refuses_a_fleet_that_is_not_its_own():
    policy = make("mexclp", two_towns([("BCT", 0), ("MCT", 1)]))
    env = started(two_towns([("MCT", 0), ("BCT", 1)]), [call(1)], control_of(policy))
    with pytest.raises(InputError, match="needs the scenario's 2 vehicles"):
        finish(env, policy.act)


def test_mexclp_leaves_spare_vehicles_at_home():
    city = line_city((0, 2, 4), [("BCT", 0), ("BCT", 1), ("BCT", 2)] * 4, zones_km=(2,))
    assert list(make("mexclp", city).layout) == [0, 1, 2] * 4


def test_bogota_days_homes_are_the_mexclp_layout():
    city = load_scenario("bogota-day")
    layout = [city.stations[station].id for station in make("mexclp", city).layout]
    assert layout == [ambulance.station for ambulance in city.ambulances]


def test_the_busy_fraction_is_the_work_over_the_time_on_duty():
    # Four calls of 10 minutes; one vehicle for 240 minutes and one for 60.
    city = line_city(fleet=[("BCT", 0), ("BCT", 0, ["22:00", "01:00"])])
    assert workload.busy_fraction(city) == pytest.approx(40 / 300)


@pytest.mark.parametrize(
    ("limit", "expected"), [(61, [(1, 0), (0, 1)]), (59, [(0, 0)])], ids=["moves", "too far"]
)
def test_the_compliance_table_refills_its_first_station(limit, expected):
    # With q = 0.2 the table is S0, S1. V0 leaves S0, so V1 drives 60 minutes to take its place.
    city = two_towns([("BCT", 0), ("BCT", 1)])
    assert orders(f"compliance-table:busy=0.2:move_minutes={limit}", city, [call(1)]) == expected


def test_the_compliance_table_adds_the_most_coverage_at_each_step():
    # At q = 0.5 further vehicles add 3, 1.5, 0.75, … at S0, which holds three, and 1, 0.5, … at S1.
    city = two_towns([("BCT", 1)] * 6, stations=stations((0, 3), (30, 9)))
    assert [list(each) for each in ComplianceTable(city, busy=0.5).table] == [
        [],
        [0, 0, 1, 0, 1, 1],
    ]


@pytest.mark.parametrize(("level", "first"), [(0.04, (0, 0)), (0.09, (1, 1)), (0.5, (0, 0))])
def test_andersson_varbrand_relocates_when_that_restores_the_level(level, first):
    # At home each zone has 1 + 0.5 / 20 = 1.025. With V0 away the worst has 1 / 20, and with V1
    # moved to the middle 1 / 10. So only levels from 0.049 to 0.098 lead to a move.
    city = line_city((0, 10, 20), [("BCT", 0), ("BCT", 2)], zones_km=(0, 20))
    assert orders(f"andersson-varbrand:level={level}", city, [call(1)])[0] == first
