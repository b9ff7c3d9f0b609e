"""One policy for all arms, which sees their intervals."""

import numpy as np
import pytest

import rrdpo
from rrdpo.algorithms import DDLPOConfig
from rrdpo.common.errors import InputError
from rrdpo.double_oracle.scores import agent_return
from rrdpo.policies.opponents import natures_of
from support.training import SYNTHETIC, by_module, small_agent


def armman(arms, seed, **keys):
    document = {"domain": "armman", "arms": arms, "budget": arms // 5, "seed": seed}
    return rrdpo.build_problem(document | keys)


def gap_closed(problem, plan):
    low, high, own = (
        agent_return(problem, each.mix.strategies[0], natures_of(problem, None), 200, 0)
        for each in (rrdpo.baseline(problem, "Rand"), rrdpo.baseline(problem, "HM"), plan)
    )
    return (own - low) / (high - low)


def test_it_serves_unlike_arms_and_arms_that_it_never_met(tmp_path):
    problem, other = armman(60, 0), armman(35, 1)
    config = DDLPOConfig().environment(problem).training(shared=True).debugging(seed=0)
    algorithm = config.build_algo()
    assert list(by_module(algorithm, 24)) == ["arms", "lambda"]
    algorithm.export_plan(other).save(tmp_path)
    assert gap_closed(problem, algorithm.export_plan()) > 0.93
    assert gap_closed(other, rrdpo.load_plan(tmp_path)) > 0.9


def test_a_plan_s_networks_are_the_shared_one_at_each_arm_s_intervals():
    algorithm = small_agent().training(shared=True).build_algo()
    algorithm.train()
    inputs, module = np.random.default_rng(0).random((3, 4, 3)), algorithm.module
    whole = np.concatenate([inputs, module.intervals[:, None].repeat(4, axis=1)], axis=2)
    assert algorithm.export_policy().critics(inputs) == pytest.approx(
        module.critic_outputs(whole), abs=1e-4
    )
    assert np.ptp(module.intervals, axis=0).min() > 0


@pytest.mark.parametrize(
    ("trained_on", "shared", "other", "message"),
    [
        (armman(5, 0), False, armman(5, 1), "Train with shared=True"),
        (armman(5, 0), True, SYNTHETIC, "same domain"),
        (armman(5, 0), True, armman(5, 1, rules={"cooldown": {"1": 1}}), "or rules"),
        (armman(5, 0, known=True), True, armman(5, 1), "unlike any in training"),
    ],
)
def test_arms_that_it_cannot_serve_are_refused(trained_on, shared, other, message):
    with pytest.raises(InputError, match=message):
        small_agent(trained_on).training(shared=shared).build_algo().export_plan(other)
