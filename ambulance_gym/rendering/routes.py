"""An episode's drives as GeoJSON (RFC 7946)."""

import json
from pathlib import Path

import numpy as np
import shapely

from ambulance_gym.engine.layout import City
from ambulance_gym.engine.records import NOBODY, Stage
from ambulance_gym.files import write_text
from ambulance_gym.rendering.road_map import credit_of
from ambulance_gym.rendering.scene import clock_text
from ambulance_gym.rendering.timeline import Timeline
from ambulance_gym.travel import paths

FORMAT = 1
GRAIN_DEGREES = 1e-5  # about a metre


def write_routes(file: Path, timeline: Timeline) -> None:
    """A line for each drive, as far as the vehicle got before a new order or the horizon."""
    scenario, city = timeline.scenario, timeline.city
    spells, ends = timeline.spells, np.minimum(timeline.end_minutes, scenario.minutes)
    drives = np.flatnonzero((spells["leg_km"] > 0) & (ends > spells["minute"]))
    features = []
    for index in sorted(drives, key=spells["minute"].__getitem__):
        spell = spells[index]
        (path,) = paths.traced(scenario, city.ways, spells[[index]], 0, ends[index] - spell.minute)
        ambulance = scenario.ambulances[spell.vehicle]
        has_call = spell.call != NOBODY
        properties = {
            "ambulance": ambulance.id,
            "ambulance_type": ambulance.type,
            "stage": Stage(spell.stage).name.lower(),
            "clock": clock_text(scenario, spell.minute),
            "start_minute": round(float(spell.minute), 6),
            "end_minute": round(float(ends[index]), 6),
            "km": round(float(path[-1, paths.KM]), 6),
            "call": int(spell.call) if has_call else None,
            "triage": int(timeline.calls["triage"][spell.call]) if has_call else None,
            "station": None if spell.station == NOBODY else scenario.stations[spell.station].id,
        }
        geometry = {"type": "LineString", "coordinates": _coordinates(city, path)}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    document = {"type": "FeatureCollection", "format": FORMAT, "features": features}
    if credit := credit_of(scenario):
        document["attribution"] = credit
    write_text(file, json.dumps(document, allow_nan=False) + "\n")


def _coordinates(city: City, path: np.ndarray) -> list[list[float]]:
    lat, lon = city.degrees(path[[0, *range(len(path))], paths.AT]).T  # a line needs two points
    # Unwrapped, so that a drive over the date line does not go round the world.
    line = shapely.linestrings(np.unwrap(lon, period=360), lat).simplify(GRAIN_DEGREES)
    return list(shapely.get_coordinates(line).round(7).tolist())
