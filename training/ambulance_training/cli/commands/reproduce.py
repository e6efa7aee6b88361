"""`ambulance-gym reproduce`"""

from pathlib import Path
from typing import Annotated

import typer

from ambulance_training.cli import options
from ambulance_training.cli.output import show_result, tell


def reproduce(
    replications: options.ReplicationsOption = 200,
    seed: options.SeedOption = 0,
    figure: Annotated[Path, typer.Option(help="Where to draw Figure 3.")] = Path("figure-3.png"),
    no_figure: Annotated[bool, typer.Option("--no-figure", help="Write no file.")] = False,
    ablation: Annotated[
        bool, typer.Option("--ablation", help="Also switch off Procedures 1, 2 and 3 in turn.")
    ] = False,
    indexes: Annotated[
        bool, typer.Option("--indexes", help="Also steer by Andersson and Värbrand's index.")
    ] = False,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Also vary the demand, α, θ and the trigger.")
    ] = False,
    policy: Annotated[str, typer.Option(help="Or matheuristic-fast.")] = "matheuristic",
    jobs: options.JobsOption = None,
    as_json: options.JsonOption = False,
) -> None:
    """Run the paper's experiment, and print its tables beside ours."""
    from ambulance_training.reproduce import reproduce as run

    asked = {"ablation": ablation, "indexes": indexes, "sensitivity": sensitivity}
    studies = [study for study, is_asked in asked.items() if is_asked]
    path = None if no_figure else figure
    found = run(replications, seed=seed, studies=studies, policy=policy, figure=path, jobs=jobs)
    show_result(as_json, found, str(found))
    if path:
        tell(f"wrote Figure 3 to {path}")
