"""The selection rules against enumeration, an integer programme and one-by-one simulation."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from rrdpo.policies.policy import Situation
from rrdpo.policies.selection import (
    dynamic,
    greedy_proba,
    knapsack,
    knapsack_gap,
    listing,
    whittle_search,
)
from rrdpo.policies.selection.relaxation import relax_knapsack
from rrdpo.policies.simple import NoActionPolicy, RandomPolicy
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import Amount, ArmKind, FiniteActions, FiniteStates

BINARY, LADDER, TWO_BUDGETS = [[0], [1]], [[0], [1], [2]], [[0, 0], [1, 0], [0, 1], [2, 0.5]]


def set_up(action_sets, counts, budget, kind_of=None, seed=0):
    """A cohort for each group. An action set is a list of cost vectors, or an `Amount`."""
    counts = np.atleast_2d(counts)
    groups = np.arange(counts.shape[1])
    spaces = [
        action_set
        if isinstance(action_set, Amount)
        else FiniteActions(tuple(map(str, range(len(action_set)))), tuple(map(tuple, action_set)))
        for action_set in action_sets
    ]
    layout = Layout(
        kinds=tuple(ArmKind(FiniteStates(("s",), (0.0,)), actions) for actions in spaces),
        group_names=tuple(map(str, groups)),
        kind_of=groups % len(action_sets) if kind_of is None else np.array(kind_of),
        counts=counts[0],
        resources=tuple(map(str, range(len(budget)))),
        budget=np.array(budget, float),
        horizon=1,
        discount=0.9,
    )
    cohorts = Cohorts(groups, np.zeros_like(counts), counts)
    return layout, Situation(0, cohorts, layout.budget, np.random.default_rng(seed))


def awkward_case(seed, most):
    """Unlike actions, with decimal costs and several free ones; empty cohorts; tied values."""
    rng = np.random.default_rng(seed)
    resources, cohorts = rng.integers(1, 4), rng.integers(1, 5)
    prices = [[1.0], [0, 0.1, 0.2, 0.3, 0.7], [0, 1, 2, 3]][seed % 3]
    action_sets = []
    for _ in range(rng.integers(1, 4)):
        costs = rng.choice(prices, (rng.integers(1, 5), resources))
        costs[rng.integers(len(costs))] = 0
        action_sets.append(costs.tolist())
    counts = rng.integers(0, most + 1, (3, cohorts))
    budget = np.round(rng.choice(prices, resources) * rng.integers(0, 2 * most + 2, resources), 1)
    layout, situation = set_up(action_sets, counts, budget, seed=seed)
    values = np.round(rng.normal(size=(3, cohorts, layout.n_actions)), rng.choice([0, 6]))
    return layout, situation, np.where(layout.allowed, values, rng.choice([np.nan, np.inf, 9]))


def assert_feasible(layout, situation, allocation):
    assert allocation.dtype.kind == "i" and allocation.min() >= 0
    assert (allocation.sum(axis=2) == situation.cohorts.counts).all()
    assert not allocation[:, ~layout.allowed].any()
    for own, resource in itertools.product(allocation, range(len(situation.budget))):
        bills = zip(own.ravel().tolist(), layout.costs[..., resource].ravel().tolist(), strict=True)
        spent = sum(count * Fraction(str(cost)) for count, cost in bills if count)
        assert spent <= Fraction(str(situation.budget[resource]))


def totals(layout, values, allocation):
    return (np.where(layout.allowed, values, 0) * allocation).sum(axis=(1, 2))


def best_by_milp(layout, counts, values, integral=True):
    cohorts, actions = values.shape
    found = milp(
        -np.where(layout.allowed, values, 0).ravel(),
        constraints=[
            LinearConstraint(np.kron(np.eye(cohorts), np.ones(actions)), counts, counts),
            LinearConstraint(layout.costs.reshape(cohorts * actions, -1).T, ub=layout.budget),
        ],
        bounds=Bounds(0, np.where(layout.allowed, np.inf, 0).ravel()),
        integrality=int(integral),
        options={"mip_rel_gap": 0},
    )
    return -found.fun


def by_whittle(layout, situation, values):
    charge = layout.costs.sum(axis=2)
    return whittle_search(layout, situation, lambda price: values - price[:, None, None] * charge)


RULES = {
    "knapsack": knapsack,
    "greedy_proba": lambda layout, situation, values: greedy_proba(layout, situation, abs(values)),
    "whittle": by_whittle,
    "rand": lambda layout, situation, _: RandomPolicy(layout).decide(situation).allocation,
}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("most", [1, 4, 1_000_000])
def test_no_rule_exceeds_any_budget(rule, most):
    for seed in range(45):
        layout, situation, values = awkward_case(seed, most)
        if seed % 2:
            situation = replace(situation, budget=situation.budget // 2)
        assert_feasible(layout, situation, RULES[rule](layout, situation, values))


def test_knapsack_matches_enumeration():
    for seed in range(90):
        layout, situation, values = awkward_case(seed, 2)
        found = totals(layout, values, knapsack(layout, situation, values))
        for counts, own, total in zip(situation.cohorts.counts, values, found, strict=True):
            arms = np.repeat(np.arange(len(counts)), counts)
            options = [np.flatnonzero(layout.allowed[arm]) for arm in arms]
            joint = np.array(list(itertools.product(*options)), int)
            fits = (layout.costs[arms, joint].sum(axis=1) <= layout.budget + 1e-9).all(axis=1)
            assert total == pytest.approx(own[arms, joint].sum(axis=1)[fits].max(), abs=1e-8)


@pytest.mark.parametrize(
    ("action_set", "most", "budget"),
    [
        (BINARY, 10**6, [4e6]),
        (LADDER, 3, [17]),
        ([[0], [0.7], [1.1]], 1, [6]),
        (TWO_BUDGETS, 1, [6, 3]),
    ],
)
def test_knapsack_matches_the_integer_programme(action_set, most, budget):
    rng = np.random.default_rng(1)
    layout, situation = set_up([action_set], rng.integers(0, most + 1, (4, 30)), budget)
    values = rng.random((4, 30, len(action_set)))
    allocation = knapsack(layout, situation, values)
    best = [
        best_by_milp(layout, *each) for each in zip(situation.cohorts.counts, values, strict=True)
    ]
    assert totals(layout, values, allocation) == pytest.approx(best, rel=1e-9)
    assert not knapsack_gap(layout, situation, values, allocation).any()


@pytest.mark.parametrize(("action_set", "budget"), [(LADDER, [1.0]), (TWO_BUDGETS, [0.5, 0.2])])
@pytest.mark.parametrize(("cohorts", "size", "worst"), [(40, 25_000, 1e-5), (400, 1, 5e-3)])
@pytest.mark.parametrize("distinct", [3, None])
def test_large_knapsacks_are_nearly_optimal_and_say_how_nearly(
    action_set, budget, cohorts, size, worst, distinct
):
    rng = np.random.default_rng(2)
    counts = np.full((2, cohorts), size)
    layout, situation = set_up([action_set], counts, np.array(budget) * (cohorts * size // 2 + 1))
    values = rng.random((2, cohorts, len(action_set)))[
        :, np.arange(cohorts) % (distinct or cohorts)
    ]
    values[..., 0] = 0
    allocation = knapsack(layout, situation, values)
    assert_feasible(layout, situation, allocation)
    bounds = np.array([best_by_milp(layout, counts[0], own, integral=False) for own in values])
    gap = 1 - totals(layout, values, allocation) / bounds
    assert gap.max() < worst
    assert knapsack_gap(layout, situation, values, allocation) == pytest.approx(gap, abs=1e-9)


def test_the_relaxation_matches_a_linear_programme():
    rng = np.random.default_rng(3)
    for resources in (1, 2, 3, 5):
        action_sets = [
            [[0] * resources, *rng.integers(0, 4, (3, resources)).tolist()] for _ in range(12)
        ]
        counts = rng.integers(0, 1000, (3, 12))
        layout, _ = set_up(action_sets, counts, rng.integers(0, 6, resources) * 1000)
        gains = rng.random((3, 12, 4)) * [0, 1, 1, 1]
        shares, _, bound = relax_knapsack(gains, layout.costs[None], counts, layout.budget)
        best = [best_by_milp(layout, *each, False) for each in zip(counts, gains, strict=True)]
        assert bound == pytest.approx(best)
        assert totals(layout, gains, shares * counts[..., None]) == pytest.approx(best)


@pytest.fixture(params=["listed", "dynamic", "rounded"])
def any_method(request, monkeypatch):
    if request.param != "listed":
        monkeypatch.setattr(listing, "_MOST_ARMS", 0)
    if request.param == "rounded":
        monkeypatch.setattr(dynamic, "WORK_LIMIT", 0)


def test_nothing_is_spent_without_a_gain(any_method):
    for seed in range(45):
        layout, situation, values = awkward_case(seed, 3)
        allocation = knapsack(layout, situation, values)
        assert_feasible(layout, situation, allocation)
        paid = layout.costs.any(axis=2)
        rest = np.where(layout.allowed & ~paid, values, -np.inf).max(axis=2, keepdims=True)
        assert not allocation[np.where(paid, values <= rest, values < rest)].any()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("action_sets", [[[[0], [0.1]], [[0], [0.2]]], [[[0], [0.1]]]])
def test_rounding_error_fits_and_a_real_excess_does_not(rule, action_sets, any_method):
    arms = 4 - len(action_sets)
    for budget, acted in [(0.3, arms), (0.3 - 1e-10, arms - 1)]:
        layout, situation = set_up(action_sets, [1] * arms, [budget])
        assert (
            RULES[rule](layout, situation, np.tile([0.0, 1.0], (1, arms, 1)))[..., 1].sum() == acted
        )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("action_set", [BINARY, LADDER])
@pytest.mark.parametrize("size", [1, 3])
def test_ties_favour_no_position(rule, action_set, size, any_method):
    layout, situation = set_up([action_set], np.full((1500, 4), size), [2])
    values = np.tile([0.0, 1.0, 1.5][: len(action_set)], (1500, 4, 1))
    spent = RULES[rule](layout, situation, values) @ np.arange(len(action_set))
    assert spent.mean(axis=0) == pytest.approx(0.5, abs=0.09)


def test_tied_arms_have_equal_chances_whatever_the_size_of_their_cohort():
    layout, situation = set_up([BINARY], np.tile([10, 0, 990, 30], (2000, 1)), [130])
    values = np.tile([[0, 1.0], [0, 1], [0, 1], [0, 2]], (2000, 1, 1))
    acted = knapsack(layout, situation, values)[..., 1]
    assert acted.mean(axis=0) == pytest.approx([1, 0, 99, 30], abs=0.1)


@pytest.mark.parametrize("rule", ["knapsack", "greedy_proba", "whittle"])
@pytest.mark.parametrize("action_set", [BINARY, LADDER])
def test_without_ties_the_stream_does_not_matter(rule, action_set, any_method):
    values = np.random.default_rng(4).random((20, 6, len(action_set)))
    first, second = (
        RULES[rule](*set_up([action_set], np.full((20, 6), 2), [5], seed=seed), values)
        for seed in (0, 1)
    )
    assert (first == second).all()


def test_greedy_proba_matches_a_loop_over_pairs():
    for seed in range(60):
        layout, situation, values = awkward_case(seed, 4)
        chances = np.random.default_rng(seed).random(values.shape)
        paid = layout.costs.any(axis=2)
        found = greedy_proba(layout, situation, chances) * paid
        for counts, own, result in zip(situation.cohorts.counts, chances, found, strict=True):
            expected, left = np.zeros_like(result), layout.budget + 1e-9
            for pair in sorted(map(tuple, np.argwhere(paid)), key=own.__getitem__, reverse=True):
                while (
                    expected[pair[0]].sum() < counts[pair[0]] and (layout.costs[pair] <= left).all()
                ):
                    expected[pair] += 1
                    left = left - layout.costs[pair]
            assert (result == expected).all()


def test_whittle_search_ranks_by_index_and_not_by_gain():
    index, slope = np.array([1.0, 2.0, 3.0, -1.0]), np.array([9.0, 1.0, 0.1, 1.0])

    def q_at(price):
        return (slope * (index - price[:, None]))[..., None] * [0, 1]

    for budget, acted in [
        (0, [0, 0, 0, 0]),
        (7, [0, 2, 5, 0]),
        (10, [0, 5, 5, 0]),
        (20, [5, 5, 5, 0]),
    ]:
        assert whittle_search(*set_up([BINARY], [5] * 4, [budget]), q_at)[0, :, 1].tolist() == acted


@pytest.mark.parametrize("rule", RULES)
def test_groups_may_be_absent(rule):
    layout, situation = set_up([BINARY, LADDER], [1, 1, 1], [9])
    for present in ([2], []):
        cohorts = Cohorts.of_arms(np.array(present, int), np.zeros((1, len(present)), int))
        values = np.tile([0.0, 1.0, 2.0], (1, len(present), 1))
        if rule == "whittle":
            found = whittle_search(
                layout, replace(situation, cohorts=cohorts), lambda _, q=values: q
            )
        else:
            found = RULES[rule](layout, replace(situation, cohorts=cohorts), values)
        assert found[0].tolist() == [[0, 1, 0]] * len(present)


def test_rand_matches_serving_arms_one_by_one():
    counts, rng = [3, 2, 4], np.random.default_rng(5)
    layout, situation = set_up([LADDER, [[3], [0]]], np.tile(counts, (6000, 1)), [7])
    expected = np.zeros((3, 3))
    for _ in range(3000):
        left = 7
        for group in rng.permutation(np.repeat(range(3), counts)):
            costs = layout.costs[group, :, 0].tolist()
            fitting = [action for action, cost in enumerate(costs) if 0 < cost <= left]
            action = fitting[int(rng.random() * len(fitting))] if fitting else layout.passive[group]
            expected[group, action] += 1 / 3000
            left -= costs[action]
    found = RandomPolicy(layout).decide(situation).allocation
    assert found.mean(axis=0) == pytest.approx(expected, abs=0.07)


@pytest.mark.parametrize("power", [0.5, 1, 2])
@pytest.mark.parametrize("share", [0, 0.1, 0.9, 2])
def test_rand_fills_the_budget_with_amounts(power, share):
    most = 5 * 3 * 2.0**power
    dose = Amount("dose", 2.0, (3.0, 1.0), power)
    layout, situation = set_up([dose], np.ones((2000, 5), int), [share * most, most])
    amounts = RandomPolicy(layout).decide(situation).allocation
    assert amounts.min() >= 0 and amounts.max() <= 2
    assert 3 * (amounts**power).sum(axis=1) == pytest.approx(min(share, 1) * most, rel=1e-12)
    assert np.ptp(amounts.mean(axis=0)) < 0.1


def test_no_action_takes_each_group_s_first_free_action():
    layout, situation = set_up([LADDER, [[3], [0]]], [4, 2], [9])
    assert NoActionPolicy(layout).decide(situation).allocation.tolist() == [[[4, 0, 0], [0, 2, 0]]]
    layout, situation = set_up([Amount("dose", 1.0, (1.0,))], [1, 1], [9])
    assert NoActionPolicy(layout).decide(situation).allocation.tolist() == [[0, 0]]
