"""Ctrl-C and SIGTERM end a command within seconds."""

import os
import signal
import socket
import threading
import time

GRACE_SECONDS = 5.0
SIGNALLED = 128  # an exit code is this plus the signal's number

_received: list[int] = []


def exit_code() -> int:
    """That of an interrupted command."""
    return SIGNALLED + (_received[0] if _received else signal.SIGINT)


def stop_on_signals() -> None:
    """Both raise KeyboardInterrupt, so that workers are ended and drafts removed.

    Compiled code can put that off, and a policy can swallow it, so after a grace the process exits.
    """

    def interrupt(number: int, _: object) -> None:
        _received.append(number)
        raise KeyboardInterrupt

    def enforce() -> None:
        with reader, writer:
            while (number := reader.recv(1)[0]) not in heard:
                pass
            time.sleep(GRACE_SECONDS)
            os._exit(SIGNALLED + number)

    both = (signal.SIGINT, signal.SIGTERM)
    heard = [number for number in both if signal.getsignal(number) != signal.SIG_IGN]
    # Python writes a signal's number here at once, whatever the main thread is doing.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno())
    threading.Thread(target=enforce, daemon=True).start()
    for each in heard:
        signal.signal(each, interrupt)
