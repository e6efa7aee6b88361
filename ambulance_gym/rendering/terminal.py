"""A scene as text. It has no escape codes, so it reads the same in a log file."""

import itertools
import textwrap

import numpy as np
import shapely

from ambulance_gym.engine.records import Stage
from ambulance_gym.rendering import style
from ambulance_gym.rendering.city_map import map_of
from ambulance_gym.rendering.scene import Scene, clock_text
from ambulance_gym.scenario.schema import Scenario

MOST_COLUMNS, MOST_ROWS = 46, 22
MOST_PLACES = 30  # more stations or hospitals than this would hide the zones
SHADES, ROAD = ".:=", "#"
LEGEND = (
    "M B    free MCT, BCT",
    "m b    busy MCT, BCT",
    "1 2 3  waiting call, by triage",
    ". : =  preparedness, low to high",
)


class Typist:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._map = scenario, map_of(scenario)
        # A character is about twice as tall as it is wide.
        column_km = (self._map.size / (MOST_COLUMNS, 2 * MOST_ROWS)).max()
        self._step_km = np.array([column_km, 2 * column_km])
        columns, rows = np.rint(self._map.size / self._step_km).astype(int)
        self._step_km = self._map.size / (columns, rows)
        cells = np.stack(np.meshgrid(range(columns), range(rows)), axis=-1)
        x, y = np.moveaxis(self._map.low + (cells + 0.5) * self._step_km, -1, 0)
        places = (("hospital", "+", self._map.hospitals), ("station", "o", self._map.stations))
        self._places = [each for each in places if 0 < len(each[2]) <= MOST_PLACES]
        self._zone = np.full((rows, columns), -1)
        for index, polygons in enumerate(self._map.zones):
            for polygon in polygons:
                self._zone[shapely.contains_xy(shapely.Polygon(polygon), x, y)] = index
        # More than the fastest roads would hide the zones.
        fastest = next(filter(None, self._map.roads[:0:-1]), [])
        lines = [shapely.LineString(line).segmentize(column_km / 2) for line in fastest]
        self._roads = shapely.get_coordinates(lines)

    def draw(self, scene: Scene) -> str:
        levels = np.minimum(scene.preparedness * len(SHADES), len(SHADES) - 1).astype(int)
        grid = np.where(self._zone < 0, " ", np.array(list(SHADES))[levels][self._zone])
        letters = np.array([ambulance.type[0] for ambulance in self._scenario.ambulances])
        position = scene.position
        busy, free = scene.stage >= Stage.PRE_DISPATCH, scene.stage <= Stage.UNPLACED
        for km, marks in (
            (self._roads, ROAD),
            *((km, mark) for _, mark, km in self._places),
            (position[busy], np.char.lower(letters[busy])),
            (position[free], letters[free]),
            (scene.calls[::-1], scene.triage[::-1].astype(str)),
        ):
            last = np.array(grid.shape[::-1]) - 1
            column, row = np.clip((km - self._map.low) // self._step_km, 0, last).astype(int).T
            grid[row, column] = marks
        statuses = [style.STATUS_OF.get(stage) for stage in scene.stage.tolist()]
        beside = [
            *LEGEND,
            *([f"{ROAD:<7}fast road"] if len(self._roads) else []),
            *(f"{mark:<7}{name}" for name, mark, _ in self._places),
            "",
            *(f"{statuses.count(each):>5}  {each.label}" for each in style.STATUSES),
            f"{statuses.count(None):>5}  off duty",
            f"{scene.waiting:>5}  waiting call{'s' * (scene.waiting != 1)}",
        ]
        rows = itertools.zip_longest(map("".join, grid[::-1]), beside, fillvalue="")
        title = style.one_line(self._scenario.name, 40)
        lines = [
            f"{title}  {clock_text(self._scenario, scene.minute)}  "
            f"preparedness {scene.preparedness.mean():.2f}",
            *(f"{row:<{grid.shape[1]}}  {text}".rstrip() for row, text in rows),
            *textwrap.wrap(style.one_line(self._map.credit, 200), 80),
        ]
        return "\n".join(lines) + "\n"
