"""`scenario build`, `show`, `check` and `compare`."""

from pathlib import Path
from typing import Annotated

import typer

from ambulance_gym import InputError, Scenario, load_scenario, save_scenario
from ambulance_gym.files import check_writable
from ambulance_gym.scenario.storage import bundled_names
from ambulance_training.cli import output
from ambulance_training.cli.options import JsonOption, ReplicationsOption, SeedOption
from ambulance_training.cli.replay import LogOptions, grouped, one_each, repeated, with_log_options
from ambulance_training.describing import describe

Pairs = list[str] | None
Named = Annotated[
    str | None, typer.Argument(metavar="SCENARIO", help="A bundled scenario's name, or a file.")
]
# The other commands take their scenario as an option, so these do too.
NamedByOption = Annotated[str | None, typer.Option("--scenario", hidden=True)]
CallsOption = Annotated[
    list[str],
    repeated(
        "--calls",
        metavar="PATH",
        help="The call log: CSV, TSV, xlsx or GeoJSON, packed or not, or a folder.",
    ),
]


scenario_commands = typer.Typer(
    help="Build or import a scenario, give it roads; show, check or compare one.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@scenario_commands.command()
@with_log_options
def build(
    calls: CallsOption,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The scenario to write.")],
    log: LogOptions,
    stations: Annotated[str | None, typer.Option(metavar="FILE", help="A list of them.")] = None,
    hospitals: Annotated[str | None, typer.Option(metavar="FILE", help="A list of them.")] = None,
    stations_where: Annotated[
        Pairs, repeated("--stations-where", metavar="COLUMN=VALUE", help="As --where.")
    ] = None,
    hospitals_where: Annotated[
        Pairs, repeated("--hospitals-where", metavar="COLUMN=VALUE", help="As --where.")
    ] = None,
    stations_column: Annotated[
        Pairs,
        repeated(
            "--stations-column",
            metavar="ROLE=NAME",
            help="The list's column for lat, lon, place, name, capacity or ambulances.",
        ),
    ] = None,
    hospitals_column: Annotated[
        Pairs,
        repeated(
            "--hospitals-column",
            metavar="ROLE=NAME",
            help="The list's column for lat, lon, place or name.",
        ),
    ] = None,
    zones: Annotated[
        str | None, typer.Option(metavar="N|FILE", help="How many clusters, or GeoJSON outlines.")
    ] = None,
    grid_km: Annotated[float | None, typer.Option(help="Square zones with this side.")] = None,
    ambulances: Annotated[
        int | None, typer.Option(help="The fleet's size. By default proposed from the load.")
    ] = None,
    mct_share: Annotated[
        float | None, typer.Option(help="The fleet's share of MCTs. By default triage 1's share.")
    ] = None,
    roads: Annotated[
        str | None, typer.Option(metavar="FILE", help="Drive on these, as in `scenario roads`.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="By default that of --out.")] = None,
    description: Annotated[str | None, typer.Option(help="A sentence about the city.")] = None,
    credit: Annotated[Pairs, repeated("--credit", metavar="TEXT", help="A data source.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Fit a scenario to a call log."""
    from ambulance_gym.building import build_scenario

    check_writable(out)
    for source in filter(None, (*calls, stations, hospitals, zones, log.areas, roads)):
        if out.exists() and Path(source).exists() and out.samefile(source):
            raise InputError(f"{out}: is an input too; give --out another name")
    scenario, summary = build_scenario(
        calls,
        stations,
        hospitals,
        name=name or out.stem,
        description=description,
        credits=credit or (),
        stations_columns=one_each("--stations-column", stations_column),
        stations_where=grouped("--stations-where", stations_where),
        hospitals_columns=one_each("--hospitals-column", hospitals_column),
        hospitals_where=grouped("--hospitals-where", hospitals_where),
        zones=int(zones) if zones and zones.removeprefix("-").isdecimal() else zones,
        grid_km=grid_km,
        ambulances=ambulances,
        mct_share=mct_share,
        gap_hours=log.gap_hours,
        roads=roads,
        **log.reading(),
    )
    save_scenario(scenario, out)
    if as_json:
        output.show_json(summary)
        for note in summary["notes"]:
            output.tell(f"note: {note}")
    else:
        output.show(f"{describe.build_text(summary)}\n\nWrote {out}.")


@scenario_commands.command()
def show(
    named: Named = None,
    option: NamedByOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the scenario, to start from it.")
    ] = None,
    schema: Annotated[bool, typer.Option("--schema", help="Print the JSON Schema.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Summarise a scenario and its fleet's load, or list the bundled ones."""
    source = named or option
    if out is not None and (schema or source is None):
        raise InputError("--out saves a scenario: name one, without --schema")
    if schema:
        output.show_json(describe.json_schema())
    elif source is None:
        listed = {name: load_scenario(name).description for name in bundled_names()}
        lines = (f"{name}: {text}" for name, text in listed.items())
        output.show_result(as_json, listed, "\n".join(lines))
    else:
        scenario = load_scenario(source)
        if out is not None:
            save_scenario(scenario, out)
            output.tell(f"Wrote {out}.")
        figures = describe.summary(scenario)
        output.show_result(as_json, figures, describe.summary_text(scenario, figures))


@scenario_commands.command()
def check(named: Named = None, option: NamedByOption = None, as_json: JsonOption = False) -> None:
    """Check a scenario, and warn of what is valid but probably not meant."""
    scenario = _required(named or option)
    summary = describe.summary(scenario)
    if as_json:
        output.show_json({"valid": True} | summary)
        return
    for warning in summary["warnings"]:
        output.tell(f"warning: {warning}")
    centre = describe.place_text(*summary["centre"])
    output.show(f"{named or option} is valid. Its centre is at {centre}.")
    output.show("\n".join([*summary["rules"], describe.load_text(summary)]))


@scenario_commands.command()
@with_log_options
def compare(
    calls: CallsOption,
    log: LogOptions,
    named: Named = None,
    option: NamedByOption = None,
    policy: Annotated[str, typer.Option(help="The policy that is simulated.")] = "closest",
    replications: ReplicationsOption = 10,
    seed: SeedOption = 0,
    as_json: JsonOption = False,
) -> None:
    """Put the simulation beside a call log: calls, busy vehicles, service and response times."""
    from ambulance_gym.building.replay import read_with_warnings
    from ambulance_training.describing.compare_log import compare_log, comparison_text

    scenario = _required(named or option)
    read = read_with_warnings(calls, log.reading())
    document = compare_log(scenario, read, policy, replications, seed, log.gap_hours)
    output.show_result(as_json, document, comparison_text(document))


def _required(source: str | None) -> Scenario:
    if source is None:
        raise InputError("name a scenario: a bundled one, or a JSON file")
    return load_scenario(source)
