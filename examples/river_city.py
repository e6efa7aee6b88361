"""Makes `river-city-v1`, and shows how to give a scenario roads from your own arrays.

python examples/river_city.py river-city-v1.json
"""

import sys
from itertools import pairwise, product

import numpy as np

import ambulance_gym
from ambulance_gym.scenario.network import network_of, strong_parts

KM_PER_DEGREE = 111.195  # the city lies on the equator, in the open sea
WEST, BLOCK_KM, HALF_WIDTH_KM, HALF_HEIGHT_KM = -25, 0.32, 12, 8.5
STREET_KMH, AVENUE_KMH, RAMP_KMH, RING_KMH = 24, 40, 45, 85
AVENUE_EVERY, BRIDGES = 6, (-12, 0, 18)  # in blocks from the middle
RING_KM, RING_POINTS, RAMP_EVERY = (8.6, 5.8), 132, 11
# East, north, radius and height of each hill of demand.
HILLS = [
    (0.5, 2, 2.2, 3),
    (-5.5, -3.5, 2.2, 1.5),
    (6, -3, 2, 1.2),
    (-6, 3.5, 2.5, 0.7),
    (0, 0, 9, 0.4),
]
STATIONS = [
    *[(0.3, 1.9), (-2, 3.8), (2.6, 3.7), (-3.9, 1.2), (4, 1.8), (-7.5, 3.6), (7.7, 3.8), (0, 6.5)],
    *[
        (0, -1.9),
        (-5.8, -3.8),
        (-3.7, -2),
        (5.8, -2),
        (3.8, -4.2),
        (-1.8, -5.8),
        (-9, -2),
        (9, -2.2),
    ],
]
HOSPITALS = [(1.6, 2.4), (-6.1, 2.2), (3.7, -2.2)]
DAY, EVENING = ("07:00", "19:00"), ("11:00", "23:00")
FLEET = [
    *[("MCT", station, None) for station in (0, 3, 9, 11)],
    *[("MCT", 2, DAY), ("MCT", 8, EVENING)],
    *[("BCT", station, None) for station in (0, 1, 4, 5, 10, 12)],
    *[("BCT", 6, DAY), ("BCT", 13, DAY), ("BCT", 7, DAY), ("BCT", 9, EVENING)],
]
CALLS_BY_HOUR = [6, 5, 5, 4, 4, 4, 5, 7, 9, 11, 12, 12, 12, 11, 11, 11, 11, 11, 11, 10, 10, 9, 8, 7]
TRAFFIC_BY_HOUR = [0.85] * 6 + [1, 1.25, 1.25] + [1.05] * 7 + [1.25] * 3 + [1, 1] + [0.9] * 3


def km_north_of_river(east, north):
    return north - 0.9 * np.sin(east / 3.2) + 0.3


def is_land(east, north):
    is_in_city = np.hypot(east / HALF_WIDTH_KM, north / HALF_HEIGHT_KM) < 1
    return is_in_city and abs(km_north_of_river(east, north)) > 0.3


def place(east, north):
    return {"lat": round(north / KM_PER_DEGREE, 6), "lon": round(WEST + east / KM_PER_DEGREE, 6)}


def streets(generator):
    """A shaken grid: {node: (east, north)}, and arcs as (from, to, km/h)."""
    lines, points, arcs = range(-40, 41), {}, []
    for x, y in product(lines, lines):
        is_bridge = x in BRIDGES and abs(y) < 10
        if is_land(x * BLOCK_KM, y * BLOCK_KM) or is_bridge:
            points[x, y] = np.array([x, y]) * BLOCK_KM + generator.uniform(-0.07, 0.07, 2)
    for (x, y), (dx, dy) in product(points, [(1, 0), (0, 1)]):
        ends, line = [(x, y), (x + dx, y + dy)], y if dx else x
        is_avenue, is_downtown = line % AVENUE_EVERY == 0, abs(x) < 6 and 1 < y < 12
        if ends[1] in points and (is_avenue or is_downtown or generator.random() > 0.15):
            ways = [ends, ends[::-1]]
            for way in [ways[line % 2]] if is_downtown and not is_avenue else ways:
                arcs.append((*way, AVENUE_KMH if is_avenue else STREET_KMH))
    return points, arcs


def roads():
    points, arcs = streets(np.random.default_rng(0))
    crossings = [
        node for node in points if node[0] % AVENUE_EVERY == 0 or node[1] % AVENUE_EVERY == 0
    ]
    for index, after in pairwise([*range(RING_POINTS), 0]):
        angle = 2 * np.pi * (index + RAMP_EVERY / 2) / RING_POINTS
        points[index] = np.array(RING_KM) * (np.cos(angle), np.sin(angle))
        arcs += [(index, after, RING_KMH), (after, index, RING_KMH)]
        if index % RAMP_EVERY == 0:
            foot = min(crossings, key=lambda node: np.hypot(*points[node] - points[index]))
            arcs += [(index, foot, RAMP_KMH), (foot, index, RAMP_KMH)]

    def numbered():
        number = {node: index for index, node in enumerate(points)}
        return np.array([(number[start], number[end]) for start, end, _ in arcs])

    parts = strong_parts(len(points), numbered())
    is_kept = parts == np.bincount(parts).argmax()
    points = {node: at for (node, at), keep in zip(points.items(), is_kept, strict=True) if keep}
    arcs = [arc for arc in arcs if arc[0] in points and arc[1] in points]
    km = np.array([np.hypot(*points[start] - points[end]) for start, end, _ in arcs]).round(4)
    return network_of(
        nodes=[list(place(*at).values()) for at in points.values()],
        access=[isinstance(node, tuple) for node in points],  # none on the ring road
        arcs=numbered(),
        km=km,
        minutes=(60 * km / [kmh for *_, kmh in arcs]).round(4),
    )


def zones(cell_km=0.5, cells_a_side=5):
    """Squares of cells, which the river cuts in two."""
    found = {}
    for x, y in product(range(-30, 30), repeat=2):
        east, north = (x + 0.5) * cell_km, (y + 0.5) * cell_km
        if is_land(east, north) and abs(km_north_of_river(east, north)) > 0.55:
            calls = sum(
                h * np.exp(-((east - e) ** 2 + (north - n) ** 2) / r**2) for e, n, r, h in HILLS
            )
            key = (km_north_of_river(east, north) > 0, y // cells_a_side, x // cells_a_side)
            found.setdefault(key, []).append((east, north, round(calls, 3)))
    kept = [np.array(cells) for _, cells in sorted(found.items()) if len(cells) > 4]
    return [
        {
            "id": f"Z{index + 1}",
            **place(*np.average(cells[:, :2], axis=0, weights=cells[:, 2])),
            "weight": round(cells[:, 2].sum(), 3),
            "cells": [[*place(east, north).values(), calls] for east, north, calls in cells],
        }
        for index, cells in enumerate(kept)
    ]


def river_city():
    network = roads()
    document = {
        "format": 1,
        "name": "river-city-v1",
        "description": "A made-up city on roads: a river with five bridges, a fast ring road, "
        "diversion for triage 1, and holds limited to 10, 30 and 60 minutes by triage.",
        "credits": ["Made up for Ambulance Gym, from no one's data."],
        "assumptions": ["Every figure is invented."],
        "start": "05:00",
        "minutes": 1440,
        "standards": {"r1_minutes": 8, "r2_minutes": 13},
        "travel": {
            "minutes_per_km": 3,
            "siren_factor": 0.75,
            "hourly_factor": TRAFFIC_BY_HOUR,
            "siren_to_call": [True, True, False],
            "siren_to_hospital": [True, False, False],
            "roads": {"file": network.file_name},
        },
        "calls": {
            "per_day": 260,
            "triage_mix": [0.3, 0.4, 0.3],
            "queue": True,
            "longest_hold_minutes": [10, 30, 60],
            "divert_for": [1],
            "hourly_share": CALLS_BY_HOUR,
            "cell_degrees": 0.0045,
        },
        "service": {
            "pre_dispatch": {"kind": "constant", "minutes": 1},
            "on_scene": {"kind": "weibull", "shape": 2, "scale": 24},
            "handover": {"kind": "lognormal", "mean": 22, "sd": 10},
            "transport_share": [0.85, 0.6, 0.4],
            "hospital_accepts": 1,
        },
        "zones": zones(),
        "stations": [
            {"id": f"S{i + 1}", **place(*at), "capacity": 3} for i, at in enumerate(STATIONS)
        ],
        "hospitals": [{"id": f"H{i + 1}", **place(*at)} for i, at in enumerate(HOSPITALS)],
        "ambulances": [
            {"id": f"{kind[0]}{i + 1}", "type": kind, "station": f"S{home + 1}", "shift": shift}
            for i, (kind, home, shift) in enumerate(FLEET)
        ],
    }
    return ambulance_gym.load_scenario(document)


if __name__ == "__main__":
    ambulance_gym.save_scenario(river_city(), sys.argv[1])
