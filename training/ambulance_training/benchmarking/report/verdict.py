"""Who is better, by how much and how surely, in plain words. It is judged on cost per call."""

import math
from typing import Any, NamedTuple

from ambulance_training.benchmarking.comparison import Comparison
from ambulance_training.benchmarking.intervals import paired


class Verdict(NamedTuple):
    headline: str
    findings: list[str]
    method: str = ""


def failed_policies(comparison: Comparison) -> list[str]:
    """They are neither judged nor drawn: the episodes that one survived may be its easy ones."""
    return list(dict.fromkeys(failure["policy"] for failure in comparison["failures"]))


def verdict_of(comparison: Comparison) -> Verdict:
    failed, policies = failed_policies(comparison), comparison["policies"]
    costs = {name: each["cost"] for name, each in policies.items() if name not in failed}
    verdict = _judged(costs, comparison["confidence"])
    left_out = [f"{name} failed, so it is left out of the verdict and plots." for name in failed]
    return verdict._replace(findings=verdict.findings + left_out)


def _judged(costs: dict[str, Any], confidence: float) -> Verdict:
    if not costs:
        return Verdict("No verdict: no policy finished all its episodes.", [])
    first = next(iter(costs))
    episodes = costs[first]["n"]
    if episodes == 0:
        cause = "No call arrived after the warm-up, so cost per call cannot be computed."
        return Verdict("No verdict: there were no calls.", [cause])
    if len(costs) == 1:
        alone = _alone(first, costs[first], confidence)
        return Verdict("No verdict: one policy has nothing to be compared with.", [alone])
    ranked = sorted(costs, key=lambda name: costs[name]["mean"])
    if episodes == 1:
        return Verdict(
            "No verdict: one episode cannot show which policy is better.",
            [f"{name} cost {costs[name]['mean']:.2f} a call." for name in ranked],
            "No interval can be computed from one episode with calls. Run more replications.",
        )
    return _compared(costs, ranked, confidence)


def _alone(name: str, cost: dict[str, Any], confidence: float) -> str:
    text = f"{name} costs {cost['mean']:.2f} a call"
    if cost["ci"] is None:
        return f"{text}. No interval can be computed from one episode with calls."
    return f"{text} ({confidence:.0%} interval {cost['ci'][0]:.2f} to {cost['ci'][1]:.2f})."


def _compared(costs: dict[str, Any], ranked: list[str], confidence: float) -> Verdict:
    # The best is picked after seeing the results, so every pair counts as a comparison.
    pairs = math.comb(len(costs), 2)
    each_confidence = 1 - (1 - confidence) / pairs

    def gap(name: str, other: str) -> dict[str, Any]:
        return paired(costs[name]["values"], costs[other]["values"], each_confidence)

    first, (best, second, *_) = next(iter(costs)), ranked
    rivals = [name for name in ranked[1:] if gap(best, name)["ci"][1] >= 0]
    if all(cost["values"] == costs[first]["values"] for cost in costs.values()):
        headline = "No difference: the policies cost the same in every episode."
    elif first in (best, *rivals) and rivals:
        headline = f"No clear winner: {best} cannot be told apart from {_listed(rivals)}."
    elif rivals:
        headline = (
            f"{best} costs {_percent(costs, best, first)} less a call than {first}, "
            f"but cannot be told apart from {_listed(rivals)}."
        )
    else:
        other = second if best == first else first
        headline = (
            f"{best} is {'better' if pairs == 1 else 'best'}: "
            f"it costs {_percent(costs, best, other)} less a call than {other}."
        )
    shown = [(name, first) for name in ranked if name != first]
    shown += [(best, name) for name in rivals or [second] if first not in (best, name)]
    method = f"Paired t intervals over {costs[first]['n']:,} episodes. "
    if pairs == 1:
        method += f"There is one comparison, made with {confidence:.0%} confidence."
    else:
        method += (
            f"Each is widened for the {pairs} pairs that {len(costs)} policies make (Bonferroni), "
            f"so that all hold together with {confidence:.0%} confidence."
        )
    return Verdict(headline, [_finding(costs, *pair, gap(*pair)) for pair in shown], method)


def _finding(costs: dict[str, Any], name: str, other: str, gap: dict[str, Any]) -> str:
    low, high = gap["ci"]
    if low == high == 0:
        return f"{name} and {other} cost exactly the same in every episode."
    if low <= 0 <= high:
        return (
            f"{name} cannot be told apart from {other}: "
            f"it costs between {_amount(low)} less and {_amount(high)} more a call."
        )
    better, worse = (name, other) if high < 0 else (other, name)
    least, most = sorted((low, high), key=abs)
    return (
        f"{better} is better than {worse}: it costs {_amount(gap['mean'])} less a call "
        f"(between {_amount(least)} and {_amount(most)}), "
        f"which is {_percent(costs, better, worse)} less."
    )


def _amount(cost: float) -> str:
    """Without its sign, and never rounded to nothing."""
    return f"{abs(cost):.2f}" if abs(cost) >= 0.005 else f"{abs(cost):.1g}"


def _percent(costs: dict[str, Any], better: str, worse: str) -> str:
    return f"{1 - costs[better]['mean'] / costs[worse]['mean']:.1%}"


def _listed(names: list[str]) -> str:
    return " or ".join(names) if len(names) <= 2 else f"{len(names)} other policies"
