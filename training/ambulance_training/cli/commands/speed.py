"""`ambulance-gym speed`"""

from typing import Annotated, Any

import typer

from ambulance_gym.errors import whole_number
from ambulance_gym.scenario.storage import bundled_names
from ambulance_training.benchmarking import speed as timing
from ambulance_training.benchmarking.comparison import versions
from ambulance_training.cli import options
from ambulance_training.cli.output import show_result, tell
from ambulance_training.running.text import text_table

QUICK_SHARE = 0.02
ROWS = {
    "single, × CartPole-v1": "{single_to_cartpole[ratio]:.2f}",
    f"vector of {timing.VECTOR_ENVS}, × CartPole-v1": "{vector_to_cartpole[ratio]:.2f}",
    f"vector of {timing.THREADED_ENVS}, two threads × one": "{two_threads_to_one[ratio]:.2f}",
    "shortlist, × CartPole-v1": "{shortlist_to_cartpole[ratio]:.2f}",
    "its vector, × CartPole-v1": "{shortlist_vector_to_cartpole[ratio]:.2f}",
    "single, × the v0 observation": "{single_to_v0[ratio]:.2f}",
    "vector, × the v0 observation": "{vector_to_v0[ratio]:.2f}",
    "roads, dispatch and locate, × CartPole-v1": "{roads_to_cartpole[ratio]:.2f}",
    "their vector, × CartPole-v1": "{roads_vector_to_cartpole[ratio]:.2f}",
    "a day under closest, × with straight lines": "{straight_to_roads[ratio]:.2f}",
    "a step of a tenfold city, × a step": "{single_to_tenfold[ratio]:.1f}",
    "import to first step, s": "{seconds_to_first_step:.2f}",
    "each further environment, MB": "{megabytes_per_env:.2f}",
    "CartPole-v1, steps a second": "{single_to_cartpole[baseline_steps_per_second]:,.0f}",
    "single, steps a second": "{single_to_cartpole[steps_per_second]:,.0f}",
    "vector, steps a second": "{vector_to_cartpole[steps_per_second]:,.0f}",
}


def speed(
    scenario: Annotated[
        str | None, typer.Option(help="A bundled name or a file. By default each bundled one.")
    ] = None,
    rounds: Annotated[int, typer.Option(help="How often each side is timed.")] = 7,
    quick: Annotated[bool, typer.Option("--quick", help="Short runs, for a rough idea.")] = False,
    as_json: options.JsonOption = False,
) -> None:
    """Time the environments beside CartPole-v1."""
    rounds = whole_number("rounds", rounds, least=1, most=1000)
    names = [scenario] if scenario else bundled_names()
    figures: dict[str, Any] = {}
    for name in names:
        # Not a progress bar, whose thread would take time from what is measured.
        tell(f"timing {name}")
        figures[name] = timing.measure(name, rounds, QUICK_SHARE if quick else 1.0)
    document = {"format": timing.FORMAT, "scenarios": figures, "versions": versions()}
    rows = [
        [label, *(_cell(cell, each) for each in figures.values())] for label, cell in ROWS.items()
    ]
    show_result(as_json, document, text_table(["", *names], [row for row in rows if any(row[1:])]))


def _cell(template: str, figures: dict[str, Any]) -> str:
    try:
        return template.format(**figures)
    except KeyError:  # a figure that only some cities have
        return ""
