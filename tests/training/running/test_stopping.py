"""A run that hangs is named, and one that is stopped is gone with all its workers."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from ambulance_training.running import waiting
from ambulance_training.running.compiling import compile_engine

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

STUCK = """
import os, sys, threading, time
class Stuck:
    def __init__(self, scenario): pass
    def act(self, state):
        os.write(2, b"stuck\\n")
        time.sleep(600)
class Deaf(Stuck):
    def act(self, state):
        while True:
            try: super().act(state)
            except BaseException: pass
class Clinging(Stuck):
    def __init__(self, scenario):
        threading.Thread(target=time.sleep, args=[600]).start()
"""
IMPATIENT_MAIN = """
import signal
from ambulance_training import cli
from ambulance_training.running import waiting
signal.signal(signal.SIGINT, signal.default_int_handler)
waiting.PATIENCE_SECONDS = 0.3
cli.signals.GRACE_SECONDS = float(cli.sys.argv.pop(1))
cli.main()
"""
HOST = """
import contextlib, signal, sys, threading, time
from ambulance_training import cli
cli.signals.GRACE_SECONDS = 0.05
signal.signal(signal.SIGTERM, lambda *_: print("the host's handler", file=sys.stderr))
def command():
    with contextlib.suppress(SystemExit):
        cli.main()
command()
thread = threading.Thread(target=command)
thread.start()
thread.join()
signal.raise_signal(signal.SIGTERM)
time.sleep(0.5)
"""
# Ctrl-C lands just before TensorBoard's queue releases its lock.
UNLUCKY_TRAINING = """
import signal, sys
from ambulance_training.train import train
signal.signal(signal.SIGINT, signal.default_int_handler)
def ctrl_c(frame, event, _):
    if event == "call" and (frame.f_code.co_name, frame.f_back.f_code.co_name) == ("__exit__", "put"):
        signal.raise_signal(signal.SIGINT)
settings = {"recipe": "search", "validation_episodes": 2}
train("town", "run", settings, jobs=1, on_validation=lambda row: sys.setprofile(ctrl_c))
"""  # noqa: E501


@contextmanager
def running(folder, *arguments):
    """Workers inherit standard error, so it ends only when all of them have."""
    compile_engine()
    (folder / "stuck.py").write_text(STUCK)
    with subprocess.Popen(
        [sys.executable, "-c", *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"TMPDIR": str(folder)},
        stderr=subprocess.PIPE,
        bufsize=0,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def read_until(process, *texts):
    seen = ""
    while not all(text in seen for text in texts):
        line = process.stderr.readline().decode()
        assert line, seen
        seen += line


@pytest.mark.parametrize(
    ("jobs", "name", "code"), [(1, "SIGINT", 130), (2, "SIGTERM", 143), (2, "SIGKILL", -9)]
)
def test_a_policy_that_hangs_is_named_and_a_signal_ends_everything(tmp_path, jobs, name, code):
    command = f"benchmark --scenario town --policies closest,stuck:Stuck --seed 5 --jobs {jobs}"
    named = "for policy stuck:Stuck in the episode with seed 5\n"
    with running(tmp_path, IMPATIENT_MAIN, 600, *command.split()) as process:
        read_until(process, "stuck\n", f" s {named}")
        process.send_signal(getattr(signal, name))
        rest = process.communicate(timeout=60)[1].decode()
    assert process.returncode == code
    if name != "SIGKILL":
        assert f"interrupted while waiting {named}" in rest
        assert "Traceback" not in rest


@pytest.mark.parametrize("policy", ["stuck:Deaf", "stuck:Clinging"])
def test_a_policy_that_outlasts_the_interrupt_is_ended_after_a_grace(tmp_path, policy):
    command = f"simulate --scenario town --policy {policy}"
    with running(tmp_path, IMPATIENT_MAIN, 0.2, *command.split()) as process:
        read_until(process, f"for policy {policy}", "stuck\n")
        process.terminate()
        assert process.wait(60) == 143


def test_a_program_that_ran_a_command_keeps_its_own_signals(tmp_path):
    with running(tmp_path, HOST, "--help") as process:
        assert process.communicate(timeout=60)[1] == b"the host's handler\n"
    assert process.returncode == 0


def test_ctrl_c_while_a_log_is_written_does_not_hang_training(tmp_path):
    pytest.importorskip("tensorboard")
    with running(tmp_path, UNLUCKY_TRAINING) as process:
        assert process.communicate(timeout=300)[1].endswith(b"KeyboardInterrupt\n")
    assert (tmp_path / "run" / "checkpoint.npz").exists()


def test_each_of_several_that_hang_is_named(capsys):
    notes, told, give_up = ["first"], "", time.monotonic() + 30
    with waiting.watching(lambda: notes, patience_seconds=0.05):
        while "for second" not in told and time.monotonic() < give_up:
            time.sleep(0.01)
            told += capsys.readouterr().err
            notes = ["first", "second"] if told else notes
    assert told.startswith("still waiting after 0.05 s for first\n")
    assert "for second" in told


def test_work_that_moves_on_is_not_named(capsys):
    with waiting.watching(patience_seconds=0.5):
        for number in range(150):
            with waiting.waited_for(f"episode {number}"):
                time.sleep(0.005)
    assert capsys.readouterr().err == ""
