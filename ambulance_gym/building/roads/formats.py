"""Knows a file of roads by what it holds, whatever its name."""

import re
from collections.abc import Callable
from pathlib import Path

from ambulance_gym.building import packed
from ambulance_gym.building.roads import graphml, layers, osm
from ambulance_gym.building.roads.lines import Lines
from ambulance_gym.errors import InputError, shown

FORMATS = "OpenStreetMap's PBF or XML, GraphML, GeoJSON or a shapefile of lines"
SHAPEFILE = b"\0\0\x27\x0a"
ROAD_WORDS = re.compile(r"\b(road|roadway|street|highway|(road|street)?cent(er|re) ?line)s?\b")
OTHER_WORDS = re.compile(r"\b(rail|tram|trail|bike|cycle|river|stream|water)(road|way)?s?\b")


def read_lines(path: Path) -> Lines:
    if path.suffix.lower() in (".dbf", ".shx", ".prj"):
        path = layers.beside(path, ".shp") or path
    with packed.scratch_folder() as scratch:
        files = sorted(path.iterdir()) if path.is_dir() else packed.unpacked(path, scratch)
        readers = {file: reader for file in files if file.is_file() and (reader := _reader(file))}
        if not readers:
            is_empty = files == [path] and not path.stat().st_size
            raise InputError("is empty" if is_empty else f"has no roads: it is not {FORMATS}")
        named = [file for file in readers if _is_named_for_roads(file)]
        file, *others = named or readers
        if others:
            names = sorted(each.name for each in readers)
            raise InputError(f"holds several files, {shown(names, 300)}; give the one with roads")
        lines = readers[file](file)
    if len(readers) > 1:
        lines.notes.append(f"Of its {len(readers)} layers, {shown(file.name)} was read.")
    return lines


def _is_named_for_roads(path: Path) -> bool:
    """By whole words, since railroads and a river's centre lines may lie beside the roads."""
    words = " ".join(re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", path.name)).lower()
    return bool(ROAD_WORDS.search(words)) and not OTHER_WORDS.search(words)


def _reader(path: Path) -> Callable[[Path], Lines] | None:
    head = packed.head_of(path)
    text = packed.as_text(head)
    if head.startswith(SHAPEFILE):
        is_index = path.suffix.lower() == ".shx"
        return layers.read_shapefile if layers.holds_lines(head) and not is_index else None
    if b"OSMHeader" in head[:20]:
        return osm.read_pbf
    if text.startswith("{"):
        return layers.read_geojson
    if text.startswith("<") and (root := re.search(r"<(osm|graphml)\b", text)):
        return osm.read_xml if root[1] == "osm" else graphml.read_graphml
    return None
