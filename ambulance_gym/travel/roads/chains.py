"""Most nodes are mere points along a road. Chains of them leave a small graph of junctions."""

from typing import NamedTuple

import numpy as np

from ambulance_gym.compiling.compiler import kernel
from ambulance_gym.scenario import sphere
from ambulance_gym.scenario.network import Network
from ambulance_gym.travel.roads.tables import CHAIN, NODE_ROW, NONE, STEP


class Chained(NamedTuple):
    middle: np.ndarray
    nodes: np.ndarray
    chains: np.ndarray
    steps: np.ndarray
    step_minutes: np.ndarray  # (modes, steps): since its chain began
    junction_of: np.ndarray  # (nodes,): its number among the junctions, or NONE
    ends: np.ndarray  # (chains, 2): the junctions at which each starts and ends


def chained(network: Network) -> Chained:
    is_junction, next_arc = _continuations(len(network.nodes), network.arcs)
    starts = np.flatnonzero(is_junction[network.arcs[:, 0]])
    minutes = np.array([each for each in (network.minutes, network.siren_minutes) if len(each)])
    steps, chains = np.zeros(len(network.arcs) + len(starts), STEP), np.zeros(len(starts), CHAIN)
    so_far = _walk(network.arcs, next_arc, np.vstack([network.km, minutes]), starts, steps, chains)
    chains["km"], chains["minutes"] = so_far[0, chains["last"]], so_far[1:, chains["last"]].T
    whole = np.repeat(so_far[:, chains["last"]], chains["last"] - chains["first"] + 1, axis=1)
    left = whole - so_far
    steps["km_left"] = left[0]
    steps["share_left"] = np.divide(left, whole, np.zeros_like(left), where=whole > 0)[1:].T

    nodes, node_of = np.zeros(len(network.nodes), NODE_ROW), steps["node"]
    points = sphere.positions_of(network.nodes)
    middle = points.mean(axis=0)
    nodes["at"], nodes["chains"], nodes["steps"] = points - middle, NONE, NONE
    steps["at"] = nodes["at"][node_of]
    step = np.flatnonzero(~is_junction[node_of])
    side = np.ones(len(step), int)
    side[np.unique(node_of[step], return_index=True)[1]] = 0
    nodes["chains"][node_of[step], side] = np.searchsorted(chains["last"], step)
    nodes["steps"][node_of[step], side] = step
    junction_of = np.where(is_junction, np.cumsum(is_junction) - 1, NONE)
    ends = junction_of[node_of[np.column_stack([chains["first"], chains["last"]])]]
    return Chained(middle, nodes, chains, steps, so_far[1:], junction_of, ends)


def _continuations(count: int, arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which nodes are junctions, and the arc that follows each arc; NONE at a junction."""
    degrees, pairs = [], []
    for end in arcs.T:  # each node's first and last arc out, then in
        degrees.append(np.bincount(end, minlength=count))
        past = np.cumsum(degrees[-1])
        pairs.append(np.argsort(end, kind="stable")[np.stack([past - degrees[-1], past - 1])])
    ahead, behind = np.sort(arcs[pairs[0], 1], axis=0), np.sort(arcs[pairs[1], 0], axis=0)
    is_one_way = (degrees[0] == 1) & (degrees[1] == 1) & (ahead[0] != behind[0])
    is_two_way = (degrees[0] == 2) & (degrees[1] == 2) & (ahead == behind).all(axis=0)
    is_two_way &= (ahead[0] != ahead[1]) & (ahead != np.arange(count)).all(axis=0)
    is_junction = ~(is_one_way | is_two_way)
    is_junction[0] |= not is_junction.any()  # a bare ring
    first, last = pairs[0][:, arcs[:, 1]]
    onward = np.where(arcs[first, 1] == arcs[:, 0], last, first)
    return is_junction, np.where(is_junction[arcs[:, 1]], NONE, onward)


@kernel
def _walk(
    arcs: np.ndarray,
    next_arc: np.ndarray,
    lengths: np.ndarray,
    starts: np.ndarray,
    steps: np.ndarray,
    chains: np.ndarray,
) -> np.ndarray:
    """Returns each step's sums of the (kinds, arcs) lengths, since its chain began."""
    so_far, at = np.zeros((len(lengths), len(steps))), 0
    for chain, arc in enumerate(starts):
        chains[chain].first, steps[at].node = at, arcs[arc, 0]
        while arc != NONE:
            steps[at + 1].node = arcs[arc, 1]
            for kind in range(len(lengths)):
                so_far[kind, at + 1] = so_far[kind, at] + lengths[kind, arc]
            at, arc = at + 1, next_arc[arc]
        chains[chain].last = at
        at += 1
    return so_far
