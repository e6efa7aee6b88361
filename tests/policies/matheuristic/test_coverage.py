"""The coverage model, its shortcuts and the relocation plan, against brute force."""

from functools import partial
from itertools import combinations_with_replacement, permutations, product

import numpy as np
import pytest

from ambulance_gym import load_scenario
from ambulance_gym.scenario import demand
from ambulance_policies.matheuristic import transport, transport_model
from ambulance_policies.matheuristic.coverage import exact, heuristic
from ambulance_policies.matheuristic.coverage.budget import Budget, Solution
from ambulance_policies.matheuristic.coverage.optimum import first_feasible, solve_in_parts
from ambulance_policies.matheuristic.coverage.problem import coverage_problem
from ambulance_policies.matheuristic.plan import plan_moves
from ambulance_policies.matheuristic.planner import Planner

THETA = 1.25
SOLVERS = {
    "printed": exact.solve_as_printed,
    "exact": partial(solve_in_parts, exact.solve),
    "tabu": partial(solve_in_parts, heuristic.solve),
}


class Instance:
    """Random inputs, and the paper's equations 4 to 10 written as plain loops."""

    def __init__(self, seed, stations=4, zones=6, most_fleet=(3, 5)):
        self.random = random = np.random.default_rng(seed)
        self.minutes = random.uniform(0, 20, (stations, zones))
        self.between = random.integers(1, 9, (stations, stations)) * (1 - np.eye(stations))
        self.demand = random.integers(0, 5, (3, zones)).astype(float)
        self.alpha = random.choice([0, 0.5, 0.9, 1])
        self.fleet = (0, 0)
        while not sum(self.fleet):
            self.fleet = tuple(int(random.integers(most + 1)) for most in most_fleet)
        self.capacity = random.choice([0, 1, 2, 99] if seed % 2 else [99], stations)
        while self.capacity.sum() < sum(self.fleet):
            self.capacity[random.integers(stations)] += 1

    def problem_at(self, widening):
        radii = 8 * widening, 13 * widening
        return coverage_problem(
            self.minutes, radii, self.demand, self.alpha, self.fleet, self.capacity
        )

    def value(self, layout, widening):
        if (layout.sum(axis=0) > self.capacity).any():
            return -np.inf
        total = once = twice = 0.0
        for (triage, zone), calls in np.ndenumerate(self.demand):
            if not calls or (triage == 0 and not self.fleet[0]):
                continue
            able = layout[0] if triage == 0 else layout[0] + layout[1]
            if not able[self.minutes[:, zone] <= 13 * widening].any():
                return -np.inf
            near = able[self.minutes[:, zone] <= 8 * widening].sum()
            total, once, twice = (
                total + calls,
                once + calls * (near > 0),
                twice + calls * (near > 1),
            )
        return twice / total if once >= self.alpha * total - 1e-9 else -np.inf

    def layouts(self):
        stations = len(self.capacity)
        rows = [
            [
                np.bincount(places, minlength=stations) if places else np.zeros(stations, int)
                for places in combinations_with_replacement(range(stations), vehicles)
            ]
            for vehicles in self.fleet
        ]
        return [np.array(pair) for pair in product(*rows)]

    def brute_force(self):
        layouts, widening = self.layouts(), 1.0
        while (best := max(self.value(layout, widening) for layout in layouts)) == -np.inf:
            widening *= THETA
        return widening, best

    def random_layout(self):
        layout = np.zeros((2, len(self.capacity)), dtype=np.int64)
        for kind in np.repeat([0, 1], self.fleet):
            layout[kind, self.random.choice(np.flatnonzero(layout.sum(0) < self.capacity))] += 1
        return layout


def moved(layout, moves):
    layout = layout.copy()
    for kind, origin, target in moves:
        layout[kind, origin] -= 1
        layout[kind, target] += 1
    return layout


def best_matching(moves, minutes):
    """The least (longest, total) drive over every way to pair these origins and targets."""
    return min(
        (max(drives, default=0), sum(drives))
        for order in permutations(moves)
        if all(mine[0] == other[0] for mine, other in zip(moves, order, strict=True))
        for drives in [[minutes[a[1], b[2]] for a, b in zip(moves, order, strict=True)]]
    )


def drives_of(moves, minutes):
    drives = [minutes[origin, target] for _, origin, target in moves]
    return max(drives, default=0), sum(drives)


@pytest.mark.parametrize("seed", range(40))
def test_every_solver_finds_the_optimum_of_brute_force(seed):
    instance = Instance(seed)
    widening, best = instance.brute_force()
    for name, solve in SOLVERS.items():
        optimum = first_feasible(instance.problem_at, THETA, solve)
        assert optimum.widening == pytest.approx(widening), name
        assert instance.value(optimum.layout, widening) == pytest.approx(best), name
        assert (optimum.layout.sum(axis=1) <= instance.fleet).all(), name


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.parametrize("has_start", [True, False])
def test_the_shortcuts_keep_the_printed_models_optimum(seed, has_start, monkeypatch):
    instance = Instance(100 + seed, stations=10, zones=12, most_fleet=(4, 12))
    places = instance.random.uniform(0, 30, (22, 2))  # on a map, many stations are dominated
    instance.minutes = np.linalg.norm(places[:10, None] - places[10:], axis=2)
    printed = first_feasible(instance.problem_at, THETA, exact.solve_as_printed)
    if not has_start:
        monkeypatch.setattr(heuristic, "solve", lambda problem, budget: Solution(None, 1.0))
    found = first_feasible(
        instance.problem_at, THETA, exact.solve if not has_start else SOLVERS["exact"]
    )
    assert found.widening == printed.widening
    assert instance.value(found.layout, found.widening) == pytest.approx(
        instance.value(printed.layout, printed.widening)
    )


def test_a_gap_keeps_the_radii_and_its_bound_holds(monkeypatch):
    # With no start from the tabu search, the solver does stop at worse layouts.
    monkeypatch.setattr(heuristic, "solve", lambda problem, budget: Solution(None, 1.0))
    shortfalls = []
    for seed in range(12):
        instance = Instance(200 + seed, stations=14, zones=24, most_fleet=(4, 8))
        best = first_feasible(instance.problem_at, THETA, exact.solve_as_printed)
        found = first_feasible(instance.problem_at, THETA, SOLVERS["exact"], Budget(gap=0.5))
        assert found.widening == best.widening
        values = [instance.value(each.layout, best.widening) for each in (found, best)]
        shortfalls.append(1 - values[0] / values[1] if values[1] else 0)
        assert shortfalls[-1] - 1e-6 <= found.gap <= 0.5
    assert max(shortfalls) > 0.01


@pytest.mark.parametrize("seed", range(20))
def test_with_no_time_a_layout_is_feasible_and_claims_no_more_than_brute_force(seed):
    instance = Instance(seed)
    widening, best = instance.brute_force()
    found = first_feasible(instance.problem_at, THETA, SOLVERS["exact"], Budget(0, 1e-9).started())
    value = instance.value(found.layout, found.widening)
    assert value >= (1 - found.gap) * best - 1e-6
    assert found.widening == pytest.approx(widening) or found.gap == 1


@pytest.mark.parametrize(
    ("fleet", "r1_minutes", "share"),
    [((17, 111), 8, 0.977031), ((14, 85), 8, 0.962359), ((7, 80), 8.8, 0.909937)],
)
def test_bogotas_optima_agree_with_an_independent_model(fleet, r1_minutes, share):
    bogota = load_scenario("bogota")
    for method, tolerance in (("exact", 1e-6), ("tabu", 0.005)):
        optimum = Planner(bogota, method, 0.9, 1.1).optimum(fleet, demand.zone_shares(bogota), 1.0)
        assert 8 * optimum.widening == pytest.approx(r1_minutes)
        assert optimum.problem.value(optimum.layout) == pytest.approx(share, abs=tolerance)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("solve", [transport.solve, transport_model.solve])
def test_transport_has_the_least_longest_drive_and_then_the_least_total(seed, solve):
    instance = Instance(seed, stations=7, most_fleet=(3, 4))
    current, planned = instance.random_layout(), instance.random_layout()
    moves = solve(current, planned, instance.between).tolist()
    assert (moved(current, moves) == planned).all()
    assert len(moves) == np.maximum(planned - current, 0).sum()
    assert drives_of(moves, instance.between) == best_matching(moves, instance.between)


@pytest.mark.parametrize("solve", [transport.solve, transport_model.solve])
def test_two_vehicles_on_one_arc_count_as_one_drive(solve):
    # The printed equation 15 would rate 2 x 5 worse than 6, and split the pairs.
    minutes = np.zeros((4, 4))
    minutes[:2, 2:] = [[5, 6], [6, 5]]
    current, planned = np.array([[2, 2, 0, 0], [0] * 4]), np.array([[0, 0, 2, 2], [0] * 4])
    assert sorted(solve(current, planned, minutes).tolist()) == [[0, 0, 2]] * 2 + [[0, 1, 3]] * 2


@pytest.mark.parametrize("seed", range(120))
def test_a_plan_is_optimal_and_none_of_its_moves_is_free_to_cancel(seed):
    instance = Instance(seed, stations=8, zones=10, most_fleet=(3, 7))
    instance.minutes *= 1.5
    optimum = first_feasible(instance.problem_at, THETA, SOLVERS["tabu"])
    current = instance.random_layout()
    moves = plan_moves(optimum, current, instance.between, transport.solve).tolist()
    planned = moved(current, moves)
    value = instance.value(planned, optimum.widening)
    assert planned.min() >= 0
    assert value >= instance.value(optimum.layout, optimum.widening) - 1e-9 > -np.inf
    for (kind, origin, _), (other_kind, _, target) in product(moves, moves):
        if kind == other_kind:
            without = moved(planned, [(kind, target, origin)])
            assert instance.value(without, optimum.widening) < value - 1e-9
    assert drives_of(moves, instance.between) == best_matching(moves, instance.between)
