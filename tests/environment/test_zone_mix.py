"""A triage mix for each zone (equation 2). See `line_city` for the speeds."""

import numpy as np
import pytest
from pytest import approx

from ambulance_gym import InputError, save_scenario
from support import at_km, call, finish, line_city, run_cli, started

MIXES = [0.6, 0.4, 0], [0, 0.5, 0.5]


def two_zones(first=MIXES[0], **changes):
    """Z0 at km 0 has its own mix, and Z1 at km 50 the city's. Each has 0.01 calls a minute."""
    zones = [
        {"id": "Z0", **at_km(0), "weight": 1, "triage_mix": first},
        {"id": "Z1", **at_km(50), "weight": 1},
    ]
    calls = {"per_day": 28.8, "triage_mix": MIXES[1]}
    fleet = [("MCT", 0), ("BCT", 0), ("BCT", 1)]
    service = {"mean_busy_minutes": [60, 40, 20]}
    return line_city((0, 50), fleet, zones=zones, calls=calls, service=service, **changes)


def test_the_index_weighs_each_zones_own_mix():
    first = 1 - 0.6 * 0.006 * 60 / 1 - 0.4 * 0.004 * 40 / 2
    second = 1 - 0.5 * 0.005 * 40 - 0.5 * 0.005 * 20  # it has no triage 1, so it needs no MCT
    assert started(two_zones(), [call(0)]).state.preparedness == approx([first, second])


def test_drawn_calls_follow_their_zones_mix():
    env = started(two_zones(minutes=300_000), control=("locate",))
    finish(env)
    for zone, mix in zip(("Z0", "Z1"), MIXES, strict=True):
        levels = [row["triage"] - 1 for row in env.call_log() if row["zone"] == zone]
        assert np.bincount(levels, minlength=3) / len(levels) == approx(mix, abs=0.03)


def test_coverage_counts_a_zone_by_the_weight_of_its_calls():
    # A mean call weighs 3.2 in Z0 and 1.5 in Z1. The city's mix is 0.3, 0.45 and 0.25.
    gains = started(two_zones(), [call(0)]).state.coverage_gain(1)
    assert gains == approx(0.6 * 0.85 * np.array([0.15**2 * 3.2, 0.15 * 1.5]) / 2.35, rel=1e-5)


def test_a_mix_that_does_not_add_up_is_named():
    with pytest.raises(InputError, match=r"zones\[0\].triage_mix: .* adds up to 0.9, not 1"):
        two_zones([0.5, 0.4, 0])


def test_a_summary_gives_the_mix_of_all_the_calls(tmp_path):
    save_scenario(two_zones(), tmp_path / "city.json")
    assert "0.300 / 0.450 / 0.250" in run_cli("scenario", "show", tmp_path / "city.json").out
