"""Solving a Pyomo model with HiGHS."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import pyomo.environ as pyo
from pyomo.common import tee
from pyomo.common.enums import CaptureOutputMode
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs

RELATIVE_GAP = 1e-7
STOPPED = (TerminationCondition.convergenceCriteriaSatisfied, TerminationCondition.maxTimeLimit)
INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)

_ONE_AT_A_TIME = threading.Lock()  # Pyomo's settings are the whole process's


class Outcome(NamedTuple):
    is_loaded: bool  # whether the model's variables hold a solution
    bound: float | None  # on the objective; None if the model is infeasible


class _SilentHighs(Highs):  # type: ignore[misc]
    deadline = math.inf

    def _solve(self) -> Any:
        # Set this late, since HiGHS does not count the time that handing it the model took.
        self._solver_model.setOptionValue("time_limit", max(self.deadline - time.monotonic(), 0.0))
        return super()._solve()

    def add_block(self, block: Any) -> None:
        self._solver_model.silent()  # it has just been made, and has printed nothing yet
        super().add_block(block)


def optimise(model: pyo.ConcreteModel, **options: Any) -> bool:
    """Loads an optimum into the model's variables, or returns False if it is infeasible."""
    return search(model, **options).is_loaded


def search(
    model: pyo.ConcreteModel,
    gap: float = 0.0,
    deadline: float = math.inf,
    warm: bool = False,
    **options: Any,
) -> Outcome:
    """Solves until the relative `gap` is proven, or until `time.monotonic()` passes `deadline`."""
    # A new solver each time, since a used one breaks ties by its history.
    with (
        _ONE_AT_A_TIME,
        _output_left_alone(),
        _own_thread_pool(),
        _interrupt_passed_on(signal.SIGINT),
        _interrupt_passed_on(signal.SIGTERM),
    ):
        solver = _SilentHighs()
        solver.deadline = deadline
        results = solver.solve(
            model,
            threads=1,
            rel_gap=max(gap, RELATIVE_GAP),
            warmstart_discrete_vars=warm,
            solver_options=options,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
    if results.termination_condition in INFEASIBLE:
        return Outcome(False, None)
    if results.termination_condition not in STOPPED:
        raise RuntimeError(f"HiGHS stopped early: {results.termination_condition.name}")
    if is_found := results.incumbent_objective is not None:
        results.solution_loader.load_solution()
    return Outcome(
        is_found, math.inf if results.objective_bound is None else results.objective_bound
    )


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
