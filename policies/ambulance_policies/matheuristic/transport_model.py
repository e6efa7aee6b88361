"""Equations 11 to 15 in Pyomo, in the paper's notation."""

import numpy as np
import pyomo.environ as pyo

from ambulance_policies.highs import optimise


def transport_model(current: np.ndarray, planned: np.ndarray, t: np.ndarray) -> pyo.ConcreteModel:
    w, z = np.maximum(planned - current, 0).T, np.maximum(current - planned, 0).T  # (11)
    deficits, surpluses = (list(map(tuple, np.argwhere(side).tolist())) for side in (w, z))
    arcs = [(i, j, k) for i, k in surpluses for j, kind in deficits if kind == k]

    model = pyo.ConcreteModel()
    model.y = y = pyo.Var(arcs, domain=pyo.NonNegativeIntegers)
    model.x = x = pyo.Var(domain=pyo.NonNegativeReals)
    model.eq12 = pyo.Objective(expr=x)
    model.eq13 = pyo.Constraint(deficits, rule=lambda _, j, k: sum(y[:, j, k]) == w[j, k])
    model.eq14 = pyo.Constraint(surpluses, rule=lambda _, i, k: sum(y[i, :, k]) <= z[i, k])
    # The printed (15), t y <= x, would count a drive once for each vehicle that makes it.
    model.used = used = pyo.Var(arcs, domain=pyo.Binary)
    model.use = pyo.Constraint(arcs, rule=lambda _, i, j, k: y[i, j, k] <= w[j, k] * used[i, j, k])
    model.eq15 = pyo.Constraint(arcs, rule=lambda _, i, j, k: t[i, j] * used[i, j, k] <= x)
    return model


def solve(current: np.ndarray, planned: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """The moves with the least longest drive, and then the least total."""
    if np.array_equal(current, planned):
        return np.empty((0, 3), dtype=np.int64)
    model = transport_model(current, planned, minutes)
    optimise(model)
    model.x.fix(max(minutes[i, j] for _, i, j in _moves_in(model)))
    model.eq12.expr = sum(minutes[i, j] * y for (i, j, _), y in model.y.items())
    optimise(model)
    return _moves_in(model)


def _moves_in(model: pyo.ConcreteModel) -> np.ndarray:
    return np.array([(k, i, j) for (i, j, k), y in model.y.items() for _ in range(round(y.value))])
