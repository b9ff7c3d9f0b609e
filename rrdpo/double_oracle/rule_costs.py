"""What each rule costs: how much more a planner who knows ω could gain without it."""

from collections.abc import Iterator
from dataclasses import replace

from rrdpo.common.records import Record
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.returns import MixReturn, Return
from rrdpo.oracles.lp_following import best_for_table
from rrdpo.policies.mix import Mix
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem
from rrdpo.problem.rules import Rule
from rrdpo.problem.shares import LeastShare

_MOST_OF_A_KIND = 8  # More rules of one kind are priced together, since each takes a plan.


def rule_costs(problem: Problem, seed: int) -> Record | None:
    """The summary's `rules`, at the middle ω. None without rules, or without a model."""
    layout, compute = problem.layout, ComputeBudget(problem)
    if not (layout.has_rules and compute.has_model):
        return None
    model, ruled = compute.model, _best_return(compute.model, seed)
    free = _best_return(model.observed, seed)
    nothing = ComputeBudget(model.observed).scenario(model.middle()).relaxation.passive_return

    def entry(without: Return) -> Record:
        # Dropping a rule leaves every plan open that was open before, so a fall is noise.
        error = (ruled.variance + without.variance) ** 0.5
        return {"cost": max(without.mean - ruled.mean, 0.0), "standard_error": error}

    each = []
    for key, words, dropped in _entries(layout):
        rules = tuple(rule for rule in layout.rules if rule not in dropped)
        shares = tuple(share for share in layout.shares if share not in dropped)
        looser = model.with_layout(replace(layout, rules=rules, shares=shares))
        without = _best_return(looser, seed) if rules or shares else free
        each.append({"key": key, "rule": words, **entry(without)})
    return {"gain_without": free.mean - nothing, "all": entry(free), "each": each}


def _entries(layout: Layout) -> Iterator[tuple[str, str, list[Rule | LeastShare]]]:
    """The file's key, the words and the rules of each line of the result."""
    by_key: dict[str, list[Rule | LeastShare]] = {}
    every: list[Rule | LeastShare] = [*layout.rules, *layout.shares]
    for rule in every:
        by_key.setdefault(rule.key, []).append(rule)
    for key, rules in by_key.items():
        if len(rules) > _MOST_OF_A_KIND:
            yield key, f"{rules[0]}, and {len(rules) - 1:,} more of that kind", rules
        else:
            yield from ((key, str(rule), [rule]) for rule in rules)


def _best_return(problem: Problem, seed: int) -> Return:
    compute = ComputeBudget(problem)
    scenario = compute.scenario(problem.middle())
    if compute.space:
        return Return(compute.space.best_return(scenario.transitions))
    policy = best_for_table(compute, scenario.relaxation, seed)
    return MixReturn(compute, Mix.of([policy]), compute.insight_episodes, seed).at(scenario)
