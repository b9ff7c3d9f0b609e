"""Users' own policies: played, audited, and held to the budget and the rules."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import rrdpo
from rrdpo import CustomPolicy, InputError, Plan, build_problem
from rrdpo.common.jobs import in_process
from rrdpo.double_oracle.solver import audit_plan
from rrdpo.evaluation.rollouts import plain_returns
from rrdpo.problem.nature import StaticNature
from support import tiny
from support.brute_force import BruteForce
from support.doses import dose_problem
from support.programmes import outreach

Persist = runpy.run_path(Path(__file__).parents[2] / "examples" / "own_policy.py")["Persist"]


def synthetic(arms=3, budget=1, **more):
    return build_problem({"domain": "synthetic", "arms": arms, "budget": budget, **more})


def audited(plan, problem, effort=0.1):
    brief = tiny.SETTINGS | {"audit": {"neural": False, "effort": effort}}
    plan = Plan(plan.layout, plan.mix, plan.document, {"settings": brief})
    return audit_plan(problem, plan, 0, in_process).summary["audit"]["plan"]


def first_in_state_one(states, round):
    return (states == 1) & ((states == 1).cumsum(axis=1) == 1)


def only_arm_zero(states, round):
    return np.broadcast_to(np.arange(states.shape[1]) == 0, states.shape)


def test_a_functions_audit_is_exact():
    problem = synthetic(horizon=5)
    plan = Plan.from_function(problem, first_in_state_one)
    found = audited(plan, problem, 0.5)
    assert found["kind"] == "exact"
    assert found["regret"] == pytest.approx(BruteForce(problem).worst_case(plan).regret, rel=1e-3)


def test_the_audit_of_a_policy_with_memory_agrees_with_playing_it():
    problem = synthetic(horizon=6)
    plan = Plan.from_policy(problem, Persist(problem))
    found = audited(plan, problem)
    played = BruteForce(problem).simulated_regret(plan, np.array(found["omega"]))
    error = np.hypot(found["standard_error"], played.standard_error)
    assert 0 < error < 0.05 and abs(found["regret"] - played.value) < 4 * error


def test_a_member_of_a_group_keeps_its_identity_where_the_simulation_only_counts():
    problem = synthetic(arms=1, count=6, horizon=8)
    plan, omega = Plan.from_function(problem, only_arm_zero), np.array([[0.95]])
    counted = plain_returns(problem, plan.mix, StaticNature(omega), 4000, 0)
    expected, chances = 0, np.full(6, 0.5)
    for weight in 0.9 ** np.arange(8):
        chances = (1 - chances) / 2 + chances * 0.95 * (np.arange(6) == 0)
        expected += weight * chances.sum()
    assert counted.mean == pytest.approx(expected, abs=4 * counted.variance**0.5)
    states = np.random.default_rng(0).integers(2, size=(50, 6))
    assert (plan.start(50).act(states) == only_arm_zero(states, 0)).all()


def test_runs_side_by_side_have_memories_of_their_own():
    class Counter(CustomPolicy):
        def start(self, episodes, rng):
            self.calls = 0

        def act(self, states, round):
            self.calls += 1
            states[:] = 99  # This harms nobody else.
            return [[self.calls - 1 == round == arm for arm in range(3)]]

    problem = synthetic()
    plan = Plan.from_policy(problem, Counter(problem))
    runs = plan.start(), plan.start()
    assert [runs[n].act([[1, 1, 1]]).argmax() for n in (0, 0, 1, 0, 1)] == [0, 1, 0, 2, 1]


def test_under_rules_a_policy_sees_the_files_states_and_what_is_permitted():
    problem = synthetic(horizon=4, rules={"cooldown": {"1": 1}})
    plan = Plan.from_policy(problem, Persist(problem))
    run = plan.start()
    assert [run.act([[0, 1, 0]])[0, 1] for _ in range(4)] == [1, 0, 1, 0]
    assert audited(plan, problem)["regret"] > 0


@pytest.mark.parametrize(
    ("problem", "policy", "broken"),
    [
        (synthetic(), lambda s, _: np.ones_like(s), "budget"),
        (synthetic(21, 2), lambda s, _: np.ones_like(s), "budget"),
        (synthetic(21, 2), lambda s, round: np.full_like(s, round == 9), "budget"),
        (build_problem(outreach()), lambda s, _: np.ones_like(s), "budget"),
        (synthetic(rules={"cooldown": {"1": 2}}), only_arm_zero, "cool"),
        (synthetic(21, 2, rules={"limit": {"1": 2}}), only_arm_zero, "limit"),
        (
            build_problem(outreach(rules={"forbidden": {"lapsed": ["call"]}})),
            only_arm_zero,
            "no call in state lapsed",
        ),
        (
            build_problem(outreach(rules={"min_share": {"south": 0.5}})),
            only_arm_zero,
            "at least 50%",
        ),
    ],
)
def test_cheating_is_caught_by_a_run_and_by_the_audit(problem, policy, broken):
    plan = Plan.from_function(problem, policy)
    with pytest.raises(InputError, match=broken):
        run = plan.start(2)
        for _ in range(problem.layout.horizon):
            run.act(np.zeros((2, problem.layout.n_arms), int))
    with pytest.raises(InputError, match=broken):
        audited(plan, problem)


def test_amounts_are_held_to_the_budget_too():
    problem = dose_problem(4, 0)

    def total(dose):
        plan = Plan.from_function(problem, lambda states, _: np.full(states.shape[:2], dose))
        return plain_returns(problem, plan.mix, StaticNature(problem.middle()), 2, 0).mean

    rounds = (problem.layout.discount ** np.arange(problem.layout.horizon)).sum()
    expected = rounds * (1 - np.exp(-0.5 * problem.middle())).sum()
    assert total(0.5) == pytest.approx(expected, rel=0.05)
    for dose, message in [(0.51, "budget"), (-1, "amount from 0")]:
        with pytest.raises(InputError, match=message):
            total(dose)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda s, _: None, "returned None"),
        (lambda s, _: s[0], r"shape \(3,\).*shape \(1, 3\)"),
        (lambda s, _: [[0], [0, 1]], "Return numbers"),
        (lambda s, _: s - 1, "action -1"),
        (lambda s, _: s + 0.5, "action 0.5"),
        (lambda s, _: s * np.nan, "action nan"),
        (lambda s, _: 1 / 0, r"ZeroDivisionError at .*test_custom.py, line"),
        (lambda s: s, r"takes \(states, round\)"),
        ("mine", r"takes \(states, round\)"),
    ],
)
def test_a_faulty_policy_is_told_what_is_wrong(policy, message):
    with pytest.raises(InputError, match=message):
        Plan.from_function(synthetic(), policy).start().act([[0, 0, 0]])


def test_code_is_neither_saved_nor_opened_and_the_message_says_why(tmp_path):
    problem = synthetic()
    with pytest.raises(InputError, match=r"first_in_state_one is Python code.*never runs code"):
        Plan.from_function(problem, first_in_state_one).save(tmp_path / "mine")
    assert not (tmp_path / "mine").exists()
    rrdpo.baseline(problem, "No Action").save(tmp_path)
    record = json.loads((tmp_path / "plan.json").read_text())
    for policy in ({"kind": "custom", "name": "mine:policy"}, {"kind": "theirs"}):
        (tmp_path / "plan.json").write_text(json.dumps(record | {"policies": [policy]}))
        with pytest.raises(InputError, match="Python code"):
            rrdpo.load_plan(tmp_path)


def test_an_argument_of_the_wrong_kind_is_named():
    document = {"domain": "synthetic", "arms": 2, "budget": 1}
    problem = rrdpo.build_problem(document)
    plan = rrdpo.baseline(problem, "Rand")
    for call, message in [
        (lambda: rrdpo.audit(lambda states, _: states, problem), "Plan.from_function"),
        (lambda: rrdpo.baseline(document, "HM"), "the problem is a dict"),
        (lambda: rrdpo.check_problem(document), "the problem is a dict"),
        (lambda: plan.start(1e3), "whole numbers"),
        (lambda: plan.start(2).act([[0, 0], [0]]), "unequal lengths"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
