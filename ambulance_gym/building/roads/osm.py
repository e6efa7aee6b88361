"""OpenStreetMap's own files, PBF and XML."""

import mmap
import re
from array import array
from collections.abc import Container, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ambulance_gym.building.extra import geo_library
from ambulance_gym.building.packed import check_unpacked_size, xml_elements
from ambulance_gym.building.roads.lines import Lines
from ambulance_gym.building.roads.tags import CLASS_SPEEDS
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario.network import check_size

TAGS = (
    "highway",
    "oneway",
    "junction",
    "area",
    "maxspeed",
    "maxspeed:forward",
    "maxspeed:backward",
)
UNPLACED = (np.nan, np.nan)


def read_pbf(path: Path) -> Lines:
    total = 0
    for size in _block_sizes(path):
        check_unpacked_size(total := total + size, path)
    return _read(path, "pbf")


def read_xml(path: Path) -> Lines:
    return _read(path, "osm", _deleted_ways(path))


def _deleted_ways(path: Path) -> set[str]:
    """Their ids. JOSM keeps them in the file, with a mark that osmium does not read."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if not re.search(rb"action\s*=\s*.delete", content):  # far quicker than parsing twice
            return set()
    ids = set()
    for element in xml_elements(path):
        if element.tag == "way" and element.get("action") == "delete":
            ids.add(element.get("id", ""))
        element.clear()
    return ids


def _read(path: Path, form: str, deleted: Container[str] = ()) -> Lines:
    osmium = geo_library("osmium")
    # Absolute, since osmium would download a name that begins with "http:".
    file = osmium.io.File(str(path.absolute()), form)
    lines = Lines("EPSG:4326", is_from_osm=True)
    try:
        ids, lines.nodes = np.unique(_add_ways(osmium, file, deleted, lines), return_inverse=True)
        if not lines.tags and not lines.others:
            _say_what_else(osmium, file, lines)
        check_size(len(ids), 0)
        is_unplaced = np.isnan(lines.xy[:, 0])
        if is_unplaced.any():
            lines.xy[is_unplaced] = _places(osmium, file, ids)[lines.nodes[is_unplaced]]
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise InputError(f"is cut short or damaged ({error})") from None
    lines.is_junction = np.ones(len(lines.nodes), bool)
    return lines


def _add_ways(osmium: Any, file: Any, deleted: Container[str], lines: Lines) -> np.ndarray:
    """Gives the id of each point. A way has its points' places only after Overpass's `out geom`."""
    ids = array("q")
    highways = osmium.filter.KeyFilter("highway")
    for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(highways):
        if not way.visible or str(way.id) in deleted:
            lines.others["deleted ways"] += 1
        elif (name := way.tags["highway"]) not in CLASS_SPEEDS:
            lines.others[f"ways of the class {shown(name)}"] += 1
        else:
            nodes = list(way.nodes)
            ids.extend([node.ref for node in nodes])
            points = [UNPLACED] * len(nodes)
            if any(node.location.valid() for node in nodes[:1] + nodes[-1:]):
                points = [(n.lon, n.lat) if n.location.valid() else UNPLACED for n in nodes]
            lines.add(points, {key: way.tags.get(key) for key in TAGS})
    return np.array(ids, np.int64)


def _say_what_else(osmium: Any, file: Any, lines: Lines) -> None:
    """The first of each kind is enough, and a large file would take minutes to count."""

    def has(kind: Any) -> bool:
        return any(True for _ in osmium.FileProcessor(file, kind))

    if has(osmium.osm.WAY):
        lines.notes.append("None of its ways has the tag highway.")
    elif has(osmium.osm.NODE):
        lines.notes.append("It holds nodes but no ways, which come after them; is it cut short?")


def _places(osmium: Any, file: Any, ids: np.ndarray) -> np.ndarray:
    """(ids, 2), in a pass of their own, since nodes may follow their ways."""
    store = osmium.index.create_map("flex_mem")
    storing = osmium.NodeLocationsForWays(store)
    storing.ignore_errors()
    # The store is sorted, as it must be, when the first way arrives.
    for source in (file, osmium.io.FileBuffer(b"w1\n", "opl")):
        entities = osmium.osm.NODE if source is file else osmium.osm.WAY
        with osmium.io.Reader(source, entities) as reader:
            osmium.apply(reader, storing)
    drawn = {}  # an editor's new nodes have negative ids, which the store does not take
    if ids[0] < 0:
        nodes = osmium.FileProcessor(file, osmium.osm.NODE)
        drawn = {node.id: node.location for node in nodes if node.id < 0}
    places = np.full((len(ids), 2), np.nan)
    for row, node in enumerate(ids.tolist()):
        with suppress(KeyError):
            place = drawn[node] if node < 0 else store.get(node)
            places[row] = place.lon, place.lat
    return places


def _block_sizes(path: Path) -> Iterator[int]:
    """What each block of a PBF file unpacks to. osmium would unpack any number of them."""
    size = path.stat().st_size
    with path.open("rb") as file:
        while length := file.read(4):
            stored = _number_in(file.read(min(int.from_bytes(length), 2**16)), field=3)
            end = file.tell() + stored
            if not stored or end > size:
                raise InputError("is cut short or damaged")
            yield max(stored, _number_in(file.read(stored), field=2))
            file.seek(end)


def _number_in(message: bytes, field: int) -> int:
    """A protocol buffer's field, among others that are numbers or have a length. Or else 0."""
    at = 0

    def varint() -> int:
        nonlocal at
        value = 0
        for place, byte in enumerate(message[at : at + 10]):
            value, at = value | (byte & 127) << 7 * place, at + 1
            if byte < 128:
                break
        return value

    for _ in range(8):
        key, value = varint(), varint()
        if key == field << 3:
            return value
        at += value if key & 7 == 2 else 0
    return 0
