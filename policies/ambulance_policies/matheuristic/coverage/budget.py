"""When a solver may stop short of a proven optimum, and what it then has to show."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ambulance_policies.matheuristic.coverage.problem import Coverage


class Budget(NamedTuple):
    """By default there is no stopping short."""

    gap: float = 0.0
    seconds: float = math.inf  # for all the solves of one decision
    deadline: float = math.inf  # on the clock of `time.monotonic`

    def started(self) -> "Budget":
        return self._replace(deadline=time.monotonic() + self.seconds)

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def is_spent(self) -> bool:
        return self.seconds_left() <= 0


class Solution(NamedTuple):
    layout: np.ndarray | None  # None if none was found
    bound: float | None  # no layout is worth more; None if there is proven to be no layout


UNLIMITED = Budget()
INFEASIBLE = Solution(None, None)

Solver = Callable[[Coverage, Budget], Solution]
