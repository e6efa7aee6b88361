"""`ambulance-gym benchmark`"""

from pathlib import Path
from typing import Annotated

import typer

from ambulance_gym import load_scenario
from ambulance_training.benchmarking.benchmark import benchmark_plans, built, play_policies
from ambulance_training.benchmarking.comparison import compare
from ambulance_training.benchmarking.report import Report
from ambulance_training.cli import options
from ambulance_training.cli.output import POLICY_FAILED, command_line, show_result, tell
from ambulance_training.cli.replay import LogOptions, ReplayOption, replayed, with_log_options
from ambulance_training.cli.targets import check_targets

WITHOUT_EFFECT_ON_RESULTS = ("jobs", "cluster", "as_json", "csv", "report", "trust")


@with_log_options
def benchmark(
    context: typer.Context,
    log: LogOptions,
    scenario: options.ScenarioOption,
    policies: Annotated[
        str,
        typer.Option(
            help="Names, module:Class, agents' folders or models' .zip files, with commas between. "
            "Parameters follow a name: matheuristic:trigger=level:alpha=0.8."
        ),
    ],
    replications: Annotated[
        int | None, typer.Option(help="How many episodes. By default 30, or a replay's days.")
    ] = None,
    seed: options.SeedOption = 0,
    jobs: options.JobsOption = None,
    cluster: options.ClusterOption = None,
    as_json: options.JsonOption = False,
    csv: Annotated[
        Path | None, typer.Option(help="Write a row for each policy and replication here.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write one HTML file with a verdict, figures and a replay.")
    ] = None,
    replay: ReplayOption = None,
    trust: options.TrustOption = False,
) -> None:
    """Run each policy on the same episodes, and compare each with the first."""
    city = load_scenario(scenario)
    check_targets({"--csv": csv, "--report": report}, {"--scenario": scenario, "--replay": replay})
    plans = benchmark_plans(replications, seed, replayed(city, replay, log, replications))
    page = Report(report, city, plans) if report else None
    collect = page.collect if page else None
    played = play_policies(
        city, built(city, policies, trust), plans, jobs, cluster, collect=collect
    )
    comparison = compare(city, seed, plans, played)
    try:
        show_result(as_json, comparison, str(comparison))
    finally:  # `| head` closes the output early, which must not cost the files
        if csv:
            comparison.write_csv(csv)
        if page:
            page.write(comparison, played, _command(context, replications=len(plans), seed=seed))
    for warning in comparison["warnings"]:
        tell(f"warning: {warning}")
    for message in comparison.failure_messages():
        tell(f"error: {message}")
    if comparison["failures"]:
        raise typer.Exit(POLICY_FAILED)


def _command(context: typer.Context, **always: int) -> str:
    """The command that gives these results again."""
    given = {}
    for option in context.command.params:
        name = str(option.name)
        value = always.get(name, context.params[name])
        if name in always or (value != option.default and name not in WITHOUT_EFFECT_ON_RESULTS):
            given[option.opts[0].removeprefix("--")] = value
    return command_line("benchmark", **given)
