"""Seeded random scenarios with queues, shifts and capacities together, for property tests."""

from collections import Counter
from itertools import pairwise

import numpy as np

from ambulance_gym import load_scenario
from ambulance_gym.scenario.network import network_of
from support import sphere_km

CONTROLS = [
    ("dispatch", "hold", "locate", "relocate"),
    ("dispatch", "locate"),
    ("dispatch", "hold", "locate", "relocate"),
    ("locate", "relocate"),
    ("dispatch", "hold"),
    ("locate",),
    ("dispatch",),
]
DURATIONS = [
    {"kind": "constant", "minutes": 0},
    {"kind": "constant", "minutes": 15},
    {"kind": "uniform", "low": 0, "high": 40},
    {"kind": "weibull", "shape": 1.5, "scale": 20},
    {"kind": "lognormal", "mean": 15, "sd": 12},
    {"kind": "empirical", "minutes": [0, 5, 5, 70]},
]


def random_city(seed):
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform(-60, 60), rng.choice([rng.uniform(-170, 170), 179.99])

    def place():
        east = (lon + rng.uniform(-0.04, 0.04) + 180) % 360 - 180
        return {"lat": lat + rng.uniform(-0.04, 0.04), "lon": east}

    def places(prefix, most):
        return [{"id": f"{prefix}{i}", **place()} for i in range(rng.integers(1, most + 1))]

    def maybe(value):
        return value if rng.random() < 0.5 else None

    def shift():
        start, length = rng.integers(12) * 120, rng.integers(1, 12) * rng.choice([37, 120])
        return [f"{minute // 60 % 24}:{minute % 60:02}" for minute in (start, start + length)]

    stations, zones = places("S", 4), places("Z", 5)
    all_have_shifts = rng.random() < 0.3
    fleet = [
        {
            "id": f"V{i}",
            "type": str(rng.choice(["MCT", "BCT"])),
            "station": str(rng.choice([station["id"] for station in stations])),
            "shift": shift() if all_have_shifts else maybe(shift()),
        }
        for i in range(rng.integers(1, 7))
    ]
    homed = Counter(vehicle["station"] for vehicle in fleet)
    is_tight = rng.random() < 0.5
    for station in stations:
        station["capacity"] = homed[station["id"]] if is_tight else maybe(homed[station["id"]] + 1)
    for zone in zones:
        zone["weight"] = rng.uniform(0.1, 1)
        zone["hourly_share"] = maybe((rng.random(24).round(0) + np.eye(24)[0]).tolist())
        zone["cells"] = [[*place().values(), 1] for _ in range(rng.integers(3))]
    tasks = ("pre_dispatch", "on_scene", "on_scene_transported", "handover")
    return load_scenario(
        {
            "format": 1,
            "name": f"random-{seed}",
            "start": f"{rng.integers(24)}:{rng.choice([0, 17]):02}",
            "weekday": "sunday",
            "minutes": rng.choice([200.5, 900, 1700]),
            "warm_up_minutes": rng.choice([0, 75]),
            "standards": {"r1_minutes": 6, "r2_minutes": 11},
            "travel": {
                "minutes_per_km": 2,
                "siren_factor": 0.8,
                "hourly_factor": maybe(rng.uniform(0.6, 1.6, 24).tolist()),
            },
            "calls": {
                "per_day": rng.choice([30, 90, 150]),
                "triage_mix": [[0.3, 0.4, 0.3], [0, 1, 0], [1, 0, 0]][rng.choice([0, 0, 1, 2])],
                "queue": bool(rng.random() < 0.7),
                "weekday_share": maybe(rng.uniform(0.5, 1, 7).tolist()),
                "cell_degrees": 0.01,
            },
            "service": {
                **{task: DURATIONS[rng.integers(len(DURATIONS))] for task in tasks},
                "transport_share": [0.9, 0.4, 0],
                "hospital_accepts": rng.choice([0, 0.6, 1]),
            },
            "zones": zones,
            "stations": stations,
            "hospitals": places("H", 3),
            "ambulances": fleet,
        }
    )


def random_network(seed, around, junctions=12, spread_degrees=0.04):
    """One-way and two-way roads with points along them, and some that are parallel, loops, or of no
    length. A ring through all junctions connects them.
    """
    rng = np.random.default_rng(seed)
    nodes = list(rng.uniform(-spread_degrees, spread_degrees, (junctions, 2)))
    arcs = []
    ring = [(index, (index + 1) % junctions) for index in range(junctions)]
    for start, end in [*ring, *rng.integers(junctions, size=(junctions * (seed % 3) // 2, 2))]:
        shares = np.sort(rng.random(rng.integers(4)))
        road = [start, *range(len(nodes), len(nodes) + len(shares)), end]
        nodes += [nodes[start] + share * (nodes[end] - nodes[start]) for share in shares]
        arcs += pairwise(road)
        arcs += pairwise(road[::-1]) if rng.random() < 0.6 else []
    nodes = np.array(nodes) + rng.normal(0, 0.002, (len(nodes), 2)) + around
    nodes[:, 1] = (nodes[:, 1] + 180) % 360 - 180
    km = np.array([sphere_km(nodes[start], nodes[end]) for start, end in arcs])
    minutes = km * rng.choice([0, 0.8, 1.5, 2], len(km), p=[0.02, 0.28, 0.4, 0.3])
    with_siren = minutes * rng.uniform(0.5, 1, len(km)) if seed % 2 else ()
    access = (rng.random(len(nodes)) < 0.8) | (np.arange(len(nodes)) == 0)
    return network_of(nodes, access, arcs, km, minutes, with_siren)


def random_modern_city(seed):
    """With a queue, diversion, call taking, sirens by triage and, two times in three, roads."""
    city, rng = random_city(seed), np.random.default_rng([seed, 1])
    network = random_network(seed, (city.zones[0].lat, city.zones[0].lon))

    def duration():
        return DURATIONS[rng.integers(len(DURATIONS))]

    return city.replace(
        warm_up_minutes=0,
        standards={"clock": ["drive", "call"][seed % 2], "late_minutes": [9, 20, 40]},
        travel={
            "roads": {"file": network.file_name, "factor": 1.2} if seed % 3 else None,
            "siren_to_call": [True, bool(seed % 5), False],
            "siren_to_hospital": [bool(seed % 7), False, False],
            "hospital_factor": 1.5,
        },
        calls={
            "queue": True,
            "triage_mix": [0.3, 0.3, 0.4],
            "divert_for": [[1], [1, 2], [2]][rng.integers(3)],
            "longest_hold_minutes": [10, 30, 60],
        },
        service={"call_taking": duration() if seed % 4 else None},
        hospitals=[dict(each) | {"handover": duration()} for each in city.hospitals],
    )


def random_legal(seed):
    rng = np.random.default_rng(seed)
    return lambda state: int(rng.choice(np.flatnonzero(state.action_mask)))
