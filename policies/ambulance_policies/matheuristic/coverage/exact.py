"""The coverage model solved by HiGHS: as printed, or with shortcuts that keep its optimum."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from ambulance_policies.highs import search
from ambulance_policies.matheuristic.coverage import heuristic
from ambulance_policies.matheuristic.coverage.budget import INFEASIBLE, UNLIMITED, Budget, Solution
from ambulance_policies.matheuristic.coverage.model import KE, TOTAL_DEMAND, coverage_model
from ambulance_policies.matheuristic.coverage.problem import Coverage, empty_layout

# With the tabu search's layout to start from, little is left but the proof. HiGHS's own heuristics,
# restarts, long strong branching and cuts below the root then cost several times what they save.
PROOF_ONLY = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 2,
    "mip_allow_cut_separation_at_nodes": False,
}


def solve_as_printed(problem: Coverage, budget: Budget = UNLIMITED) -> Solution:
    if not problem.demand.any():  # nothing to optimise, and HiGHS would be given an empty row
        return heuristic.solve(problem)
    return _searched(coverage_model(problem), problem, budget)


def solve(problem: Coverage, budget: Budget = UNLIMITED) -> Solution:
    """The layout may leave out vehicles that add nothing."""
    start, _ = unproven = heuristic.solve(problem, budget)
    if budget.is_spent() or (start is not None and problem.is_unbeatable(start)):
        return unproven
    problem = problem.merged()
    stand_in = _stand_ins(problem)
    model = coverage_model(problem)
    # A third vehicle of one type at a station covers nothing more, and may wait anywhere.
    for (station, kind), y in model.y.items():
        y.setub(min(2, problem.fleet[kind]) if stand_in[station] == station else 0)
    for constraint in model.eq9.values():
        constraint.set_value(constraint.body <= constraint.upper)
    # With y and x2 whole, x1 can be whole for free, so branching on it is wasted.
    model.x1.domain = pyo.UnitInterval
    if start is not None:
        moved = empty_layout(problem)
        np.add.at(moved.T, stand_in, start.T)
        _start_from(model, problem, np.minimum(moved, 2))
    if budget.is_spent():
        return unproven
    found = _searched(model, problem, budget, warm=start is not None, **PROOF_ONLY)
    # HiGHS may run out of time before it has read its start.
    return found._replace(layout=start) if found.layout is None and budget.is_spent() else found


def _searched(
    model: pyo.ConcreteModel, problem: Coverage, budget: Budget, **options: Any
) -> Solution:
    is_loaded, bound = search(model, budget.gap, budget.deadline, **options)
    if bound is None:
        return INFEASIBLE
    layout = _layout_in(model, problem) if is_loaded else None
    return Solution(layout, min(bound / TOTAL_DEMAND, problem.ceiling()))


def _stand_ins(problem: Coverage) -> np.ndarray:
    """For each station, one with ample room that reaches all it reaches; itself if none does."""
    reach = np.hstack([problem.within_r1, problem.within_r2]).astype(np.float32)
    sizes = reach.sum(axis=1)
    is_ample = problem.capacity >= np.minimum(problem.fleet, 2).sum()
    can_replace = ((reach @ reach.T == sizes[:, None]) & is_ample) | np.eye(len(reach), dtype=bool)
    # The widest such station, an ample one among equals, has no stand-in of its own.
    return np.asarray(np.where(can_replace, 2 * sizes + is_ample, -1).argmax(axis=1))


def _start_from(model: pyo.ConcreteModel, problem: Coverage, layout: np.ndarray) -> None:
    for (station, kind), y in model.y.items():
        y.value = int(layout[kind, station])
    covering = layout @ problem.within_r1
    for zone, triage in model.x1:
        vehicles = sum(covering[kind, zone] for kind in KE[triage])
        model.x1[zone, triage].value = int(vehicles >= 1)
        model.x2[zone, triage].value = int(vehicles >= 2)


def _layout_in(model: pyo.ConcreteModel, problem: Coverage) -> np.ndarray:
    layout = empty_layout(problem)
    for (station, kind), y in model.y.items():
        layout[kind, station] = round(y.value)
    return layout
