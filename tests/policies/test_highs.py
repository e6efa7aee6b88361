"""A solve leaves the rest of the process working: Ctrl-C, threads and a user's own HiGHS."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import highspy
import pyomo.environ as pyo
import pytest

from ambulance_policies.highs import optimise


def best_knapsack():
    """Weights 3, 4, 5 and 6 in a sack of 10: the second and the last are worth most, 5 + 8."""
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(4), domain=pyo.Binary)
    model.worth = pyo.Objective(expr=4 * x[0] + 5 * x[1] + 6 * x[2] + 8 * x[3], sense=pyo.maximize)
    model.weight = pyo.Constraint(expr=3 * x[0] + 4 * x[1] + 5 * x[2] + 6 * x[3] <= 10)
    assert optimise(model, presolve="off")
    return round(model.worth())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_a_solve_is_an_interrupt_and_not_a_failure(monkeypatch, number):
    run = highspy.Highs.run

    def interrupted_run(solver):
        solver.cbMipInterrupt += lambda _: signal.raise_signal(number)
        return run(solver)

    before = signal.signal(number, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(highspy.Highs, "run", interrupted_run)
            best_knapsack()
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, before)
    assert best_knapsack() == 13


def test_threads_may_solve_at_once_and_print_nothing(capfd):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: best_knapsack(), range(40), timeout=60)) == [13] * 40
    assert capfd.readouterr() == ("", "")


def test_what_others_write_during_a_solve_is_not_swallowed(monkeypatch, capfd):
    run = highspy.Highs.run

    def noisy_run(solver):
        print("out")
        os.write(2, b"err")
        return run(solver)

    monkeypatch.setattr(highspy.Highs, "run", noisy_run)
    best_knapsack()
    assert capfd.readouterr() == ("out\n", "err")


def test_a_users_own_solves_may_have_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    for _ in range(2):
        theirs = highspy.Highs()
        theirs.silent()
        theirs.setOptionValue("threads", 2)
        theirs.maximize(theirs.addVariable(ub=3))
        assert theirs.getObjectiveValue() == 3
        assert best_knapsack() == 13
