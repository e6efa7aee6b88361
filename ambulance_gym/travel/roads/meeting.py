"""Where labels meet: the hub through which a drive is fastest.

Labels differ in length, and a processor that guesses a loop's end wrongly stops fetching ahead. So
the lines of all labels are listed first, and each pass is one loop over that list.
"""

import numpy as np

from ambulance_gym.compiling.blocks import prefetch
from ambulance_gym.compiling.compiler import inlined
from ambulance_gym.travel.roads.rooms import USUAL_LINES, Room
from ambulance_gym.travel.roads.tables import HUB_MASK, LINE, NEVER, SIDE_BIT, Roads

# A listed line has its first entry in the low bits, and its side's number in the rest.
OWNER_BITS, ENTRY_MASK = 32, 2**32 - 1


@inlined
def meet(roads: Roads, room: Room, own: int, others: int) -> None:
    """Between a node, whose sides are the rows `own` and the next, and so many of `room.sides`.

    For each of those, `room.least` gets a word: the ticks through the best hub, the node's side,
    and that hub. Until the end words count from NEVER, so that 0 is a hub that the node lacks.
    """
    by_hub, least, lines, count = room.by_hub, room.least, room.lines, 0
    for owner in range(2):
        count = _list_lines(roads, lines, count, own + owner, owner)
    own_count = count
    for owner in range(others):
        count, least[owner] = _list_lines(roads, lines, count, room.sides[owner], owner), 0
    for at in range(count):
        prefetch(roads.entries, lines[at] & ENTRY_MASK)
    for at in range(own_count):
        line = lines[at]
        side = line >> OWNER_BITS
        rest = roads.sides[own + side].ticks + (side << SIDE_BIT) - NEVER
        for place in range(LINE):
            word = _entry(roads, line, place)
            hub = word & HUB_MASK
            by_hub[hub] = min(by_hub[hub], word - hub + rest)
    for at in range(own_count, count):
        line, best = lines[at], 0
        for place in range(LINE):
            word = _entry(roads, line, place)
            best = min(best, by_hub[word & HUB_MASK] + word)
        least[line >> OWNER_BITS] = min(least[line >> OWNER_BITS], best)
    for at in range(own_count):
        line = lines[at]
        for place in range(LINE):
            by_hub[_entry(roads, line, place) & HUB_MASK] = 0
    for owner in range(others):
        least[owner] += NEVER + roads.sides[room.sides[owner]].ticks


@inlined
def _list_lines(roads: Roads, lines: np.ndarray, count: int, row: int, owner: int) -> int:
    """Returns how many are then listed. It may write past them."""
    side = roads.sides[row]
    first, more = (owner << OWNER_BITS) + np.int64(side.first), np.int64(side.lines)
    for line in range(USUAL_LINES):
        lines[count + line] = first + line * LINE
    for line in range(USUAL_LINES, more):
        lines[count + line] = first + line * LINE
    return int(count + more)


@inlined
def _entry(roads: Roads, line: int, place: int) -> int:
    return int(roads.entries[(line & ENTRY_MASK) + place])
