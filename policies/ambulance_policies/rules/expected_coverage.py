"""Daskin's (1983) expected coverage, for two types of vehicle and two standards.

If each vehicle is busy with chance q, a zone that k vehicles cover finds one free with chance
1 - q^k. A zone has three needs, each weighed by the cost of its calls:

    routine   triage 2 and 3: any vehicle within r2
    urgent    triage 1: any vehicle within r1
    doctor    triage 1: an MCT within r1

`doctor_share` splits triage 1 between the last two. Coverage is in weighted calls an hour.
"""

import numpy as np

from ambulance_gym import Scenario, State
from ambulance_gym.engine.dispatcher import within_standards
from ambulance_gym.scenario import demand
from ambulance_gym.travel import times
from ambulance_policies.parameters import Range, number
from ambulance_policies.workload import busy_fraction

SEARCH_SPACE = {
    "busy": Range(0.05, 0.9),
    "reach": Range(0.4, 2.0, log=True),
    "doctor_share": Range(0.0, 1.0),
}
MOST_COVERING = 256


class ExpectedCoverage:
    """`busy` is q, by default the scenario's own workload. `reach` multiplies the standards."""

    def __init__(
        self, scenario: Scenario, busy: float | None, reach: float, doctor_share: float
    ) -> None:
        busy = busy_fraction(scenario) if busy is None else number("busy", busy, most=0.99)
        reach, doctor_share = number("reach", reach), number("doctor_share", doctor_share, most=1)
        self.parameters = busy, reach, doctor_share
        urgent, *routine = demand.triage_mix(scenario) * scenario.cost.triage_weights
        needs = np.array([sum(routine), urgent * (1 - doctor_share), urgent * doctor_share])
        # One more vehicle helps only when it is free and the k that already cover are busy.
        self.worth = 60 * np.outer(needs, (1 - busy) * busy ** np.arange(MOST_COVERING))
        _, *others = scenario.cost.triage_weights
        by_need = ((0, *others), (1, 0, 0), (1, 0, 0))
        # (needs, zones): `worth` is for the city's triage mix, and this corrects it for a zone's.
        self.relative_need = np.array(
            [demand.relative_weights(scenario, weights) for weights in by_need]
        )
        standards = scenario.standards
        minutes = np.array([standards.r2_minutes, standards.r1_minutes, standards.r1_minutes])
        self.limits = minutes * reach  # for drives with siren, before the hour's traffic
        self._hourly_limits = list(self.limits / times.traffic(scenario)[:, None])
        to_zones = times.minutes(scenario, scenario.stations, scenario.zones, siren=True)
        self._minutes = np.ascontiguousarray(to_zones.T)

    def gains(self, state: State, vehicle_type: int) -> np.ndarray:
        """(stations,): what one more vehicle there would add now."""
        limits, rates = self._hourly_limits[state.hour], state.calls_per_minute * self.relative_need
        return within_standards.gains(
            self._minutes, limits, self.worth, rates, state.assigned, vehicle_type
        )

    def losses(self, state: State, stations: np.ndarray, types: np.ndarray) -> np.ndarray:
        """(vehicles,): what each adds now, if they stand at these stations."""
        limits, rates = self._hourly_limits[state.hour], state.calls_per_minute * self.relative_need
        return within_standards.losses(self._minutes, limits, self.worth, rates, stations, types)
