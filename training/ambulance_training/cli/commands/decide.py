"""`ambulance-gym decide`"""

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import typer

from ambulance_gym import InputError, load_scenario
from ambulance_gym.files import read_bytes
from ambulance_training.benchmarking.benchmark import actor_of
from ambulance_training.cli import options
from ambulance_training.cli.output import show_json
from ambulance_training.running.turns import turn
from ambulance_training.running.waiting import waited_for, watching

PATIENCE_SECONDS = 2.0


def decide(
    scenario: options.ScenarioOption,
    file: Annotated[
        Path | None,
        typer.Argument(help="One request. Without it, one request a line from standard input."),
    ] = None,
    policy: Annotated[
        str,
        typer.Option(
            help="The policy that gives the orders. The default has no time limit: "
            "use matheuristic:time_limit=1 or matheuristic-fast where a wait matters."
        ),
    ] = "matheuristic",
    trust: options.TrustOption = False,
) -> None:
    """Give orders to a live fleet: one line of JSON for each request.

    \b
    A request:
    {"time": "10:30",
     "ambulances": [{"id": "M1", "type": "MCT", "lat": 4.62, "lon": -74.16,
                     "free": true, "station": "UPZ47"}],
     "calls": [{"id": "c1", "lat": 4.63, "lon": -74.15, "triage": 2,
                "waited_minutes": 0, "minutes": {"M1": 4.5}}],
     "unprepared": ["UPZ1"]}

    "unprepared" is the previous reply's list. It, "calls" and "station" may be left out.
    A call without "waited_minutes" is never held. Its "minutes", if it has
    them, replace the estimated drives of those vehicles.
    """
    from ambulance_policies.matheuristic import orders
    from ambulance_training.running.episodes import why_slow

    city = load_scenario(scenario)
    with turn():
        actor = orders.live_policy(city, actor_of(city, policy, trust))
    note = f"policy {policy}{why_slow(actor)}"

    def decided(request: Any) -> dict[str, Any]:
        with watching(patience_seconds=PATIENCE_SECONDS), turn(), waited_for(note):
            return orders.decide(city, request, actor)

    with suppress(Exception):  # only to load the kernels before a request waits
        decided({"time": "00:00", "ambulances": []})

    def reply_to(request: bytes) -> dict[str, Any]:
        try:
            return decided(request)
        except InputError as error:
            return {"error": str(error)}
        except Exception as error:  # a control room's next request must still be served
            return {"error": f"policy {policy} failed: {type(error).__name__}: {error}"}

    if file is not None and file != Path("-"):
        try:
            request = read_bytes(file, orders.MOST_BYTES)
        except InputError as error:
            show_json({"error": str(error)})
            raise
        reply = reply_to(request)
        if reply.get("error", "").startswith("not valid JSON: Extra data"):
            reply["error"] += "; a file holds one request, and standard input one a line"
        show_json(reply)
        if "error" in reply:
            raise InputError(f"{file}: {reply['error']}")
        return
    for line in request_lines(sys.stdin.buffer, orders.MOST_BYTES):
        reply = reply_to(line)
        if reply.get("error", "").startswith("not valid JSON"):
            reply["error"] += "; standard input takes one whole request a line"
        show_json(reply)


def request_lines(stream: BinaryIO, most_bytes: int) -> Iterator[bytes]:
    """The lines that are not blank, in UTF-8. Of one past the limit, enough to show that it is."""
    start = stream.peek(2)[:2] if hasattr(stream, "peek") else b""
    is_utf_16 = start in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    # Latin-1 hands any other bytes on unchanged, so that a bad one spoils only its own line.
    text = io.TextIOWrapper(stream, "utf-16" if is_utf_16 else "latin-1", errors="replace")
    while read := text.readline(most_bytes + 1):
        line = read.removesuffix("\n").encode("utf-8" if is_utf_16 else "latin-1")
        if len(line) > most_bytes or line.removeprefix(codecs.BOM_UTF8).strip():
            yield line
        while read and not read.endswith("\n"):
            read = text.readline(most_bytes)
