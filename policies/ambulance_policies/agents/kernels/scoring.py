"""From the present to an action: describe the candidates, score each, and take the best."""

import math
from typing import NamedTuple

import numpy as np

from ambulance_gym import Decision
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine.dispatcher import (
    coverage,
    open_atlas,
    open_known,
    open_outlook,
    readiness,
)
from ambulance_policies.agents.kernels.columns import (
    CANDIDATES,
    CONTEXT_WIDTH,
    EMPTY,
    WIDTH,
    Kind,
    View,
)
from ambulance_policies.agents.kernels.context import describe_context
from ambulance_policies.agents.kernels.dispatching import describe_dispatch
from ambulance_policies.agents.kernels.locating import describe_releases, describe_stations


class Weights(NamedTuple):
    """For each kind, score = linear . row + outer . relu(inner . [row, context] + bias)."""

    linear: np.ndarray  # (kinds, WIDTH) float32, as are the others
    inner: np.ndarray  # (kinds, hidden units, WIDTH + CONTEXT_WIDTH)
    bias: np.ndarray  # (kinds, hidden units)
    outer: np.ndarray  # (kinds, hidden units)


def weight_shapes(hidden_units: int) -> dict[str, tuple[int, ...]]:
    return {
        "linear": (len(Kind), WIDTH),
        "inner": (len(Kind), hidden_units, WIDTH + CONTEXT_WIDTH),
        "bias": (len(Kind), hidden_units),
        "outer": (len(Kind), hidden_units),
    }


@lean
def describe(
    city: np.ndarray, present: np.ndarray, tables: np.ndarray, space: np.ndarray, view: View
) -> None:
    known, atlas, outlook = open_known(city, present), open_atlas(tables), open_outlook(space)
    view.rows.fill(0)
    view.kinds.fill(EMPTY)
    readiness.foresee_roughly(known, atlas, outlook)
    coverage.find_missed(known, outlook, atlas.two_covers, 2, True)
    describe_context(known, outlook, view.context)
    if known.clock.decision == Decision.DISPATCH:
        describe_dispatch(known, atlas, outlook, view)
    elif known.clock.decision == Decision.LOCATE:
        describe_stations(known, atlas, outlook, view)
    elif known.clock.decision == Decision.RELOCATE:
        describe_releases(known, atlas, outlook, view)
    else:
        view.kinds[0], view.actions[0] = Kind.RELEASE, 0


@lean
def describe_many(
    city: np.ndarray, presents: np.ndarray, atlas: np.ndarray, outlook: np.ndarray, views: View
) -> None:
    for i in range(len(presents)):
        view = View(views.rows[i], views.kinds[i], views.actions[i], views.context[i])
        describe(city, presents[i], atlas, outlook, view)


@lean
def best_action(
    city: np.ndarray,
    present: np.ndarray,
    atlas: np.ndarray,
    outlook: np.ndarray,
    view: View,
    weights: Weights,
) -> int:
    describe(city, present, atlas, outlook, view)
    best, highest = 0, -math.inf
    for index in range(CANDIDATES):
        if view.kinds[index] == EMPTY:
            break
        score = _score(view, weights, index)
        if score > highest:
            best, highest = index, score
    return int(view.actions[best])


@inlined
def _score(view: View, weights: Weights, index: int) -> float:
    kind, score = view.kinds[index], 0.0
    for column in range(WIDTH):
        score += weights.linear[kind, column] * view.rows[index, column]
    for unit in range(weights.outer.shape[1]):
        total = np.float64(weights.bias[kind, unit])
        for column in range(WIDTH):
            total += weights.inner[kind, unit, column] * view.rows[index, column]
        for column in range(CONTEXT_WIDTH):
            total += weights.inner[kind, unit, WIDTH + column] * view.context[column]
        score += weights.outer[kind, unit] * max(total, 0.0)
    return score
