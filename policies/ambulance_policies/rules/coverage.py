"""`coverage`, after Jagtenberg, Bhulai and van der Mei (2017), Dynamic ambulance dispatching.

Of the vehicles that can arrive in time they send the one whose absence costs the least expected
coverage. Our cost counts every minute, so here that loss is priced and added to the call's cost.
"""

from typing import ClassVar

import numpy as np

from ambulance_gym import Scenario, State
from ambulance_policies.parameters import Range, number
from ambulance_policies.rules.expected_coverage import SEARCH_SPACE, ExpectedCoverage
from ambulance_policies.rules.least_cost import LeastCost
from ambulance_policies.rules.nearest_station import stations_of_free


class Coverage(LeastCost):
    """`least-cost`, plus `coverage_charge` for each weighted call an hour left uncovered."""

    search_space: ClassVar[dict[str, Range]] = {
        **LeastCost.search_space,
        "coverage_charge": Range(0.1, 30.0, log=True),
        **SEARCH_SPACE,
    }

    def __init__(
        self,
        scenario: Scenario,
        mct_charge: float = 0.0,
        coverage_charge: float = 4.0,
        busy: float | None = None,
        reach: float = 1.0,
        doctor_share: float = 0.5,
    ) -> None:
        super().__init__(scenario, mct_charge)
        self._coverage_charge = number("coverage_charge", coverage_charge)
        self._coverage = ExpectedCoverage(scenario, busy, reach, doctor_share)

    def costs(self, state: State) -> np.ndarray:
        lost = self._coverage.losses(state, stations_of_free(state), state.vehicles.type)
        return np.asarray(super().costs(state) + self._coverage_charge * lost)
