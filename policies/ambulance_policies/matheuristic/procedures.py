"""The paper's algorithm (section 2.5): Procedures 1, 2 and 3."""

import math
from typing import Any

import numpy as np

from ambulance_gym import Scenario, State
from ambulance_gym.travel import times
from ambulance_policies.matheuristic.coverage.budget import UNLIMITED, Budget
from ambulance_policies.matheuristic.indexes import make_index
from ambulance_policies.matheuristic.parameters import ExactParameters, ProcedureParameters, checked
from ambulance_policies.matheuristic.planner import Method, Planner
from ambulance_policies.policy import Policy

TIE = 1e-9  # in total preparedness
WHY_SLOW = (
    "its solver has no time limit and is slow with few free vehicles; gap and time_limit "
    "bound it, as in matheuristic:gap=0.02:time_limit=1, or use matheuristic-fast"
)


class Procedures(Policy):
    control: tuple[str, ...] = ("dispatch", "locate", "relocate")

    def __init__(
        self,
        scenario: Scenario,
        parameters: ProcedureParameters,
        method: Method,
        budget: Budget = UNLIMITED,
    ) -> None:
        super().__init__(scenario)
        self.parameters = parameters
        self._index = make_index(parameters.index, scenario)
        self._planner = Planner(scenario, method, parameters.alpha, parameters.theta, budget)
        self._traffic = times.traffic(scenario)
        self._orders: dict[int, int] = {}  # this event's relocation, as {vehicle: station}
        self._max_gap = 0.0
        self.runs_of_procedure_3 = 0  # since the warm-up

    def reset(self, seed: int | None = None) -> None:
        self._orders, self._max_gap, self.runs_of_procedure_3 = {}, 0.0, 0
        self._index.reset()
        self._planner.warm_up()

    def locate(self, state: State) -> int:
        """Procedure 1: the station within r2 that adds most to total preparedness."""
        vehicle, has_room = state.vehicle, state.has_room
        assert vehicle is not None
        ordered = self._orders.get(vehicle) if state.released else None
        if ordered is not None and has_room[ordered]:  # it has, unless max_moves cut the plan short
            return ordered
        if not self.parameters.procedure_1:
            return super().locate(state)
        gain = self._index.gain(state, state.vehicles.type[vehicle].item())
        return self._best_within_r2(gain, state.minutes_to_stations(), has_room)

    def dispatch(self, state: State) -> int | None:
        """Procedure 2: the vehicle within r2 whose leaving costs total preparedness least."""
        if not self.parameters.procedure_2 or (state.call and state.call.triage == 1):
            return super().dispatch(state)  # the nearest; for triage 1 the nearest MCT, if any
        loss = self._index.loss(state)
        return self._best_within_r2(-loss, state.minutes_to_call(), state.can_send)

    def relocate(self, state: State) -> int | None:
        """Procedure 3: once a zone has dropped to zero, release the vehicles that a plan moves."""
        released = state.released
        if not released:
            self._orders = self._plan(state) if self._is_triggered(state) else {}
            self._index.note_orders(state, self._orders)
        return list(self._orders)[released] if released < len(self._orders) else None

    def _best_within_r2(self, worth: np.ndarray, minutes: np.ndarray, allowed: np.ndarray) -> int:
        """Ties go to the shorter drive, then the lower index. With none within r2, the nearest."""
        near = allowed & (minutes <= self.scenario.standards.r2_minutes)
        best = near & (worth >= worth[near].max() - TIE) if near.any() else allowed
        return int(np.where(best, minutes, np.inf).argmin())

    def _is_triggered(self, state: State) -> bool:
        unprepared = self._index.unprepared(state)
        if self.parameters.trigger == "drop":
            unprepared = unprepared & ~self._index.previously_unprepared(state)
        return self.parameters.procedure_3 and bool(unprepared.any())

    def _plan(self, state: State) -> dict[int, int]:
        self.runs_of_procedure_3 += state.minute >= self.scenario.warm_up_minutes
        current = np.ascontiguousarray(state.assigned.T)
        moves, gap = self._planner.moves(current, state.calls_per_minute, self._traffic[state.hour])
        self._max_gap = max(self._max_gap, gap)
        types, stations = state.vehicles.type, state.vehicles.station.copy()
        orders = {}
        for kind, origin, target in moves.tolist():
            vehicle = int(((types == kind) & (stations == origin)).argmax())
            orders[vehicle], stations[vehicle] = target, -1
        return orders


class Matheuristic(Procedures):
    """The paper's algorithm, with its integer programs solved to optimality.

    - `alpha` (0.9): the share of demand that must be covered within r1.
    - `theta` (1.1): what r1 and r2 are multiplied by until the coverage model is feasible.
    - `trigger`: relocate when a zone has just dropped to zero ("drop"), or is at zero ("level").
    - `index`: "queueing" (equation 3), or equation 1 as "andersson-sum" or "andersson-min".
    - `procedure_1`, `procedure_2`, `procedure_3`: False leaves that decision to the default rule.
    - `shortcuts`: False hands both Pyomo models to HiGHS as they are stated, which is slow.
    - `gap`: stop once the layout is proven within this share of the best coverage.
    - `time_limit`: stop after so many seconds of one decision, with the best layout found.
    """

    def __init__(self, scenario: Scenario, **parameters: Any) -> None:
        settings = checked(ExactParameters, parameters)
        budget = Budget(settings.gap or 0.0, settings.time_limit or math.inf)
        super().__init__(scenario, settings, "exact" if settings.shortcuts else "printed", budget)
        self._is_bounded = settings.is_bounded
        self.why_slow = "" if settings.time_limit else WHY_SLOW

    def own_measures(self) -> dict[str, float]:
        """The worst proven gap since `reset`, if a solve may stop short."""
        return {"max_gap": self._max_gap} if self._is_bounded else {}


class FastMatheuristic(Procedures):
    """`Matheuristic` with a tabu search for the coverage model, and so without `shortcuts`."""

    def __init__(self, scenario: Scenario, **parameters: Any) -> None:
        super().__init__(scenario, checked(ProcedureParameters, parameters), "tabu")
