"""The index of a road network: one block, which cities share.

Its points are km from its middle, along the Earth's own axes.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.compiling.blocks import Record, array_at, record, table
from ambulance_gym.compiling.compiler import compilable
from ambulance_gym.errors import InputError

NONE = -1
# A node has two ways, and for each as many as two sides: the directions of the road that it is on.
LEAVING: Any = np.int64(0)
ARRIVING: Any = np.int64(1)

# Labels hold whole numbers, so that adding two and taking the least also tells whose it is. The
# low bits are a hub, the next is a side, and the rest count ticks.
HUB_MASK, SIDE_BIT, TICK_BITS = 2**19 - 1, 19, 20
TICKS_PER_MINUTE = 2.0**28
MOST_MINUTES = 4_000
NEVER = 2**62  # more than four such times together
LINE = 8  # entries that a processor fetches at once. A label is padded at its start to whole lines

FACTS = record(
    junctions="i8",
    modes="i8",  # 2 where the siren has times of its own, which are mode 1
    most_pieces="i8",  # of a route
    most_lines="i8",  # of a label
    middle=("f8", 3),
    km_per_degree=("f8", 2),  # 0 on the sphere
)
# The tables are small, as a query's time is mostly that of fetching their rows.
NODE_ROW = record(at=("f4", 3), chains=("i4", 2), steps=("i4", 2))  # by side; NONE at a junction
# By mode, way, node and side: the drive to the next junction or from the last, and its label.
# `tag` is the low bits of the side's chain. A side that does not exist has no lines.
SIDE = record(ticks="i8", first="u4", lines="u2", tag="u2")
# A chain runs one way from a junction to the next, with a step for each node, ends included.
CHAIN = record(first="i4", last="i4", km="f8", minutes=("f8", 2))
# What is left of its chain from there: the km, and by mode the share of the minutes.
STEP = record(km_left="f8", share_left=("f4", 2), at=("f4", 3), node="i4")
# The routes between a hub and all that list it form a tree. This is a branch's way to its root.
BRANCH = record(chain="i4", toward="i4")
SPOT = record(at=("f8", 3), node="i8")
SPLIT = record(km="f8", axis="i8")
INDEX, WORD = np.dtype("i4"), np.dtype("i8")


class Roads(NamedTuple):
    facts: Record
    nodes: np.ndarray
    sides: np.ndarray
    chains: np.ndarray
    steps: np.ndarray
    entries: np.ndarray  # ticks and a hub, the most important first
    entry_branches: np.ndarray  # one for each entry
    branches: np.ndarray
    spots: np.ndarray  # the nodes that a place may join, in the tree's order
    splits: np.ndarray


class RoadsTable(IntEnum):
    FACTS, ENTRIES, SIDES, CHAINS, STEPS, NODES, ENTRY_BRANCHES, BRANCHES, SPOTS, SPLITS = range(10)


def in_ticks(minutes: np.ndarray) -> np.ndarray:
    if minutes.max() > MOST_MINUTES:
        raise InputError(f"roads: a drive is past the limit of {MOST_MINUTES:,} minutes")
    return np.asarray(np.rint(minutes * TICKS_PER_MINUTE).astype(WORD) << TICK_BITS)


@compilable
def open_roads(ways: Record) -> Roads:
    block = array_at(ways.roads, ways.roads_words, WORD)
    return Roads(
        table(block, RoadsTable.FACTS, FACTS)[0],
        table(block, RoadsTable.NODES, NODE_ROW),
        table(block, RoadsTable.SIDES, SIDE),
        table(block, RoadsTable.CHAINS, CHAIN),
        table(block, RoadsTable.STEPS, STEP),
        table(block, RoadsTable.ENTRIES, WORD),
        table(block, RoadsTable.ENTRY_BRANCHES, INDEX),
        table(block, RoadsTable.BRANCHES, BRANCH),
        table(block, RoadsTable.SPOTS, SPOT),
        table(block, RoadsTable.SPLITS, SPLIT),
    )
