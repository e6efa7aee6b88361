"""What reaches a terminal: on any console, on a stream that fails, and with users' text in it."""

import io
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from ambulance_gym import load_scenario
from ambulance_policies import Policy
from ambulance_training import PolicyError, benchmark
from ambulance_training.cli import main

TOWN = load_scenario("town")
BENCHMARK = "benchmark --scenario town --policies closest --replications 2 --jobs 1"
needs_full_disk = pytest.mark.skipif(not Path("/dev/full").exists(), reason="no /dev/full")


@pytest.fixture
def exit_code(monkeypatch):
    def exit_code(command, **streams):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            for name, value in (streams | {"path": sys.path.copy()}).items():
                patch.setattr(sys, name, value)
            main(command.split())
        return stop.value.code

    return exit_code


@pytest.mark.parametrize(
    ("encoding", "command", "expected"),
    [
        ("cp1252", BENCHMARK, ["Means ± 99%", "-----"]),
        ("ascii", BENCHMARK, ["Means +/- 99%", "-----"]),
        ("ascii", "reproduce --help", ["alpha,", "theta", "Varbrand"]),
        ("cp1252", "reproduce --help", ["alpha,", "Värbrand"]),
        ("ascii", "scenario check bogotá-東.json", ["bogota-?.json"]),
    ],
)
def test_a_console_that_lacks_a_character_gets_a_plain_one(exit_code, encoding, command, expected):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    exit_code(command, stdout=console, stderr=console)
    printed = console.buffer.getvalue().decode(encoding)
    assert [text for text in expected if text not in printed] == []


@pytest.mark.parametrize("command", ["--help", "--version", "scenario show --json", BENCHMARK])
def test_a_closed_pipe_is_an_error(exit_code, command):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        assert exit_code(command, stdout=pipe, stderr=(err := io.StringIO())) == 2
    assert err.getvalue().startswith("error: standard output: cannot be written: ")


def test_no_output_at_all_is_an_error(exit_code):
    assert exit_code("--version", stdout=None, stderr=None) == 2


@needs_full_disk
def test_a_full_disk_gives_one_line_and_no_traceback():
    command = [sys.executable, "-c", "from ambulance_training.cli import main; main()", "--help"]
    with Path("/dev/full").open("w") as full:
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    message = "error: standard output: cannot be written: No space left on device\n"
    assert (run.returncode, run.stderr) == (2, message)


@needs_full_disk
def test_lost_messages_cost_no_result_but_show_in_the_exit_code(exit_code):
    command = "leaderboard --scenarios town --policies closest --replications 2 --jobs 1"
    with Path("/dev/full").open("w") as full:
        assert exit_code(command, stdout=(out := io.StringIO()), stderr=full) == 2
    assert "| `closest` |" in out.getvalue()


def test_a_result_its_warnings_and_its_errors_pass_no_escape():
    class Loud(Policy):
        def reset(self, seed):
            warnings.warn("\x1b[1mwarned", stacklevel=1)
            raise ValueError("\x1b[2mraised")

    policies = {"\x1b[31mred": "closest", "\x1b[32mgreen": Loud(TOWN)}
    with pytest.warns(UserWarning) as shown, pytest.raises(PolicyError) as failed:
        benchmark(TOWN.replace(name="\x1b[2Jtown"), policies, replications=2, jobs=1)
    text = f"{failed.value.comparison} {failed.value} {shown[0].message}"
    assert "\x1b" not in text
    for spelt in ("[2Jtown", "[31mred", "[32mgreen", "[1mwarned", "[2mraised"):
        assert rf"\x1b{spelt}" in text


@pytest.mark.parametrize("command", ["\x1b]0;x", "--\x1b]0;x", "scenario check a \x1b]0;x"])
def test_a_usage_error_passes_no_escape(exit_code, command):
    assert exit_code(command, stderr=(err := io.StringIO())) == 2
    assert "]0;x" in err.getvalue()
    assert "\x1b" not in err.getvalue()
