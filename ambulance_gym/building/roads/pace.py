"""What new roads do to a scenario's drives."""

import numpy as np
from scipy.optimize import brentq

from ambulance_gym.scenario import demand, geography
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.travel import times

CALLS_TIMED = 1_000
FACTORS = (0.01, 100)  # that a scenario may have


def call_places(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """(places, 2): the cells, or a zone's centre. And (places,): each one's share of the calls."""
    cells = [np.array(zone.cells or [(zone.lat, zone.lon, 1)]) for zone in scenario.zones]
    shares = [
        share * rows[:, 2] / rows[:, 2].sum()
        for share, rows in zip(demand.zone_shares(scenario), cells, strict=True)
    ]
    return np.concatenate(cells)[:, :2], np.concatenate(shares)


def usual_drive(before: Scenario, after: Scenario) -> dict[str, float | None]:
    """The mean drive to a call from the soonest station, and the roads' factor that keeps it."""
    degrees, shares = call_places(before)
    drawn = np.searchsorted(shares.cumsum(), (np.arange(CALLS_TIMED) + 0.5) / CALLS_TIMED)
    rows, counts = np.unique(drawn, return_counts=True)
    places = [geography.Point(*each) for each in degrees[rows].tolist()]
    with_siren = demand.triage_mix(before) @ before.travel.siren_to_call
    weights = np.outer([1 - with_siren, with_siren], counts / CALLS_TIMED)

    def drives(city: Scenario) -> np.ndarray:
        """(without siren and with, stations, places)"""
        return np.array([times.minutes(city, city.stations, places, on) for on in (False, True)])

    def usual(minutes: np.ndarray) -> float:
        return float((weights * minutes.min(axis=1)).sum())

    roads = after.travel.roads
    assert roads
    # The factor leaves the straight legs alone, so two of them tell the legs from the roads.
    once, twice = (
        drives(after.replace(travel={"roads": roads.model_copy(update={"factor": factor})}))
        for factor in (1.0, 2.0)
    )

    def usual_at(factor: float) -> float:
        return usual(once + (factor - 1) * (twice - once))

    target, keeping = usual(drives(before)), None
    if usual_at(FACTORS[0]) < target < usual_at(FACTORS[1]):
        keeping = round(brentq(lambda factor: usual_at(factor) - target, *FACTORS), 3)
    return {
        "minutes_before": target,
        "minutes_after": usual_at(roads.factor),
        "factor_to_keep": keeping,
    }
