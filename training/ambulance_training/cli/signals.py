"""Ctrl-C and SIGTERM end a command within seconds."""

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

GRACE_SECONDS = 5.0
SIGNALLED = 128  # an exit code is this plus the signal's number

_received: list[int] = []


def exit_code() -> int:
    """That of an interrupted command."""
    return SIGNALLED + (_received[0] if _received else signal.SIGINT)


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Both raise KeyboardInterrupt, so that workers are ended and drafts removed.

    Compiled code can put that off, and a policy can swallow it, so after a grace the process exits.
    A program that ran the command gets its own handlers back.
    """

    def interrupt(number: int, _: object) -> None:
        _received.append(number)
        raise KeyboardInterrupt

    def enforce() -> None:
        with reader:
            while numbers := reader.recv(1):
                if numbers[0] in heard:
                    time.sleep(GRACE_SECONDS)
                    # Past the command, only a process that hangs while it exits.
                    if not (ended.is_set() and threading.main_thread().is_alive()):
                        os._exit(SIGNALLED + numbers[0])

    both, ended = (signal.SIGINT, signal.SIGTERM), threading.Event()
    heard = [number for number in both if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    # Python writes a signal's number here at once, whatever the main thread is doing.
    reader, writer = socket.socketpair()
    with writer, ExitStack() as undo:
        writer.setblocking(False)
        threading.Thread(target=enforce, daemon=True).start()
        undo.callback(_received.clear)
        undo.callback(ended.set)
        undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno()))
        for each in heard:
            undo.callback(signal.signal, each, signal.signal(each, interrupt))
        yield
