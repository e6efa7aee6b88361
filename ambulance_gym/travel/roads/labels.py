"""Hub labels: each junction lists its minutes to a few hubs and from a few, such that every fastest
route passes a hub that both of its ends list.

They are made by pruned searches from each hub in turn (Akiba, Iwata and Yoshida 2013). The next hub
is the one on most routes that no hub covers yet, in a sample of trees (Delling, Goldberg, Pajor and
Werneck 2014). Any order would be exact; this one keeps the labels short.
"""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.compiling.blocks import Record, record
from ambulance_gym.compiling.compiler import inlined, kernel, lean
from ambulance_gym.errors import InputError
from ambulance_gym.travel.roads.tables import BRANCH, LINE, NONE, in_ticks

MOST_ENTRIES = 60_000_000  # of one mode
SAMPLED_PER_JUNCTION = 32  # nodes in a round's trees
ROUND_SHARE = 0.4  # of their routes are covered before new trees are drawn
TIE_MINUTES = 1e-10
FIRST: Any = np.int64(0)  # for a plain constant, Numba would compile `_search` a second time

# A vertex is a junction in one way: its label is its number, and the other way's is `count` apart.
LINK = record(minutes="f8", vertex="i8", chain="i8")
VERTEX = record(first="i8", count="i4", room="i4", minutes="f8", came_by="i4", parent="i4")
DRAFT = record(minutes="f8", hub="i4", branch="i4")
TWIG = record(
    minutes="f8",
    junction="i4",
    parent="i4",
    chain="i4",
    size="i4",  # of all that grows from it, with itself
    child="i4",
    sibling="i4",
    same="i4",  # the junction's twig in another tree
    branch="i4",
    next_branch="i4",  # for its children
    depth="i4",
)
PROGRESS = record(hubs="i8", drafts="i8", branches="i8", depth="i8")


class Graph(NamedTuple):
    first: np.ndarray  # (vertices + 1,): where each one's links start
    links: np.ndarray
    vertices: np.ndarray
    to_root: np.ndarray  # (hubs,): the label of the search's root, spread out
    twigs: np.ndarray  # the sampled trees; the last search's tree lies after them


class Labels(NamedTuple):
    order: np.ndarray  # the junctions, most important first
    lines: np.ndarray  # (vertices,): the labels' lengths
    entries: np.ndarray
    entry_branches: np.ndarray
    branches: np.ndarray
    depth: int  # the most chains between a junction and a hub of its label


def labels_of(ends: np.ndarray, minutes: np.ndarray, order: np.ndarray | None = None) -> Labels:
    count = int(ends.max()) + 1
    graph, pool = _graph_of(ends, minutes, count), _Pool(count)
    if order is None:
        order = _label_in_best_order(graph, pool, count)
    else:
        pool.label(graph, order)
    counts, progress = graph.vertices["count"], pool.progress[0]
    lines = -(-counts // LINE)
    starts = np.repeat(np.cumsum(lines) * LINE - counts, lines * LINE)
    places = np.maximum(np.arange(len(starts)) - starts, 0)  # the padding repeats the first entry
    drafts = pool.drafts[np.repeat(graph.vertices["first"], lines * LINE) + places]
    entries, branches = in_ticks(drafts["minutes"]) + drafts["hub"], pool.branches[: counts.sum()]
    return Labels(order, lines, entries, drafts["branch"].copy(), branches.copy(), progress.depth)


def _graph_of(ends: np.ndarray, minutes: np.ndarray, count: int) -> Graph:
    """Labels for leaving spread against the traffic, and those for arriving with it."""
    sources = np.concatenate([ends[:, 1], ends[:, 0] + count])
    links = np.zeros(len(sources), LINK)
    links["vertex"] = np.concatenate([ends[:, 0], ends[:, 1] + count])
    links["minutes"], links["chain"] = np.tile(minutes, 2), np.tile(np.arange(len(ends)), 2)
    vertices = np.zeros(2 * count, VERTEX)
    vertices["minutes"] = math.inf
    first = np.append(0, np.cumsum(np.bincount(sources)))
    twigs = np.zeros((SAMPLED_PER_JUNCTION + 2) * count, TWIG)
    by_source = links[np.argsort(sources, kind="stable")]
    return Graph(first, by_source, vertices, np.full(count, math.inf), twigs)


class _Pool:
    """The labels while they grow. One that is full moves to the pool's end, with more room."""

    def __init__(self, count: int) -> None:
        self.drafts, self.branches = np.zeros(64 * count, DRAFT), np.zeros(64 * count, BRANCH)
        self.progress = np.zeros(1, PROGRESS)

    def label(self, graph: Graph, junctions: np.ndarray) -> None:
        while len(junctions):
            done = _label(graph, self.drafts, self.branches, self.progress, junctions)
            if self.progress[0].branches > MOST_ENTRIES:
                raise InputError(
                    f"roads: their index is past the limit of {MOST_ENTRIES:,} entries; "
                    "cut the file to the city, or leave out its smallest roads"
                )
            if len(junctions := junctions[done:]):
                for rows in (self.drafts, self.branches):
                    rows.resize(len(rows) * 3 // 2, refcheck=False)


def _label_in_best_order(graph: Graph, pool: _Pool, count: int) -> np.ndarray:
    generator, left, rounds = np.random.default_rng(0), np.arange(count), []
    while len(left):
        roots = generator.permutation(np.append(left, left + count))
        twigs = graph.twigs[: _sample(graph, pool.drafts, roots, SAMPLED_PER_JUNCTION * len(left))]
        picked = _pick(twigs, count)
        picked = picked[np.isin(picked, left)]  # rounding may let a search pass a hub
        rounds.append(picked if len(picked) else left)
        pool.label(graph, rounds[-1])
        left = np.setdiff1d(left, rounds[-1], assume_unique=True)
    return np.concatenate(rounds)


@kernel
def _search(graph: Graph, drafts: np.ndarray, root: int, end: int) -> int:
    """Dijkstra's, stopping where the labels already know as fast a route. It leaves its tree in the
    twigs from `end` on, and returns their new end.
    """
    vertices, twigs, count = graph.vertices, graph.twigs, len(graph.to_root)
    opposite = vertices[(root + count) % (2 * count)]
    for index in range(opposite.first, opposite.first + opposite.count):
        graph.to_root[drafts[index].hub] = drafts[index].minutes
    vertices[root].minutes, vertices[root].came_by, vertices[root].parent = 0.0, NONE, NONE
    heap, seen = [(0.0, root)], [root]
    while heap:
        minutes, at = heapq.heappop(heap)
        vertex = vertices[at]
        if minutes > vertex.minutes or _is_known(
            graph.to_root, drafts, vertex.first, vertex.count, minutes
        ):
            continue
        twigs[end].junction, twigs[end].parent = at % count, vertex.parent
        twigs[end].chain, twigs[end].minutes = vertex.came_by, minutes
        for index in range(graph.first[at], graph.first[at + 1]):
            link = graph.links[index]
            reached = vertices[link.vertex]
            if minutes + link.minutes < reached.minutes:
                reached.minutes, reached.came_by = minutes + link.minutes, link.chain
                reached.parent = end
                heapq.heappush(heap, (reached.minutes, link.vertex))
                seen.append(link.vertex)
        end += 1
    for at in seen:
        vertices[at].minutes = math.inf
    for index in range(opposite.first, opposite.first + opposite.count):
        graph.to_root[drafts[index].hub] = math.inf
    return end


@inlined
def _is_known(
    to_root: np.ndarray, drafts: np.ndarray, first: int, count: int, minutes: float
) -> bool:
    for index in range(first + count - 1, first - 1, -1):
        if to_root[drafts[index].hub] + drafts[index].minutes <= minutes + TIE_MINUTES:
            return True
    return False


@kernel
def _label(
    graph: Graph, drafts: np.ndarray, branches: np.ndarray, made: np.ndarray, junctions: np.ndarray
) -> int:
    """Makes these junctions hubs, while there is room. Returns how many."""
    vertices, twigs, count, progress = graph.vertices, graph.twigs, len(graph.to_root), made[0]
    for done, junction in enumerate(junctions):
        middle = _search(graph, drafts, junction, FIRST)
        end, needed = _search(graph, drafts, junction + count, middle), 0
        for index in range(end):
            vertex = vertices[twigs[index].junction + count * (index >= middle)]
            needed += _more_room(vertex.room) * (vertex.count == vertex.room)
        if progress.drafts + needed > len(drafts):
            return done
        _lay_out(twigs[:end], branches, progress)
        for index in range(end):
            twig = twigs[index]
            vertex = vertices[twig.junction + count * (index >= middle)]
            if vertex.count == vertex.room:
                for place in range(vertex.count):
                    drafts[progress.drafts + place] = drafts[vertex.first + place]
                vertex.first, vertex.room = progress.drafts, _more_room(vertex.room)
                progress.drafts += vertex.room
            draft = drafts[vertex.first + vertex.count]
            draft.hub, draft.branch, draft.minutes = progress.hubs, twig.branch, twig.minutes
            vertex.count += 1
        progress.hubs += 1
    return len(junctions)


@lean
def _lay_out(twigs: np.ndarray, branches: np.ndarray, progress: Record) -> None:
    """Stores trees with each twig's largest child next to it, so that a route is a few runs."""
    for twig in twigs:
        twig.size, twig.child = 1, NONE
    for index in range(len(twigs) - 1, -1, -1):
        if twigs[index].parent != NONE:
            parent = twigs[twigs[index].parent]
            parent.size += twigs[index].size
            if parent.child == NONE or twigs[index].size > twigs[parent.child].size:
                parent.child = index
    for index, twig in enumerate(twigs):
        if twig.parent == NONE:
            twig.branch, twig.depth, toward = progress.branches, 0, NONE
            progress.branches += twig.size
        else:
            parent = twigs[twig.parent]
            twig.branch = parent.branch + 1 if parent.child == index else parent.next_branch
            parent.next_branch += twig.size * (parent.child != index)
            twig.depth, toward = parent.depth + 1, parent.branch
        twig.next_branch = twig.branch + 1 + (twigs[twig.child].size if twig.child != NONE else 0)
        branches[twig.branch].chain, branches[twig.branch].toward = twig.chain, toward
        progress.depth = max(progress.depth, twig.depth)


@inlined
def _more_room(room: int) -> int:
    return max(2 * room, 24)


@kernel
def _sample(graph: Graph, drafts: np.ndarray, roots: np.ndarray, enough: int) -> int:
    end = FIRST
    for root in roots:
        if end < enough:
            end = _search(graph, drafts, root, end)
    return int(end)


@kernel
def _pick(twigs: np.ndarray, count: int) -> np.ndarray:
    """Junctions in order of the sampled routes that pass them, and no junction picked before."""
    routes, last = np.zeros(count, np.int64), np.empty(count, np.int64)
    last.fill(NONE)
    for twig in twigs:
        twig.size, twig.child = 1, NONE
    left = 0
    for index in range(len(twigs) - 1, -1, -1):
        twig = twigs[index]
        if twig.parent != NONE:
            parent, left = twigs[twig.parent], left + 1
            parent.size += twig.size
            twig.sibling, parent.child = parent.child, index
            twig.same, last[twig.junction] = last[twig.junction], index
            routes[twig.junction] += twig.size
    heap = [(-float(routes[junction]), junction) for junction in range(count) if routes[junction]]
    heapq.heapify(heap)
    picked, picks, enough = np.empty(count, np.int64), 0, left * (1 - ROUND_SHARE)
    while left > enough:
        noted, junction = heapq.heappop(heap)
        if routes[junction] < -noted:
            heapq.heappush(heap, (-float(routes[junction]), junction))
            continue
        picked[picks], picks, index = junction, picks + 1, last[junction]
        while index != NONE:
            left -= _cut(twigs, routes, index)
            index = twigs[index].same
    return picked[:picks]


@lean
def _cut(twigs: np.ndarray, routes: np.ndarray, top: int) -> int:
    """Takes a twig and all that grows from it out of the counts. Returns how many that is."""
    size, at = int(twigs[top].size), twigs[top].parent
    while size and twigs[at].parent != NONE:
        twigs[at].size -= size
        routes[twigs[at].junction] -= size
        at = twigs[at].parent
    at = top
    while size:
        twig = twigs[at]
        routes[twig.junction] -= twig.size
        twig.size, child = 0, twig.child
        if child != NONE:
            twig.child = twigs[child].sibling
            at = child
        elif at == top:
            break
        else:
            at = twig.parent
    return size
