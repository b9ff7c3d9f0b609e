"""Every evaluator under rules and action rewards, against brute force and an independent LP."""

import numpy as np
import pytest

from rrdpo import ArmSimulator, build_problem
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.joint import JointSpace
from rrdpo.evaluation.lagrangian import TIGHT, relax
from rrdpo.evaluation.returns import MixReturn
from rrdpo.evaluation.rollouts import plain_returns, roll_out
from rrdpo.oracles.planning import planned_policy
from rrdpo.policies.mix import Mix
from rrdpo.problem.nature import StaticNature
from support.ruled_problems import Rulebook, ruled_document
from support.small_problems import plan_of


def some_omega(problem, seed):
    return problem.from_unit(np.random.default_rng(seed).random(problem.dimension))


@pytest.mark.parametrize("seed", range(12))
def test_the_exact_comparator_is_the_best_plan_under_the_rules_and_the_bound_is_above_it(seed):
    document = ruled_document(seed, [1, 2] if seed % 3 == 0 else [1, 1], budget=2, horizon=4)
    problem = build_problem(document)
    omega = some_omega(problem, seed)
    best, transitions = Rulebook(document).best_return(omega), problem.transitions(omega)
    assert JointSpace.within(problem, 1e10).best_return(transitions) == pytest.approx(best)
    assert relax(problem, transitions, TIGHT).bound >= best - 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_is_the_value_of_the_lp(seed):
    document = ruled_document(seed, [300, 500], budget=20)
    document["rules"].pop("forbidden" if "min_share" in document["rules"] else "", None)
    problem, rulebook = build_problem(document), Rulebook(document)
    omega = some_omega(problem, seed)
    value, nothing = rulebook.lp_return(omega), rulebook.lp_return(omega, act=False)
    bound = relax(problem, problem.transitions(omega), TIGHT).bound
    assert -1e-6 <= bound - value <= 0.005 * abs(value - nothing)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("counts", [[1, 1], [40, 3]])
def test_every_way_to_evaluate_a_policy_agrees_with_playing_it(seed, counts):
    document = ruled_document(seed, counts, budget=2 + counts[0] // 8, horizon=4)
    problem = build_problem(document)
    compute, omega = ComputeBudget(problem), some_omega(problem, seed)
    policy, scenario = planned_policy(compute, omega[None], np.ones(1)), compute.scenario(omega)
    played = Rulebook(document).play(plan_of(problem, policy), omega, 2000, check=False)
    mix, error = Mix.of([policy]), 5 * played.std() / 2000**0.5
    for found in (
        MixReturn(compute, mix, 4000, 0).at(scenario),
        roll_out(scenario.relaxation, omega, mix, 4000, 0).returns,
        plain_returns(problem, mix, StaticNature(omega), 4000, 0),
    ):
        assert found.mean == pytest.approx(played.mean(), abs=error)


@pytest.mark.parametrize("seed", range(4))
def test_the_gradient_reaches_the_unknowns_that_rule_states_share(seed):
    problem = build_problem(ruled_document(seed, [1, 1], budget=2, horizon=4))
    compute, omega = ComputeBudget(problem), problem.middle()
    own = MixReturn(compute, Mix.of([planned_policy(compute, omega[None], np.ones(1))]), 0, 0)
    step = 1e-6 * (some_omega(problem, seed) - omega)
    here = own.at(compute.scenario(omega), True)
    rise = own.at(compute.scenario(omega + step)).mean - here.mean
    assert np.vdot(problem.pull_back(omega, here.gradient), step) == pytest.approx(rise, rel=1e-3)


class Fading(ArmSimulator):
    states, actions, parameters = {"off": 0, "on": 1}, {"wait": 0, "push": 1}, ("p",)

    def step(self, states, actions, parameters, rng):
        return rng.random(len(states)) < np.where(actions, parameters["p"], states / 2)


def test_a_simulator_under_rules_is_planned_for_as_its_table_would_be():
    shared = {"budget": 1, "horizon": 5, "rules": {"cooldown": {"push": 2}}}
    shared["action_rewards"] = {"off": {"wait": 0.1}}
    simulated = build_problem(
        shared | {"domain": Fading, "arms": [{"count": 2, "intervals": {"p": 0.9}}]}
    )
    push = {"on": 0.9, "off": 0.1}
    rows = {
        "off": {"wait": "off", "push": push},
        "on": {"wait": {"on": 0.5, "off": 0.5}, "push": push},
    }
    table = {"domain": "tabular", "states": Fading.states, "actions": Fading.actions}
    rulebook = Rulebook(shared | table | {"arms": [{"count": 2, "transitions": rows}]})
    omega = simulated.middle()
    policy = planned_policy(ComputeBudget(simulated), omega[None], np.ones(1))
    found = plain_returns(simulated, Mix.of([policy]), StaticNature(omega), 20_000, 0)
    assert found.mean == pytest.approx(rulebook.best_return(rulebook.plain.middle()), abs=0.04)
