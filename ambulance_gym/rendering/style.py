"""The colours and words that every view shares.

A vehicle's shape gives its type and its colour its status. The colours differ in lightness or
along the blue-yellow axis, so that red-green colour-blind readers can tell them apart too.
"""

from typing import NamedTuple

from ambulance_gym.engine.records import Stage
from ambulance_gym.scenario.sections import Place

PAPER, INK, MUTED, RULE = "#ffffff", "#1d2733", "#5b6775", "#d5dbe1"
PLACE = "#76818d"  # stations and hospitals
CALL = "#a3125b"
PREPAREDNESS = ("#f2e8d6", "#c8dfcf", "#8cc3b9")  # from 0 to 1


class Road(NamedTuple):
    """Roads are INK that lets the zones show through."""

    opacity: float
    pixels: float


ROADS = (Road(0.28, 0.75), Road(0.42, 1.25), Road(0.55, 2.0))  # from slow to fast


class Status(NamedTuple):
    label: str
    colour: str


AT_STATION = Status("free, at a station", "#0b57a4")
TO_STATION = Status("free, to a station", "#5cb8f5")
TO_CALL = Status("sent to a call", "#d9480f")
ON_SCENE = Status("on scene", "#ffd22e")
HOSPITAL = Status("to or at a hospital", "#1a1a1a")
STATUSES = (AT_STATION, TO_STATION, TO_CALL, ON_SCENE, HOSPITAL)

# A vehicle that is off duty is not drawn.
STATUS_OF = {
    Stage.AT_STATION: AT_STATION,
    Stage.TO_STATION: TO_STATION,
    Stage.UNPLACED: TO_STATION,
    Stage.PRE_DISPATCH: TO_CALL,
    Stage.TO_SCENE: TO_CALL,
    Stage.ON_SCENE: ON_SCENE,
    Stage.TO_HOSPITAL: HOSPITAL,
    Stage.HANDOVER: HOSPITAL,
}


def place_label(place: Place) -> str:
    return f"{place.name} ({place.id})" if place.name and place.name != place.id else place.id


def one_line(text: str, most_characters: int) -> str:
    """A user's name for a title: short, and with control characters spelt out."""
    text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    return text if len(text) <= most_characters else text[: most_characters - 1] + "…"
