"""`ambulance-gym homes`"""

from pathlib import Path
from typing import Annotated

import typer

from ambulance_gym import InputError, load_scenario, save_scenario
from ambulance_gym.errors import shown
from ambulance_gym.files import check_writable
from ambulance_policies import make
from ambulance_training.cli import options
from ambulance_training.cli.output import tell


def homes(
    scenario: options.ScenarioOption,
    policy: Annotated[str, typer.Option(help="A static policy: static-dsm or mexclp.")],
    out: Annotated[Path, typer.Option(help="The scenario file to write.")],
) -> None:
    """Write a copy of a scenario whose home stations are a static policy's layout."""
    city = load_scenario(scenario)
    check_writable(out)
    layout = getattr(make(policy, city), "layout", None)
    if layout is None:
        raise InputError(f"policy {shown(policy)} has no layout; use static-dsm or mexclp")
    ambulances = [
        dict(ambulance) | {"station": city.stations[station].id}
        for ambulance, station in zip(city.ambulances, layout, strict=True)
    ]
    save_scenario(city.replace(ambulances=ambulances), out)
    tell(f"wrote {out}")
