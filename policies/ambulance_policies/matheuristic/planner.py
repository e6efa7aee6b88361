"""The two integer programs of Procedure 3, set up for one scenario."""

from collections.abc import Callable
from functools import cache, partial
from typing import Literal

import numpy as np

from ambulance_gym import Scenario
from ambulance_gym.scenario import demand
from ambulance_gym.travel import times
from ambulance_policies.matheuristic import transport
from ambulance_policies.matheuristic.coverage import heuristic
from ambulance_policies.matheuristic.coverage.budget import UNLIMITED, Budget, Solver
from ambulance_policies.matheuristic.coverage.cache import remembered
from ambulance_policies.matheuristic.coverage.optimum import Optimum, first_feasible, solve_in_parts
from ambulance_policies.matheuristic.coverage.problem import Coverage, as_shares, coverage_problem
from ambulance_policies.matheuristic.plan import Transport, plan_moves
from ambulance_policies.workload import capacities

Method = Literal["exact", "tabu", "printed"]


class Planner:
    def __init__(
        self,
        scenario: Scenario,
        method: Method,
        alpha: float,
        theta: float,
        budget: Budget = UNLIMITED,
    ) -> None:
        self._alpha, self._theta, self._budget = alpha, theta, budget
        self._solve, self._transport = _solvers(method)
        self._radii = scenario.standards.r1_minutes, scenario.standards.r2_minutes
        self._mix = demand.zone_triage_mix(scenario)
        self._to_zones = times.station_to_zone_minutes(scenario)
        # The hourly factor scales all drives alike, so it changes no matching.
        self._between = times.station_to_station_minutes(scenario)
        self._capacity = capacities(scenario)
        self._known: dict[object, tuple[float, np.ndarray, float]] = {}

    def warm_up(self) -> None:
        """Loads or compiles the kernels and the solver, so that no decision waits for them."""
        _warm_up(with_highs=self._budget != UNLIMITED)

    def optimum(self, fleet: tuple[int, int], zone_rates: np.ndarray, traffic: float) -> Optimum:
        """For so many MCTs and BCTs, with every drive's time multiplied by `traffic`."""
        budget, shares = self._budget.started(), as_shares(zone_rates)
        problem_at = self._problems(fleet, shares, traffic)
        key = fleet, shares.tobytes(), traffic
        if key not in self._known:
            found = first_feasible(problem_at, self._theta, self._solve, budget)
            if budget.is_spent():  # the next decision goes on from the parts that were solved
                return found
            self._known[key] = found.widening, found.layout, found.gap
        widening, layout, gap = self._known[key]
        return Optimum(widening, problem_at(widening), layout.copy(), gap)

    def moves(
        self, current: np.ndarray, zone_rates: np.ndarray, traffic: float
    ) -> tuple[np.ndarray, float]:
        """Rows (type, origin, target) that take the layout `current` to an optimum, and its gap."""
        mcts, bcts = current.sum(axis=1).tolist()
        optimum = self.optimum((mcts, bcts), zone_rates, traffic)
        return plan_moves(optimum, current, self._between, self._transport), optimum.gap

    def _problems(
        self, fleet: tuple[int, int], zone_shares: np.ndarray, traffic: float
    ) -> Callable[[float], Coverage]:
        minutes, (r1, r2) = self._to_zones * traffic, self._radii
        rates = np.ascontiguousarray(self._mix.T) * zone_shares
        return lambda widening: coverage_problem(
            minutes, (r1 * widening, r2 * widening), rates, self._alpha, fleet, self._capacity
        )


def _solvers(method: Method) -> tuple[Solver, Transport]:
    if method == "tabu":
        return partial(solve_in_parts, heuristic.solve), transport.solve
    # Pyomo takes most of a second to import.
    from ambulance_policies.matheuristic import transport_model
    from ambulance_policies.matheuristic.coverage import exact

    if method == "printed":
        return partial(remembered, exact.solve_as_printed), transport_model.solve
    return partial(solve_in_parts, exact.solve), transport.solve


@cache
def _warm_up(with_highs: bool) -> None:
    two = np.full(2, 2)
    problem = coverage_problem(1 - np.eye(2), (0, 1), np.ones((3, 2)), 0, (1, 1), two)
    heuristic.solve(problem)
    if with_highs:
        from ambulance_policies.matheuristic.coverage import exact

        exact.solve_as_printed(problem)
    optimum = Optimum(1, problem, np.array([[1, 0], [1, 0]]))
    plan_moves(optimum, np.eye(2, dtype=np.int64), np.eye(2), transport.solve)
