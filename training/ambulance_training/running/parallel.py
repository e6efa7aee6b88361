"""Running independent tasks in this process, on this machine's cores, or on a cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ambulance_gym.errors import InputError, whole_number
from ambulance_training.running.cluster import cluster_runner
from ambulance_training.running.waiting import notes_to, watching

Task = tuple[Any, ...]  # a function's arguments
# Yields each task's index and result, in the order in which they finish.
Runner = Callable[[Callable[..., Any], Sequence[Task]], Iterator[tuple[int, Any]]]

MOST_JOBS = 1024
IDLE_SECONDS = 300
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def task_runner(
    jobs: int | None = None, cluster: str | None = None
) -> AbstractContextManager[Runner]:
    """By default there is a process for each core."""
    return _local_runner(job_count(jobs)) if cluster is None else cluster_runner(cluster)


def job_count(jobs: int | None) -> int:
    import joblib

    return int(joblib.cpu_count()) if jobs is None else whole_number("jobs", jobs, 1, MOST_JOBS)


class _Pool:
    """Not joblib's, which is one for the whole process: a change to it would break others' runs."""

    def __init__(self, size: int) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self.size, self.surroundings = size, _surroundings()
        # Nothing is ever sent. The system closes this end however this process dies.
        theirs, self._lifeline = multiprocessing.Pipe(duplex=False)
        threads = str(max(1, job_count(None) // size))
        self.executor = ProcessPoolExecutor(
            size,
            timeout=IDLE_SECONDS,
            initializer=_start_worker,
            initargs=(theirs,),
            env={name: os.environ.get(name, threads) for name in THREAD_LIMITS},
        )

    def suits(self, least: int, most: int) -> bool:
        if not least <= self.size <= most or self.surroundings != _surroundings():
            return False
        try:
            return bool(self.executor.submit(bool, 1).result())
        except BrokenExecutor:  # a worker has died since the last run
            return False

    def end(self) -> None:
        self.executor.shutdown(kill_workers=True)


# Workers take seconds to start, so a run that ends well leaves its own to the next.
_spare_pools: list[_Pool] = []


def _surroundings() -> object:
    """What decides where a worker finds a policy's module and files."""
    return Path.cwd(), list(sys.path)


@contextmanager
def _local_runner(jobs: int) -> Iterator[Runner]:
    from joblib.parallel import get_active_backend

    # Inside another parallel loop the cores are taken, and a daemon may start no process.
    if get_active_backend()[0].nesting_level or multiprocessing.current_process().daemon:
        jobs = 1
    # A child of multiprocessing would wait for idle workers before it exits.
    spares = _spare_pools if multiprocessing.parent_process() is None else []
    pool: _Pool | None = None

    def run(function: Callable[..., Any], tasks: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        nonlocal pool
        size = min(jobs, len(tasks))
        if size <= 1:
            yield from enumerate(function(*task) for task in tasks)
            return
        with suppress(IndexError):
            pool = pool or spares.pop()
        if pool and not pool.suits(size, jobs):
            pool.end()
            pool = None
        pool = pool or _Pool(size)
        submit = partial(pool.executor.submit, _run_task, Path(folder), function)
        # Few at a time, since loky cannot end a pool cleanly while it has a backlog.
        unsent = ((submit(task), index) for index, task in enumerate(tasks))
        try:
            sent = dict(islice(unsent, 2 * size))
            while sent:
                for future in wait(sent, return_when=FIRST_COMPLETED).done:
                    yield sent.pop(future), future.result()
                    sent.update(islice(unsent, 1))
        except BrokenExecutor as error:
            cause = str(error.__cause__ or "").strip('"\n').rpartition("\n")[2]
            raise InputError(
                f"jobs: a process could not load a policy ({cause})"
                if cause
                else "jobs: a process crashed or ran out of memory; run with one job to see why"
            ) from error

    with TemporaryDirectory(prefix="ambulance-gym-", ignore_cleanup_errors=True) as folder:
        try:
            with watching(partial(_notes, Path(folder))):
                yield run
            if pool and spares is _spare_pools:
                spares.append(pool)
                pool = None
        finally:
            if pool:
                pool.end()


def _start_worker(lifeline: Any) -> None:
    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends this process, with no traceback
    threading.Thread(target=end_with_parent, daemon=True).start()


def _run_task(folder: Path, function: Callable[..., Any], task: Task) -> Any:
    def leave(note: str) -> None:
        with suppress(OSError):
            (folder / str(os.getpid())).write_text(note, "utf-8", "replace")

    with notes_to(leave):
        return function(*task)


def _notes(folder: Path) -> Iterator[str]:
    with suppress(OSError):
        yield from (path.read_text("utf-8", "replace") for path in folder.iterdir())
