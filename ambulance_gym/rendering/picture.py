"""A scene as a picture: the map, and beside it the clock and the legend."""

import math
import textwrap
from collections import Counter

import numpy as np
import shapely
from PIL import Image, ImageColor, ImageDraw

from ambulance_gym.engine.records import Stage, VehicleType
from ambulance_gym.rendering import style, symbols
from ambulance_gym.rendering.city_map import map_of
from ambulance_gym.rendering.scene import Scene, clock_text
from ambulance_gym.rendering.symbols import font, stamp
from ambulance_gym.scenario.schema import Scenario

# Pixels. Video codecs want a frame's sides to be multiples of 16.
HEIGHT, PANEL_WIDTH, MARGIN = 640, 256, 16
LEAST_MAP_WIDTH, MOST_MAP_WIDTH = 384, 704
SHADES = 64
FINE = 2  # lines are drawn this much larger and then reduced, which smooths them
ROAD_FINE = 4  # they are thinner, and drawn only once
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def _shades() -> np.ndarray:
    """(SHADES,): RGBX pixels, from unprepared to prepared."""
    stops = np.array([(*ImageColor.getrgb(colour), 255) for colour in style.PREPAREDNESS])
    along = np.linspace(0, len(stops) - 1, SHADES)
    channels = [np.interp(along, range(len(stops)), channel) for channel in stops.T]
    return np.stack(channels, axis=1).round().astype(np.uint8).view(np.uint32).ravel()


class Painter:
    """Draws what never changes once, so that a frame only shades zones and adds what moves."""

    def __init__(self, scenario: Scenario, subtitle: str = "") -> None:
        self._scenario, self._map = scenario, map_of(scenario)
        self._types = [VehicleType[ambulance.type] for ambulance in scenario.ambulances]
        self._vehicle_scale = 1.0 if len(self._types) <= 60 else 0.75
        wide_km, tall_km = self._map.size
        width = np.clip(HEIGHT * wide_km / tall_km, LEAST_MAP_WIDTH, MOST_MAP_WIDTH)
        self._map_size = np.array([16 * math.ceil(width / 16), HEIGHT])
        self._pixels_per_km = float(((self._map_size - 2 * MARGIN) / self._map.size).min())
        self._size = (int(self._map_size[0]) + PANEL_WIDTH, HEIGHT)
        self._left = int(self._map_size[0]) + 20
        self._shades = _shades()
        self._zone_of_pixel, self._overlay = self._land()
        self._add_roads()
        self._add_places()
        self._add_panel(subtitle)

    def draw(self, scene: Scene) -> Image.Image:
        shades = self._shades[np.rint(scene.preparedness * (SHADES - 1)).astype(int)]
        pixels = shades.take(self._zone_of_pixel)
        image = Image.frombytes("RGB", self._size, pixels.tobytes(), "raw", "RGBX")
        image.paste(self._overlay, mask=self._overlay)
        self._add_drives(image, scene)
        self._add_vehicles(image, scene)
        for (x, y), triage in zip(self._pixels(scene.calls)[::-1], scene.triage[::-1], strict=True):
            stamp(image, symbols.call(int(triage)), x, y)
        pen = ImageDraw.Draw(image)
        clock, comma, day = clock_text(self._scenario, scene.minute).partition(", ")
        pen.text((self._left, 84), clock, style.INK, font(40, bold=True))
        if comma:
            pen.text((self._left + 136, 107), day, style.MUTED, font(15))
        pen.text((self._left, 136), scene.counts(), style.INK, font(13))
        return image

    def _pixels(self, km: np.ndarray) -> np.ndarray:
        middle = self._map.low + self._map.size / 2
        return np.asarray(self._map_size / 2 + (km - middle) * self._pixels_per_km * (1, -1))

    def _land(self) -> tuple[np.ndarray, Image.Image]:
        """Each pixel's zone, and paper with a hole in the shape of each zone."""
        zones = Image.new("I", self._size)
        paper = Image.new("L", (self._size[0] * FINE, HEIGHT * FINE), 255)
        for index, polygons in enumerate(self._map.zones):
            for polygon in map(self._pixels, polygons):
                ImageDraw.Draw(zones).polygon(polygon.ravel().tolist(), index)
                corners = (polygon * FINE).ravel().tolist()
                ImageDraw.Draw(paper).polygon(corners, 0)
                ImageDraw.Draw(paper).line(corners, 255, FINE + 1)
        overlay = Image.new("RGBA", self._size, style.PAPER)
        overlay.putalpha(paper.reduce(FINE))
        return np.array(zones, np.intp), overlay

    def _add_roads(self) -> None:
        for lines, road in zip(self._map.roads, style.ROADS, strict=False):
            mask = Image.new("L", (self._size[0] * ROAD_FINE, HEIGHT * ROAD_FINE))
            pen, width = ImageDraw.Draw(mask), round(road.pixels * ROAD_FINE)
            for line in lines:
                corners = (self._pixels(line) * ROAD_FINE).ravel().tolist()
                pen.line(corners, round(255 * road.opacity), width)
            ink = Image.new("RGBA", self._size, style.INK)
            ink.putalpha(mask.reduce(ROAD_FINE))
            self._overlay.alpha_composite(ink)
        credit = textwrap.fill(style.one_line(self._map.credit, 200), self._map_size[0] // 6)
        corner, pen = (6, HEIGHT - 3), ImageDraw.Draw(self._overlay)
        pen.text(
            corner, credit, style.MUTED, font(10), "ld", 0, stroke_width=2, stroke_fill="white"
        )

    def _add_places(self) -> None:
        for places, symbol in (
            (self._map.stations, symbols.station),
            (self._map.hospitals, symbols.hospital),
        ):
            for x, y in self._pixels(places):
                stamp(self._overlay, symbol(1.2 if len(places) <= 50 else 0.65), x, y)

    def _add_panel(self, subtitle: str) -> None:
        overlay, left = self._overlay, self._left
        pen, right = ImageDraw.Draw(overlay), self._size[0] - 20
        pen.line((left - 20, 24, left - 20, HEIGHT - 24), style.RULE)
        for text, top, colour, letters in (
            (self._scenario.name, 24, style.INK, font(20, bold=True)),
            (subtitle, 52, style.MUTED, font(14)),
        ):
            fitting = (style.one_line(text, length) for length in range(40, 0, -1))
            text = next(each for each in fitting if letters.getlength(each) <= right - left)
            pen.text((left, top), text, colour, letters)
        bct = VehicleType.BCT
        groups = (
            [
                (symbols.vehicle(VehicleType.MCT, style.PAPER), "MCT, with a doctor"),
                (symbols.vehicle(bct, style.PAPER), "BCT, basic"),
            ],
            [(symbols.vehicle(bct, status.colour), status.label) for status in style.STATUSES],
            [
                (symbols.call(1), "waiting call, with its triage"),
                (symbols.destination(), "call with a vehicle sent"),
                (symbols.station(1.2), "station"),
                (symbols.hospital(), "hospital"),
            ],
        )
        y = 192
        for group in groups:
            for symbol, label in group:
                stamp(overlay, symbol, left + 9, y)
                pen.text((left + 28, y), label, style.INK, font(13), anchor="lm")
                y += 25
            y += 12
        pen.text((left, y), "Preparedness of a zone", style.INK, font(13), anchor="lm")
        bar = np.tile(self._shades[np.arange(right - left) * SHADES // (right - left)], 12)
        overlay.paste(Image.frombytes("RGBA", (right - left, 12), bar.tobytes()), (left, y + 14))
        pen.text((left, y + 30), "0", style.MUTED, font(12))
        pen.text((right, y + 30), "1", style.MUTED, font(12), anchor="ra")
        km, y = self._map.scale_km(), HEIGHT - 32
        end = left + round(km * self._pixels_per_km)
        pen.line((left, y - 4, left, y, end, y, end, y - 4), style.MUTED)
        pen.text((end + 8, y - 2), f"{km:g} km", style.MUTED, font(12), anchor="lm")

    def _add_drives(self, image: Image.Image, scene: Scene) -> None:
        for corners, stage in zip(scene.ahead, scene.stage.tolist(), strict=True):
            if len(corners) < 2 or stage == Stage.OFF_DUTY:
                continue
            line = self._pixels(corners)
            # A recorded call may lie off the map.
            low = np.clip(line.min(axis=0) - 2, 0, self._map_size - 1).astype(int)
            high = np.clip(line.max(axis=0) + 3, low + 1, self._map_size).astype(int)
            mask = Image.new("L", tuple(((high - low) * FINE).tolist()))
            # Pillow would fray a wide line whose corners are less than a pixel apart.
            few = shapely.get_coordinates(shapely.linestrings(line).simplify(0.5))
            ImageDraw.Draw(mask).line(((few - low) * FINE).ravel().tolist(), 255, 2 * FINE)
            status = style.STATUS_OF[stage]
            image.paste(status.colour, tuple(low.tolist()), mask.reduce(FINE))
            if status == style.TO_CALL:
                stamp(image, symbols.destination(), *line[-1])

    def _add_vehicles(self, image: Image.Image, scene: Scene) -> None:
        """Vehicles in one place stand in a spiral around it, so that none hides another."""
        there: Counter[tuple[int, int]] = Counter()
        places = self._pixels(scene.position).round().astype(int).tolist()
        for (x, y), stage, kind in zip(places, scene.stage.tolist(), self._types, strict=True):
            if stage != Stage.OFF_DUTY:
                before = there[x, y]
                there[x, y] += 1
                out, angle = 11 * self._vehicle_scale * math.sqrt(before), GOLDEN_ANGLE * before
                symbol = symbols.vehicle(kind, style.STATUS_OF[stage].colour, self._vehicle_scale)
                stamp(image, symbol, x + out * math.cos(angle), y + out * math.sin(angle))
