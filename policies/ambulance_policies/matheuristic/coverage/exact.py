"""The coverage model solved to optimality: as printed, or with shortcuts that keep its optimum."""

import numpy as np
import pyomo.environ as pyo

from ambulance_policies.highs import optimise
from ambulance_policies.matheuristic.coverage import heuristic
from ambulance_policies.matheuristic.coverage.model import KE, coverage_model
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


def solve_as_printed(problem: Coverage) -> np.ndarray | None:
    if not problem.demand.any():  # nothing to optimise, and HiGHS would be given an empty row
        return heuristic.solve(problem)
    model = coverage_model(problem)
    return _layout_in(model, problem) if optimise(model) else None


def solve(problem: Coverage) -> np.ndarray | None:
    """An optimal layout, or None if there is none. It may leave out vehicles that add nothing."""
    start = heuristic.solve(problem)
    if start is not None and problem.is_unbeatable(start):
        return start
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
    is_feasible = optimise(model, warm=start is not None, **PROOF_ONLY)
    return _layout_in(model, problem) if is_feasible else None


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
