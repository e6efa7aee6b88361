"""Gives a scenario a network, and says how well its places lie on it."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ambulance_gym.building.roads.formats import read_lines
from ambulance_gym.building.roads.joining import joined
from ambulance_gym.building.roads.tags import class_column
from ambulance_gym.building.tables.table import blamed
from ambulance_gym.errors import InputError, shown
from ambulance_gym.scenario import demand, geography, sphere
from ambulance_gym.scenario.checks import TABLE_COLUMNS
from ambulance_gym.scenario.network import Network
from ambulance_gym.scenario.schema import Scenario
from ambulance_gym.scenario.sections import ROADS_CREDIT
from ambulance_gym.scenario.storage import ScenarioLike, load_scenario

FAR_KM = 1.0
ANOTHER_CITY_KM = 2.0  # if every place is farther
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
        far = far_places(scenario, network, notes)
    if tables := [key for key in TABLE_COLUMNS if getattr(scenario.travel, key)]:
        notes.append(f"Dropped travel.{' and travel.'.join(tables)}: planning now uses the roads.")
    is_from_osm = lines.is_from_osm or class_column(lines.tag_counts) in ("highway", "fclass")
    scenario = scenario.replace(
        travel={"roads": {"file": network.file_name}, **dict.fromkeys(TABLE_COLUMNS)},
        credits=[
            *(credit for credit in scenario.credits if not credit.startswith(ROADS_CREDIT)),
            OSM_CREDIT if is_from_osm else f"{ROADS_CREDIT}{path.name}.",
        ],
    )
    return Made(scenario, kept._asdict() | {"dropped": dropped, "far": far, "notes": notes})


def far_places(scenario: Scenario, network: Network, notes: list[str]) -> list[dict[str, Any]]:
    """Those that lie far from any node that they could join. If all do, it is another city."""
    nodes = KDTree(sphere.positions_of(network.nodes[network.access]))
    places = [
        (kind, place)
        for kind in ("station", "hospital", "zone")
        for place in getattr(scenario, f"{kind}s")
    ]
    km = nodes.query(geography.positions([place for _, place in places]))[0]
    cells = [np.array(zone.cells or [(zone.lat, zone.lon, 1)]) for zone in scenario.zones]
    cell_km = nodes.query(sphere.positions_of(np.concatenate(cells)[:, :2]))[0]
    if (least := min(km.min(), cell_km.min())) > ANOTHER_CITY_KM:
        lat, lon = np.median(network.nodes, axis=0)
        raise InputError(
            f"its roads, around latitude {lat:.3f} and longitude {lon:.3f}, come no nearer than "
            f"{least:,.1f} km to any place of {shown(scenario.name)}; are they another city's?"
        )
    far = [
        {"kind": places[row][0], "id": places[row][1].id, "km": round(float(km[row]), 3)}
        for row in np.argsort(-km, kind="stable")
        if km[row] > FAR_KM
    ]
    if far:
        named = [f"{each['kind']} {shown(each['id'])} ({each['km']:,.1f} km)" for each in far]
        more = len(far) - MOST_PLACES_NAMED
        notes.append(
            f"Far from a road, and joined to it by a straight leg: "
            f"{', '.join(named[:MOST_PLACES_NAMED])}{f' and {more:,} more' * (more > 0)}."
        )
    shares = [
        share * rows[:, 2] / rows[:, 2].sum()
        for share, rows in zip(demand.zone_shares(scenario), cells, strict=True)
    ]
    if (share := np.concatenate(shares)[cell_km > FAR_KM].sum()) >= 0.01:
        notes.append(f"{share:.0%} of the calls fall more than {FAR_KM:g} km from a road.")
    return far
