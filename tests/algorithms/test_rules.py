"""Both algorithms under cool-downs, limits, forbidden actions, least shares and action rewards."""

import numpy as np
import pytest

from rrdpo.algorithms import RestlessEnv
from rrdpo.algorithms.batches import TrainingClock
from rrdpo.algorithms.training import train_agent
from rrdpo.policies.mix import Mix
from rrdpo.problem.files import build_problem
from rrdpo.problem.nature import StaticNature
from rrdpo.settings.neural import DDLPOSettings
from support.ruled_problems import Rulebook, ruled_document
from support.small_problems import plan_of
from support.training import small_agent, small_nature


def two_arms(**keys):
    """A call keeps `steady` well for a round, with chance 0.5, and `keen` with chance 0.9."""

    def rows(chance):
        row = {"none": "ill", "call": {"well": chance, "ill": "rest"}}
        return {"ill": row, "well": row}

    arms = [{"name": name, "transitions": rows(p)} for name, p in (("steady", 0.5), ("keen", 0.9))]
    spaces = {"states": {"ill": 0, "well": 1}, "actions": {"none": 0, "call": 1}}
    return {"domain": "tabular", "budget": 1, "arms": arms, **spaces, **keys}


def trained_plan(problem, **settings):
    natures = Mix.of([StaticNature(problem.middle())])
    return plan_of(problem, train_agent(problem, natures, DDLPOSettings(**settings), 0))


@pytest.mark.parametrize("seed", range(6))
def test_training_and_acting_keep_to_random_rules(seed):
    document = ruled_document(seed, [1, 5, 2], budget=3)
    problem, now = build_problem(document), TrainingClock(0, 0)
    own = {"selection": ["q_knapsack", "greedy_proba", "whittle"][seed % 3], "memory": seed > 3}
    agent, nature = small_agent(problem).training(**own), small_nature(problem)
    if seed % 2:
        nature.training(regret="one_step", episodes=512, n_sims=2)
    agent, nature = (
        each.evaluation(evaluation_duration=5).build_algo() for each in (agent, nature)
    )
    for algorithm in (agent, nature):
        algorithm.train()
        runs = algorithm.env_runner.roll_out(now, algorithm.env_runner.draw_starts(now))
        assert problem.layout.permitted[np.arange(3), runs.states, runs.actions].all()
        assert np.isfinite(algorithm.evaluate()["env_runners"]["episode_return_mean"])
    Rulebook(document).play(agent.export_plan(), problem.middle(), 20)  # This asserts every rule.


def test_a_cool_down_is_planned_for():
    """An arm is called once in four rounds at most, so a call must wait until it is ill."""
    rows = {
        "ill": {"none": "ill", "call": "well"},
        "well": {"none": {"well": 0.7, "ill": "rest"}, "call": "well"},
    }
    document = two_arms(rules={"cooldown": {"call": 3}}, horizon=10)
    document["arms"] = [{"name": "only", "transitions": rows}]
    problem, rulebook = build_problem(document), Rulebook(document)
    ours = rulebook.play(trained_plan(problem), problem.middle(), 4000).mean()
    assert ours > 0.97 * rulebook.best_return(problem.middle())


def test_an_action_s_reward_is_learnt_and_scored():
    """Calling the ill earns 2, so an ill `steady` comes before a well `keen`."""
    document = two_arms(action_rewards={"ill": {"call": 2}}, horizon=4)
    problem = build_problem(document)
    algorithm = small_agent(problem).training(settings=DDLPOSettings(epochs=8)).build_algo()
    for _ in range(8):
        algorithm.train()
    assert algorithm.export_plan().start().act([[0, 1]]).tolist() == [[1, 0]]
    score = algorithm.evaluate()["env_runners"]["episode_return_mean"]
    played = Rulebook(document).play(algorithm.export_plan(), problem.middle(), 2000)
    assert score == pytest.approx(played.mean(), rel=0.03)


def test_a_least_share_lowers_the_price_of_the_group_that_it_protects():
    document = two_arms(rules={"min_share": {"steady": 0.7}}, budget=10)
    document["arms"] = [arm | {"count": 20} for arm in document["arms"]]
    algorithm = small_agent(build_problem(document)).training(settings=DDLPOSettings()).build_algo()
    for _ in range(24):
        algorithm.train()
    steady, keen = algorithm.learner.subsidies.price_factors[:, 0]
    # Both are then served in part, so each pays about what a call gains: 0.5 against 0.9.
    assert (steady, keen) == (pytest.approx(0.5 / 0.9, abs=0.15), 1)


def test_the_environment_keeps_a_cool_down_and_pays_an_action_s_reward():
    document = two_arms(
        rules={"cooldown": {"call": 1}}, action_rewards={"ill": {"call": 10}, "well": {"call": 10}}
    )
    env = RestlessEnv({"problem": build_problem(document)})
    env.reset(seed=0)
    rewards = [env.step({"arm_0": 1, "arm_1": 0})[1]["arm_0"] for _ in range(4)]
    assert [reward >= 10 for reward in rewards] == [True, False, True, False]
