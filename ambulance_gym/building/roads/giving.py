"""Gives a scenario a network, and says how well its places lie on it."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ambulance_gym.building.roads.formats import read_lines
from ambulance_gym.building.roads.joining import joined
from ambulance_gym.building.roads.pace import call_places, usual_drive
from ambulance_gym.building.roads.tags import class_column
from ambulance_gym.building.tables.table import blamed
from ambulance_gym.errors import shown
from ambulance_gym.scenario import geography, sphere
from ambulance_gym.scenario.checks import TABLE_COLUMNS, check_roads
from ambulance_gym.scenario.network import Network
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.scenario.sections import ROADS_CREDIT, Roads
from ambulance_gym.scenario.storage import ScenarioLike, load_scenario

FAR_KM = 1.0
MOST_PLACES_NAMED = 10
OSM_CREDIT = f"{ROADS_CREDIT}© OpenStreetMap contributors, under the Open Database License (ODbL)."


class Made(NamedTuple):
    scenario: Scenario
    summary: dict[str, Any]


def with_roads(
    scenario: ScenarioLike, path: str | os.PathLike[str], crs: str | None = None
) -> Made:
    """The scenario with the roads of this file, and a summary of them with `notes` for the user.

    The file is OpenStreetMap's, GraphML, GeoJSON or a shapefile, packed or not. `crs` is the
    system of its coordinates, and counts only where the file does not state one.
    """
    scenario, path = load_scenario(scenario), Path(path).expanduser()
    with blamed(path):
        lines = read_lines(path)
        network, kept, whole = joined(lines, crs)
        notes = lines.notes
        dropped = {key: getattr(whole, key) - value for key, value in kept._asdict().items()}
        if kept != whole:
            notes.append(
                f"Dropped {dropped['km']:,.2f} of {whole.km:,.2f} km ({dropped['nodes']:,} nodes), "
                "which cannot be reached from the largest part, or cannot reach it."
                + " Do its lines share a point where they meet?"
                * (kept.km < whole.km / 2)
            )
        check_roads(scenario, network, "its roads")
    far = far_places(scenario, network, notes)
    roads, former = Roads(file=network.file_name), scenario.travel.roads
    if former and former.file == roads.file:
        roads = former
    elif former and former.factor != roads.factor:
        notes.append(f"Dropped travel.roads.factor, {former.factor:g}: it was for other roads.")
    if tables := [key for key in TABLE_COLUMNS if getattr(scenario.travel, key)]:
        notes.append(f"Dropped travel.{' and travel.'.join(tables)}: planning now uses the roads.")
    is_from_osm = lines.is_from_osm or class_column(lines.tag_counts) in ("highway", "fclass")
    on_roads = scenario.replace(
        travel={"roads": roads, **dict.fromkeys(TABLE_COLUMNS)},
        credits=[
            *(credit for credit in scenario.credits if not credit.startswith(ROADS_CREDIT)),
            OSM_CREDIT if is_from_osm else f"{ROADS_CREDIT}{path.name}.",
        ],
    )
    summary = kept._asdict() | {"dropped": dropped, "far": far, "notes": notes}
    return Made(on_roads, summary | {"usual_drive": usual_drive(scenario, on_roads)})


def far_places(scenario: Scenario, network: Network, notes: list[str]) -> list[dict[str, Any]]:
    """Those that lie far from any node that they could join."""
    nodes = KDTree(sphere.positions_of(network.nodes[network.access]))
    places = [
        (kind, place)
        for kind in ("station", "hospital", "zone")
        for place in getattr(scenario, f"{kind}s")
    ]
    km = nodes.query(geography.positions([place for _, place in places]))[0]
    far = [
        {"kind": places[row][0], "id": places[row][1].id, "km": round(float(km[row]), 3)}
        for row in np.argsort(-km, kind="stable")
        if km[row] > FAR_KM
    ]
    if far:
        named = [f"{each['kind']} {shown(each['id'])} ({each['km']:,.1f} km)" for each in far]
        more = len(far) - MOST_PLACES_NAMED
        notes.append(
            f"Far from any node of the roads, and joined to one by a straight leg: "
            f"{', '.join(named[:MOST_PLACES_NAMED])}{f' and {more:,} more' * (more > 0)}."
        )
    degrees, shares = call_places(scenario)
    if (share := shares[nodes.query(sphere.positions_of(degrees))[0] > FAR_KM].sum()) >= 0.01:
        notes.append(f"{share:.0%} of the calls fall more than {FAR_KM:g} km from any node.")
    return far
