"""DDLPO's memory, against closed forms and brute force."""

from pathlib import Path

import numpy as np
import pytest

import rrdpo
from rrdpo.algorithms.ddlpo.memory import GroupMemory, RunMemory
from rrdpo.algorithms.training import train_agent
from rrdpo.algorithms.transitions import PerEpisodeNature
from rrdpo.common.errors import InputError
from rrdpo.policies.opponents import natures_of
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.files import build_problem, load_problem
from rrdpo.settings.neural import DDLPOSettings
from support.brute_force import BruteForce
from support.doses import dose_regrets
from support.small_problems import plan_of
from support.training import SYNTHETIC, small_agent, weights_after

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def with_and_without_memory(problem, omegas):
    natures = natures_of(problem, list(omegas))
    for memory in (True, False):
        settings = DDLPOSettings(memory=memory, runs=32)
        yield plan_of(problem, train_agent(problem, natures, settings, 0))


def test_the_posterior_finds_the_chance_that_the_counts_show():
    """Arm 0's interval is [0, 1], so 300 successes in 1,000 put it at 2 · 0.3 - 1."""
    model, layout = GroupMemory(small_agent().task).model, SYNTHETIC.layout
    memory, ones = model.new_memory(1), np.ones((1, 2), int)
    moves = Moves(np.zeros(2, int), ones, ones, np.array([[1, 0]]), np.array([[300, 700]]))
    model.observe(layout, memory, moves)
    _, mean, deviation = model.inputs(layout, memory, 1)[0].T
    assert mean == pytest.approx([-0.4, 0, 0], abs=0.1)
    assert deviation == pytest.approx([0.045, 1, 1], abs=0.015)


def test_it_learns_which_arm_responds():
    omegas = SYNTHETIC.from_unit(np.eye(3))
    brute = BruteForce(SYNTHETIC)
    learns, fixed = (
        np.mean([brute.simulated_regret(plan, omega, 500).value for omega in omegas])
        for plan in with_and_without_memory(SYNTHETIC, omegas)
    )
    assert learns < 0.5 * fixed


def test_it_learns_potencies_from_continuous_states_and_saves(tmp_path):
    problem = load_problem(EXAMPLES / "dose.yaml")
    omegas = problem.from_unit(np.array([[0, 1, 0, 1.0], [1, 0, 1, 0], [0, 0, 1, 1], [1, 1, 0, 0]]))
    learns, fixed = with_and_without_memory(problem, omegas)
    learns.save(tmp_path)
    learnt, saved, usual = (
        dose_regrets(problem, plan, omegas[..., 0], 20, 0).mean()
        for plan in (learns, rrdpo.load_plan(tmp_path), fixed)
    )
    assert learnt == saved < 0.7 * usual


def test_in_training_a_large_group_shows_its_truth_sooner_than_a_lone_arm():
    errors = []
    for count in (1, 1000):
        problem = build_problem({"domain": "synthetic", "arms": 3, "budget": 1, "count": count})
        task, rng = small_agent(problem).task, np.random.default_rng(0)
        omega, ones = problem.from_unit(rng.random((300, 3))), np.ones((300, 3), int)
        memory = RunMemory(task, GroupMemory(task), PerEpisodeNature(omega), None)
        for _ in range(3):
            memory.observe(ones, ones, problem.step(task.groups, ones, ones, omega, rng), rng)
        errors.append(np.std(memory.inputs[-1][..., 1] - task.positions(omega)[..., 0]))
    assert errors[1] < 0.4 * errors[0]


@pytest.mark.parametrize("name", ["two_budgets", "unlike_arms", "adherence", "epidemic"])
def test_every_kind_of_problem_trains_with_memory_and_continues_exactly(name, tmp_path):
    problem = load_problem(EXAMPLES / f"{name}.yaml")
    config = small_agent(problem).training(memory=True, shared=name == "adherence", steps=10)
    algorithm = config.evaluation(evaluation_duration=5).build_algo()
    algorithm.train()
    restored = type(algorithm).from_checkpoint(algorithm.save_to_path(tmp_path))
    assert (weights_after(restored, 1) == weights_after(algorithm, 1)).all()
    assert np.isfinite(algorithm.evaluate()["env_runners"]["episode_return_mean"])


def test_an_ongoing_programme_s_policy_has_no_clock():
    problem = build_problem({"domain": "synthetic", "arms": 3, "budget": 1, "ongoing": True})
    clocks = [
        [model.inputs(each.layout, model.new_memory(1), n)[0, 0, 0] for n in (0, 9)]
        for each in (problem, SYNTHETIC)
        for model in [GroupMemory(small_agent(each).task).model]
    ]
    assert clocks == [[1, 1], [1, pytest.approx(0.1 / (1 - 0.9**10))]]


def test_a_table_that_is_too_large_to_remember_is_refused():
    names = [f"s{number}" for number in range(9)]
    row = {name: [0.05, 0.2] for name in names}
    rows = {name: {"no": row, "yes": row} for name in names}
    spaces = {"states": dict(zip(names, range(9), strict=True)), "actions": {"no": 0, "yes": 1}}
    problem = build_problem(
        {"domain": "tabular", "budget": 1, "arms": [{"transitions": rows}], **spaces}
    )
    with pytest.raises(InputError, match="too many states and unknowns"):
        small_agent(problem).training(memory=True).build_algo()
