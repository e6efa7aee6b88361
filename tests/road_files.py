"""Small files of roads and a small JEMSS model, written by hand, and the real ones if at hand."""

import json
import os
from pathlib import Path

import pytest
from geographiclib.geodesic import Geodesic

from support import line_city

LAT, LON, STEP = 52.0, 5.0, 0.01


def real_roads(name):
    if not (folder := os.environ.get("AMBULANCE_GYM_ROADS")):
        pytest.skip("AMBULANCE_GYM_ROADS does not name the folder of real roads")
    return Path(folder, name)


def city_at(lat=LAT, lon=LON, **changes):
    place = {"lat": lat, "lon": lon}
    places = {
        "zones": [{"id": "Z0", "weight": 1, **place}],
        "stations": [{"id": "S0", **place}],
        "hospitals": [{"id": "H0", **place}],
    }
    return line_city(**places | changes)


def lon_lat(corner):
    """A corner is (east, north), in steps."""
    return [round(LON + STEP * corner[0], 7), round(LAT + STEP * corner[1], 7)]


def ellipsoid_km(a, b):
    return Geodesic.WGS84.Inverse(*lon_lat(a)[::-1], *lon_lat(b)[::-1])["s12"] / 1000


def geojson(ways, place=lon_lat, **members):
    """`ways` has (corners, tags)."""
    features = [
        {
            "type": "Feature",
            "properties": tags,
            "geometry": {"type": "LineString", "coordinates": [place(each) for each in corners]},
        }
        for corners, tags in ways
    ]
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


def osm(ways, sign=1, are_ways_first=False):
    corners = dict.fromkeys(corner for corners, _ in ways for corner in corners)
    ids = {corner: sign * (1000 - number) for number, corner in enumerate(corners)}
    nodes = ['<node id="{}" lon="{}" lat="{}"/>'.format(ids[c], *lon_lat(c)) for c in corners]
    lines = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{ids[corner]}"/>' for corner in corners)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for number, (corners, tags) in enumerate(ways, 1)
    ]
    body = "\n".join(lines + nodes if are_ways_first else nodes + lines)
    return f'<?xml version="1.0"?>\n<osm version="0.6">\n{body}\n</osm>\n'


def graphml(edges, place=lon_lat, crs="epsg:4326", form="directed"):
    """As OSMnx writes a simplified graph."""
    ends = dict.fromkeys(corner for corners, _ in edges for corner in (corners[0], corners[-1]))
    keys = {"crs", "x", "y", "geometry", *(key for _, tags in edges for key in tags)}

    def data(**values):
        return "".join(f'<data key="d-{key}">{value}</data>' for key, value in values.items())

    def edge(corners, tags):
        points = ", ".join("{} {}".format(*place(corner)) for corner in corners)
        shape = {"geometry": f"LINESTRING ({points})"} if len(corners) > 2 else {}
        return f'<edge source="{corners[0]}" target="{corners[-1]}">{data(**tags, **shape)}</edge>'

    return "\n".join(
        [
            '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
            *(f'<key id="d-{key}" attr.name="{key}" attr.type="string"/>' for key in sorted(keys)),
            f'<graph edgedefault="{form}">',
            *(f'<node id="{c}">{data(x=place(c)[0], y=place(c)[1])}</node>' for c in ends),
            *(edge(*each) for each in edges),
            f"{data(crs=crs) if crs else ''}</graph></graphml>",
        ]
    )


# Three nodes in a row, 1 km apart on the map. An arc takes 1.44 minutes with siren, 2.88 without.
JEMSS_FILES = {
    "ambulances": "ambulances,,\nindex,stationIndex,class\n1,1,1\n2,2,2\n",
    "stations": "stations,,,note\nindex,x,y,capacity,,NAME\n1,5,52,0,,West\n2,5.02,52,5,,East\n",
    "hospitals": "hospitals,1\nindex,x,y\n1,5.01,52\n",
    "map": "map,1,,\nxMin,xMax,yMin,yMax,xScale,yScale\n4.99,5.03,51.99,52.01,100,110\n",
    "nodes": "nodes\nindex,x,y,offRoadAccess,\n1.0,5,52,1.0\n2.0,5.01,52,1.0\r\n3.0,5.02,52,1.0\n",
    "arcs": "miscData,,\narcForm,numModes,\nundirected,2\n,\narcs,,\n"
    "index,fromNode,toNode,mode_1,mode_2,\n1.0,1.0,2.0,0.001,0.002\n2.0,2.0,3.0,1e-3,2e-3\n",
    "travel": "travelModes,,\ntravelModeIndex,offRoadSpeed\n1,1440\n2,720\n,,\n"
    "travelSets,,\ntravelSetIndex,priority,travelModeIndex\n"
    "1,highPriority,1\n1,medPriority,1\n1,lowPriority,2\n,,\n"
    "travelSetsTiming,,\nstartTime,travelSetIndex\n0,1\n",
    "priorities": "priorities,,\npriority,name,targetResponseTime\n"
    "1,highPriority,0.005555556\n2,medPriority,12/60/24\n3,lowPriority,0.013888889\n",
    "calls": "miscData,,\nstartTime,,\n10,,\n,,\ncalls,,\nindex,priority,x,y,arrivalTime,"
    "dispatchDelay,onSceneDuration,transport,hospitalIndex,handoverDuration\n"
    "1,1,5.01,52,10.25,0.001,0.01,1,-1,0.02\n2,3,5.01,52,11.5,0.001,0.02,0,-1,0.5\n"
    "3,1,5.02,52,12,0.001,0.03,0,-1,0\n4,2,5,52,12.5,0.001,0.02,1,-1,0.04\n",
}
GENERATOR = """<genConfig><sim><callDistributions>
<interarrivalTime seed="1">Exponential(1/(2*24))</interarrivalTime>
<priority>Categorical([0.75, 0, 0.25])</priority>
<dispatchDelay>Normal(30/60/60/24,0)</dispatchDelay>
<onSceneDuration>Exponential(12/60/24)</onSceneDuration>
<transport>Bernoulli(0.8)</transport>
<handoverDuration>Weibull(1.5, 18/60/24)</handoverDuration>
</callDistributions>{raster}</sim></genConfig>"""


def jemss_model(root, input_path="$jemssDir/data/model", decision="", **changes):
    """Gives its config. A change is a file's text, None for no file, or (old, new)."""
    folder, config = root / "data/model", root / "example/input/sim_config.xml"
    names = []
    for each in (folder, config.parent):
        each.mkdir(parents=True, exist_ok=True)
    for key, text in (JEMSS_FILES | changes).items():
        if isinstance(text, tuple):
            assert text[0] in JEMSS_FILES[key]
            text = JEMSS_FILES[key].replace(*text)
        if text is not None:
            name = f"{key}.xml" if key == "callGenConfig" else f"{key}.csv"
            (folder / name).write_bytes(text.encode())
            names.append(f"<{key}>{name}</{key}>")
    config.write_text(
        f"<simConfig><inputPath>{input_path}</inputPath><simFiles>{''.join(names)}</simFiles>"
        f"<decision>{decision}</decision></simConfig>"
    )
    return config
