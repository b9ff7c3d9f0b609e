"""Reading rules, naming those that clash, and the product of states that they make."""

import numpy as np
import pytest

import rrdpo.problem.rules
from rrdpo import baseline, build_problem, check_problem, load_plan
from rrdpo.problem.nature import StaticNature
from rrdpo.problem.rules import rule_classes
from rrdpo.problem.simulator import Simulator
from support.doses import dose_problem
from support.ruled_problems import Rulebook, refusal
from support.small_problems import tabular_arm


def document(budget=10, **keys):
    rng = np.random.default_rng(0)
    arms = [tabular_arm(2, [0, 1], rng) | {"name": name, "count": 20} for name in "abc"]
    return {"domain": "tabular", "arms": arms, "budget": budget, **keys}


def both(share, *arms):
    return {"share": share, "arms": list(arms)}


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"cooldwn": {"a1": 3}}, "Did you mean 'cooldown'"),
        ({"cooldown": {"call": 3}}, "rules.cooldown.call: unknown action"),
        ({"cooldown": {"a1": 1.5}}, "Give a whole number"),
        ({"cooldown": {"a1": "3 weeks"}}, "Give a whole number, with no unit"),
        ({"limit": 2}, "Give a number for each action, such as {a1: 3}"),
        ({"limit": {"a1": -1}}, "may not be negative"),
        ({"limit": {"a1": 10**9}}, "more than 2,000 records"),
        ({"forbidden": {"s0": ["call"]}}, "rules.forbidden.s0[0]: unknown action"),
        ({"forbidden": {"s0": "a0"}}, "clashes with the budget: no a0 in state s0"),
        ({"cooldown": {"a0": 1}}, "clashes with the budget: a 1-round cool-down after a0"),
        ({"min_share": {"d": 0.1}}, "no arm is named 'd'"),
        ({"min_share": {"a": 15}}, "Give at most 1"),
        ({"min_share": {"a": 0.7, "b": 0.4}}, "for a and at least 40% of the budget for b add up"),
        ({"min_share": {"a": 0.55, "b": 0.45}}, "they need 11: a 55% (6), b 45% (5)"),
        ({"min_share": {"x": both(0.6, "a", "b"), "y": both(0.6, "b", "c")}}, "they need 12"),
        ({"min_share": {"a": 0.1, "x": both(0.2, "a")}}, "'a' is for the same arms"),
    ],
)
def test_a_fault_or_a_clash_is_named(rules, words):
    assert words in refusal(document(rules=rules))


def test_a_share_inside_another_counts_for_both():
    problem = build_problem(document(rules={"min_share": {"x": both(0.8, "a", "b"), "a": 0.7}}))
    served = baseline(problem, "No Action").start(50).act(np.zeros((50, 60), int))
    assert (served[:, :20].sum(axis=1) >= 7).all()
    assert (served[:, :40].sum(axis=1) == 8).all()


@pytest.mark.parametrize("key", ["rules", "action_rewards"])
def test_continuous_problems_refuse_what_they_cannot_keep(key):
    assert "continuous" in refusal(dose_problem(2, 0).document | {key: {"limit": {"dose": 1}}})


@pytest.mark.parametrize(
    ("rules", "most"), [({"cooldown": {"a1": 3}}, 60), ({"limit": {"a1": 2}}, 40)]
)
def test_a_share_that_the_other_rules_must_leave_short_draws_a_warning(rules, most):
    (warning,) = check_problem(build_problem(document(rules=rules | {"min_share": {"a": 0.7}})))
    assert f"asks for 70, and its people can take {most} at most" in warning
    assert not check_problem(build_problem(document(rules=rules | {"min_share": {"a": 0.4}})))


def test_only_what_the_rules_can_tell_apart_is_a_state():
    def rule_states(**rules):
        return build_problem(document(rules=rules)).layout.product.size

    assert rule_states(forbidden={"s0": "a1"}, cooldown={"a1": 0}) == 1
    assert rule_states(cooldown={"a1": 3}) == 4
    # No call yet, four stages after the first, and the limit, after which no wait matters.
    assert rule_states(cooldown={"a1": 3}, limit={"a1": 2}) == 6


def test_an_arm_may_have_action_rewards_of_its_own():
    given = document(action_rewards={"s0": {"a1": 0.3}})
    given["arms"][1]["action_rewards"] = {"s1": {"a0": -1}}
    shared, own = [[0, 0.3], [0, 0]], [[0, 0], [-1, 0]]
    assert build_problem(given).layout.action_rewards.tolist() == [shared, own, shared]


def test_with_rewards_on_actions_alone_optimism_still_has_a_direction():
    given = document(action_rewards={"s1": {"a0": 1, "a1": 1}})
    for arm in given["arms"]:
        arm["states"] = {"s0": 0, "s1": 0}
    assert np.array_equal(build_problem(given).optimistic(), build_problem(document()).optimistic())


def test_unlike_arms_count_their_own_actions_by_name():
    rng = np.random.default_rng(1)
    arms = [tabular_arm(3, [0, 1, 1], rng), tabular_arm(2, [0, 1], rng) | {"count": 50}]
    given = {"domain": "tabular", "arms": arms, "budget": 51, "rules": {"cooldown": {"a1": 2}}}
    problem = build_problem(given)
    omega, product = problem.middle(), problem.layout.product
    table = problem.transitions(omega)
    np.testing.assert_array_equal(
        table[1, 0, 1, 2:4], problem.observed.transitions(omega)[1, 0, 1, :2]
    )
    np.testing.assert_allclose(table.sum(axis=3), 1)
    contracted, observed = product.contract(table[None])[0], problem.observed.transitions(omega)
    np.testing.assert_array_equal(contracted[:, :2], observed[:, :2])
    simulator = Simulator(problem, StaticNature(omega), 5, 0)
    simulator.step(np.eye(3, dtype=int)[1] * simulator.cohorts.counts[..., None])
    cohorts = simulator.cohorts
    assert (cohorts.look_up(product.rule_state)[cohorts.counts > 0] == 1).all()
    assert (cohorts.counts.sum(axis=1) == 51).all()


NEW_RULE = """
from dataclasses import dataclass
from rrdpo.problem.rules import Rule

@dataclass(frozen=True)
class Once(Rule):
    key, first_counter = "once_in", ()
    action: str
    rounds: int

    @classmethod
    def read(cls, node, names):
        return [cls(action, n.whole()) for action, n in node.fields(names.actions).items()]

    def permits(self, counter, state, action):
        return action != self.action or not any(counter)

    def after(self, counter, action):
        return (action == self.action, *counter)[: self.rounds - 1]

    def __str__(self):
        return f"{self.action} once in {self.rounds} rounds"
"""


def test_a_further_rule_is_one_new_file(tmp_path, monkeypatch, request):
    (tmp_path / "once.py").write_text(NEW_RULE)
    package = rrdpo.problem.rules
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    rule_classes.cache_clear()
    request.addfinalizer(rule_classes.cache_clear)
    problem = build_problem(document(budget=30, rules={"once_in": {"a1": 4}}))
    baseline(problem, "HM").save(tmp_path / "plan")
    same = Rulebook(document(budget=30, rules={"cooldown": {"a1": 3}}))
    same.play(load_plan(tmp_path / "plan"), problem.middle(), episodes=3)
    assert problem.layout.product.size == 4
