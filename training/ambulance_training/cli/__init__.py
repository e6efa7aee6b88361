"""The `ambulance-gym` command. Each module of `commands` adds one subcommand."""

import importlib
import sys
import threading
import warnings
from contextlib import nullcontext
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from ambulance_gym import InputError
from ambulance_training.cli import signals
from ambulance_training.cli.commands.road_files import import_model, roads
from ambulance_training.cli.commands.scenario import scenario_commands
from ambulance_training.cli.output import BAD_INPUT, checked_streams, show, tell

COMMANDS = (
    *("benchmark", "simulate", "tune", "train", "leaderboard"),
    *("reproduce", "decide", "homes", "speed"),
)

scenario_commands.command()(roads)
scenario_commands.command("import")(import_model)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        show(version("ambulance-gym"))
        raise typer.Exit


def _common(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Simulate, benchmark and train ambulance dispatch and relocation policies."""


def make_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_common)
    for name in COMMANDS:
        app.command()(getattr(importlib.import_module(f"{__name__}.commands.{name}"), name))
    app.add_typer(scenario_commands, name="scenario")
    return app


def main(arguments: list[str] | None = None) -> None:
    # A user's `module:Class` lives in the working folder. Last, so that it shadows no library.
    sys.path.append(str(Path.cwd()))
    owns_process = arguments is None and threading.current_thread() is threading.main_thread()
    stopping = signals.stopping_on_signals() if owns_process else nullcontext()
    with stopping, checked_streams(), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
        try:
            make_app()(arguments, prog_name="ambulance-gym")
        except InputError as error:
            tell(f"error: {error}")
            sys.exit(BAD_INPUT)
        except KeyboardInterrupt:
            sys.exit(signals.exit_code())
        except SystemExit as stop:  # Typer takes any interrupt for Ctrl-C
            sys.exit(signals.exit_code() if stop.code == 130 else stop.code)
