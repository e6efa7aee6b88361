"""The index of a road network: one block, in the Earth's own axes, that cities share."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.compiling.blocks import Record, block_at, record, table
from ambulance_gym.compiling.compiler import compilable

NONE = -1
# A node has two ways, and for each as many as two sides: the directions of the road that it is on.
LEAVING: Any = np.int64(0)
ARRIVING: Any = np.int64(1)

FACTS = record(
    junctions="i8",
    modes="i8",  # 2 where the siren has times of its own, which are mode 1
    most_pieces="i8",  # of a route
    km_per_degree=("f8", 2),  # 0 on the sphere
)
NODE_ROW = record(
    junctions=("i4", (2, 2)),  # by way and side: the next and the last
    chains=("i4", 2),  # by side; NONE at a junction
    steps=("i4", 2),
    minutes=("f8", (2, 2, 2)),  # by mode, way and side: to or from that junction
    at=("f8", 3),
)
# A chain runs one way from a junction to the next, with a step for each node, ends included.
CHAIN = record(first="i4", last="i4", km="f8", minutes=("f8", 2))
STEP = record(minutes=("f8", 2), km="f8", at=("f8", 3), node="i8")  # since its chain began
# A junction's label has an entry for each of its hubs, most important first. `toward` is the entry
# for the same hub one chain nearer to it.
ENTRY = record(minutes="f8", hub="u4", toward="i4")
SPOT = record(at=("f8", 3), node="i8")
SPLIT = record(km="f8", axis="i8")
INDEX = np.dtype("i4")


class Roads(NamedTuple):
    facts: Record
    nodes: np.ndarray
    chains: np.ndarray
    steps: np.ndarray
    labels: np.ndarray  # where each starts among the entries, by mode, way and junction
    entries: np.ndarray
    entry_chains: np.ndarray  # the chain that leads to `toward`
    spots: np.ndarray  # the nodes that a place may join, in the tree's order
    splits: np.ndarray


class RoadsTable(IntEnum):
    FACTS, NODES, CHAINS, STEPS, LABELS, ENTRIES, ENTRY_CHAINS, SPOTS, SPLITS = range(9)


@compilable
def open_roads(ways: Record) -> Roads:
    block = block_at(ways.roads, ways.roads_words)
    return Roads(
        table(block, RoadsTable.FACTS, FACTS)[0],
        table(block, RoadsTable.NODES, NODE_ROW),
        table(block, RoadsTable.CHAINS, CHAIN),
        table(block, RoadsTable.STEPS, STEP),
        table(block, RoadsTable.LABELS, INDEX),
        table(block, RoadsTable.ENTRIES, ENTRY),
        table(block, RoadsTable.ENTRY_CHAINS, INDEX),
        table(block, RoadsTable.SPOTS, SPOT),
        table(block, RoadsTable.SPLITS, SPLIT),
    )
