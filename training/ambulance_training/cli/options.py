"""The options that several commands share."""

from typing import Annotated

import typer

ScenarioOption = Annotated[
    str, typer.Option("--scenario", help="A bundled scenario's name, or a JSON file.")
]
SeedOption = Annotated[int, typer.Option("--seed", help="The same seed gives the same calls.")]
ReplicationsOption = Annotated[int, typer.Option("--replications", help="How many episodes.")]
JobsOption = Annotated[
    int | None, typer.Option("--jobs", help="How many processes. By default one for each core.")
]
ClusterOption = Annotated[
    str | None, typer.Option("--cluster", help="The address of a Dask scheduler to run on.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
TrustOption = Annotated[
    bool,
    typer.Option("--trust", help="Load a model's .zip, which can run any code on this computer."),
]
