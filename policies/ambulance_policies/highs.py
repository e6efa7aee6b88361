"""Solving a Pyomo model to optimality with HiGHS."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

RELATIVE_GAP = 1e-7
INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)

_ONE_AT_A_TIME = threading.Lock()  # Pyomo's settings are the whole process's


class _SilentHighs(Highs):  # type: ignore[misc]
    def add_block(self, block: Any) -> None:
        self._solver_model.silent()  # it has just been made, and has printed nothing yet
        super().add_block(block)


def optimise(model: pyo.ConcreteModel, warm: bool = False, **options: Any) -> bool:
    """Loads an optimum into the model's variables, or returns False if it is infeasible."""
    # A new solver each time, since a used one breaks ties by its history.
    with (
        _ONE_AT_A_TIME,
        _output_left_alone(),
        _own_thread_pool(),
        _interrupt_passed_on(signal.SIGINT),
        _interrupt_passed_on(signal.SIGTERM),
    ):
        results = _SilentHighs().solve(
            model,
            threads=1,
            rel_gap=RELATIVE_GAP,
            warmstart_discrete_vars=warm,
            solver_options=options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    if results.termination_condition in INFEASIBLE:
        return False
    if results.termination_condition != TerminationCondition.convergenceCriteriaSatisfied:
        raise RuntimeError(f"HiGHS stopped early: {results.termination_condition.name}")
    results.solution_loader.load_solution()
    return True


@contextmanager
def _output_left_alone() -> Iterator[None]:
    """Pyomo would take over both standard streams, and swallow what other threads write."""
    usual, tee.OVERRIDE_CAPTURE_OUTPUT = tee.OVERRIDE_CAPTURE_OUTPUT, CaptureOutputMode.DISABLE
    try:
        yield
    finally:
        tee.OVERRIDE_CAPTURE_OUTPUT = usual


@contextmanager
def _own_thread_pool() -> Iterator[None]:
    """HiGHS keeps its first pool, and refuses a solve, ours or a user's, that asks another size."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@contextmanager
def _interrupt_passed_on(number: signal.Signals) -> Iterator[None]:
    """HiGHS stops at a KeyboardInterrupt, but swallows it and reports an error of its own."""
    usual, interrupts = signal.getsignal(number), []
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def noting(*arguments: Any) -> None:
        try:
            usual(*arguments)
        except BaseException as interrupt:
            interrupts.append(interrupt)
            raise

    signal.signal(number, noting)
    try:
        yield
    finally:
        signal.signal(number, usual)
        if interrupts:
            raise interrupts[0]
