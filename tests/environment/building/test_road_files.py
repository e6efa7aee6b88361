"""Files of roads in every format, against hand-made cases and GeographicLib."""

import bz2
import gzip
import json
import re
import shutil
import struct
import sys
import zipfile
import zlib

import numpy as np
import osmium
import pyproj
import pytest
import shapefile

from ambulance_gym import InputError, load_scenario, save_scenario, with_roads
from ambulance_gym.building import packed
from ambulance_gym.scenario import network
from road_files import (
    LAT,
    LON,
    STEP,
    city_at,
    ellipsoid_km,
    geojson,
    graphml,
    lon_lat,
    osm,
    real_roads,
)
from support import run_cli, sphere_km

A, B, C, D, E = (0, 0), (1, 0), (1, 1), (0, 1), (2, 0)
STREET = {"highway": "residential"}
# A square with a one-way side, a dead end that cannot be left, and a footpath.
TOWN = [
    ([A, B], {"highway": "primary", "oneway": "yes", "maxspeed": "50"}),
    ([B, C, D, A], STREET),
    ([B, E], STREET | {"oneway": "yes"}),
    ([A, C], {"highway": "footway"}),
]
TOWN_SPEEDS = {(A, B): 50} | dict.fromkeys([(B, C), (C, B), (C, D), (D, C), (D, A), (A, D)], 30)
TOWN_KM = sum(ellipsoid_km(*side) for side in [(A, B), (B, C), (C, D), (D, A)])
TOWN_EDGES = [*TOWN, ([A, D, C, B], STREET)]
DUTCH_GRID = pyproj.CRS("EPSG:28992")
_TO_GRID = pyproj.Transformer.from_crs("EPSG:4326", DUTCH_GRID, always_xy=True)


def on_grid(corner):
    return list(_TO_GRID.transform(*lon_lat(corner)))


def speeds(made):
    """By (corner, corner): the km an hour that the arc's time and true length imply."""
    roads = made.scenario.travel.roads.network
    corners = list(map(tuple, ((roads.nodes[:, ::-1] - (LON, LAT)) / STEP).round(3).tolist()))
    return {
        (corners[a], corners[b]): round(60 * ellipsoid_km(corners[a], corners[b]) / minutes, 2)
        for (a, b), minutes in zip(roads.arcs, roads.minutes, strict=True)
    }


def notes_of(made):
    return " ".join(made.summary["notes"])


def write_shapefile(path, ways, place=on_grid, crs=DUTCH_GRID):
    columns = list(dict.fromkeys(key for _, tags in ways for key in tags))
    with shapefile.Writer(path, shapefile.POLYLINE, encoding="cp1252") as file:
        for column in ["name", *columns]:
            file.field(column, "C", 20)
        for corners, tags in ways:
            file.line([[place(corner) for corner in corners]])
            file.record("Rue de l'Église", *(tags.get(column, "") for column in columns))
    if crs:
        path.with_suffix(".prj").write_text(crs.to_wkt("WKT1_ESRI"))
    return path


def write_pbf(path, ways):
    path.with_suffix(".osm").write_text(osm(ways))
    with osmium.SimpleWriter(str(path)) as writer:
        for each in osmium.FileProcessor(str(path.with_suffix(".osm"))):
            writer.add(each)
    return path.read_bytes()


@pytest.fixture
def read(tmp_path):
    def reading(content, name="roads", city=None, **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return with_roads(city or city_at(), path, **options)

    return reading


NAMED_GRID = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28992"}}
FORMS = {
    "osm": osm(TOWN),
    "ways before nodes": osm(TOWN, are_ways_first=True),
    "drawn in an editor": osm(TOWN, sign=-1),
    "gzip": gzip.compress(osm(TOWN).encode()),
    "bzip2": bz2.compress(osm(TOWN).encode()),
    "geojson": geojson(TOWN),
    "geojson in UTF-16": geojson(TOWN).encode("utf-16"),
    "geojson with heights": geojson(TOWN, lambda corner: [*lon_lat(corner), 3]),
    "projected geojson": geojson(TOWN, on_grid, crs=NAMED_GRID),
    "graphml": graphml(TOWN_EDGES),
    "projected graphml": graphml(TOWN_EDGES, on_grid, DUTCH_GRID.to_wkt()),
    "undirected graphml": graphml(TOWN, form="undirected"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_roads_whatever_the_files_name(read, form):
    made = read(FORMS[form], "roads.shp")
    assert speeds(made) == TOWN_SPEEDS
    assert made.summary["km"] == pytest.approx(TOWN_KM)
    assert made.summary["dropped"] == {
        "nodes": 1,
        "edges": 1,
        "km": pytest.approx(ellipsoid_km(B, E)),
    }
    # Only OpenStreetMap counts a bend as a node.
    is_osm = "json" not in form and "graph" not in form
    assert (made.summary["nodes"], made.summary["edges"]) == ((4, 7) if is_osm else (2, 3))
    assert "OpenStreetMap contributors" in made.scenario.credits[-1]


def test_pbf_and_ways_that_carry_their_own_places(read, tmp_path):
    assert speeds(read(write_pbf(tmp_path / "town.pbf", TOWN))) == TOWN_SPEEDS
    points = "".join(
        '<nd ref="{}" lon="{}" lat="{}"/>'.format(c[0] + 1, *lon_lat(c)) for c in (A, B)
    )
    way = f'<osm version="0.6"><way id="1">{points}<tag k="highway" v="trunk"/></way></osm>'
    assert speeds(read(way)) == {(A, B): 80, (B, A): 80}


def test_a_shapefile_loose_or_zipped_among_other_layers(tmp_path):
    folder = tmp_path / "layers"
    path = write_shapefile(folder / "gis_roads.shp", TOWN)
    write_shapefile(folder / "railways.shp", [([A, E], {})])
    archive = shutil.make_archive(tmp_path / "all", "zip", tmp_path, "layers")
    for source in (path, path.with_suffix(".dbf"), folder, archive):
        assert speeds(with_roads(city_at(), source)) == TOWN_SPEEDS
    write_shapefile(folder / "old_roads.shp", TOWN)
    with pytest.raises(InputError, match=r"several files.*old_roads"):
        with_roads(city_at(), folder)


@pytest.mark.parametrize(
    ("roads", "other"),
    [
        ("Centerlines", "Railroads"),
        ("RoadCentreline", "RailRoads"),
        ("STREETS_2020", "Streetcar"),
        ("tl_06075_roads", "Stream_Centerlines"),
        ("highways", "Broadband"),
    ],
)
def test_the_layer_of_roads_is_known_by_whole_words(tmp_path, roads, other):
    (tmp_path / f"{other}.geojson").write_text(geojson([([A, E], {})]))
    (tmp_path / f"{roads}.geojson").write_text(geojson(TOWN))
    assert speeds(with_roads(city_at(), tmp_path)) == TOWN_SPEEDS
    (tmp_path / f"{roads}.geojson").rename(tmp_path / "network.geojson")
    with pytest.raises(InputError, match="several files"):
        with_roads(city_at(), tmp_path)


def test_projected_coordinates_need_their_system(read, tmp_path):
    files = [write_shapefile(tmp_path / "bare.shp", TOWN, crs=None)]
    texts = [geojson(TOWN, on_grid), graphml(TOWN_EDGES, on_grid, crs=None)]
    for number, text in enumerate([*texts, graphml(TOWN_EDGES, on_grid, crs="epsg:4326")]):
        files.append(tmp_path / str(number))
        files[-1].write_text(text)
    for path in files:
        with pytest.raises(InputError, match=r"not degrees.*--crs"):
            with_roads(city_at(), path)
        assert speeds(with_roads(city_at(), path, crs="EPSG:28992")) == TOWN_SPEEDS
    with pytest.raises(InputError, match="'Mars' is no coordinate system"):
        with_roads(city_at(), files[0], crs="Mars")
    in_degrees = write_shapefile(tmp_path / "degrees.shp", TOWN, lon_lat, crs=None)
    assert speeds(with_roads(city_at(), in_degrees)) == TOWN_SPEEDS


@pytest.mark.parametrize("form", ["osm", "geojson", "projected geojson"])
def test_a_system_meant_for_another_file_is_passed_over(read, form):
    made = read(FORMS[form], crs="EPSG:2227")
    assert speeds(made) == TOWN_SPEEDS
    assert "--crs, 'NAD83 / California zone 3 (ftUS)', was passed over" in notes_of(made)


def test_a_note_tells_of_a_system_only_if_it_was_not_used(read, tmp_path):
    path = write_shapefile(tmp_path / "roads.shp", TOWN)
    assert "passed over" not in notes_of(with_roads(city_at(), path, crs="EPSG:28992"))
    assert "passed over" not in notes_of(read(geojson(TOWN, crs="OGC:CRS84"), crs="EPSG:4326"))
    assert "--crs, 'WGS 84', was passed over: the file was read in 'Amersfoort" in notes_of(
        with_roads(city_at(), path, crs="EPSG:4326")
    )
    made = read(geojson(TOWN, on_grid, crs="EPSG:4326"), crs="EPSG:28992")
    assert "The stated system, 'WGS 84', was passed over" in notes_of(made)


@pytest.mark.parametrize("mark", ['action="delete"', "action = 'delete'", 'visible="false"'])
def test_a_deleted_way_is_left_out(read, mark):
    text = osm([([A, C], STREET), *TOWN]).replace('<way id="1"', f'<way id="1" {mark}')
    made = read(text.replace('<way id="2"', '<way id="2" action="modify"'))
    assert speeds(made) == TOWN_SPEEDS
    assert "deleted ways (1)" in notes_of(made)


@pytest.mark.parametrize(
    ("tags", "note"),
    [
        ({"highway": "road"}, "Left out: ways of the class 'road' (1)."),
        ({"oneway": "reversible"}, "1 of 2 lines change direction, such as by oneway 'reversible'"),
        ({"oneway": "alternating"}, "oneway 'alternating', and were made two-way"),
        ({"maxspeed": "999"}, "1 of 2 lines state a speed, such as '999', that is not from 1 to"),
    ],
)
def test_what_is_left_out_or_assumed_of_a_way_is_in_a_note(read, tags, note):
    notes = notes_of(read(osm([([A, B], STREET | tags), ([B, C, D, A], STREET)])))
    assert note in notes
    assert ("2 of 2 lines state no speed" in notes) == ("oneway" in tags)


@pytest.mark.parametrize("write", [osm, geojson])
@pytest.mark.parametrize(
    ("tags", "along", "against"),
    [
        ({"maxspeed": "30 mph"}, 48.28, 48.28),
        ({"maxspeed": "20;40mph"}, 48.28, 48.28),
        ({"maxspeed": "40|60"}, 50, 50),
        ({"maxspeed": "70 km/h"}, 70, 70),
        ({"maxspeed": "DE:zone:20"}, 20, 20),
        *(({"maxspeed": text}, 30, 30) for text in ("none", "FI:urban", "0", "-50", "9999", "")),
        ({"maxspeed": "40", "maxspeed:forward": "60"}, 60, 40),
        ({"maxspeed:backward": "10", "oneway": "-1"}, None, 10),
        ({"oneway": "true"}, 30, None),
        ({"oneway": "reversible"}, 30, 30),
        ({"junction": "roundabout"}, 30, None),
        ({"junction": "roundabout", "oneway": "no"}, 30, 30),
        ({"highway": "motorway"}, 100, None),
        ({"highway": "motorway", "oneway": "no"}, 100, 100),
        ({"highway": "living_street"}, 10, 10),
        ({"highway": "service"}, None, None),
        ({"area": "yes"}, None, None),
    ],
)
def test_what_a_ways_tags_mean(read, write, tags, along, against):
    found = speeds(read(write([([A, B], STREET | tags), ([B, C, D, A], STREET)])))
    assert (found.get((A, B)), found.get((B, A))) == (along, against)


@pytest.mark.parametrize(
    ("columns", "along", "against", "note"),
    [
        ({"ONEWAY": "F"}, 40, None, "F was read as along"),
        ({"ONE_WAY": "TF", "SPEED_MPH": 25}, None, 40.23, ""),
        ({"OneWay": True, "SPEED_LIM": 25.0}, 25, None, "read as km an hour"),
        ({"oneway": "uphill"}, 40, 40, "unknown oneway, such as 'uphill'"),
        ({"other_tags": '"oneway"=>"yes","maxspeed"=>"70"'}, 70, None, ""),
        ({"tags": {"maxspeed": ["30", "50 mph"]}}, 55.23, 55.23, "every road is two-way"),
        ({"highway": "US 101", "AREA": 3}, 40, 40, "no speed and no class"),
    ],
)
def test_what_a_layers_columns_mean(read, columns, along, against, note):
    made = read(geojson([([A, B], columns), ([B, C, D, A], None)]))
    assert (speeds(made).get((A, B)), speeds(made).get((B, A))) == (along, against)
    assert note in notes_of(made)
    assert made.scenario.credits == ("Roads: roads.",)


@pytest.mark.parametrize(
    ("data", "speed"),
    [
        ({"highway": "['residential', 'secondary']"}, 40),
        ({"highway": "['residential', 'steps']"}, None),
        ({"maxspeed": "['20 mph', '30 mph']", "oneway": "False"}, 40.23),
        ({"maxspeed": "50", "speed_kph": "44.5"}, 44.5),
        ({"maxspeed": "50", "length": 2000 * ellipsoid_km(A, B)}, 25),
        ({"maxspeed": "50", "length": 1000, "travel_time": 100 * ellipsoid_km(A, B)}, 36),
        ({"maxspeed:forward": "70", "maxspeed:backward": "20", "reversed": "True"}, 20),
    ],
)
def test_what_a_graphs_edge_means(read, data, speed):
    found = speeds(read(graphml([([A, B], STREET | data), *TOWN_EDGES[1::3]])))
    assert (found.get((A, B)), found.get((B, A))) == (speed, None)


def test_lines_meet_at_inner_points_and_parts_are_lines_of_their_own(read):
    document = json.loads(geojson([([A, B, E], {}), ([(1, -1), B, C], {})]))
    parts = [[lon_lat(each) for each in part] for part in ([C, D], [(0, 2), (1, 2)])]
    others = [{"type": "MultiLineString", "coordinates": parts}, None]
    others.append({"type": "Point", "coordinates": lon_lat(A)})
    document["features"] += [{"geometry": geometry} for geometry in others]
    made = read(json.dumps(document))
    assert (made.summary["nodes"], made.summary["edges"]) == (6, 10)
    assert made.summary["dropped"]["nodes"] == 2
    assert "Left out: features with no known geometry (1), points (1)." in notes_of(made)


def test_a_road_that_is_drawn_once_for_each_way_counts_once(read):
    made = read(geojson(TOWN_EDGES))
    assert (made.summary["nodes"], made.summary["edges"]) == (2, 3)
    assert made.summary["km"] == pytest.approx(TOWN_KM)


def test_where_lines_end_at_junctions_a_crossing_is_a_bridge(read):
    row = [([(x, 0), (x + 0.5, 0), (x + 1, 0)], {}) for x in range(120)]
    made = read(geojson([*row, ([(0.5, -1), (0.5, 0), (0.5, 1)], {})]))
    assert (made.summary["nodes"], made.summary["dropped"]["nodes"]) == (121, 2)
    assert "bridges" in notes_of(made)


def test_no_place_joins_a_motorway_unless_there_is_little_else(read):
    bypass = [([A, (0.3, 0)], {"highway": "motorway_link"})]
    bypass.append(([(0.3, 0), (0.6, 0), B], {"highway": "motorway"}))
    roads = read(osm([*bypass, TOWN[1]])).scenario.travel.roads.network
    assert sorted(roads.nodes[~roads.access].tolist()) == [[LAT, 5.003], [LAT, 5.006]]
    ring = read(osm([([A, B, C, A], {"highway": "motorway"})])).scenario.travel.roads.network
    assert ring.access.all()


def test_the_scenario_is_told_what_is_far_and_loses_its_straight_tables(read):
    stations = [{"id": "S0", "lat": LAT, "lon": LON}, {"id": "farm", "lat": LAT - 0.03, "lon": LON}]
    cells = [[LAT, LON, 3], [LAT - 0.02, LON, 1]]
    zones = [{"id": "Z0", "lat": LAT, "lon": LON, "weight": 1, "cells": cells}]
    travel = {"station_to_zone_minutes": [[1], [2]]}
    made = read(osm(TOWN), city=city_at(stations=stations, zones=zones, travel=travel))
    assert made.summary["far"] == [{"kind": "station", "id": "farm", "km": 3.336}]
    assert made.scenario.travel.station_to_zone_minutes is None
    for words in ("station 'farm' (3.3 km)", "25% of the calls", "station_to_zone_minutes"):
        assert words in notes_of(made)
    assert len(read(osm(TOWN), city=made.scenario).scenario.credits) == 1


def test_a_long_street_through_the_city_is_its_own_though_its_nodes_are_far(read):
    made = read(geojson([([(-5, 0), (5, 0)], {})]))
    km = sphere_km((LAT, LON), (LAT, LON + 5 * STEP))
    assert [each["km"] for each in made.summary["far"]] == pytest.approx([km] * 3, abs=0.001)


def test_the_factor_stays_with_its_own_roads(read):
    city = read(osm(TOWN)).scenario
    city = city.replace(travel={"roads": {"file": city.travel.roads.file, "factor": 1.3}})
    same, other = (read(osm(ways), city=city) for ways in (TOWN, TOWN[1:]))
    assert (same.scenario.travel.roads.factor, other.scenario.travel.roads.factor) == (1.3, 1)
    assert "factor" not in notes_of(same)
    assert "Dropped travel.roads.factor, 1.3" in notes_of(other)


def test_the_usual_drive_is_told_before_and_after_with_the_factor_that_keeps_it(tmp_path):
    """Three calls in four lie 0.2 steps past a street's end, and the others at the station.

    A straight km takes 2 minutes and the street's 1. The 20% with a siren take half as long.
    """
    source, before, after = (tmp_path / name for name in ("street", "before.json", "after.json"))
    source.write_text(geojson([([A, D], {"maxspeed": "60"})]))
    end, scene = (LAT + STEP, LON), (LAT + 1.2 * STEP, LON)
    zone = {"id": "Z0", "lat": LAT, "lon": LON, "weight": 1, "cells": [(*scene, 3), (LAT, LON, 1)]}
    city = city_at(zones=[zone], travel={"siren_to_call": [True, False, False]})
    straight, leg, street = (
        0.75 * 0.9 * minutes
        for minutes in (
            2 * sphere_km((LAT, LON), scene),
            2 * sphere_km(end, scene),
            ellipsoid_km(A, D),
        )
    )
    factor = round((straight - leg) / street, 3)
    assert with_roads(city, source).summary["usual_drive"] == pytest.approx(
        {"minutes_before": straight, "minutes_after": leg + street, "factor_to_keep": factor}
    )

    def told(scenario):
        save_scenario(scenario, before)
        return " ".join(
            run_cli("scenario", "roads", before, "--from", source, "--out", after).out.split()
        )

    text = told(city)
    assert f"took {straight:.2f} minutes and now takes {leg + street:.2f}" in text
    assert f"Set travel.roads.factor to {factor:g}" in text
    assert "scenario build --roads" in text
    again = told(load_scenario(after))
    assert f"took {leg + street:.2f} minutes and now takes {leg + street:.2f}" in again
    assert "travel.roads.factor" not in again
    assert "No travel.roads.factor would" in told(city.replace(travel={"minutes_per_km": 0}))


def shapes(*kinds):
    return json.dumps({"features": [{"geometry": {"type": kind}} for kind in kinds]})


@pytest.mark.parametrize(
    ("content", "holds"),
    [
        (shapes(), "It holds nothing."),
        (graphml([]), "It holds nothing."),
        (osm([]), "It holds nothing."),
        (shapes("Point", "MultiPoint", "Polygon"), "It holds only points (2), polygons (1)."),
        (geojson([([A], {})]), "It holds only lines of under two points (1)."),
        (graphml(TOWN[:1]).replace("edge ", "x ").replace("/edge", "/x"), "edges (2)."),
        (osm(TOWN[3:]), "It holds only ways of the class 'footway' (1)."),
        (osm([([A, B], {"railway": "rail"})]), "None of its ways has the tag highway."),
    ],
    ids=range(8),
)
def test_a_file_without_roads_is_told_by_what_it_holds(read, content, holds):
    with pytest.raises(InputError, match=rf"has no roads\. [^.]*{re.escape(holds)}$"):
        read(content)


def test_a_pbf_that_is_cut_between_blocks_has_nodes_but_no_ways(read, tmp_path):
    whole = write_pbf(tmp_path / "town.pbf", TOWN)
    with pytest.raises(InputError, match=r"has no roads\. It holds nodes but no ways.*cut short"):
        read(whole[: whole.rindex(b"\x0a\x07OSMData") - 4])


LAUGHS = '<!DOCTYPE x [<!ENTITY a "ha"><!ENTITY b "&a;&a;">]>'
BAD_FILES = {
    "is empty": b"",
    "it is not OpenStreetMap": "lat,lon\n1,2\n",
    "has no roads": osm(TOWN[3:]),
    "no roads. 1 of 1 lines are not public": geojson(TOWN[3:]),
    "come back": osm(TOWN[:1]),
    "is cut short or damaged": osm(TOWN)[:-40],
    "not valid JSON": geojson(TOWN)[:-40],
    "not valid XML": graphml(TOWN)[:-40],
    "cut short": gzip.compress(osm(TOWN).encode())[:-20],
    "cannot be unpacked;": b"PK\x03\x04" + bytes(50),
    "not GeoJSON": '{"a": 1}',
    "feature 1 is not valid": geojson(TOWN, lambda corner: ["east", "north"]),
    "NaN or infinite": geojson(TOWN).replace("5.02", "NaN"),
    "not on the Earth": geojson(TOWN, lambda corner: [5, 120 + corner[0]]),
    "another city": geojson(TOWN, lambda corner: lon_lat(corner)[::-1]),
    "no numbers x and y": graphml(TOWN).replace("5.01<", "<"),
    "which is not in the file": graphml(TOWN).replace('node id="(0, 0)', 'node id="'),
    "geometry is not a line": graphml(TOWN).replace("LINESTRING", "POINT"),
    "nested more than": "<graphml>" + "<a>" * 200,
    "no node or edge": "<graphml>" + "<a/>" * 20_000,
    "DOCTYPE": LAUGHS + graphml(TOWN),
    "entities": osm(TOWN).replace("<osm", f"{LAUGHS}<osm"),
}


@pytest.mark.parametrize("cause", BAD_FILES)
def test_a_bad_file_is_named_with_its_cause_and_nothing_is_written(tmp_path, cause):
    content, path = BAD_FILES[cause], tmp_path / "bad"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError, match=cause) as caught:
        with_roads(city_at(), path)
    assert str(caught.value).startswith(str(path))
    run = run_cli("scenario", "roads", "town", "--from", path, "--out", tmp_path / "city.json")
    assert (run.code, list(tmp_path.iterdir())) == (2, [path])


def test_cut_binary_files_are_refused(read, tmp_path):
    whole = write_pbf(tmp_path / "town.pbf", TOWN)
    for length in range(20, len(whole), 7):
        with pytest.raises(InputError, match=r"cut short|no roads"):
            read(whole[:length])
    for suffix in (".shp", ".dbf"):
        path = write_shapefile(tmp_path / f"{suffix[1:]}.shp", TOWN).with_suffix(suffix)
        whole = path.read_bytes()
        for length in range(0, len(whole) - 1, 11):
            path.write_bytes(whole[:length])
            with pytest.raises(InputError, match=r"cut short|no roads|empty"):
                with_roads(city_at(), path)
    path.unlink()
    with pytest.raises(InputError, match=r"\.dbf file"):
        with_roads(city_at(), path.with_suffix(".shp"))


def test_files_past_a_limit_are_refused(read, tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "ALWAYS_ALLOWED_BYTES", 2**20)
    padded = osm(TOWN).encode() + b" " * 2**21
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("roads.osm", padded)
    data = zlib.compress(bytes(2**21))
    blob = b"\x10\x80\x80\x80\x01\x1a" + bytes([len(data) & 127 | 128, len(data) >> 7]) + data
    header = b"\x0a\x09OSMHeader\x18" + bytes([len(blob) & 127 | 128, len(blob) >> 7])
    pbf = struct.pack(">I", len(header)) + header + blob
    for bomb in (
        gzip.compress(padded),
        bz2.compress(padded),
        (tmp_path / "bomb.zip").read_bytes(),
        pbf,
    ):
        with pytest.raises(InputError, match="unpacks to more than 1 MB"):
            read(bomb)
    monkeypatch.setattr(network, "MOST_NODES", 2)
    for form in ("osm", "geojson", "graphml"):
        with pytest.raises(InputError, match="nodes is past the limit of 2"):
            read(FORMS[form])


def test_the_command_writes_a_scenario_that_plays_without_the_extra(tmp_path, monkeypatch):
    source, out = tmp_path / "town.osm", tmp_path / "city.json"
    source.write_text(osm(TOWN))
    out.write_text(city_at().model_dump_json())
    command = ("scenario", "roads", out, "--from", source, "--out")
    assert "would overwrite" in run_cli(*command, source).err
    assert "Kept 4 nodes, 7 edges and 3.60 km" in run_cli(*command, out).out
    assert json.loads(run_cli(*command, out, "--json").out)["km"] == pytest.approx(TOWN_KM)
    for name in ("osmium", "pyproj", "shapefile", "rasterio"):
        monkeypatch.setitem(sys.modules, name, None)
    assert len(load_scenario(out).travel.roads.network.arcs) == 7
    assert run_cli("simulate", "--scenario", out).code == 0
    assert 'pip install ".[geo]"' in run_cli(*command, out).err


@pytest.mark.parametrize(
    ("name", "place", "kept", "whole"),
    [
        ("Helsinki.osm.pbf", (60.17, 24.945), (1288, 1949, 18.60), (1442, 2136, 21.26)),
        ("test.osm.pbf", (60.53, 26.95), (647, 1237, 39.08), (749, 1378, 44.68)),
        ("West-Oakland.osm.bz2", (37.807, -122.3), (78, 156, 5.69), (111, 192, 6.67)),
        # These km were measured in the file's own plane, whose scale is 0.99993.
        ("stclines_streets.zip", (37.76, -122.44), (8873, 25999, 1847.45), (8952, 26102, 1871.23)),
    ],
)
def test_real_files_have_the_sizes_that_were_worked_out_apart(name, place, kept, whole):
    summary = with_roads(city_at(*place), real_roads(f"samples/{name}")).summary
    found = np.array(
        [[part[key] for key in ("nodes", "edges", "km")] for part in (summary, summary["dropped"])]
    )
    for size, right in ((found[0], kept), (found.sum(axis=0), whole)):
        assert tuple(size[:2]) == right[:2]
        assert size[2] == pytest.approx(right[2], rel=1e-4, abs=0.005)


def test_real_files_that_do_not_serve():
    with pytest.raises(InputError, match="has no roads"):
        with_roads("town", real_roads("samples/short.graphml"))
    with pytest.raises(InputError, match="another city"):
        with_roads("san-francisco", real_roads("samples/West-Oakland.osm.bz2"))
