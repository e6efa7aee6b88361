"""Dask on loopback, with workers that these tests start."""

import contextlib
import json
import os
import signal
import socket
import threading
import time

import pytest

from ambulance_gym import InputError, load_scenario
from ambulance_policies import Policy
from ambulance_training import benchmark
from ambulance_training.benchmarking import benchmark as benchmarking
from ambulance_training.running import cluster, waiting
from support import run_cli

distributed = pytest.importorskip("distributed")

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}


def local_cluster(workers, **changes):
    quiet = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "silence_logs": 50}
    return distributed.LocalCluster(n_workers=workers, **LOOPBACK | changes, **quiet)


@pytest.fixture(scope="module")
def address():
    benchmarking.compile_engine()
    with local_cluster(2) as running:
        yield running.scheduler_address


def untimed(comparison):
    for figures in [*comparison["policies"].values(), *comparison["differences"].values()]:
        del figures["max_decision_seconds"]
    return comparison


def test_tuning_on_a_cluster_equals_one_process(address):
    quick = ["--scenario", "town", "--policy", "least-cost", "--trials", 9, "--replications", 3]
    alone = run_cli("tune", *quick, "--jobs", 1, "--json")
    assert json.loads(run_cli("tune", *quick, "--cluster", address, "--json").out) == json.loads(
        alone.out
    )


def test_a_workers_address_is_not_taken_for_the_schedulers(address):
    with distributed.Client(address, set_as_default=False) as client:
        worker = min(client.nthreads())
    with pytest.raises(InputError, match="is a Dask Worker"):
        benchmark("town", "closest", cluster=worker)


def test_a_worker_of_another_version_is_refused(address, monkeypatch):
    monkeypatch.setattr(cluster, "VERSION", "99.0")
    with pytest.raises(InputError, match=r"a worker has ambulance-gym .*, not 99\.0"):
        benchmark("town", "closest", replications=1, cluster=address)


def test_a_policy_that_cannot_be_copied_is_explained(address):
    policy = Policy(load_scenario("town"))
    policy.lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be copied to a worker"):
        benchmark("town", {"mine": policy}, replications=1, cluster=address)


def test_a_policy_that_a_worker_cannot_import_is_explained(address, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text(
        "import ambulance_policies as p\nclass Mine(p.Policy): ..."
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"a worker cannot load the job .*only_here"):
        benchmark("town", "only_here:Mine", replications=2, cluster=address)


@pytest.mark.parametrize("error", [FileNotFoundError, TimeoutError])
def test_a_tasks_own_error_is_not_taken_for_the_connections(address, error):
    def fail(*_):
        raise error("weights.npz")

    with cluster.cluster_runner(address) as run, pytest.raises(error, match="weights"):
        list(run(fail, [()]))
    mine = type("Mine", (Policy,), {"__setstate__": fail})(load_scenario("town"))
    with pytest.raises(InputError, match=rf"cannot load the job \({error.__name__}: weights"):
        benchmark("town", {"mine": mine}, replications=1, cluster=address)


def test_a_slow_policy_on_a_worker_is_named_here(address, monkeypatch, capsys):
    monkeypatch.setattr(waiting, "PATIENCE_SECONDS", 0.2)
    slow = type("Slow", (Policy,), {"reset": lambda *_: time.sleep(1.5)})(load_scenario("town"))
    benchmark("town", {"mine": slow}, replications=1, seed=7, cluster=address)
    assert "for policy mine in the episode with seed 7" in capsys.readouterr().err


def test_a_worker_with_several_threads_changes_no_result():
    policies = ["random", "matheuristic"]
    alone = benchmark("town", policies, replications=4, jobs=1)
    with local_cluster(1, threads_per_worker=3) as running:
        threaded = benchmark("town", policies, replications=4, cluster=running.scheduler_address)
    assert untimed(threaded) == untimed(alone)


def test_a_worker_killed_half_way_changes_no_result(address, monkeypatch):
    from ambulance_policies import make

    town, policies = load_scenario("town"), ["closest", "coverage+dmexclp:cutoff=1", "random"]
    alone = benchmark(town, policies, replications=20, jobs=1)
    with distributed.Client(address, set_as_default=False) as client:
        victim = min(client.run(os.getpid).values())

    class Slow:  # so that tasks are still running when the worker dies
        def __init__(self, name):
            self.policy = make(name, town)
            self.act, self.control = self.policy.act, self.policy.control

        def reset(self, seed):
            time.sleep(0.05)
            self.policy.reset(seed)

    finished = []

    @contextlib.contextmanager
    def kill_half_way(title, total, shown):
        def advance(count):
            finished.append(count)
            if sum(finished) == total // 2:
                os.kill(victim, signal.SIGKILL)

        yield advance

    monkeypatch.setattr(benchmarking, "progress_bar", kill_half_way)
    slow = {name: Slow(name) for name in policies}
    assert untimed(benchmark(town, slow, replications=20, cluster=address)) == untimed(alone)
    assert sum(finished) == 60
    with distributed.Client(address, set_as_default=False) as client:
        assert victim not in client.run(os.getpid).values()


@pytest.mark.parametrize("listens", [False, True], ids=["refuses", "stays silent"])
def test_a_cluster_that_does_not_answer_is_an_error(listens, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        where = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        run = run_cli(
            "benchmark", "--scenario", "town", "--policies", "closest", "--cluster", where
        )
    assert run.code == 2
    assert f"no Dask scheduler answered at '{where}'" in run.err


@pytest.mark.parametrize("text", ["", "nonsense://127.0.0.1:1", "127.0.0.1:port"])
def test_a_malformed_address_is_an_error(text):
    with pytest.raises(InputError, match="an address such as"):
        benchmark("town", "closest", cluster=text)


def test_a_cluster_with_no_workers_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 1)
    with local_cluster(0) as empty, pytest.raises(InputError, match="has had no worker"):
        benchmark("town", "closest", replications=2, cluster=empty.scheduler_address)


def test_a_scheduler_that_goes_away_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 5)
    with local_cluster(0) as empty, cluster.cluster_runner(empty.scheduler_address) as run:
        empty.close()
        with pytest.raises(InputError, match="has gone"):
            list(run(abs, [(1,)]))
