"""Policies in two towns, 30 km apart, whose calls differ in urgency. All is worked by hand.

            calls   triage 1   others
    west     0.75      0.075    0.675
    east     0.25      0.225    0.025

So an MCT belongs in the east, though under the city's one mix of 0.3 it would go west.
"""

import pytest

from ambulance_gym.scenario import demand
from ambulance_policies import make
from ambulance_policies.matheuristic.planner import Planner
from ambulance_policies.rules.compliance_table import ComplianceTable
from ambulance_policies.rules.expected_coverage import ExpectedCoverage
from support import at_km, call, line_city, started

WEST, EAST = 0, 1


def two_towns(fleet, has_mixes=True):
    """A station in each covers it alone within r1, and both within r2."""
    zones = [
        {"id": name, **at_km(km), "weight": weight} | ({"triage_mix": mix} if has_mixes else {})
        for name, km, weight, mix in [("west", 0, 3, [0.1, 0.9, 0]), ("east", 30, 1, [0.9, 0.1, 0])]
    ]
    standards = {"r1_minutes": 8, "r2_minutes": 70}
    calls = {"triage_mix": [0.3, 0.7, 0]}
    return line_city((0, 30), fleet, zones=zones, standards=standards, calls=calls)


@pytest.mark.parametrize("method", ["printed", "exact", "tabu"])
def test_the_coverage_optimum_pairs_the_mcts_where_the_urgent_calls_are(method):
    # MCTs east and BCTs west cover twice all but the west's triage 1: 1 - 0.075. With one mix that
    # loses 0.3 × 0.75, and the other way round only 0.3 × 0.25. One cache serves both cities.
    for has_mixes, layout in ((False, [[2, 0], [0, 2]]), (True, [[0, 2], [2, 0]])):
        city = two_towns([("MCT", 0), ("MCT", 0), ("BCT", 0), ("BCT", 0)], has_mixes)
        optimum = Planner(city, method, 0.5, 1.1).optimum((2, 2), demand.zone_shares(city), 1.0)
        assert (optimum.widening, optimum.layout.tolist()) == (1, layout)
        assert optimum.problem.value(optimum.layout) == pytest.approx(0.925)


@pytest.mark.parametrize(("has_mixes", "mcts"), [(False, [6, 2]), (True, [2, 6])])
def test_the_static_model_spreads_spare_mcts_by_the_urgent_calls(has_mixes, mcts):
    layout = make("static-dsm", two_towns([("MCT", 0)] * 8, has_mixes)).layout.tolist()
    assert [layout.count(WEST), layout.count(EAST)] == mcts


def test_expected_coverage_weighs_each_zones_own_calls():
    # One call an hour, with weights 4 and 2. The lone vehicle is free half the time, and reaches
    # all the routine calls (2 × 0.7) and its own town's urgent ones.
    city = two_towns([("MCT", EAST)])
    coverage = ExpectedCoverage(city, busy=0.5, reach=1, doctor_share=0.5)
    state = started(city, [call(1)], ("dispatch", "locate", "relocate")).state
    alone = coverage.losses(state, state.vehicles.station * 0 + EAST, state.vehicles.type)
    assert alone == pytest.approx([0.5 * (1.4 + 4 * 0.225)])
    # It has been sent to the call, so nothing covers now.
    assert coverage.gains(state, 0) == pytest.approx([0.5 * (1.4 + 4 * s) for s in (0.075, 0.225)])


@pytest.mark.parametrize(("has_mixes", "station"), [(False, WEST), (True, EAST)])
def test_the_planning_rules_put_a_lone_mct_by_the_urgent_calls(has_mixes, station):
    city = two_towns([("MCT", 1 - station)], has_mixes)
    assert make("mexclp", city).layout.tolist() == [station]
    assert ComplianceTable(city).table[0].tolist() == [station]
