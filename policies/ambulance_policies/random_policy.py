"""The floor of any comparison."""

import numpy as np

from ambulance_gym import Scenario, State
from ambulance_gym.control import SHORTLIST
from ambulance_policies.policy import Policy


class RandomPolicy(Policy):
    """Takes any legal action with equal chance."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.reset(0)

    def reset(self, seed: int | None = None) -> None:
        self._generator = np.random.default_rng(seed)

    def act(self, state: State) -> int:
        if state.control not in (self._checked_control, SHORTLIST):
            self._check_control(state)
        legal = np.flatnonzero(state.action_mask)
        return int(legal[self._generator.integers(len(legal))])
