"""An episode's drives as GeoJSON (RFC 7946)."""

import json
from pathlib import Path

import numpy as np

from ambulance_gym.engine.records import NOBODY, Stage
from ambulance_gym.files import write_text
from ambulance_gym.rendering.scene import clock_text
from ambulance_gym.rendering.timeline import Timeline
from ambulance_gym.travel import paths

FORMAT = 1


def write_routes(path: Path, timeline: Timeline) -> None:
    """A line for each drive, as far as the vehicle got before a new order or the horizon."""
    scenario, city = timeline.scenario, timeline.city
    ends = np.minimum(timeline.end_minutes, scenario.minutes)
    all_km = paths.driven_km(timeline.spells, ends)
    features = []
    for index in sorted(np.flatnonzero(all_km > 0), key=timeline.spells["minute"].__getitem__):
        spell, km = timeline.spells[index], float(all_km[index])
        ambulance = scenario.ambulances[spell.vehicle]
        has_call = spell.call != NOBODY
        properties = {
            "ambulance": ambulance.id,
            "ambulance_type": ambulance.type,
            "stage": Stage(spell.stage).name.lower(),
            "clock": clock_text(scenario, spell.minute),
            "start_minute": round(float(spell.minute), 6),
            "end_minute": round(float(ends[index]), 6),
            "km": round(km, 6),
            "call": int(spell.call) if has_call else None,
            "triage": int(timeline.calls["triage"][spell.call]) if has_call else None,
            "station": None if spell.station == NOBODY else scenario.stations[spell.station].id,
        }
        points = paths.line(city.degrees(spell.origin), city.degrees(spell.target), km)
        geometry = {"type": "LineString", "coordinates": points}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    document = {"type": "FeatureCollection", "format": FORMAT, "features": features}
    write_text(path, json.dumps(document, allow_nan=False) + "\n")
