"""Most nodes are mere points along a road. Chains of them leave a small graph of junctions."""

from typing import NamedTuple

import numpy as np

from ambulance_gym.compiling.compiler import kernel
from ambulance_gym.scenario import sphere
from ambulance_gym.scenario.network import Network
from ambulance_gym.travel.roads.tables import ARRIVING, CHAIN, LEAVING, NODE_ROW, NONE, STEP


class Chained(NamedTuple):
    nodes: np.ndarray
    chains: np.ndarray
    steps: np.ndarray
    ends: np.ndarray  # (chains, 2): the junctions at which each starts and ends


def chained(network: Network) -> Chained:
    is_junction, next_arc = _continuations(len(network.nodes), network.arcs)
    starts = np.flatnonzero(is_junction[network.arcs[:, 0]])
    siren_minutes = network.siren_minutes if len(network.siren_minutes) else network.minutes
    lengths = np.column_stack([network.minutes, siren_minutes, network.km])
    steps, chains = np.zeros(len(network.arcs) + len(starts), STEP), np.zeros(len(starts), CHAIN)
    _walk(network.arcs, next_arc, lengths, starts, steps, chains)
    chains["km"], chains["minutes"] = steps["km"][chains["last"]], steps["minutes"][chains["last"]]

    nodes = np.zeros(len(network.nodes), NODE_ROW)
    nodes["at"] = sphere.positions_of(network.nodes)
    steps["at"] = nodes["at"][steps["node"]]
    junction_of = np.where(is_junction, np.cumsum(is_junction) - 1, NONE)
    ends = junction_of[steps["node"][np.column_stack([chains["first"], chains["last"]])]]
    nodes["junctions"] = nodes["chains"] = nodes["steps"] = NONE
    nodes["junctions"][:, :, 0] = junction_of[:, None]

    step = np.flatnonzero(~is_junction[steps["node"]])
    node, chain = steps["node"][step], np.searchsorted(chains["last"], step)
    side = np.ones(len(step), int)
    side[np.unique(node, return_index=True)[1]] = 0
    nodes["chains"][node, side], nodes["steps"][node, side] = chain, step
    nodes["junctions"][node, ARRIVING, side], nodes["junctions"][node, LEAVING, side] = ends[
        chain
    ].T
    nodes["minutes"][node, :, ARRIVING, side] = steps["minutes"][step]
    nodes["minutes"][node, :, LEAVING, side] = chains["minutes"][chain] - steps["minutes"][step]
    return Chained(nodes, chains, steps, ends)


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
) -> None:
    at = 0
    for chain, arc in enumerate(starts):
        chains[chain].first, steps[at].node = at, arcs[arc, 0]
        while arc != NONE:
            before, step = steps[at], steps[at + 1]
            step.node, step.km = arcs[arc, 1], before.km + lengths[arc, 2]
            for mode in range(2):
                step.minutes[mode] = before.minutes[mode] + lengths[arc, mode]
            at, arc = at + 1, next_arc[arc]
        chains[chain].last = at
        at += 1
