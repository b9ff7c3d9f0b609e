"""What DDLPO learns, against exact answers."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from rrdpo.algorithms import DDLPOConfig
from rrdpo.algorithms.batches import TrainingClock
from rrdpo.algorithms.ddlpo import schedule
from rrdpo.algorithms.returns import advantages
from rrdpo.algorithms.training import train_agent
from rrdpo.double_oracle.scores import agent_return
from rrdpo.policies.hawkins import hawkins_policy
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Situation
from rrdpo.policies.simple import RandomPolicy
from rrdpo.policies.stored import policy_from_record, to_record
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.files import build_problem
from rrdpo.problem.nature import StaticNature
from rrdpo.settings.neural import PAPER_DDLPO, DDLPOSettings
from support.brute_force import BruteForce
from support.doses import best_dose_return, dose_problem
from support.small_problems import plan_of, two_budget_problem, unlike_arms_problem

SYNTHETIC = build_problem({"domain": "synthetic", "arms": 3, "budget": 1})
RULES = ["greedy_proba", "q_knapsack", "whittle"]


def middle(problem):
    return Mix.of([StaticNature(problem.middle())])


def trained(problem, natures=None, **changes):
    return train_agent(problem, natures or middle(problem), DDLPOSettings(**changes), 0)


def gap_closed(problem, policy, best=None):
    def score(each):
        return agent_return(problem, each, middle(problem), 500, 1)

    best = best or score(hawkins_policy(problem, problem.middle()))
    worst = score(RandomPolicy(problem.layout))
    return (score(policy) - worst) / (best - worst)


def priority(policy):
    """Synthetic's arms, in the order in which they are served when all are in state 1."""
    states, order = np.ones((1, 3), int), []
    for _ in range(2):
        order.append(int(plan_of(SYNTHETIC, policy).start().act(states).argmax()))
        states[0, order[-1]] = 0
    return (*order, int(states.argmax()))


@pytest.mark.parametrize(
    "document",
    [
        {"domain": "synthetic", "arms": 21, "budget": 7},
        {"domain": "armman", "arms": 25, "budget": 5},
        {"domain": "sis", "arms": 5, "budget": 4, "population": 50},
    ],
)
def test_every_rule_comes_close_to_hawkins(document):
    problem = build_problem({**document, "seed": 0, "known": True})
    policy = trained(problem)
    for rule in RULES:
        assert gap_closed(problem, replace(policy, selection=rule)) > 0.85, rule


def test_the_paper_s_settings_learn():
    problem = build_problem({"domain": "armman", "arms": 10, "budget": 2, "seed": 0})
    assert gap_closed(problem, train_agent(problem, middle(problem), PAPER_DDLPO, 0)) > 0.7


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_it_finds_the_best_order_for_a_mix_of_natures(order):
    """The likelier nature has the order that is wanted, and the other its reverse."""
    omega = np.empty((3, 1))
    omega[list(order), 0] = 0.9, 0.5, 0.1
    natures = Mix.of([StaticNature(1 - omega), StaticNature(omega)], np.array([0.3, 0.7]))
    assert priority(trained(SYNTHETIC, natures)) == order


@pytest.mark.parametrize("make", [two_budget_problem, unlike_arms_problem])
def test_general_problems_come_close_to_the_optimum(make):
    problem = make(0)
    brute, omega = BruteForce(problem), problem.middle()
    ours, random = (
        brute.plan_return(plan_of(problem, policy), omega)
        for policy in (trained(problem), RandomPolicy(problem.layout))
    )
    assert (ours - random) / (brute.best_return(omega) - random) > 0.85


def test_doses_come_close_to_the_closed_form():
    problem = dose_problem(arms=4, seed=0)
    assert gap_closed(problem, trained(problem), best_dose_return(problem)) > 0.9


def test_a_scarce_budget_for_large_groups_is_priced_and_well_spent():
    document = {"domain": "armman", "arms": 10, "count": 2500, "budget": 250, "seed": 1}
    problem = build_problem(document)
    algorithm = DDLPOConfig().environment(problem).debugging(seed=0).build_algo()
    spent = [algorithm.train()["learners"]["lambda"]["spent_budget"] for _ in range(24)]
    assert spent[0] > 5000
    assert 100 < np.mean(spent[-6:]) < 500
    assert gap_closed(problem, algorithm.export_policy()) > 0.85


def test_the_units_of_rewards_and_costs_do_not_matter():
    def priced(reward, cost):
        rows = [
            {
                "low": {"no": {"high": 0.1, "low": "rest"}, "yes": {"high": p, "low": "rest"}},
                "high": {"no": {"high": 0.6, "low": "rest"}, "yes": {"high": 0.7, "low": "rest"}},
            }
            for p in (0.3, 0.8)
        ]
        document = {
            "domain": "tabular",
            "states": {"low": -3 * reward, "high": -2 * reward},
            "actions": {"no": 0, "yes": cost},
            "budget": cost,
            "arms": [{"name": str(i), "transitions": row} for i, row in enumerate(rows)],
        }
        return trained(build_problem(document), epochs=4).critics.weights[-1]

    assert priced(2**20, 2**-10) == pytest.approx(priced(1, 1), abs=1e-4)


@pytest.mark.parametrize(("plain", "scale"), [(False, np.asarray), (True, np.exp)])
def test_lambda_moves_by_proposition_1(plain, scale):
    """A step changes f, which is log λ or λ, by rate · |∇f|² · (spent - B) / (1 - β)."""
    config = DDLPOConfig().environment(SYNTHETIC).training(settings=PAPER_DDLPO, plain_lambda=plain)
    algorithm = config.debugging(seed=0).build_algo()
    now, network = TrainingClock(0, 0), algorithm.module.multiplier
    starts = algorithm.env_runner.draw_starts(now)
    assert np.exp(starts.centre.item()) == pytest.approx(0.3, rel=0.01)
    (first, second, _), (first_bias, second_bias, _) = (
        [layer[0] for layer in part] for part in (network.export().weights, network.export().biases)
    )
    hidden = np.tanh(np.tanh(starts.joint @ first + first_bias) @ second + second_bias)
    algorithm.learn("lambda", (starts, np.array([[2.5]])), now)
    moved = (scale(algorithm.env_runner.draw_starts(now).centre) - scale(starts.centre)).item()
    assert moved == pytest.approx(2e-3 * (1 + (hidden**2).sum()) * (2.5 - 1) / 0.1, rel=0.01)


def test_a_stored_policy_with_plain_lambda_acts_at_the_price_of_training():
    """Frozen at their start, the two kinds of λ-network give the same price in other terms."""

    def chances(plain):
        config = DDLPOConfig().environment(SYNTHETIC).training(preset="paper", plain_lambda=plain)
        algorithm = config.multi_agent(policies_to_train=["arm_0"]).debugging(seed=0).build_algo()
        algorithm.train()
        policy = policy_from_record(SYNTHETIC.layout, to_record(algorithm.export_policy()))
        cohorts = Cohorts.of_arms(np.arange(3), np.array([[1, 0, 1]]))
        return policy.decide(Situation(0, cohorts, np.ones(1), np.random.default_rng(0))).scores

    assert chances(plain=True) == pytest.approx(chances(plain=False), abs=1e-4)


def test_lambda_is_frozen_at_the_end():
    config = DDLPOConfig().environment(SYNTHETIC).training(epochs=4, lambda_freeze_epochs=2)
    algorithm, seen = config.debugging(seed=0).build_algo(), []
    for _ in range(4):
        algorithm.train()
        seen.append(algorithm.module.multiplier.weights.tobytes())
    assert seen[0] != seen[1] == seen[2] == seen[3]


def test_the_entropy_weight_is_a_falling_sawtooth():
    def cycle(epoch):
        return [
            schedule.temperature(PAPER_DDLPO, TrainingClock(0, epoch, each)) for each in range(4)
        ]

    assert cycle(0) == pytest.approx([0.5, 1 / 3, 1 / 6, 0])
    assert cycle(10) == pytest.approx([0.3, 0.2, 0.1, 0])
    assert cycle(20) == [0, 0, 0, 0]


def test_advantages_are_discounted_sums_of_errors():
    errors = np.array([1.0, 2.0, 4.0])
    assert advantages(errors, 0.5) == pytest.approx([3, 4, 4])
    assert advantages(errors, np.array([9.0, 0.5, 0.0])) == pytest.approx([2, 2, 4])


def test_the_torch_path_trains_other_networks():
    omega = np.array([[0.1], [0.9], [0.5]])
    policy = trained(SYNTHETIC, Mix.of([StaticNature(omega)]), hidden=(24,), epochs=8)
    assert [weights.shape[2] for weights in policy.actors.weights] == [24, 2]
    assert priority(policy) == (1, 2, 0)


def test_both_paths_take_the_same_course():
    kernel, torch_path = (trained(SYNTHETIC, epochs=1, backend=each) for each in ("auto", "torch"))
    inputs = np.random.default_rng(0).random((3, 5, 3))
    assert np.abs(kernel.critics(inputs)).max() > 0.05
    assert kernel.critics(inputs) == pytest.approx(torch_path.critics(inputs), abs=0.005)
