"""Where labels meet: the hub through which a drive is fastest.

Labels differ in length, and a processor that guesses a loop's end wrongly stops fetching ahead. So
the lines of all labels are listed first, and each pass is one loop over that list.
"""

import numpy as np

from ambulance_gym.compiling.blocks import prefetch
from ambulance_gym.compiling.compiler import compilable, inlined
from ambulance_gym.travel.roads.tables import HUB_MASK, LINE, NEVER, SIDE_BIT, WORD, Roads

USUAL_LINES = 8  # few labels have more
# A listed line has its first entry in the low bits, and its side's number in the rest.
OWNER_BITS, ENTRY_MASK = 32, 2**32 - 1


@compilable
def new_room(roads: Roads, others: int) -> np.ndarray:
    """For `meet` with so many sides, and afterwards for the chains of a route."""
    listed = (others + 2) * (2 + max(roads.facts.most_lines, USUAL_LINES))
    return np.empty(listed + max(roads.facts.junctions, roads.facts.most_pieces), WORD)


@inlined
def meet(roads: Roads, room: np.ndarray, own: int, others: int) -> None:
    """Between a node, whose sides are the rows `own` and the next, and so many other sides.

    `room` starts with the others' rows. Each gives way to a word: the ticks through the best hub,
    the node's side, and that hub.
    """
    by_hub = room[len(room) - roads.facts.junctions :]
    least, lines = room[others : 2 * others], room[2 * others :]
    count = 0
    for owner in range(2):
        count = _list_lines(roads, lines, count, own + owner, owner)
    own_count = count
    for owner in range(others):
        count, least[owner] = _list_lines(roads, lines, count, room[owner], owner), NEVER
    for line in lines[:count]:
        prefetch(roads.entries, line & ENTRY_MASK)
    for line in lines[own_count:count]:  # there are too many hubs to clear those that are not read
        for place in range(LINE):
            by_hub[_entry(roads, line, place) & HUB_MASK] = NEVER
    for line in lines[:own_count]:
        rest = roads.sides[own + (line >> OWNER_BITS)].ticks + (line >> OWNER_BITS << SIDE_BIT)
        for place in range(LINE):
            word = _entry(roads, line, place)
            hub = word & HUB_MASK
            by_hub[hub] = min(by_hub[hub], word - hub + rest)
    for line in lines[own_count:count]:
        best = NEVER
        for place in range(LINE):
            word = _entry(roads, line, place)
            best = min(best, by_hub[word & HUB_MASK] + word)
        whose = np.uint64(line >> OWNER_BITS)
        least[whose] = min(least[whose], best)
    for owner in range(others):
        room[owner] = least[owner] + roads.sides[room[owner]].ticks


@inlined
def _list_lines(roads: Roads, lines: np.ndarray, count: int, row: int, owner: int) -> int:
    """Returns how many are then listed. It may write past them."""
    side, rest = roads.sides[row], lines[count:]
    first = (owner << OWNER_BITS) + side.first
    for line in range(USUAL_LINES):
        rest[line] = first + line * LINE
    for line in range(USUAL_LINES, side.lines):
        rest[line] = first + line * LINE
    return int(count + side.lines)


@inlined
def _entry(roads: Roads, line: int, place: int) -> int:
    return int(roads.entries[(line & ENTRY_MASK) + place])
