"""A dispatch rule, a redeployment rule and a cutoff, as one policy.

The cutoff is that of Schaack and Larson's (1986) cutoff priority queue: the last few free vehicles
are kept for urgent calls.
"""

import numpy as np

from ambulance_gym import Stage, State
from ambulance_gym.control import control_names
from ambulance_gym.errors import whole_number
from ambulance_policies.parameters import Range
from ambulance_policies.policy import Policy

CUTOFF_SPACE = {"cutoff": Range(0, 4), "cutoff_3": Range(0, 8)}


class Combination(Policy):
    """Holds triage 2 and 3 while at most `cutoff` vehicles are free, and triage 3 alone while at
    most `cutoff_3` are. It never holds a call without a queue, or while no vehicle is busy.
    """

    def __init__(
        self, dispatcher: Policy, redeployer: Policy, cutoff: int = 0, cutoff_3: int = 0
    ) -> None:
        super().__init__(dispatcher.scenario)
        self._dispatcher, self._redeployer = dispatcher, redeployer
        cutoff = whole_number("cutoff", cutoff, least=0)
        self._cutoffs = (0, cutoff, max(cutoff, whole_number("cutoff_3", cutoff_3, least=0)))
        self._holds = any(self._cutoffs) and self.scenario.calls.queue
        self.control = control_names([*redeployer.control, *["hold"] * self._holds])
        self.layout = getattr(redeployer, "layout", None)

    def reset(self, seed: int | None = None) -> None:
        self._dispatcher.reset(seed)
        self._redeployer.reset(seed)

    def dispatch(self, state: State) -> int | None:
        if self._holds and self._should_hold(state):
            return None
        return self._dispatcher.dispatch(state)

    def locate(self, state: State) -> int:
        return self._redeployer.locate(state)

    def relocate(self, state: State) -> int | None:
        return self._redeployer.relocate(state)

    def _should_hold(self, state: State) -> bool:
        call, vehicles = state.call, state.vehicles
        assert call is not None
        if np.count_nonzero(vehicles.free) > self._cutoffs[call.triage - 1]:
            return False
        # With nobody due back, a fleet no larger than the cutoff would hold the call for ever.
        return bool(vehicles.stage.max() >= Stage.PRE_DISPATCH) and state.can_pass
