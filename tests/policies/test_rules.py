"""No policy breaks a rule, selection is the best within them, and a cheat is caught."""

import itertools

import numpy as np
import pytest

from rrdpo import InputError, build_problem
from rrdpo.oracles.learning import learning
from rrdpo.oracles.planning import planning
from rrdpo.oracles.request import OracleRequest
from rrdpo.policies.baselines import planned_baselines
from rrdpo.policies.feasibility import check_allocation
from rrdpo.policies.hawkins import hawkins_policy
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Situation
from rrdpo.policies.selection import greedy_proba, knapsack
from rrdpo.problem.cohorts import Cohorts, tally
from rrdpo.problem.nature import StaticNature
from rrdpo.settings.solve import Settings
from support.ruled_problems import Rulebook, ruled_document
from support.small_problems import plan_of, tabular_arm


def model_based_policies(problem):
    baselines = list(planned_baselines(problem).values())
    natures = Mix.of([StaticNature(problem.pessimistic()), StaticNature(problem.optimistic())])
    request = OracleRequest(problem, Settings(), Mix.of(baselines), natures, 0)
    return [*baselines, *planning(request), *learning(request)]


@pytest.mark.parametrize("seed", range(12))
def test_no_policy_breaks_a_rule_even_past_the_horizon(seed):
    counts, budget = [([1, 1], 2), ([1, 2, 1], 3), ([14, 2], 5), ([3, 20], 7)][seed % 4]
    document = ruled_document(seed, counts, budget, horizon=3)
    problem = build_problem(document)
    plan = plan_of(problem, *model_based_policies(problem))
    Rulebook(document).play(plan, problem.optimistic(), episodes=40, rounds=7)


def one_round(document, seed):
    """Lone arms in random states, with no past."""
    layout, rng = build_problem(document).layout, np.random.default_rng(seed)
    states = rng.integers(layout.observed.n_states, size=(6, layout.n_arms))
    cohorts = Cohorts.of_arms(layout.group_of_arm, states)
    return layout, Situation(0, cohorts, layout.budget, rng)


@pytest.mark.parametrize("seed", range(6))
def test_with_one_cost_the_knapsack_is_the_best_that_keeps_nested_shares(seed):
    document = ruled_document(seed, [2, 1, 2], budget=3, costs=[0, 1, 1])
    both = {"share": 0.6, "arms": ["g0", "g1"]}
    document["rules"]["min_share"] = {"both": both, "g1": 0.2, "g2": 0.1}
    rulebook, (layout, situation) = Rulebook(document), one_round(document, seed)
    values = situation.rng.normal(size=(6, 5, 3))
    chosen, pasts = knapsack(layout, situation, values).argmax(axis=2), [rulebook.fresh] * 5
    for states, own, actions in zip(situation.cohorts.states, values, chosen, strict=True):
        every = itertools.product(range(3), repeat=5)
        kept = [each for each in every if rulebook.keeps(states, pasts, each)]
        assert tuple(actions) == max(kept, key=lambda each: own[range(5), each].sum())


@pytest.mark.parametrize("seed", range(10))
def test_selection_passes_the_check_with_unlike_arms_several_budgets_and_crossing_shares(seed):
    rng = np.random.default_rng(seed)
    costs = [0, {"x": 1}, {"x": 0.5, "y": 1}, {"y": 1.5}]
    sizes = [(2, 4, 30), (3, 2, 2), (2, 3, 9)]
    arms = [tabular_arm(s, costs[:a], rng) | {"count": n} for s, a, n in sizes]
    shares = {
        "first": {"share": 0.3, "arms": ["arm-1", "arm-2"]},
        "last": {"share": 0.35, "arms": ["arm-2", "arm-3"]},
    }
    rules = {"cooldown": {"a1": 2}, "forbidden": {"s0": ["a2"]}, "min_share": shares}
    budget = {"x": int(rng.integers(4, 12)), "y": int(rng.integers(4, 12))}
    document = {"domain": "tabular", "arms": arms, "budget": budget, "rules": rules}
    problem = build_problem(document)
    layout = problem.layout
    states = (rng.random((30, 41)) * layout.state_counts[layout.group_of_arm]).astype(int)
    cohorts = tally(layout, layout.group_of_arm, states)[0]
    situation = Situation(0, cohorts, layout.budget, rng)
    values = rng.random((*cohorts.counts.shape, 4))
    allocations = [select(layout, situation, values) for select in (knapsack, greedy_proba)]
    allocations += [p.decide(situation).allocation for p in planned_baselines(problem).values()]
    for allocation in allocations:
        check_allocation(layout, cohorts, allocation, layout.budget)


@pytest.mark.parametrize("seed", range(6))
def test_the_check_refuses_just_the_joint_actions_that_break_something(seed):
    document = ruled_document(seed, [2, 2], budget=2)
    rulebook, (layout, situation) = Rulebook(document), one_round(document, seed)
    for episode, states in enumerate(situation.cohorts.states[:2]):
        cohorts = situation.cohorts.select([episode])
        for actions in itertools.product(range(layout.n_actions), repeat=4):
            allocation = np.eye(layout.n_actions, dtype=int)[None, actions]
            try:
                check_allocation(layout, cohorts, allocation, layout.budget)
                passed = True
            except InputError:
                passed = False
            assert passed == rulebook.keeps(states, [rulebook.fresh] * 4, actions)


@pytest.mark.parametrize(
    ("states", "actions", "words"),
    [
        ([0, 0, 0], [1, 1, 1], "spent 3 in a round, and the budget is 2"),
        ([0, 2, 0], [1, 1, 0], "'g1', against the rule: a 1-round cool-down after a1"),
        ([0, 0, 0], [0, 1, 1], "at least 50% of the budget for g0"),
    ],
)
def test_the_check_names_what_was_broken(states, actions, words):
    arms = [tabular_arm(2, [0, 1], np.random.default_rng(0)) | {"name": f"g{n}"} for n in range(3)]
    rules = {"cooldown": {"a1": 1}, "min_share": {"g0": 0.5}}
    layout = build_problem({"domain": "tabular", "arms": arms, "budget": 2, "rules": rules}).layout
    cohorts = Cohorts.of_arms(layout.group_of_arm, np.array([states]))
    with pytest.raises(InputError, match=words):
        check_allocation(layout, cohorts, np.eye(2, dtype=int)[None, actions], layout.budget)


@pytest.mark.parametrize("costs", [[0, 1], [0, 1, 2]])
def test_a_budget_too_small_for_the_shares_is_named_as_a_clash(costs):
    document = ruled_document(0, [2, 2], budget=4, costs=costs)
    document["rules"] = {"min_share": {"g0": 0.2, "g1": 0.2}}
    situation = one_round(document, 0)[1]
    for policy in planned_baselines(build_problem(document)).values():
        with pytest.raises(InputError, match=r"clash with a budget of 1.*g0 20% \(1\), g1 20%"):
            policy.decide(Situation(0, situation.cohorts, np.ones(1), situation.rng))


@pytest.mark.parametrize("seed", range(3))
def test_hawkins_values_under_rules_are_those_of_his_lp(seed):
    pytest.importorskip("gurobipy")
    document = ruled_document(seed, [2, 1], budget=1) | {"action_rewards": {"s1": {"a1": 0.2}}}
    document["rules"] |= {"cooldown": {"a1": 2}}
    problem, situation = build_problem(document), one_round(document, seed)[1]
    ours, theirs = (
        hawkins_policy(problem, problem.middle(), solver).decide(situation)
        for solver in ("builtin", "gurobi")
    )
    np.testing.assert_allclose(ours.scores, theirs.scores, atol=1e-5)
    check_allocation(problem.layout, situation.cohorts, theirs.allocation, situation.budget)
