"""A JEMSS model as a scenario, with a list of what could not be carried over."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ambulance_gym.building.fitting import zones
from ambulance_gym.building.jemss.config import Config, text_of
from ambulance_gym.building.jemss.demand import demand_of
from ambulance_gym.building.jemss.raster import Bounds
from ambulance_gym.building.jemss.tables import Table
from ambulance_gym.building.jemss.travel import travel_of
from ambulance_gym.building.packed import scratch_folder
from ambulance_gym.building.roads.giving import Made, far_places
from ambulance_gym.errors import shown
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.scenario.network import Network
from ambulance_gym.scenario.schema import FORMAT, parse_scenario
from ambulance_gym.scenario.sections import ROADS_CREDIT, USUAL_HOLD_MINUTES

CARRIED = {"ambulances", "hospitals", "stations", "calls", "callGenConfig", "arcs", "nodes"}
CARRIED |= {"travel", "map", "priorities", "redispatch", "rNetTravels"}  # the last is a cache
OMITTED = {
    "demand": "policies plan with the scenario's own zones and rates",
    "demandCoverage": "policies plan with the scenario's standards",
    "statsControl": "there is no warm-up, and the measures cover every call",
    "mobilisationDelay": "vehicles leave at once, unless you set service.pre_dispatch",
}
USUAL_DECISIONS = {
    "callQueueing": ("addCallToQueueSortPriorityThenTime!",),
    "dispatch": ("findNearestDispatchableAmb!", "findNearestFreeAmbToCall!"),
    "moveUp/module": ("none",),
}
CREDITS = (
    "From a model of JEMSS, the University of Auckland's simulator. Its data keep their licences.",
    f"{ROADS_CREDIT}the model's. In JEMSS's own cities, © OpenStreetMap contributors (ODbL).",
)


def import_jemss(
    path: str | os.PathLike[str],
    name: str = "jemss",
    jemss_dir: str | os.PathLike[str] | None = None,
) -> Made:
    """The scenario of a `sim_config.xml`, or of a folder or zip that holds one, and a summary.

    `jemss_dir` is what `$jemssDir` stands for, if that is not a folder above the config.
    """
    root = None if jemss_dir is None else Path(jemss_dir).expanduser()
    with scratch_folder() as scratch:
        config = Config(Path(path).expanduser(), scratch, root)
        bounds, km_per_degree = _map(config)
        standards, drives_as = _priorities(config)
        fleet = _fleet(config)
        divert_for = _diversion(config)
        travel, network = travel_of(config, km_per_degree, drives_as)
        calls, service, cells = demand_of(config, bounds)
    _list_the_rest(config)
    labels = zones.clusters(cells, zones.usual_count(cells))
    document = {
        "format": FORMAT,
        "name": name,
        "description": "A day of a JEMSS model.",
        "credits": CREDITS,
        "assumptions": [f"Not carried over from JEMSS: {each}" for each in config.omitted],
        "start": "00:00",
        "minutes": MINUTES_PER_DAY,
        "standards": standards,
        "travel": travel,
        "calls": calls
        | {"queue": True, "divert_for": divert_for, "cell_degrees": cells.side_degrees}
        | {"longest_hold_minutes": USUAL_HOLD_MINUTES},  # for policies that hold; JEMSS's never do
        "service": service
        | {"pre_dispatch": {"kind": "constant", "minutes": 0}, "hospital_accepts": 1},
        "cost": {"bct_for_triage_1_minutes": 0},
        "zones": zones.labelled_zones(cells, cells.degrees, labels)[0],
        **fleet,
    }
    scenario = parse_scenario(document, config.label)
    far = far_places(scenario, network, config.notes)
    summary = {
        **_size(network),
        **{key: len(getattr(scenario, key)) for key in (*fleet, "zones")},
        "calls_per_day": scenario.calls.per_day,
    }
    return Made(
        scenario, summary | {"far": far, "not_carried_over": config.omitted, "notes": config.notes}
    )


def _size(network: Network) -> dict[str, Any]:
    once = np.unique(np.sort(network.arcs) @ (2**31, 1), return_index=True)[1]
    km = float(network.km[once].sum())
    return {"nodes": len(network.nodes), "edges": len(network.arcs), "km": km}


def _map(config: Config) -> tuple[Bounds, np.ndarray]:
    with config.tables("map") as tables:
        table = tables["map"]
        west, east, south, north = (
            table.numbers(key)[0] for key in ("xMin", "xMax", "yMin", "yMax")
        )
        table.check("xMax", np.array([west < east]), "is not above xMin")
        table.check("yMax", np.array([south < north]), "is not above yMin")
        scales = np.array([table.positive(key)[0] for key in ("yScale", "xScale")])
    return (west, east, south, north), scales


def _priorities(config: Config) -> tuple[dict[str, Any], np.ndarray]:
    """The standards, and by triage the priority at which a vehicle drives to the call."""
    with config.tables("priorities") as tables:
        table = tables["priorities"]
        table.whole("priority", 1, 3)
        table.check_counted("priority")
        column = "targetResponseTime" if "targetResponseTime" in table else "targetResponseDuration"
        # People write eight minutes as 0.005555556 days.
        targets = (table.positive(column) * MINUTES_PER_DAY).round(4).tolist()
        drives_as = np.arange(1, 4)
        if "responseTravelPriority" in table:
            drives_as[: table.rows] = table.whole("responseTravelPriority", 1, 3)
    targets += targets[-1:] * (3 - len(targets))
    standards = {"r1_minutes": min(targets), "r2_minutes": max(targets), "late_minutes": targets}
    return standards | {"clock": "call"}, drives_as


def _fleet(config: Config) -> dict[str, list[dict[str, Any]]]:
    fleet = {}
    for kind in ("station", "hospital"):
        with config.tables(f"{kind}s") as tables:
            fleet[f"{kind}s"] = _places(tables[f"{kind}s"], kind)
    with config.tables("ambulances") as tables:
        homes = tables["ambulances"].whole("stationIndex", 1, len(fleet["stations"]))
    # Not BCTs, with which the preparedness index would always be 0.
    fleet["ambulances"] = [
        {"id": f"ambulance-{index}", "type": "MCT", "station": f"station-{home}"}
        for index, home in enumerate(homes, 1)
    ]
    config.omitted += [
        "Vehicles' class, which JEMSS's dispatch ignores: all are MCTs, with no doctor charge.",
        "Stations' capacity, which JEMSS's dispatch ignores too: every station has room.",
    ]
    return fleet


def _places(table: Table, kind: str) -> list[dict[str, Any]]:
    table.check_counted()
    names = table.texts("name") if "name" in table else [""] * table.rows
    return [
        {"id": f"{kind}-{index}", "name": name or None, "lat": lat, "lon": lon}
        for index, (name, (lat, lon)) in enumerate(zip(names, table.degrees(), strict=True), 1)
    ]


def _diversion(config: Config) -> list[int]:
    """The levels that may take a vehicle. In a scenario they take it from any less urgent call."""
    if "redispatch" not in config.files:
        return [1]
    with config.tables("redispatch") as tables:
        if not tables["miscData"].whole("allowRedispatch", 0, 1)[0]:
            return []
        table = tables["redispatchConditions"]
        pairs = np.column_stack([table.whole(f"{end}CallPriority", 1, 3) for end in ("from", "to")])
        allowed = set(map(tuple, pairs[table.whole("allowRedispatch", 0, 1) == 1].tolist()))
    levels = sorted({taker for loser, taker in allowed if taker < loser})
    ours = {(loser, taker) for taker in levels for loser in range(taker + 1, 4)}
    for loser, taker in sorted(ours ^ allowed):
        may = "may" if (loser, taker) in ours else "may not"
        config.omitted.append(
            f"The redispatch rule from priority {loser} to {taker}: here such a vehicle {may} be "
            "diverted, as a level takes vehicles from all less urgent calls or from none."
        )
    return levels


def _list_the_rest(config: Config) -> None:
    for key in config.files:
        if key not in CARRIED:
            config.omitted.append(f"<{key[:60]}>: {OMITTED.get(key, 'it is not known here')}.")
    for key, usual in USUAL_DECISIONS.items():
        if (rule := text_of(config.root.find(f"decision/{key}"))) and rule not in usual:
            config.omitted.append(
                f"The rule {shown(rule)} of <{key.split('/')[0]}>: a policy decides here, and "
                "`closest` is JEMSS's usual rules without move-up."
            )
