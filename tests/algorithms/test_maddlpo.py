"""What MA-DDLPO finds, against exact worst cases."""

from pathlib import Path

import numpy as np
import pytest

from rrdpo.algorithms import MADDLPOConfig
from rrdpo.algorithms.batches import TrainingClock
from rrdpo.algorithms.maddlpo.regret import one_step_regret
from rrdpo.algorithms.training import train_agent, train_nature
from rrdpo.common import records
from rrdpo.common.errors import InputError
from rrdpo.double_oracle.scores import agent_return
from rrdpo.policies import stored
from rrdpo.policies.hawkins import hawkins_policy
from rrdpo.policies.index import IndexPolicy
from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import Plan
from rrdpo.policies.simple import NoActionPolicy, RandomPolicy
from rrdpo.problem.cohorts import Cohorts
from rrdpo.problem.files import build_problem, load_problem
from rrdpo.problem.nature import StaticNature
from rrdpo.problem.simulator import Simulator
from rrdpo.settings.neural import PAPER_DDLPO, PAPER_MADDLPO, MADDLPOSettings
from support.brute_force import BruteForce
from support.small_problems import plan_of
from support.training import SMALL

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
SYNTHETIC = build_problem({"domain": "synthetic", "arms": 3, "budget": 1})
HM = hawkins_policy(SYNTHETIC, SYNTHETIC.middle())


def share_of_worst_case(policies, settings, weights=None):
    plan, brute = plan_of(SYNTHETIC, *policies, weights=weights), BruteForce(SYNTHETIC)
    omega = train_nature(SYNTHETIC, plan.mix, settings, 0).omega
    found = brute.best_return(omega) - brute.plan_return(plan, omega)
    return found / brute.worst_case(plan, effort=0.3).regret


def by_priority(scores):
    table = np.zeros((10, 3, 2, 2))
    table[:, :, 1, 1] = scores
    return IndexPolicy(SYNTHETIC.layout, table)


def test_it_finds_hm_s_worst_case():
    assert share_of_worst_case([HM], MADDLPOSettings()) > 0.9


def test_one_step_rollouts_train_a_static_nature_too():
    assert share_of_worst_case([HM], MADDLPOSettings(regret="one_step")) > 0.7


def test_it_attacks_a_large_mix_by_its_weights():
    """Most of the weight neglects arm 0, though most of the policies favour it."""
    policies = [by_priority([3, 2, 1])] * 6 + [by_priority([1, 2, 3]), by_priority([1, 3, 2])]
    assert share_of_worst_case(policies, MADDLPOSettings(), np.array([1] * 6 + [20, 20])) > 0.9


def test_it_beats_random_corners_among_many_large_groups():
    document = {"domain": "armman", "arms": 15, "count": 1000, "budget": 3000, "seed": 2}
    problem, rng = build_problem(document), np.random.default_rng(0)
    policy = hawkins_policy(problem, problem.middle())

    def regret(omega):
        nature = Mix.of([StaticNature(omega)])
        best = agent_return(problem, hawkins_policy(problem, omega), nature, 4, 0)
        return best - agent_return(problem, policy, nature, 4, 0)

    found = train_nature(problem, Mix.of([policy]), MADDLPOSettings(episodes=128), 0)
    corners = problem.from_unit(rng.integers(2, size=(10, problem.dimension)))
    assert regret(found.omega) > 1.3 * max(map(regret, corners))


def test_the_paper_s_nature_depends_on_the_state_hurts_hm_and_is_stored():
    nature = train_nature(SYNTHETIC, Mix.of([HM]), PAPER_MADDLPO, 0)
    every = Cohorts.of_arms(np.arange(3), np.array(list(np.ndindex(2, 2, 2))))
    omegas = nature.choose(SYNTHETIC, every)
    assert np.ptp(omegas, axis=0).max() > 1e-3
    assert ((omegas >= SYNTHETIC.lower) & (omegas <= SYNTHETIC.upper)).all()
    natures = Mix.of([nature])
    answer = train_agent(SYNTHETIC, natures, PAPER_DDLPO, 0)
    ours, hm_s = (agent_return(SYNTHETIC, each, natures, 2000, 0) for each in (answer, HM))
    assert ours - hm_s > 0.5
    record = records.decode(*records.encode(stored.to_record(nature)), "a test")
    assert (stored.nature_from_record(record).choose(SYNTHETIC, every) == omegas).all()


def test_the_one_step_reward_is_player_a_s_less_the_mix_s():
    """Under No Action, an arm's next reward is ½ from state 0 and nothing from state 1."""
    config = MADDLPOConfig().environment(SYNTHETIC, against=Mix.of([NoActionPolicy(HM.layout)]))
    algorithm = config.training(settings=PAPER_MADDLPO, n_sims=4000).debugging(seed=0).build_algo()
    runner, now = algorithm.env_runner, TrainingClock(0, 0)
    rollouts = runner.roll_out(now, runner.draw_starts(now))
    regret = one_step_regret(algorithm.module, rollouts, np.random.default_rng(0))
    expected = rollouts.states[1:] - (rollouts.states[:-1] == 0) / 2
    assert regret == pytest.approx(expected.mean(axis=2), abs=0.02)


def problems():
    for name in ("two_budgets", "unlike_arms", "dose", "adherence", "epidemic"):
        yield pytest.param(lambda name=name: load_problem(EXAMPLES / f"{name}.yaml"), id=name)
    for name, document in {
        "groups": {"domain": "armman", "arms": 2, "count": 1003, "budget": 100},
        "small groups": {"domain": "sis", "arms": 2, "count": 3, "budget": 2, "population": 30},
        "no budget": {"domain": "armman", "arms": 2, "budget": 0},
        "one arm, one round": {"domain": "armman", "arms": 1, "budget": 5, "horizon": 1},
        "no discount": {"domain": "synthetic", "arms": 3, "budget": 1, "discount": 1},
        "nothing uncertain": {"domain": "armman", "arms": 2, "budget": 1, "known": True},
    }.items():
        yield pytest.param(lambda own=document: build_problem({**own, "seed": 0}), id=name)


@pytest.mark.parametrize("make", list(problems()))
@pytest.mark.parametrize(
    "mode",
    [{}, {"regret": "one_step"}, {"regret": "one_step", "nature": "state_dependent"}],
    ids=["episodes", "one step", "state-dependent"],
)
def test_every_kind_of_problem_and_nature_trains(make, mode):
    problem, small = make(), {"epochs": 2, "starts": 2, "runs": 3, "steps": 4, "updates": 2}
    policies = Mix.of([RandomPolicy(problem.layout), NoActionPolicy(problem.layout)])
    config = MADDLPOConfig().environment(problem, against=policies).debugging(seed=0)
    config.training(**small, **mode, episodes=9, n_sims=3, lambda_freeze_epochs=0)
    algorithm = config.evaluation(evaluation_duration=5).build_algo()
    assert [algorithm.train()["done"] for _ in range(2)] == [False, True]
    assert np.isfinite(algorithm.evaluate()["env_runners"]["episode_return_mean"])
    nature = algorithm.export_nature()
    omega = nature.choose(problem, Simulator(problem, nature, 3, 0).cohorts)
    assert problem.project(omega) == pytest.approx(omega)

    natures = Mix.of([nature, StaticNature(problem.middle())])
    policy = train_agent(problem, natures, PAPER_DDLPO.model_copy(update=small), 0)
    assert np.isfinite(agent_return(problem, policy, natures, 2, 0))
    assert all(np.isfinite(weights).all() for weights in policy.actors.weights)
    assert any(weights.any() for weights in policy.critics.weights[-1])


@pytest.mark.parametrize("regret", ["episode", "one_step"])
def test_a_policy_that_cheats_is_caught_and_an_honest_one_is_not(regret):
    document = {"domain": "synthetic", "arms": 3, "budget": 1, "rules": {"cooldown": {1: 1}}}
    problem = build_problem(document)

    def attack(actions_in):
        plan = Plan.from_function(problem, lambda states, round: 0 * states + actions_in(round))
        config = MADDLPOConfig().environment(problem, against=plan)
        config.training(**SMALL, regret=regret).debugging(seed=0).build_algo().train()

    attack(lambda round: [round % 2, 0, 0])
    for actions, broken in [([1, 1, 1], "the budget is 1"), ([1, 0, 0], "cool-down")]:
        with pytest.raises(InputError, match=broken):
            attack(lambda _, actions=actions: actions)
