"""GraphML as OSMnx saves it: simplified or not, and projected or not."""

import math
import re
from array import array
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ambulance_gym.building.packed import xml_elements
from ambulance_gym.building.roads.lines import MOST_POINTS, Lines
from ambulance_gym.building.roads.tags import column_of
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario.network import check_size

Point = tuple[float, float]
Edge = tuple[str, str, dict[str, str]]
MOST_HELD = 10_000
EDGE_KEYS = ("geometry", "length", "travel_time", "from")


def read_graphml(path: Path) -> Lines:
    lines, places, edges = Lines(), dict[str, Point](), list[Edge]()
    names: dict[str | None, str] = {}
    held = 0
    for element in xml_elements(path):
        if (held := held + 1) > MOST_HELD:
            raise InputError(
                f"has more than {MOST_HELD:,} elements in a row that are no node or edge"
            )
        if element.tag == "key":
            names[element.get("id")] = element.get("attr.name", "")
        elif element.tag in ("node", "edge", "graph"):
            data = {
                names.get(each.get("key"), ""): each.text or "" for each in element.findall("data")
            }
            if element.tag == "node":
                places[element.get("id", "")] = _place(element, data)
            elif element.tag == "edge":
                kept = {key: data[key] for key in data if key in EDGE_KEYS or column_of(key)}
                edges.append((element.get("source", ""), element.get("target", ""), kept))
            else:
                lines.crs = data.get("crs")
                lines.is_directed = element.get("edgedefault") != "undirected"
            check_size(len(places), len(edges))
            element.clear()
            held = 0
    if places and not edges:
        lines.others["nodes without edges"] = len(places)
    _add_edges(lines, places, edges)
    return lines


def _place(node: Element, data: dict[str, str]) -> Point:
    x, y = (
        _number(data.get(axis) or data.get(other)) for axis, other in (("x", "lon"), ("y", "lat"))
    )
    if not math.isfinite(x + y):
        raise InputError(f"the node {shown(node.get('id'))} has no numbers x and y")
    return x, y


def _add_edges(lines: Lines, places: dict[str, Point], edges: list[Edge]) -> None:
    numbers = {name: number for number, name in enumerate(places)}
    ends = array("q")
    for source, target, data in edges:
        for name in {source, target} - {each for each in (source, target) if each in places}:
            raise InputError(f"an edge names the node {shown(name)}, which is not in the file")
        if not lines.is_directed and data.get("from") == target:
            source, target = target, source
        km, seconds = _number(data.get("length")) / 1000, _number(data.get("travel_time"))
        if km > 0 and seconds > 0:
            data["speed_kph"] = f"{km / seconds * 3600:.6f}"
        bends = _bends(data.get("geometry", ""), places[source], places[target])
        lines.add([places[source], *bends, places[target]], data, km if km >= 0 else math.nan)
        ends.extend((numbers[source], numbers[target]))
    # The two ways of a road share its bends. No other edge does, even where it passes over one.
    line = lines.line_of_point
    pairs = np.array(ends).reshape(-1, 2)
    is_first, is_last = np.diff(line, prepend=-1) > 0, np.diff(line, append=MOST_POINTS) > 0
    keys = np.column_stack([np.sort(pairs)[line], lines.xy])
    lines.nodes = len(places) + np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    lines.nodes[is_first], lines.nodes[is_last] = pairs.T
    lines.is_junction = is_first | is_last


def _bends(geometry: str, start: Point, end: Point) -> list[Point]:
    inside = re.fullmatch(r"\s*LINESTRING[ ZM]*\((.*)\)\s*", geometry, re.DOTALL)
    pairs = [[*pair.split(), "", ""] for pair in inside[1].split(",")] if inside else []
    points = [(_number(pair[0]), _number(pair[1])) for pair in pairs]
    if geometry and not (points and math.isfinite(sum(map(sum, points)))):
        raise InputError(f"an edge's geometry is not a line: {shown(geometry)}")
    if points and math.dist(points[0], end) < math.dist(points[0], start):
        points.reverse()
    return points[1:-1]


def _number(text: str | None) -> float:
    try:
        return float(text or "nan")
    except ValueError:
        return math.nan
