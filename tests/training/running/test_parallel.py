"""Where and beside what a benchmark runs changes none of its numbers."""

import os
import random
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from joblib import Parallel, delayed
from numba.core.compiler_lock import global_compiler_lock

from ambulance_gym import InputError, load_scenario
from ambulance_policies import Policy, make
from ambulance_training import PolicyError, benchmark
from ambulance_training.running import episodes
from ambulance_training.running.parallel import task_runner
from ambulance_training.running.turns import turn_with_warnings

TOWN = load_scenario("town")


@pytest.fixture
def costs():
    """A function, which workers get whole, that always plays the same two policy objects."""

    class Dice(Policy):
        def reset(self, seed):
            random.seed(seed)

        def act(self, state):
            time.sleep(0)  # lets another thread in
            return random.choice(state.action_mask.nonzero()[0].tolist())

    policies = {"own generator": make("random", TOWN), "global generator": Dice(TOWN)}

    def costs(jobs):
        result = benchmark("town", policies, replications=8, jobs=jobs)
        return [figures["cost"]["values"] for figures in result["policies"].values()]

    return costs


def test_threads_that_share_policies_get_the_numbers_of_one_alone(costs):
    alone, before = costs(1), (sys.stdout, warnings.showwarning)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(costs, [1, 1, 2, 1])) == [alone] * 4
    assert (sys.stdout, warnings.showwarning) == before


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_an_outer_joblib_loop_gets_the_numbers_of_one_alone(costs, backend):
    alone = costs(1)
    with Parallel(2, backend=backend) as outer:
        assert outer(delayed(costs)(2) for _ in range(2)) == [alone] * 2
        assert costs(2) == alone
        assert outer(delayed(abs)(-1) for _ in range(2)) == [1, 1]  # its workers are still there


def test_another_threads_prints_and_warnings_stay_its_own(capsys):
    def speak(who):
        print(who)
        warnings.warn(who, stacklevel=1)

    with pytest.warns(UserWarning) as shown, turn_with_warnings() as caught:
        speak("policy")
        with ThreadPoolExecutor(1) as other:
            other.submit(speak, "other").result()
    assert (caught, [str(each.message) for each in shown]) == (["policy"], ["other"])
    assert capsys.readouterr() == ("other\n", "policy\n")


def test_another_threads_compiling_does_not_stop_the_decision_clock(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(episodes, "perf_counter", lambda: clock[0])
    monkeypatch.setattr("numba.core.event.timer", lambda: clock[0])

    def compiling():
        with global_compiler_lock:
            clock[0] += 100

    started, other = episodes._deciding_clock_seconds(), threading.Thread(target=compiling)
    other.start()
    other.join()
    assert episodes._deciding_clock_seconds() - started == pytest.approx(100)


def test_a_policys_failure_comes_back_from_an_outer_loop():
    policies = {"mine": lambda observation, mask: 1 / 0}
    with pytest.raises(PolicyError, match="mine failed in 1 of 1") as caught:
        Parallel(2)([delayed(benchmark)("town", policies, replications=1)])
    assert len(caught.value.comparison["failures"]) == 1


def test_a_policy_that_a_process_cannot_load_is_explained():
    class Mine(Policy):
        def __setstate__(self, state):
            raise FileNotFoundError("weights.npz")

    with pytest.raises(InputError, match=r"load a policy \(FileNotFoundError: weights.npz\)"):
        benchmark(TOWN, {"mine": Mine(TOWN)}, replications=2, jobs=2)


def test_a_process_that_crashes_is_explained():
    with task_runner(2) as run, pytest.raises(InputError, match="a process crashed"):
        list(run(os._exit, [(1,), (1,)]))


@pytest.mark.parametrize("jobs", [1, 2])
def test_only_this_process_hears_ctrl_c(jobs):
    own = signal.getsignal(signal.SIGINT)
    with task_runner(jobs) as run:
        handlers = dict(run(signal.getsignal, [(signal.SIGINT,)] * 2))
    assert set(handlers.values()) == {own if jobs == 1 else signal.SIG_IGN}
