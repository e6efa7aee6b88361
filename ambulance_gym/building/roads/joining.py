"""Lines become a network: placed on the Earth, joined, timed, and cut to their largest part."""

from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.building.extra import geo_library
from ambulance_gym.building.roads.lines import Lines
from ambulance_gym.building.roads.tags import Road, roads_of
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario.network import Network, check_size, network_of, strong_parts

SAME_PLACE_DECIMALS = 7  # of a degree: a centimetre
RARE_SHARE = 0.01
LEAST_ACCESS_SHARE = 0.1


class Size(NamedTuple):
    """As the file's own tools count: a bend that is no node there is none here."""

    nodes: int
    edges: int
    km: float  # a two-way road once


class Joined(NamedTuple):
    network: Network
    kept: Size
    whole: Size


def joined(lines: Lines, crs: str | None) -> Joined:
    meanings = roads_of(lines.tag_counts, lines.is_directed, lines.notes)
    roads = np.array([meanings.get(tags, Road()) for tags in lines.tags]).reshape(-1, 3)
    line, is_placed = lines.line_of_point, np.isfinite(lines.xy).all(axis=1)
    if not lines.is_from_osm and not is_placed.all():
        raise InputError(
            f"road {line[is_placed.argmin()] + 1:,} has a coordinate that is NaN or infinite"
        )
    # A step goes from this point to the next.
    steps = np.flatnonzero((line[:-1] == line[1:]) & roads[line[1:], :2].any(axis=1))
    is_whole = is_placed[steps] & is_placed[steps + 1]
    if cut := len(np.unique(line[steps[~is_whole]])):
        lines.notes.append(f"{cut:,} lines name nodes that are not in the file, and stop there.")
    if lines.others:
        lines.notes.append(f"{'Left out:' if meanings else 'It holds only'} {lines.others_named}.")
    steps = steps[is_whole]
    if not len(steps):
        raise InputError(" ".join(["has no roads.", *(lines.notes or ["It holds nothing."])]))
    degrees = np.full((len(line), 2), np.nan)
    degrees[is_placed] = _degrees(lines.xy[is_placed], lines.crs, crs, lines.notes)
    km = _km(degrees, steps, line[steps], lines.km)
    if lines.nodes is None or lines.is_junction is None:
        lines.nodes, lines.is_junction = _by_place(degrees, steps, lines.notes)
    is_a_move = lines.nodes[steps] != lines.nodes[steps + 1]
    steps, km = steps[is_a_move], km[is_a_move]
    ends = np.column_stack([steps, steps + 1])
    _, points, pairs = np.unique(lines.nodes[ends], return_index=True, return_inverse=True)
    points, pairs = ends.ravel()[points], pairs.reshape(-1, 2)
    is_junction = np.zeros(len(points), bool)
    is_junction[pairs[lines.is_junction[ends]]] = True
    return _largest_part(degrees[points], is_junction, pairs, km, roads[line[steps]])


def _degrees(xy: np.ndarray, stated: str | None, given: str | None, notes: list[str]) -> np.ndarray:
    """Latitudes and longitudes. A system is passed over if the numbers cannot be in it."""
    pyproj = geo_library("pyproj")
    are_degrees = bool((np.abs(np.median(xy, axis=0)) <= 180).all())
    names = {"The stated system": stated, "--crs": given}
    systems = {source: _system(pyproj, name) for source, name in names.items() if name}
    fitting = [
        system
        for source, system in systems.items()
        if system.is_geographic == are_degrees or (source != "--crs" and system.is_projected)
    ]
    if not fitting and not are_degrees:
        raise InputError(
            f"its coordinates, such as {xy[0, 0]:.10g}, {xy[0, 1]:.10g}, are not degrees, and it "
            "does not say what they are; name their system, as in --crs EPSG:2227"
        )
    system = fitting[0] if fitting else _system(pyproj, "EPSG:4326")
    notes += [
        f"{source}, {shown(other.name)}, was passed over: the file was read in "
        f"{shown(system.name)}."
        for source, other in systems.items()
        if not other.equals(system, ignore_axis_order=True)
    ]
    try:
        lon, lat = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True).transform(*xy.T)
    except pyproj.exceptions.ProjError:
        raise InputError(f"its system, {shown(str(system))}, has no place on the Earth") from None
    degrees = np.column_stack([lat, lon])
    for x, y in xy[~(np.abs(degrees) <= (90, 180)).all(axis=1)][:1]:
        raise InputError(f"the point {x:.10g}, {y:.10g} is not on the Earth; is longitude first?")
    return degrees


def _system(pyproj: Any, name: str) -> Any:
    try:
        system = pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{shown(name)} is no coordinate system, such as EPSG:2227") from None
    return system


def _km(degrees: np.ndarray, steps: np.ndarray, line: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """Of each step, on the ellipsoid. A line's stated length is shared among its steps."""
    (lat, lon), (next_lat, next_lon) = degrees[steps].T, degrees[steps + 1].T
    metres = geo_library("pyproj").Geod(ellps="WGS84").inv(lon, lat, next_lon, next_lat)[2]
    km = np.maximum(metres / 1000, 1e-9)
    share = km / np.bincount(line, km)[line]
    return np.asarray(np.where(np.isfinite(stated[line]), stated[line] * share, km))


def _by_place(
    degrees: np.ndarray, steps: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's node, and whether it is a line's end or where lines meet."""
    rounded = np.nan_to_num(degrees).round(SAME_PLACE_DECIMALS)
    nodes = np.unique(rounded[:, 0] + 1j * rounded[:, 1], return_inverse=True)[1]
    steps_at = np.bincount(np.concatenate([steps, steps + 1]), minlength=len(nodes))
    is_end, is_inner = steps_at == 1, steps_at == 2
    pairs = np.column_stack([nodes[steps], nodes[steps + 1]])
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    neighbours = np.bincount(pairs[_firsts(np.sort(pairs))].ravel(), minlength=len(nodes))
    is_meeting = is_inner & (neighbours[nodes] > 2)
    meetings = len(np.unique(nodes[is_meeting]))
    if 0 < meetings < RARE_SHARE * len(np.unique(nodes[is_end])):
        notes.append(
            f"Its lines end at nearly every junction, so the {meetings:,} places where one only "
            "touches another were taken for bridges."
        )
        nodes[is_meeting] = len(nodes) + np.arange(is_meeting.sum())
        return nodes, is_end
    return nodes, is_end | is_meeting


def _firsts(pairs: np.ndarray) -> np.ndarray:
    """The first row of each different pair."""
    return np.asarray(np.unique(pairs @ (2**31, 1), return_index=True)[1])


def _largest_part(
    degrees: np.ndarray,
    is_junction: np.ndarray,
    pairs: np.ndarray,
    km: np.ndarray,
    roads: np.ndarray,
) -> Joined:
    """`pairs`, `km` and `roads` have a row for each step."""
    step, way = np.nonzero(roads[:, :2])
    arcs = np.column_stack([pairs[step, way], pairs[step, 1 - way]])
    minutes = 60 * km[step] / roads[step, way]
    by_time = np.argsort(minutes, kind="stable")
    fastest = by_time[_firsts(arcs[by_time])]
    step, arcs, minutes = step[fastest], arcs[fastest], minutes[fastest]
    check_size(len(degrees), len(arcs))
    parts = strong_parts(len(degrees), arcs)
    once = _firsts(np.sort(pairs))
    part_km = np.bincount(
        parts[pairs[once, 0]], km[once] * (np.diff(parts[pairs[once]]) == 0)[:, 0]
    )
    if not part_km.any():
        raise InputError("has no roads on which a vehicle could drive somewhere and come back")

    def size(has: np.ndarray) -> Size:
        edges = has[arcs].all(axis=1) & is_junction[arcs[:, 0]]
        length = km[once][has[pairs[once]].all(axis=1)].sum()
        return Size(int((has & is_junction).sum()), int(edges.sum()), float(length))

    is_kept = parts == part_km.argmax()
    inside = is_kept[arcs].all(axis=1)
    access = np.zeros(len(degrees), bool)
    access[arcs[inside & (roads[step, 2] == 0)]] = True
    if access[is_kept].mean() < LEAST_ACCESS_SHARE:
        access[:] = True
    renumbered = (np.cumsum(is_kept) - 1)[arcs[inside]]
    network = network_of(
        degrees[is_kept], access[is_kept], renumbered, km[step][inside], minutes[inside]
    )
    return Joined(network, size(is_kept), size(np.ones(len(degrees), bool)))
