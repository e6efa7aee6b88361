"""Running tasks on a Dask cluster. Dask gives a dead worker's tasks to the others."""

import asyncio
import logging
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

import cloudpickle

from ambulance_gym.errors import InputError, shown
from ambulance_training.running.waiting import notes_to, watching

CONNECT_SECONDS = 5.0
# Workers may still be starting, or be restarted after a crash.
NO_WORKER_SECONDS = 30.0
POLL_SECONDS = 1.0
VERSION = version("ambulance-gym")


@contextmanager
def cluster_runner(address: str) -> Iterator[Callable[..., Iterator[tuple[int, Any]]]]:
    """`address` is the scheduler's, such as tcp://127.0.0.1:8786."""
    client = _connect(address)
    topic = f"ambulance-gym-{uuid.uuid4()}"
    notes: dict[int, str] = {}  # by task

    def run(function: Callable[..., Any], tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        # As bytes, so that a module that a worker lacks is that task's error, not the scheduler's.
        try:
            payloads = [cloudpickle.dumps((function, task)) for task in tasks]
        except Exception as error:
            raise InputError(f"cluster: a policy cannot be copied to a worker ({error})") from error
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = [
                client.submit(_run_task, payload, VERSION, topic, index, pure=False)
                for index, payload in enumerate(payloads)
            ]
        yield from _as_finished(client, address, futures)

    with client, watching(lambda: list(notes.values())):
        client.subscribe_topic(topic, lambda event: notes.update([event[1]]))
        try:
            yield run
        finally:  # or the scheduler logs an error for each note of a task that is still running
            with suppress(Exception):  # it may have gone
                client.unsubscribe_topic(topic)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('cluster: needs Dask; in a clone, pip install ".[cluster]"') from None
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"cluster: should be an address such as tcp://HOST:8786 (got {shown(address)})"
        )
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        # In a thread of its own, since a notebook's thread already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            kind = thread.submit(asyncio.run, _what_answers(address.strip())).result()
    except (ValueError, TypeError) as error:
        raise InputError(
            f"cluster: {shown(address)} is not an address such as tcp://HOST:8786: {error}"
        ) from None
    except OSError:  # a timeout is one too
        raise InputError(
            f"cluster: no Dask scheduler answered at {shown(address)} within {CONNECT_SECONDS:g} s"
        ) from None
    if kind != "Scheduler":
        raise InputError(
            f"cluster: {shown(address)} is a Dask {kind}; give its scheduler's address"
        )
    return distributed.Client(address.strip(), set_as_default=False)


async def _what_answers(address: str) -> str:
    """Dask's own timeout ends once a port accepts, and it would wait for ever on a silent one."""
    import distributed

    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, connection_args=security) as peer:
        return str((await asyncio.wait_for(peer.identity(), CONNECT_SECONDS))["type"])


def _as_finished(client: Any, address: str, futures: list[Any]) -> Iterator[tuple[int, Any]]:
    import distributed

    pending, idle_seconds = dict(zip(futures, range(len(futures)), strict=True)), 0.0
    futures.clear()  # so that the cluster can forget each result once it has been fetched
    gone = InputError(f"cluster: the scheduler at {shown(address)} has gone")
    while pending:
        try:
            with client.as_current():
                done = distributed.wait(list(pending), POLL_SECONDS, "FIRST_COMPLETED").done
            future = min(done, key=pending.__getitem__)
            result, failure = future.result(POLL_SECONDS * 10)  # its worker may just have died
            idle_seconds = 0.0
        except TimeoutError:
            if client.status != "running":
                raise gone from None
            idle_seconds = 0.0 if client.nthreads() else idle_seconds + POLL_SECONDS
            if idle_seconds >= NO_WORKER_SECONDS:
                raise InputError(
                    f"cluster: {shown(address)} has had no worker for {NO_WORKER_SECONDS:g} s; "
                    "start one with `dask worker ADDRESS`"
                ) from None
        except distributed.KilledWorker:
            raise InputError(
                f"cluster: one task has crashed several workers of {shown(address)}; "
                "run without the cluster to see why"
            ) from None
        except (CancelledError, OSError):
            raise gone from None
        else:
            if failure is not None:
                raise failure
            yield pending.pop(future), result


def _run_task(
    payload: bytes, wanted_version: str, topic: str, index: int
) -> tuple[Any, BaseException | None]:
    """The task's own error is returned, so that it cannot pass for one of the connection."""
    import distributed

    worker = distributed.get_worker()
    try:
        function, task = _loaded(payload, wanted_version)
        with notes_to(lambda note: worker.log_event(topic, (index, note))):
            return function(*task), None
    except Exception as error:
        return None, error


def _loaded(payload: bytes, wanted_version: str) -> Any:
    if wanted_version != VERSION:  # its numbers would pass for those of the sender's version
        raise InputError(f"cluster: a worker has ambulance-gym {VERSION}, not {wanted_version}")
    try:
        return cloudpickle.loads(payload)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(
            f"cluster: a worker cannot load the job ({cause}); every worker needs the same "
            "version of ambulance-gym, and your policy's module and files"
        ) from None
