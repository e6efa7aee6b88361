"""Makes a network's index once, and keeps it in the user's cache, where processes share it."""

import zlib
from contextlib import suppress
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np

from ambulance_gym.compiling import deferred
from ambulance_gym.compiling.blocks import Record, packed, table
from ambulance_gym.compiling.compiler import digest_of
from ambulance_gym.errors import InputError
from ambulance_gym.files import cache_folder, whole_file
from ambulance_gym.scenario.network import Network
from ambulance_gym.travel.roads.chains import Chained, chained
from ambulance_gym.travel.roads.labels import Labels, labels_of
from ambulance_gym.travel.roads.nearest import tree_of
from ambulance_gym.travel.roads.rooms import new_rooms
from ambulance_gym.travel.roads.tables import (
    ARRIVING,
    FACTS,
    LEAVING,
    LINE,
    NONE,
    SIDE,
    RoadsTable,
    in_ticks,
)

MOST_JUNCTIONS = 400_000
END_PIECES = 3  # piece 0, and a part of a chain at each end of a route

_indexes: WeakKeyDictionary[Network, np.ndarray] = WeakKeyDictionary()
_rooms: WeakKeyDictionary[Network, np.ndarray] = WeakKeyDictionary()


def index_of(network: Network) -> np.ndarray:
    """It stays at its address for as long as the network lives."""
    if network not in _indexes:
        version = digest_of(Path(__file__).parent, "*.py")[:12]
        path = cache_folder("roads") / f"{Path(network.file_name).stem}-{version}.index"
        if (block := _read(path)) is None:
            block = _made(network)
            with suppress(InputError, OSError, RuntimeError):  # then it only costs time
                _write(path, block)
            block = block if (shared := _read(path)) is None else shared
        deferred.link()
        _indexes.setdefault(network, block)  # another thread's may be in use already
    return _indexes[network]


def rooms_of(network: Network) -> np.ndarray:
    """So do they, but each process has its own."""
    if network not in _rooms:
        _rooms.setdefault(network, new_rooms(_facts_of(network)))
    return _rooms[network]


def most_pieces(network: Network) -> int:
    return int(_facts_of(network).most_pieces)


def _facts_of(network: Network) -> Record:
    return table(index_of(network), RoadsTable.FACTS, FACTS)[0]


def _check(path: Path, block: np.ndarray) -> int:
    return zlib.crc32(block.data, zlib.crc32(path.name.encode()))


def _write(path: Path, block: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with whole_file(path) as draft, draft.open("wb") as file:
        file.write(block.data)
        file.write(np.int64(_check(path, block)).tobytes())


def _read(path: Path) -> np.ndarray | None:
    with suppress(OSError, ValueError):
        words = np.asarray(np.memmap(path, np.int64, "r"))
        if words[-1] == _check(path, words[:-1]):
            return words[:-1]
    return None


def _made(network: Network) -> np.ndarray:
    graph = chained(network)
    if (junctions := int(graph.ends.max()) + 1) > MOST_JUNCTIONS:
        raise InputError(f"roads: {junctions:,} junctions is past the limit of {MOST_JUNCTIONS:,}")
    modes: list[Labels] = []
    sides, first_entry, first_branch = [], 0, 0
    for mode in range(len(graph.step_minutes)):
        order = modes[0].order if modes else None
        modes.append(labels := labels_of(graph.ends, graph.chains["minutes"][:, mode], order))
        labels.entry_branches[:] += first_branch
        labels.branches["toward"][labels.branches["toward"] != NONE] += first_branch
        sides += [
            _sides(graph, mode, way, labels.lines, first_entry) for way in (LEAVING, ARRIVING)
        ]
        first_entry += len(labels.entries)
        first_branch += len(labels.branches)
    facts = np.zeros(1, FACTS)
    facts["junctions"], facts["modes"], facts["middle"] = junctions, len(modes), graph.middle
    facts["most_pieces"] = 2 * max(mode.depth for mode in modes) + END_PIECES
    facts["most_lines"] = max(mode.lines.max() for mode in modes)
    facts["km_per_degree"] = network.km_per_degree if len(network.km_per_degree) else 0
    spots, splits = tree_of(network, facts["km_per_degree"][0])
    tables = {
        RoadsTable.FACTS: facts,
        RoadsTable.NODES: graph.nodes,
        RoadsTable.SIDES: np.concatenate(sides),
        RoadsTable.CHAINS: graph.chains,
        RoadsTable.STEPS: graph.steps,
        RoadsTable.ENTRIES: np.concatenate([mode.entries for mode in modes]),
        RoadsTable.ENTRY_BRANCHES: np.concatenate([mode.entry_branches for mode in modes]),
        RoadsTable.BRANCHES: np.concatenate([mode.branches for mode in modes]),
        RoadsTable.SPOTS: spots,
        RoadsTable.SPLITS: splits,
    }
    return packed(tables)


def _sides(graph: Chained, mode: int, way: int, counts: np.ndarray, first: int) -> np.ndarray:
    """`counts` are the lines of each label of the mode, which start at `first`."""
    chain, is_on_chain = graph.nodes["chains"], graph.nodes["chains"] != NONE
    junction = np.where(is_on_chain, graph.ends[chain, int(way == LEAVING)], NONE)
    junction[:, 0] = np.maximum(junction[:, 0], graph.junction_of)
    minutes = graph.step_minutes[mode, graph.nodes["steps"]]
    minutes = graph.chains["minutes"][chain, mode] - minutes if way == LEAVING else minutes
    label, sides = junction + way * (len(counts) // 2), np.zeros(chain.shape, SIDE)
    sides["ticks"] = in_ticks(minutes * is_on_chain)
    sides["tag"] = np.where(is_on_chain, chain, way)  # so that no two junctions match
    sides["first"] = first + LINE * (np.cumsum(counts) - counts)[label]
    sides["lines"] = counts[label] * (junction != NONE)
    return sides.ravel()
