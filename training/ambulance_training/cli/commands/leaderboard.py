"""`ambulance-gym leaderboard`"""

from pathlib import Path
from typing import Annotated

import typer

from ambulance_gym import InputError, load_scenario
from ambulance_gym.errors import unknown
from ambulance_gym.files import check_writable, write_text
from ambulance_gym.scenario.storage import bundled_names
from ambulance_training.benchmarking import leaderboard as board
from ambulance_training.benchmarking.benchmark import benchmark_plans, built
from ambulance_training.benchmarking.comparison import compare
from ambulance_training.cli import options
from ambulance_training.cli.output import POLICY_FAILED, command_line, show, tell


def leaderboard(
    out: Annotated[
        Path | None, typer.Option(help="The Markdown file to write. By default it is printed.")
    ] = None,
    scenarios: Annotated[
        str | None,
        typer.Option(
            help="Bundled names, with commas between them. By default the -v1 cities and bogota."
        ),
    ] = None,
    policies: Annotated[str | None, typer.Option(help="By default every built-in one.")] = None,
    replications: options.ReplicationsOption = 200,
    seed: options.SeedOption = 0,
    cache: Annotated[
        Path | None,
        typer.Option(
            help="A folder that keeps finished rows, for a run in parts. A row is used again "
            "if its first episode still plays out the same."
        ),
    ] = None,
    jobs: options.JobsOption = None,
    cluster: options.ClusterOption = None,
) -> None:
    """Run every policy on bundled scenarios, and write the leaderboard page."""
    plans = benchmark_plans(replications, seed)
    cities = [load_scenario(name) for name in _scenario_names(scenarios)]
    if out:
        check_writable(out)
    if cache:
        _make_folder(cache)
    entrants = [built(city, policies or board.usual_policies(city.name)) for city in cities]
    comparisons = []
    for city, actors in zip(cities, entrants, strict=True):
        played = {}
        for name in sorted(actors, key=lambda name: name != board.REFERENCE):
            tell(f"{city.name}: {name}")
            played[name] = board.row_episodes(city, name, actors[name], plans, cache, jobs, cluster)
        comparisons.append(compare(city, seed, plans, played))
    failures = [
        f"error: {each['scenario']}: {message}"
        for each in comparisons
        for message in each.failure_messages()
    ]
    if failures:
        tell("\n".join(failures))
        raise typer.Exit(POLICY_FAILED)
    given = {"scenarios": scenarios, "policies": policies or None, "out": out}
    command = command_line("leaderboard", replications=replications, seed=seed, **given)
    text = board.page(comparisons, command)
    if out:
        write_text(out, text)
        tell(f"wrote {out}")
    else:
        show(text.rstrip())


def _scenario_names(text: str | None) -> list[str]:
    if text is None:
        return list(board.SCENARIOS)
    chosen = list(dict.fromkeys(name.strip() for name in text.split(",")))
    for name in chosen:
        if name not in bundled_names():
            raise unknown("bundled scenario", name, bundled_names())
    return chosen


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be the cache's folder: {error.strerror}") from None
    check_writable(folder / "row.json")
