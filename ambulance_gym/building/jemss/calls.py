"""JEMSS's file of calls."""

import re
from pathlib import Path

import pandas as pd

from ambulance_gym.building import packed
from ambulance_gym.building.jemss.tables import Tables
from ambulance_gym.building.tables.packing import files_of
from ambulance_gym.scenario.checks import MOST_ITEMS, MOST_MINUTES
from ambulance_gym.scenario.fields import MINUTES_PER_DAY

NEAREST_HOSPITAL = -1


def is_calls_file(path: Path) -> bool:
    """By its first title, packed or not. A pipe is not looked into, as it can be read only once."""
    for file in files_of(path) if path.is_file() else ():
        text = packed.as_text(file.stream.peek()[: packed.HEAD_BYTES])
        return bool(re.match(r'[\s,;"]*miscData\b', text)) and "startTime" in text[:200]
    return False


def calls_of(tables: Tables, omitted: list[str]) -> pd.DataFrame:
    """As `reset` takes them, in their order of arrival. Minute 0 is the file's `startTime`."""
    start, table = tables["miscData"].numbers("startTime")[0], tables["calls"]
    # Older files say "transfer".
    transport, handover = "transport", "handoverDuration"
    if transport not in table and "transfer" in table:
        transport, handover = "transfer", "transferDuration"
    latest = start + MOST_MINUTES / MINUTES_PER_DAY - 1
    lat, lon = table.degrees().T
    calls = pd.DataFrame(
        {
            "minute": (table.numbers("arrivalTime", start, latest) - start) * MINUTES_PER_DAY,
            "lat": lat,
            "lon": lon,
            "triage": table.whole("priority", 1, 3),
            "call_taking_minutes": table.numbers("dispatchDelay", 0) * MINUTES_PER_DAY,
            "scene_minutes": table.numbers("onSceneDuration", 0) * MINUTES_PER_DAY,
            "transported": table.whole(transport, 0, 1) == 1,
            "handover_minutes": table.numbers(handover, 0) * MINUTES_PER_DAY,
        }
    )
    hospitals = table.whole("hospitalIndex", NEAREST_HOSPITAL, MOST_ITEMS["hospitals"])
    if named := int((calls.transported & (hospitals != NEAREST_HOSPITAL)).sum()):
        omitted.append(f"The hospital that {named:,} calls name: each goes to the nearest.")
    return calls.sort_values("minute", kind="stable")
