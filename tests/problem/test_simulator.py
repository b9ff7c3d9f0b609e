from pathlib import Path

import numpy as np
import pytest
import yaml

from rrdpo.common.records import decode, encode
from rrdpo.problem.cohorts import deal, tally
from rrdpo.problem.files import build_problem
from rrdpo.problem.layout import Layout
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.problem.simulator import Simulator

EPISODES, ROUNDS = 3000, 4


@pytest.fixture(scope="module")
def problem():
    """Three unlike kinds: two groups that are large enough to pool, and one that is not."""
    path = Path(__file__).parents[2] / "examples" / "unlike_arms.yaml"
    document = yaml.safe_load(path.read_text())
    for arm, count in zip(document["arms"], (9, 2, 6), strict=True):
        arm["count"] = count
    return build_problem(document)


class Repeated(Nature):
    """A static ω in the form that a state-dependent nature has."""

    def __init__(self, omega):
        self.omega = omega

    def choose(self, problem, cohorts):
        return np.broadcast_to(self.omega, (cohorts.episodes, *self.omega.shape))

    to_record = from_record = None


def act_in_state_zero(cohorts):
    return np.eye(3, dtype=int)[(cohorts.states == 0).astype(int)] * cohorts.counts[..., None]


def exact_reward(problem, omega):
    """The mean and variance of the total reward after `ROUNDS`, from each arm's own chain."""
    mean = variance = 0
    for group, count in enumerate(problem.layout.counts):
        law = problem.dynamics[problem.layout.kind_of[group]]
        table = law.transitions(omega[group, : len(law.parameters)])
        chain = np.vstack([table[:1, 1], table[1:, 0]])
        shares = problem.start[group, : len(chain)] @ np.linalg.matrix_power(chain, ROUNDS)
        rewards = np.array(law.kind.states.rewards)
        mean += count * shares @ rewards
        variance += count * (shares @ rewards**2 - (shares @ rewards) ** 2)
    return mean, variance


@pytest.mark.parametrize("pool", [True, False])
@pytest.mark.parametrize("nature", [StaticNature, Repeated])
def test_pooled_and_listed_arms_follow_the_exact_chain(problem, pool, nature):
    omega = problem.from_unit(np.random.default_rng(0).random(problem.dimension))
    simulator = Simulator(problem, nature(omega), EPISODES, seed=1, pool=pool)
    assert len(simulator.cohorts.groups) == (8 if pool else 17)
    for _ in range(ROUNDS):
        moves = simulator.step(act_in_state_zero(simulator.cohorts))
    mean, variance = exact_reward(problem, omega)
    assert simulator.rewards().mean() == pytest.approx(mean, abs=4 * (variance / EPISODES) ** 0.5)
    assert simulator.rewards().var() == pytest.approx(variance, rel=0.1)
    arrived = sum((m.counts * problem.reward(m.groups, m.following)).sum(axis=1) for m in moves)
    assert arrived == pytest.approx(simulator.rewards())
    assert (sum(each.counts.sum(axis=1) for each in moves) == 17).all()


def test_one_seed_gives_common_random_numbers_to_different_natures():
    problem = build_problem({"domain": "synthetic", "arms": 3, "budget": 3, "start": 1})
    reached = []
    for omega in (problem.middle(), problem.optimistic()):
        simulator = Simulator(problem, StaticNature(omega), 500, seed=0)
        simulator.step(np.tile([0, 1], (500, 3, 1)))
        reached.append(simulator.cohorts.states)
    assert (reached[0] <= reached[1]).all()
    assert (reached[0] < reached[1]).any()


def test_dealing_gives_each_cohort_its_allocation_by_a_fair_lottery(problem):
    groups = problem.layout.group_of_arm
    states = np.tile(np.arange(17) % 2, (EPISODES, 1))
    cohorts, cohort_of = tally(problem.layout, groups, states)
    assert (np.take_along_axis(cohorts.states, cohort_of, axis=1) == states).all()
    assert (cohorts.groups[cohort_of] == groups).all()
    one = np.minimum(cohorts.counts, 1)
    allocation = np.stack([cohorts.counts - one, one, 0 * one], axis=-1)
    actions = deal(allocation, cohort_of, np.random.default_rng(0))
    assert (actions.sum(axis=1) == one.sum(axis=1)).all()
    assert actions.mean(axis=0) == pytest.approx(1 / cohorts.counts[0, cohort_of[0]], abs=0.04)


def test_gradients_reach_each_kinds_own_parameters(problem):
    omega = problem.middle()
    table = problem.transitions(omega)
    assert table.sum(axis=-1) == pytest.approx(1)
    rng = np.random.default_rng(0)
    gradient, direction = rng.normal(size=table.shape), rng.normal(size=omega.shape)
    slope = ((problem.transitions(omega + 1e-7 * direction) - table) * gradient).sum() / 1e-7
    assert (problem.pull_back(omega, gradient) * direction).sum() == pytest.approx(slope, rel=1e-4)


def test_optimism_means_better_states_in_every_domain(problem):
    low, middle, high = (
        np.einsum("gsat,gt->gsa", problem.transitions(omega), problem.layout.rewards)
        for omega in (problem.pessimistic(), problem.middle(), problem.optimistic())
    )
    assert ((low <= middle + 1e-12) & (middle <= high + 1e-12)).all()
    assert (low < high).any(axis=(1, 2)).all()


def test_a_layout_survives_storage(problem):
    stored = encode(problem.layout.to_record())
    layout = Layout.from_record(decode(*stored, "the layout"))
    assert (layout.kinds, encode(layout.to_record())) == (problem.layout.kinds, stored)
