"""`ambulance-gym simulate`"""

from pathlib import Path
from typing import Annotated

import typer

from ambulance_gym import AmbulanceEnv, InputError, load_scenario
from ambulance_gym.errors import printable
from ambulance_gym.journal import journal_of
from ambulance_gym.results import CALL_COLUMNS
from ambulance_policies.policy import env_arguments_of
from ambulance_training.benchmarking.benchmark import actor_of, benchmark_plans
from ambulance_training.benchmarking.comparison import FORMAT, gap_sentence, table_measures
from ambulance_training.cli import options
from ambulance_training.cli.output import (
    POLICY_FAILED,
    show_result,
    tell,
)
from ambulance_training.cli.replay import LogOptions, ReplayOption, replayed_once, with_log_options
from ambulance_training.cli.targets import check_targets
from ambulance_training.running.episodes import concerns, play
from ambulance_training.running.text import text_table, write_csv
from ambulance_training.running.waiting import watching


@with_log_options
def simulate(
    scenario: options.ScenarioOption,
    log: LogOptions,
    policy: Annotated[
        str, typer.Option(help="A name, module:Class, an agent's folder or a model's .zip.")
    ] = "closest",
    seed: options.SeedOption = 0,
    calls_out: Annotated[
        Path | None, typer.Option(help="Write a CSV row for every call, warm-up included.")
    ] = None,
    gif: Annotated[Path | None, typer.Option(help="Write an animation of the map.")] = None,
    gif_step: Annotated[
        float | None,
        typer.Option(metavar="MINUTES", help="Between frames. By default for at most 361 frames."),
    ] = None,
    geojson: Annotated[
        Path | None, typer.Option(help="Write a line for every drive, for a GIS.")
    ] = None,
    as_json: options.JsonOption = False,
    replay: ReplayOption = None,
    trust: options.TrustOption = False,
) -> None:
    """Run one episode: the first of a benchmark with this seed."""
    city = load_scenario(scenario)
    targets = {"--calls-out": calls_out, "--gif": gif, "--geojson": geojson}
    check_targets(targets, {"--scenario": scenario, "--replay": replay})
    if gif_step is not None and not gif:
        raise InputError("--gif-step needs --gif FILE")
    city, episodes = replayed_once(city, replay, log)
    if gif:
        from ambulance_gym.rendering import animation

        frame_minutes = animation.frame_minutes(city, gif_step)
    (plan,) = benchmark_plans(1, seed, episodes)
    actor = actor_of(city, policy, trust)
    env = AmbulanceEnv(city, **env_arguments_of(actor))
    actions: list[int] = []
    with watching():
        episode = play(env, actor, plan, actions, policy)
    if episode.error:
        tell(f"error: policy {policy} failed with seed {plan.seed}: {episode.error}")
        raise typer.Exit(POLICY_FAILED)
    if calls_out:
        write_csv(calls_out, CALL_COLUMNS, (list(row.values()) for row in env.call_log()))
    if gif or geojson:
        from ambulance_gym.rendering import routes, timeline

        played = timeline.Timeline(journal_of(city, env._control, *plan, actions))
        if geojson:
            routes.write_routes(geojson, played)
        if gif:
            animation.write_gif(gif, played, frame_minutes, f"policy: {policy}")
    run = {"format": FORMAT, "scenario": city.name, "policy": policy, "seed": seed}
    shown = table_measures(bool(city.calls.divert_for))
    rows = [[each.label, each.number(episode.measures[name])] for name, each in shown.items()]
    table = text_table([f"{city.name}, seed {seed}", policy], rows)
    if (gap := episode.measures.get("max_gap")) is not None:
        table += f"\n\n{printable(policy)}: {gap_sentence(gap)}"
    show_result(as_json, run | {"measures": episode.measures}, table)
    for concern in concerns(city, [episode]):
        tell(f"warning: {policy}: {concern}")
