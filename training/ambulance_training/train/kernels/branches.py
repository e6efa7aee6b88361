"""An episode of an agent, and what would have followed had a close dispatch gone otherwise.

A branch meets the same calls and service times as the episode, so most of their luck cancels.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ambulance_gym.compiling.blocks import Record, copy_into, record
from ambulance_gym.compiling.compiler import inlined, lean
from ambulance_gym.engine.episodes import DRAWN, start
from ambulance_gym.engine.records import Decision, Known, Term, open_hidden, open_known
from ambulance_gym.engine.stepping import act
from ambulance_policies.agents.general.choosing import cheapest_action, list_choices
from ambulance_policies.agents.general.sheet import Sheet, Tools, open_sheet
from ambulance_policies.agents.general.terms import GATES, WIDTH
from ambulance_training.train.kernels.prospects import FACTS, cost_if_waiting, judged, note_arrivals

MOST_STAKE, CLOSENESS = 0.3, 4
FULL_SHARE = 0.3  # of a branch, after which its costs fade out
NO_CALL: Any = np.int64(0)  # for a plain constant, Numba would compile a kernel twice
CALLS_OPEN = 200  # so many before a branch may still be affected by it

STEP = record(
    minute="f8",
    action="i8",
    rival="i8",
    interest="f8",  # in trying a rival
    fleet_cost="f8",
    gates=("f4", GATES),
    terms=("f4", WIDTH),  # the rival's, less those of the action
)
OUTCOME = record(cost="f8", facts=("f8", FACTS))  # a branch's, less the episode's


class World(NamedTuple):
    present: np.ndarray
    future: np.ndarray
    facts: np.ndarray  # (calls, FACTS)


@lean
def play_episode(
    city: np.ndarray,
    world: World,
    homes: np.ndarray,
    key: int,
    tools: Tools,
    prices: np.ndarray,
    doctor_weight: float,
    shares: np.ndarray,
    steps: np.ndarray,
    costs: np.ndarray,
) -> tuple[int, int]:
    """Fills `steps` and the calls' `costs`, and returns their counts. `shares` draw the rivals."""
    present, future, count, noted = world.present, world.future, 0, NO_CALL
    start(city, present, future, key, homes, DRAWN)
    known, sheet = open_known(city, present), open_sheet(tools.gauge, tools.sheet)
    while True:
        choices = list_choices(city, present, tools, prices)
        noted = note_arrivals(city, present, future, tools, world.facts, noted)
        if known.clock.at_horizon or count == len(steps):
            break
        step, count = steps[count], count + 1
        step.minute, step.interest = known.clock.minute, 0.0
        step.action = sheet.actions[sheet.costs[:choices].argmin()]
        if known.clock.decision == Decision.DISPATCH:
            _draw_rival(sheet, choices, shares[count - 1], step)
        act(city, present, future, step.action)
        step.fleet_cost = _fleet_cost(known, sheet)
    for call_id, call in enumerate(open_hidden(future).calls[:noted]):
        costs[call_id] = judged(known, sheet, call, doctor_weight)
    return count, noted


@inlined
def _draw_rival(sheet: Sheet, choices: int, share: float, step: Record) -> None:
    """The likelier the more its terms differ from the best choice's, and the less their sums do."""
    rows, best = sheet.rows, int(sheet.costs[:choices].argmin())
    rival = best
    for index in range(choices):
        stake = 0.0
        for column in range(WIDTH):
            stake += ((rows[index, column] - rows[best, column]) * sheet.prices[column]) ** 2
        stake, gap = math.sqrt(stake), sheet.costs[index] - sheet.costs[best]
        interest = min(stake, MOST_STAKE) * math.exp(-CLOSENESS * gap / stake) if stake else 0.0
        if interest > 0:
            step.interest += interest
            chance = interest / step.interest
            if share < chance:
                rival, share = index, share / chance
            else:
                share = (share - chance) / (1 - chance)
    step.rival = sheet.actions[rival]
    for column in range(WIDTH):
        step.terms[column] = rows[rival, column] - rows[best, column]
    for gate in range(GATES):
        step.gates[gate] = sheet.gates[gate]


@inlined
def _fleet_cost(known: Known, sheet: Sheet) -> float:
    paid = known.clock.paid
    return float((paid[Term.COST_KM] + paid[Term.COST_RELEASES]) / sheet.scales.unit)


@inlined
def _fading(minutes: float, length_minutes: float) -> float:
    return max(min((1 - minutes / length_minutes) / (1 - FULL_SHARE), 1.0), 0.0)


@lean
def play_branches(
    city: np.ndarray,
    world: World,
    homes: np.ndarray,
    key: int,
    tools: Tools,
    prices: np.ndarray,
    doctor_weight: float,
    steps: np.ndarray,
    costs: np.ndarray,
    picks: np.ndarray,
    length_minutes: float,
    branch: World,
    outcomes: np.ndarray,
) -> None:
    """Plays the episode again, and at each picked step lets a copy take the rival."""
    start(city, world.present, world.future, key, homes, DRAWN)
    played, sheet = 0, open_sheet(tools.gauge, tools.sheet)
    for index, pick in enumerate(picks):
        for step in steps[played:pick]:
            act(city, world.present, world.future, step.action)
        copy_into(branch.present, world.present)
        copy_into(branch.future, world.future)
        known, outcome, played = open_known(city, branch.present), outcomes[index], pick
        began, action = steps[pick].minute, steps[pick].rival
        first_later = known.clock.arrived
        while not known.clock.at_horizon and known.clock.minute - began < length_minutes:
            weight, noted = _fading(known.clock.minute - began, length_minutes), known.clock.arrived
            act(city, branch.present, branch.future, action)
            outcome.cost += weight * _fleet_cost(known, sheet)
            action = cheapest_action(city, branch.present, tools, prices)
            note_arrivals(city, branch.present, branch.future, tools, branch.facts, noted)
        for step in steps[pick:]:
            if step.minute - began >= length_minutes:
                break
            outcome.cost -= _fading(step.minute - began, length_minutes) * step.fleet_cost
        calls = open_hidden(branch.future).calls
        for call_id in range(max(first_later - CALLS_OPEN, 0), first_later):
            # The episode went on after the branch ended, and what it paid then is left out.
            call = calls[call_id]
            most = math.inf if known.clock.at_horizon else cost_if_waiting(known, sheet, call)
            cost = judged(known, sheet, call, doctor_weight)
            outcome.cost += min(cost, most) - min(costs[call_id], most)
        for call_id in range(first_later, known.clock.arrived):
            weight = _fading(calls[call_id].minute - began, length_minutes)
            _add_facts(outcome, branch.facts[call_id], world.facts[call_id], weight)


@inlined
def _add_facts(outcome: Record, facts: np.ndarray, others: np.ndarray, weight: float) -> None:
    """Apart, since in a kernel that opens a block Numba takes these stores for dead code."""
    for fact in range(FACTS):
        outcome.facts[fact] += weight * (facts[fact] - others[fact])
