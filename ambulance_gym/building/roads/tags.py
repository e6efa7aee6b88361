"""What a line's tags or columns mean: whether it is a road, which way it runs, and how fast."""

import re
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from statistics import fmean
from typing import Any, NamedTuple

from ambulance_gym.errors import shown

# OpenStreetMap's classes of public road, with the km an hour of one that states no speed.
CLASS_SPEEDS = {
    "motorway": 100,
    "motorway_link": 60,
    "trunk": 80,
    "trunk_link": 50,
    "primary": 60,
    "primary_link": 40,
    "secondary": 50,
    "secondary_link": 40,
    "tertiary": 40,
    "tertiary_link": 30,
    "unclassified": 30,
    "residential": 30,
    "living_street": 10,
}
UNCLASSED_SPEED = 40
MOTORWAYS = {"motorway", "motorway_link"}
PATHS = {"footway", "path", "steps", "cycleway", "pedestrian", "bridleway", "corridor"}
OSM_CLASSES = CLASS_SPEEDS.keys() | PATHS | {"service", "track"}
PLAUSIBLE_SPEEDS = (1, 250)
KM_PER_UNIT = {"mph": 1.609344, "knots": 1.852}

ALONG = {"yes", "y", "true", "1", "f", "ft", "forward"}
AGAINST = {"-1", "reverse", "t", "tf", "backward"}
CHANGING = {"reversible", "alternating"}
BOTH = {"no", "n", "false", "0", "b", "both", *CHANGING}

# Columns, by the letters of their names. Of those for one thing, the first that has a value counts.
CLASS_COLUMNS = ("highway", "fclass", "class", "type")
UNITLESS_COLUMNS = ("speedlimit", "speedlim", "speed")
MPH_COLUMNS = ("speedmph", "maxspeedmph", "mph")
SPEED_COLUMNS = ("speedkph", "speedkmh", "kph", "kmh", *MPH_COLUMNS, "maxspeed", *UNITLESS_COLUMNS)
COLUMNS = {*CLASS_COLUMNS, *SPEED_COLUMNS, "maxspeedforward", "maxspeedbackward"}
COLUMNS |= {"oneway", "junction", "area", "reversed"}

Tags = tuple[tuple[str, str], ...]
Remarks = dict[str, str]  # what is said of a line, and the value for its {}

_SPEED = re.compile(r"(?<![\d.-])(\d+(?:\.\d+)?)\s*(mph|knots)?")
_HSTORE = re.compile(r'"([\w:]{1,40})"=>"([^"]{0,100})"')


class Road(NamedTuple):
    """Speeds are km an hour, and 0 where that way is closed."""

    along: float = 0.0
    against: float = 0.0
    is_motorway: bool = False


def tags_of(said: Mapping[str, Any]) -> Tags:
    """Only what matters, as text. GDAL and Overpass keep most of a way's tags in one column."""
    nested = said.get("other_tags") or said.get("tags") or {}
    nested = dict(_HSTORE.findall(nested)) if isinstance(nested, str) else nested
    found = {}
    for name, value in (*(nested.items() if isinstance(nested, dict) else ()), *said.items()):
        if (column := column_of(name)) and value is not None:
            text = str(value).strip().lower().removesuffix(".0")[:200]
            if text not in ("", "nan", "null") and (column != "area" or text == "yes"):
                found[column] = text
    return tuple(found.items())


@lru_cache(maxsize=4096)
def column_of(name: str) -> str | None:
    letters = "".join(filter(str.isalnum, name.lower()))
    return letters if letters in COLUMNS else None


def class_column(counts: Counter[Tags]) -> str | None:
    """The column with OpenStreetMap's classes. One with a vaguer name must hold mostly those."""
    for column in CLASS_COLUMNS:
        known = sum(n for tags, n in counts.items() if _classes(dict(tags), column) & OSM_CLASSES)
        if known > (0 if column in ("highway", "fclass") else 0.9 * counts.total()):
            return column
    return None


def roads_of(counts: Counter[Tags], is_directed: bool, notes: list[str]) -> dict[Tags, Road]:
    """What each set of tags means. `notes` is told of all that was left out or assumed."""
    column, roads, said = class_column(counts), {}, Counter[str]()
    examples: Remarks = {}
    for tags, count in counts.most_common():
        remarks: Remarks = {}
        roads[tags] = _road(dict(tags), column, is_directed, remarks)
        said.update(dict.fromkeys(remarks, count))
        examples = remarks | examples
    notes += [
        f"{count:,} of {counts.total():,} lines {what.format(shown(examples[what]))}."
        for what, count in said.most_common()
    ]
    if counts and not (column or is_directed or any("oneway" in dict(tags) for tags in counts)):
        notes.append("No column is named oneway, so every road is two-way.")
    return roads


def _road(tags: dict[str, str], column: str | None, is_directed: bool, remarks: Remarks) -> Road:
    classes = _classes(tags, column)
    drivable = classes & CLASS_SPEEDS.keys()
    if column and (not drivable or classes & PATHS or "area" in tags):
        remarks["are not public roads for cars, and were left out"] = ""
        return Road()
    ways = (True, False) if is_directed else _ways(tags, classes, remarks)
    speeds = []
    for is_open, own in zip(ways, ("maxspeedforward", "maxspeedbackward"), strict=True):
        # A graph's edge may run either way along the way whose tags it has.
        if is_directed and tags.get("reversed") == "true":
            own = "maxspeedbackward"
        speeds.append(_speed(tags, own, drivable, remarks) if is_open else 0.0)
    return Road(speeds[0], speeds[1], bool(drivable) and drivable <= MOTORWAYS)


def _classes(tags: dict[str, str], column: str | None) -> set[str]:
    """OSMnx lists the classes of the ways that it merged."""
    return set(re.findall(r"\w+", tags.get(column or "", "")))


def _ways(tags: dict[str, str], classes: set[str], remarks: Remarks) -> tuple[bool, bool]:
    oneway = tags.get("oneway")
    if oneway in ("f", "t"):
        remarks["are one-way by a letter: F was read as along the line, and T as against it"] = ""
    if oneway in CHANGING:
        remarks["change direction, such as by oneway {}, and were made two-way"] = oneway
    if oneway in ALONG | AGAINST | BOTH:
        return oneway not in AGAINST, oneway not in ALONG
    if oneway:
        remarks["have an unknown oneway, such as {}, which was passed over"] = oneway
    return True, not (tags.get("junction") in ("roundabout", "circular") or "motorway" in classes)


def _speed(tags: dict[str, str], own: str, classes: set[str], remarks: Remarks) -> float:
    stated = [column for column in (own, *SPEED_COLUMNS) if column in tags]
    for column in stated:
        if speed := km_per_hour(tags[column], column in MPH_COLUMNS):
            if column in UNITLESS_COLUMNS and "ph" not in tags[column]:
                remarks[
                    "have a speed in the column {}, which was read as km an hour; "
                    "if it is in miles, name the column speed_mph"
                ] = column
            return speed
    slowest, fastest = PLAUSIBLE_SPEEDS
    unusable = f"state a speed, such as {{}}, that is not from {slowest} to {fastest} km an hour"
    instead = "that of their class" if classes else f"{UNCLASSED_SPEED} km an hour"
    lack = unusable if stated else "state no speed" + " and no class" * (not classes)
    remarks[f"{lack}, and have {instead}"] = tags[stated[0]] if stated else ""
    return fmean(CLASS_SPEEDS[each] for each in classes) if classes else UNCLASSED_SPEED


def km_per_hour(text: str, is_mph: bool = False) -> float | None:
    """The mean of the speeds in it. `30;40 mph` has one unit for both."""
    found = _SPEED.findall(re.sub(r"(?<=\d),(?=\d\b)", ".", text))
    usual = "mph" if is_mph else found[-1][1] if found and "[" not in text else ""
    speeds = [float(number) * KM_PER_UNIT.get(unit or usual, 1) for number, unit in found]
    slowest, fastest = PLAUSIBLE_SPEEDS
    speeds = [speed for speed in speeds if slowest <= speed <= fastest]
    return fmean(speeds) if speeds else None
