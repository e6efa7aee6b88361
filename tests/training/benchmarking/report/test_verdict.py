import numpy as np
import pytest
from scipy import stats

from ambulance_training.benchmarking.benchmark import benchmark_plans
from ambulance_training.benchmarking.comparison import compare
from ambulance_training.benchmarking.report.verdict import verdict_of
from ambulance_training.running.episodes import Episode
from support import line_city

USUAL = np.array([9.0, 11.0] * 5)
NOISE = np.array([1.0] * 5 + [-1.0] * 5)  # its mean's standard error is 1/3


def verdict(**costs):
    """A cost that is text stands for a policy's failure."""

    def episode(cost):
        if isinstance(cost, str):
            return Episode(error=cost)
        return Episode({"cost": None if cost is None else float(cost), "waiting_at_end": 0})

    played = {name: [episode(cost) for cost in each] for name, each in costs.items()}
    plans = benchmark_plans(len(next(iter(played.values()))), 0)
    return verdict_of(compare(line_city(), 0, plans, played))


def test_it_says_who_is_better_by_how_much_and_how_surely():
    found = verdict(old=USUAL, new=USUAL - 2 + NOISE)
    half = stats.t.ppf(0.995, 9) / 3
    assert found.headline == "new is better: it costs 20.0% less a call than old."
    assert found.findings == [
        "new is better than old: it costs 2.00 less a call "
        f"(between {2 - half:.2f} and {2 + half:.2f}), which is 20.0% less."
    ]
    assert "99% confidence" in found.method


def test_the_first_policy_can_be_the_best():
    found = verdict(old=USUAL, far=USUAL * 3, near=USUAL * 2)
    assert found.headline == "old is best: it costs 50.0% less a call than near."
    assert found.findings[0].startswith("old is better than near: it costs 10.00 less a call")
    assert found.findings[0].endswith("which is 50.0% less.")


def test_a_gap_that_is_clear_alone_is_not_clear_among_many_comparisons():
    assert stats.t.ppf(1 - 0.01 / 2, 9) < 1.3 * 3 < stats.t.ppf(1 - 0.01 / 2 / 6, 9)
    pair = {"old": USUAL, "new": USUAL - 1.3 + NOISE}
    assert verdict(**pair).headline.startswith("new is better")
    found = verdict(**pair, bad=USUAL + 20, worse=USUAL + 30)
    half = stats.t.ppf(1 - 0.01 / 2 / 6, 9) / 3
    assert found.headline == "No clear winner: new cannot be told apart from old."
    assert f"between {1.3 + half:.2f} less and {half - 1.3:.2f} more" in found.findings[0]
    assert "6 pairs that 4 policies make" in found.method


def test_two_policies_can_share_the_lead():
    found = verdict(old=USUAL, one=USUAL - 5, two=USUAL - 4.9 + NOISE)
    assert (
        found.headline == "one costs 50.0% less a call than old, but cannot be told apart from two."
    )
    assert found.findings[-1].startswith("one cannot be told apart from two")


def test_equal_policies_get_a_false_winner_about_as_rarely_as_promised():
    generator = np.random.default_rng(0)
    trials = [
        verdict(**dict(zip("abcde", generator.normal(10, 1, (5, 8)), strict=True)))
        for _ in range(200)
    ]
    claims = sum(any(" than " in each for each in found.findings) for found in trials)
    assert claims <= stats.binom.ppf(0.999, 200, 0.01)


def test_a_policy_that_failed_cannot_win_on_the_episodes_it_survived():
    found = verdict(old=USUAL, new=USUAL * 2, fragile=[1, 1, 1, *["KeyError"] * 7])
    assert found.headline.startswith("old is better")
    assert found.findings[-1] == "fragile failed, so it is left out of the verdict and plots."


@pytest.mark.parametrize(
    ("costs", "headline"),
    [
        ({"a": USUAL}, "No verdict: one policy has nothing to be compared with."),
        ({"a": [1], "b": [2]}, "No verdict: one episode cannot show which policy is better."),
        ({"a": [1, None], "b": [2, None]}, "No verdict: one episode cannot show"),
        ({"a": [None] * 3, "b": [None] * 3}, "No verdict: there were no calls."),
        ({"a": ["KeyError"], "b": ["KeyError"]}, "No verdict: no policy finished"),
        ({"a": USUAL * 0, "b": USUAL * 0}, "No difference"),
        ({"a": USUAL * 0, "b": USUAL}, "a is better: it costs 100.0% less"),
    ],
)
def test_it_claims_no_more_than_can_be_computed(costs, headline):
    assert verdict(**costs).headline.startswith(headline)
