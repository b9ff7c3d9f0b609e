"""The evaluator that other tests trust, against known values and plain simulation."""

from dataclasses import dataclass

import numpy as np
import pytest

from rrdpo.policies.baselines import planned_baselines
from rrdpo.policies.hawkins import hawkins_policy
from rrdpo.policies.policy import Decision
from rrdpo.policies.selection import knapsack
from rrdpo.policies.simple import NoActionPolicy, RandomPolicy
from rrdpo.problem.files import build_problem, load_problem
from support.brute_force import BruteForce
from support.small_problems import plan_of, random_problem, two_budget_problem, unlike_arms_problem


@dataclass(eq=False)
class Priority(NoActionPolicy):
    """Acts on the arms in state 1 with the highest scores; row t of them in round t, in turn."""

    scores: np.ndarray
    stationary = False

    def decide(self, situation):
        values = (self.wanted(situation) * situation.cohorts.states)[..., None] * [0.0, 1.0]
        return Decision(knapsack(self.layout, situation, values), values)

    def wanted(self, situation):
        return self.scores[situation.round % len(self.scores)]


class PosteriorMean(Priority):
    """For Synthetic. `scores` is each arm's (arms, points) grid of p, with a uniform prior."""

    remembers = True

    def new_memory(self, episodes):
        return {"weights": np.ones((episodes, *self.scores.shape))}

    def observe(self, memory, moves):
        likelihood = np.where(moves.following[..., None], self.scores, 1 - self.scores) + 1e-12
        memory["weights"] *= np.where((moves.states * moves.actions)[..., None], likelihood, 1)

    def wanted(self, situation):
        weights = situation.memory["weights"]
        return (weights * self.scores).sum(axis=2) / weights.sum(axis=2)


def synthetic(arms, budget):
    return build_problem({"domain": "synthetic", "arms": arms, "budget": budget})


def posterior_mean_plan(problem):
    grid = np.linspace(problem.lower[:, 0], problem.upper[:, 0], 5, axis=1)
    return plan_of(problem, PosteriorMean(problem.layout, grid))


def by_plain_simulation(problem, plan, omega, episodes=8000):
    groups, rng = problem.layout.group_of_arm, np.random.default_rng(7)
    run, states, total = plan.start(episodes, 7), problem.first_states(groups, episodes, rng), 0
    for round_ in range(problem.layout.horizon):
        states = problem.step(groups, states, run.act(states), omega, rng)
        total += problem.layout.discount**round_ * problem.reward(groups, states).sum(axis=1)
    return total.mean(), total.std() / episodes**0.5


@pytest.mark.parametrize(
    ("name", "best", "idle"),
    [
        ("synthetic3", 8.260370, 6.340861),
        ("armman5", 15.139286, 8.614359),
        ("sis3", 18.301872, 14.353402),
    ],
)
def test_known_returns(shared, name, best, idle):
    problem = load_problem(shared / "problems" / f"{name}.yaml")
    truth, plan = BruteForce(problem), plan_of(problem, NoActionPolicy(problem.layout))
    assert truth.best_return(problem.middle()) == pytest.approx(best, abs=1e-6)
    assert truth.plan_return(plan, problem.middle()) == pytest.approx(idle, abs=1e-6)


def test_proposition_4_a_fair_coin_halves_the_regret():
    rows = {"wait": {"bad": 1}, "act": {"good": [0, 1], "bad": "rest"}}
    arm = {
        "start": {"bad": 1},
        "transitions": {"bad": rows, "good": {key: {"good": 1} for key in rows}},
    }
    spaces = {"states": {"bad": 0, "good": 7}, "actions": {"wait": 0, "act": 1}}
    problem = build_problem(
        {"domain": "tabular", **spaces, "arms": [arm, arm], "budget": 1, "horizon": 1}
    )
    truth = BruteForce(problem)
    each = [hawkins_policy(problem, omega) for omega in problem.from_unit(np.eye(2))]
    for policies, regret in [(each[:1], 7), (each, 3.5), ([RandomPolicy(problem.layout)], 3.5)]:
        assert truth.worst_case(plan_of(problem, *policies)).regret == pytest.approx(regret)


def test_the_search_reaches_the_worst_of_all_corners_without_trying_them_all():
    problem = build_problem({"domain": "armman", "arms": 2, "budget": 1, "seed": 5})
    truth, plan = BruteForce(problem), plan_of(problem, planned_baselines(problem)["HM"])
    corners = problem.from_unit(np.array(list(np.ndindex((2,) * 12))))
    worst = (truth.best_return(corners) - truth.plan_return(plan, corners)).max()
    assert truth.worst_case(plan, effort=0.25).regret >= worst - 1e-9 > 0


@pytest.mark.parametrize("make", [random_problem, two_budget_problem, unlike_arms_problem])
def test_exact_returns_match_simulation(make):
    problem = make(2)
    baselines, truth, omega = planned_baselines(problem), BruteForce(problem), problem.optimistic()
    plan = plan_of(problem, baselines["HP"], baselines["Rand"], weights=[0.7, 0.3])
    exact = truth.plan_return(plan, omega)
    for mean, error in (
        by_plain_simulation(problem, plan, omega),
        truth.simulated_return(plan, omega, 4000),
    ):
        assert exact == pytest.approx(mean, abs=4 * error)


def test_a_policy_may_depend_on_the_round():
    problem = synthetic(3, 1)
    plan, omega = (
        plan_of(problem, Priority(problem.layout, np.eye(3))),
        np.array([[1], [0.05], [0.1]]),
    )
    mean, error = by_plain_simulation(problem, plan, omega)
    assert BruteForce(problem).plan_return(plan, omega) == pytest.approx(mean, abs=4 * error)


def test_a_plan_with_memory_is_simulated_with_less_noise_than_its_rewards():
    problem = synthetic(3, 1)
    plan, omega = posterior_mean_plan(problem), problem.pessimistic()
    mean, error = by_plain_simulation(problem, plan, omega)
    found = BruteForce(problem).simulated_return(plan, omega, 8000)
    assert found.value == pytest.approx(mean, abs=4 * error)
    assert found.standard_error < error / 3


def test_known_worst_case_of_a_plan_with_memory():
    problem = synthetic(3, 1)
    found = BruteForce(problem).worst_case(posterior_mean_plan(problem), effort=0.5, episodes=400)
    assert found.regret == pytest.approx(0.93, abs=0.03)


def test_a_plan_over_budget_is_caught():
    generous = synthetic(3, 2)
    with pytest.raises(AssertionError, match="over budget"):
        BruteForce(synthetic(3, 1)).worst_case(plan_of(generous, RandomPolicy(generous.layout)))
