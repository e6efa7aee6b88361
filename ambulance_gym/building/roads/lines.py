"""What every reader of roads gives: lines of points, and what the file says of each."""

from array import array
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ambulance_gym.building.roads.tags import Tags, tags_of
from ambulance_gym.errors import InputError
from ambulance_gym.scenario.network import MOST_ARCS

MOST_POINTS = MOST_ARCS
MOST_KINDS_NAMED = 20


@dataclass
class Lines:
    crs: str | None = None  # as the file states it
    is_directed: bool = False  # each line is one way of a road, whatever its tags say
    is_from_osm: bool = False
    # (points,): which points are one node, and which nodes are more than a bend. Without these,
    # lines join where their points coincide.
    nodes: np.ndarray | None = None
    is_junction: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    others: Counter[str] = field(default_factory=Counter)  # what the reader left out, by kind

    def __post_init__(self) -> None:
        self._xy, self._sizes, self._km = array("d"), array("q"), array("d")
        self._tags: dict[Tags, Tags] = {}  # a city has few different sets
        self.tags: list[Tags] = []

    def add(self, points: Iterable[Any], said: Mapping[str, Any], km: float = np.nan) -> None:
        """`km` is the line's length, where the file's is to be believed."""
        before = len(self._xy)
        for point in points:
            self._xy.extend((float(point[0]), float(point[1])))
        if len(self._xy) > 2 * MOST_POINTS:
            raise InputError(
                f"its lines have more than the limit of {MOST_POINTS:,} points; cut out your city"
            )
        if size := (len(self._xy) - before) // 2:
            tags = tags_of(said)
            self.tags.append(self._tags.setdefault(tags, tags))
            self._sizes.append(size)
            self._km.append(km)
        if size < 2:
            self.others["lines of under two points"] += 1

    @property
    def others_named(self) -> str:
        named = self.others.most_common(MOST_KINDS_NAMED)
        if rest := self.others.total() - sum(count for _, count in named):
            named.append(("others", rest))
        return ", ".join(f"{kind} ({count:,})" for kind, count in named)

    @property
    def xy(self) -> np.ndarray:
        """(points, 2): east and north. NaN for a point that the file names and lacks."""
        return np.frombuffer(self._xy).reshape(-1, 2)

    @property
    def line_of_point(self) -> np.ndarray:
        return np.repeat(np.arange(len(self._sizes)), self._sizes)

    @property
    def km(self) -> np.ndarray:
        return np.frombuffer(self._km)

    @property
    def tag_counts(self) -> Counter[Tags]:
        return Counter(tags for tags, size in zip(self.tags, self._sizes, strict=True) if size > 1)
