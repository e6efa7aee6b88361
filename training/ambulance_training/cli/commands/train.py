"""`ambulance-gym train`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from ambulance_training.cli import options
from ambulance_training.cli.output import show_result, tell


def train(
    scenario: Annotated[
        list[str],
        typer.Option(help="A bundled scenario's name, or a JSON file. Repeat it for several."),
    ],
    out: Annotated[Path, typer.Option(help="The folder for the agent, its checkpoint and logs.")],
    recipe: Annotated[
        str | None,
        typer.Option(
            help="ppo, search (CMA-ES) or rollouts. By default ppo, unless rollouts is needed: for "
            "several scenarios, --vary or --start."
        ),
    ] = None,
    config: Annotated[Path | None, typer.Option(help="A JSON file of settings.")] = None,
    teacher: Annotated[
        str | None, typer.Option(help="A policy that ppo clones first. By default none.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(help="An agent to go on from: generalist, or a folder like it.")
    ] = None,
    vary: Annotated[
        bool, typer.Option("--vary", help="Also train on made-up relatives of the scenarios.")
    ] = False,
    seed: Annotated[int | None, typer.Option(help="By default 0, or a resumed run's own.")] = None,
    jobs: Annotated[
        int | None, typer.Option(help="How many cores play episodes. By default all.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the folder's last checkpoint.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run that is in the folder.")
    ] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Train an agent, and keep the checkpoint that does best on the validation episodes."""
    from ambulance_training.train import training
    from ambulance_training.train.settings import VARIED_SHARE, merged, read_config

    settings = read_config(config) if config else {}
    if recipe is not None:
        settings["recipe"] = recipe.strip().lower()
    if teacher is not None:
        settings = merged(settings, {"ppo": {"teacher": teacher}})
    if start is not None:
        settings = merged(settings, {"rollouts": {"start": start}})
    if vary and not settings.get("rollouts", {}).get("vary"):
        settings = merged(settings, {"rollouts": {"vary": VARIED_SHARE}})
    try:
        history = training.train(
            scenario,
            out,
            settings,
            seed=seed,
            jobs=jobs,
            resume=resume,
            overwrite=overwrite,
            on_validation=lambda row: tell(_line(row) + (", the best so far" * row["best"])),
        )
    except KeyboardInterrupt:
        tell("interrupted: --resume goes on from the last checkpoint")
        raise
    kept = [row for row in history if row["best"]][-1]
    document = {"folder": str(out), "kept": kept, "validations": history}
    show_result(as_json, document, f"{out} holds the agent of {_line(kept)}")


def _line(row: dict[str, Any]) -> str:
    interval = row["difference_ci"]
    difference = f" (difference {interval[0]:+.2f} to {interval[1]:+.2f})" if interval else ""
    return (
        f"step {row['step']} of {row['steps']}: validation cost {row['cost']:.2f} "
        f"against the baseline's {row['baseline_cost']:.2f}{difference}"
    )
