"""Room to work in, which a thread takes for one query and leaves as it found it.

A room has a word for each hub. Making and clearing one would take longer than the query.
"""

from typing import NamedTuple

import numpy as np

from ambulance_gym.compiling.blocks import (
    WORD_BYTES,
    Record,
    array_at,
    new_block,
    table,
    zeroed_words,
)
from ambulance_gym.compiling.compiler import compilable, inlined
from ambulance_gym.compiling.locks import thread_id, try_lock
from ambulance_gym.travel.roads.tables import WORD

ROOMS = 61  # a prime, so that threads' ids spread over them
MOST_PLACES = 32  # in one query
USUAL_LINES = 8  # few labels have more
LOCK, SIDES, LEAST, LINES, CHAINS, BY_HUB = range(6)


class Room(NamedTuple):
    lock: np.ndarray
    sides: np.ndarray  # two for each place
    least: np.ndarray  # one for each of the sides
    lines: np.ndarray  # of their labels, and of a node's own
    chains: np.ndarray  # of a route
    by_hub: np.ndarray  # all 0 between queries


def new_rooms(facts: Record) -> np.ndarray:
    """(ROOMS, words)"""
    sides = 2 * MOST_PLACES
    lines = (sides + 2) * max(facts.most_lines, USUAL_LINES)
    sizes = 1, sides, sides, lines, facts.most_pieces, facts.junctions
    block = new_block({index: (WORD, size, 1) for index, size in enumerate(sizes)})
    rooms, directory = zeroed_words(ROOMS * len(block)).reshape(ROOMS, -1), block[: block[0]]
    rooms[:, : len(directory)] = directory
    return rooms


@inlined
def _take(ways: Record) -> int:
    """Returns its address."""
    number = np.int64(np.uint64(thread_id()) % np.uint64(ROOMS))
    while True:
        address = ways.rooms + number * ways.room_words * WORD_BYTES
        if try_lock(table(array_at(address, ways.room_words, WORD), LOCK, WORD)):
            return int(address)
        number = (number + 1) % ROOMS


@compilable
def take_room(ways: Record) -> Room:
    """The caller unlocks it, and writes to it only through other kernels."""
    block = array_at(_take(ways), ways.room_words, WORD)
    return Room(
        table(block, LOCK, WORD),
        table(block, SIDES, WORD),
        table(block, LEAST, WORD),
        table(block, LINES, WORD),
        table(block, CHAINS, WORD),
        table(block, BY_HUB, WORD),
    )
