"""`ambulance-gym tune`"""

import math
from typing import Annotated

import typer

from ambulance_gym import InputError, load_scenario
from ambulance_gym.errors import shown
from ambulance_policies.parameters import Range
from ambulance_training.benchmarking.comparison import TABLE_MEASURES
from ambulance_training.cli import options
from ambulance_training.cli.output import (
    POLICY_FAILED,
    command_line,
    show_result,
    tell,
)
from ambulance_training.running.text import text_table


def tune(
    scenario: options.ScenarioOption,
    policy: Annotated[
        str | None,
        typer.Option(
            help="A name or module:Class, or several with commas between them. Parameters in a "
            "name stay fixed. By default every family of baselines."
        ),
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range",
            help="Where to search a parameter: cutoff=0..4, busy=0.1..0.9 or "
            "reach=0.5..2:log. Give it once for each.",
        ),
    ] = None,
    trials: Annotated[int, typer.Option(help="How many sets of parameters to try.")] = 192,
    replications: Annotated[
        int, typer.Option(help="Training episodes for a trial. Twice as many validate.")
    ] = 72,
    equal_effort: Annotated[
        bool, typer.Option("--equal-effort", help="Give every policy all the trials.")
    ] = False,
    seed: options.SeedOption = 0,
    jobs: options.JobsOption = None,
    cluster: options.ClusterOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Search a policy's parameters for the least cost, on episodes that no benchmark uses."""
    from ambulance_training.benchmarking import tuning

    city = load_scenario(scenario)
    names = tuning.FAMILIES if policy is None else [each.strip() for each in policy.split(",")]
    try:
        found = tuning.tune(
            city,
            [name for name in names if name],
            trials=trials,
            replications=replications,
            seed=seed,
            ranges=_ranges(ranges or []),
            equal_effort=equal_effort,
            jobs=jobs,
            cluster=cluster,
        )
    except tuning.TrialError as error:
        tell(f"error: {error}")
        raise typer.Exit(POLICY_FAILED) from None
    given = {"scenario": scenario, "policy": policy, "range": ranges, "equal-effort": equal_effort}
    command = command_line("tune", **given, trials=trials, replications=replications, seed=seed)
    cost = TABLE_MEASURES["cost"]
    rows = [[name, cost.interval(each)] for name, each in found["validation_cost"].items()]
    table = text_table([f"{city.name}: {2 * replications} validation episodes", cost.label], rows)
    show_result(as_json, found | {"command": command}, f"{table}\n\nBest: {found['policy']}")


def _ranges(texts: list[str]) -> dict[str, Range]:
    ranges: dict[str, Range] = {}
    for key, span in map(_range, texts):
        if key in ranges:
            raise InputError(f"range: {shown(key)} is given twice")
        ranges[key] = span
    return ranges


def _range(text: str) -> tuple[str, Range]:
    key, _, span = text.partition("=")
    log = span.endswith(":log")
    try:
        ends = [end.strip() for end in span.removesuffix(":log").split("..")]
        low, high = (int(end) if end.lstrip("+-").isdigit() else float(end) for end in ends)
    except ValueError:
        raise InputError(f"range: write name=low..high (got {shown(text)})") from None
    if not (0 if log else -math.inf) < low <= high < math.inf:
        above = ", and with log above 0" * log
        raise InputError(f"range: low should be finite, at most high{above} (got {shown(text)})")
    return key.strip().replace("-", "_"), Range(low, high, log)
