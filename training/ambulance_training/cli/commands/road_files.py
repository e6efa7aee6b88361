"""`scenario roads` and `scenario import`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ambulance_gym import Scenario, save_scenario
from ambulance_gym.engine.layout import city_of
from ambulance_training.cli import output
from ambulance_training.cli.options import JsonOption
from ambulance_training.cli.targets import check_targets

NOTED_RATIO = 1.1  # of the usual drives with and without the new roads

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
    drive = summary["usual_drive"]
    summary["notes"][:0] = _changed_pace(**drive)
    text = (
        f"Kept {_size(summary)}.\nThe usual drive, from the soonest station to a call, took "
        f"{drive['minutes_before']:,.2f} minutes and now takes {drive['minutes_after']:,.2f}."
    )
    _save(city, out, summary, text, as_json)


def _changed_pace(
    minutes_before: float, minutes_after: float, factor_to_keep: float | None
) -> list[str]:
    if max(minutes_before, minutes_after) <= NOTED_RATIO * min(minutes_before, minutes_after):
        return []
    remedy = (
        f"Set travel.roads.factor to {factor_to_keep:g} to keep"
        if factor_to_keep
        else "No travel.roads.factor would keep"
    )
    return [
        f"Drives are now {'shorter' if minutes_after < minutes_before else 'longer'}, as roads are "
        f"driven at their stated speeds. {remedy} the usual drive at {minutes_before:,.2f} "
        "minutes; `scenario build --roads` fits a factor to a call log."
    ]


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
