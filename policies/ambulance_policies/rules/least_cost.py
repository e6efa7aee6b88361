"""`least-cost`: the closest-idle rule (Jagtenberg, Bhulai and van der Mei 2017), with the
scenario's cost in place of the distance. It looks at this call alone.
"""

from typing import ClassVar

import numpy as np

from ambulance_gym import Scenario, State
from ambulance_policies.parameters import Range, number
from ambulance_policies.policy import Policy


class LeastCost(Policy):
    """Sends the cheapest vehicle for this call. An MCT costs `mct_charge` more on triage 2 or 3."""

    search_space: ClassVar[dict[str, Range]] = {"mct_charge": Range(0.0, 40.0)}

    def __init__(self, scenario: Scenario, mct_charge: float = 0.0) -> None:
        super().__init__(scenario)
        self._weights = scenario.cost.triage_weights
        routine = [number("mct_charge", mct_charge), 0]
        urgent = [0, self._weights[0] * scenario.cost.bct_for_triage_1_minutes]
        self._charges = list(np.array([urgent, routine, routine], dtype=float))  # by vehicle type

    def dispatch(self, state: State) -> int:
        return int(np.where(state.can_send, self.costs(state), np.inf).argmin())

    def costs(self, state: State) -> np.ndarray:
        """(vehicles,): of sending each, free or not."""
        call = state.call
        assert call is not None
        level = call.triage - 1
        charges = self._charges[level][state.vehicles.type]
        return np.asarray(self._weights[level] * state.minutes_to_call() + charges)
