"""A model's roads and travel modes, as a network with and without siren."""

from typing import Any

import numpy as np

from ambulance_gym.building.jemss.config import Config
from ambulance_gym.building.jemss.tables import Tables
from ambulance_gym.errors import InputError
from ambulance_gym.scenario.fields import MINUTES_PER_DAY
from ambulance_gym.scenario.network import Network, check_size, network_of, strong_parts


def travel_of(
    config: Config, km_per_degree: np.ndarray, drives_as: np.ndarray
) -> tuple[dict[str, Any], Network]:
    """`drives_as` is, by triage, the priority whose mode takes a vehicle to the call."""
    with config.tables("nodes") as tables:
        table = tables["nodes"]
        check_size(table.rows, 0)
        table.check_counted()
        nodes = table.degrees()
        has_access = "offRoadAccess" in table
        access = table.whole("offRoadAccess", 0, 1) if has_access else np.ones(table.rows)
    with config.tables("travel") as tables:
        km_per_day = tables["travelModes"].positive("offRoadSpeed")
        modes = _modes_by_priority(tables, len(km_per_day), config.omitted)
    # JEMSS drives to hospitals and stations as to a call of low priority.
    plain, to_call = modes[2], modes[drives_as - 1]
    siren = next((mode for mode in to_call if mode != plain), plain)
    with config.tables("arcs") as tables:
        arcs, km, minutes = _arcs(tables, nodes * km_per_degree, {plain, *to_call})
        network = network_of(
            *(nodes, access, arcs, km, minutes[plain]),
            siren_minutes=minutes[siren] if siren != plain else (),
            km_per_degree=km_per_degree,
        )
    total = {mode: times.sum() for mode, times in minutes.items()}
    driven = [
        min(plain, siren, key=lambda kept: abs(total[kept] - total[mode])) for mode in to_call
    ]
    driven = [
        mode if mode in (plain, siren) else near for mode, near in zip(to_call, driven, strict=True)
    ]
    for triage, (mode, kept) in enumerate(zip(to_call, driven, strict=True), 1):
        if mode != kept:
            config.omitted.append(
                f"Travel mode {mode + 1}: a scenario has two, so priority {triage} has the closer, "
                f"mode {kept + 1}."
            )
    if km_per_day[siren] < km_per_day[plain]:
        config.omitted.append(f"The offRoadSpeed of mode {siren + 1}: a siren is never slower.")
    travel = {
        "minutes_per_km": MINUTES_PER_DAY / km_per_day[plain],
        "siren_factor": min(1.0, km_per_day[plain] / km_per_day[siren]),
        "siren_to_call": [bool(mode != plain) for mode in driven],
        "siren_to_hospital": [False] * 3,
        "roads": {"file": network.file_name},
    }
    return travel, network


def _modes_by_priority(tables: Tables, modes: int, omitted: list[str]) -> np.ndarray:
    """(3,), from 0: those of the travel set that the model starts with."""
    sets, timing = tables["travelSets"], tables["travelSetsTiming"]
    order = timing.numbers("travelSetIndex")
    if len(set(order)) > 1:
        omitted.append(f"The changes between travel sets: set {order[0]:g} holds at all hours.")
    is_used = sets.numbers("travelSetIndex") == order[0]
    found = np.full(3, -1)
    priorities = sets.whole("priority", 1, 3)[is_used]
    found[priorities - 1] = sets.whole("travelModeIndex", 1, modes)[is_used] - 1
    if found.min() < 0:
        raise InputError(f"travel set {order[0]:g} has no mode for priority {found.argmin() + 1}")
    return found


def _arcs(
    tables: Tables, map_km: np.ndarray, modes: set[int]
) -> tuple[np.ndarray, np.ndarray, dict[int, np.ndarray]]:
    form, table = tables["miscData"].texts("arcForm")[0], tables["arcs"]
    is_known = np.array([form in ("directed", "undirected")])
    tables["miscData"].check("arcForm", is_known, "is neither directed nor undirected")
    ends = [table.whole(end, 1, len(map_km)) - 1 for end in ("fromNode", "toNode")]
    arcs = np.column_stack(ends)
    km = np.hypot(*(map_km[ends[0]] - map_km[ends[1]]).T)
    if "distance" in table:
        km = table.numbers("distance", 0)
    minutes = {mode: table.positive(f"mode_{mode + 1}") * MINUTES_PER_DAY for mode in modes}
    if form == "undirected":
        arcs, km = np.concatenate([arcs, arcs[:, ::-1]]), np.tile(km, 2)
        minutes = {mode: np.tile(times, 2) for mode, times in minutes.items()}
    if parts := strong_parts(len(map_km), arcs).max():
        raise InputError(
            f"its roads fall into {parts + 1:,} parts that cannot all reach each other, which "
            "JEMSS refuses too; is the file cut short?"
        )
    return arcs, km, minutes
