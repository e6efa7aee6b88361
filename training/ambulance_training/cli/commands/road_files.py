"""`scenario roads` and `scenario import`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ambulance_gym import Scenario, save_scenario
from ambulance_gym.engine.layout import city_of
from ambulance_training.cli import output
from ambulance_training.cli.options import JsonOption
from ambulance_training.cli.targets import check_targets

OutOption = Annotated[
    Path, typer.Option(metavar="FILE", help="The scenario to write. Its roads go beside it.")
]


def roads(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A bundled scenario's name, or a file.")
    ],
    source: Annotated[
        str,
        typer.Option(
            "--from", metavar="FILE", help="OpenStreetMap, GraphML, GeoJSON or a shapefile."
        ),
    ],
    out: OutOption,
    crs: Annotated[
        str | None,
        typer.Option(metavar="EPSG:N", help="The file's coordinate system, if it states none."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Give a scenario the roads in a file."""
    from ambulance_gym import with_roads

    check_targets({"--out": out}, {"--from": source})
    city, summary = with_roads(scenario, source, crs)
    _save(city, out, summary, f"Kept {_size(summary)}.", as_json)


def import_model(
    source: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A sim_config.xml, or a folder or zip that holds one."),
    ],
    out: OutOption,
    name: Annotated[str | None, typer.Option(help="By default that of --out.")] = None,
    jemss_dir: Annotated[
        str | None,
        typer.Option(metavar="FOLDER", help="$jemssDir, if it is no folder above the config."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Make a scenario of a JEMSS model."""
    from ambulance_gym import import_jemss

    check_targets({"--out": out}, {"the model": source})
    city, summary = import_jemss(source, name or out.stem, jemss_dir)
    lines = [
        "Imported {ambulances:,} vehicles, {stations:,} stations, {hospitals:,} hospitals and "
        "{calls_per_day:,.1f} calls a day in {zones:,} zones.".format(**summary),
        f"Its roads have {_size(summary)}.",
        "\nNot carried over:",
        *(f"- {each}" for each in summary["not_carried_over"]),
    ]
    _save(city, out, summary, "\n".join(lines), as_json)


def _size(summary: dict[str, Any]) -> str:
    return "{nodes:,} nodes, {edges:,} edges and {km:,.2f} km".format(**summary)


def _save(scenario: Scenario, out: Path, summary: dict[str, Any], text: str, as_json: bool) -> None:
    city_of(scenario)  # finds the fastest routes now, for every later run
    save_scenario(scenario, out)
    assert scenario.travel.roads
    wrote = f"Wrote {out}, and beside it {scenario.travel.roads.file}, which it needs."
    notes = "".join(f"\n- {note}" for note in summary["notes"])
    output.show_result(
        as_json, summary, "\n\n".join([text, *[f"Notes:{notes}"] * bool(notes), wrote])
    )
    for note in summary["notes"] * as_json:
        output.tell(f"note: {note}")
