"""The test of evidence against intervals: rare false alarms, and real ones raised."""

import sys
from dataclasses import replace

import numpy as np
import pytest

from rrdpo.deployment.learning.interval_checks import compare
from rrdpo.deployment.storage.evidence import Evidence
from rrdpo.problem.files import build_problem
from support.programmes import outreach, plan_of

SIS = {
    "domain": "sis",
    "population": 30,
    "budget": 2,
    "arms": [
        {
            "intervals": {
                "contacts": [2, 3],
                "infectivity": [0.5, 0.6],
                "distancing": [2, 3],
                "masks": [4, 5],
            }
        }
    ],
}


def weeks(problem, omega, people, rounds, rng):
    """The evidence after each round, with actions that depend on what was seen."""
    layout, evidence = problem.layout, Evidence()
    groups = np.arange(layout.n_groups).repeat(people)
    states = problem.first_states(groups, 1, rng)
    for _ in range(rounds):
        actions = (states + rng.integers(2, size=states.shape)) % layout.n_actions
        following = problem.step(groups, states, actions, omega, rng)
        moves = np.stack([groups, states[0], actions[0], following[0]], axis=1)
        evidence, states = evidence.adding(layout, moves), following
        yield evidence


def alarms(problem, evidence):
    return [check for check in compare(problem, evidence) if check.contradicts]


@pytest.mark.parametrize(
    "document",
    [
        outreach(uncertainty=0),  # Known values leave chance the least room.
        {"domain": "armman", "arms": 5, "budget": 1},
        {**SIS, "uncertainty": 0},
        SIS,
    ],
)
def test_true_intervals_are_seldom_doubted_though_tested_every_round(document):
    problem, rng, doubted = build_problem(document), np.random.default_rng(0), 0
    for _ in range(20):
        corner = problem.extreme(rng.normal(size=problem.lower.shape))
        doubted += any(alarms(problem, seen) for seen in weeks(problem, corner, 100, 6, rng))
    assert doubted <= 1


def test_a_wrong_interval_is_found_and_named():
    problem = build_problem(outreach())
    truth = problem.transitions(problem.middle())
    truth[1, 0, 1] = 0.95, 0.05
    *_, evidence = weeks(problem, truth.reshape(2, -1), 200, 4, np.random.default_rng(0))
    (found,) = alarms(problem, evidence)
    assert str(found).startswith("south, in state lapsed under action call:")
    assert str(found).endswith("led to engaged, where the plan assumed 20.0% to 60.0%")
    assert found.observed == pytest.approx(0.05, abs=0.04)


def test_the_statistic_is_the_mixture_of_likelihood_ratios():
    problem = build_problem(outreach(["north"]))
    evidence = Evidence(np.array([[0, 0, 1, 0], [0, 0, 1, 1]]), np.array([10, 90]))
    thetas = np.array([sign * 2.0**power for sign in (-1, 1) for power in range(-10, 7)])
    nearest = np.where(thetas > 0, 0.6, 0.2)
    tilted = nearest * np.exp(thetas) / (1 - nearest + nearest * np.exp(thetas))
    ratios = (tilted / nearest) ** 90 * ((1 - tilted) / (1 - nearest)) ** 10
    (found,) = compare(problem, evidence)
    assert found.log_excess == pytest.approx(np.log(ratios.mean() / (8 / 0.01)))


def test_one_impossible_move_is_enough():
    problem = build_problem({"domain": "synthetic", "arms": 3, "budget": 1})
    (found,) = alarms(problem, Evidence(np.array([[2, 1, 0, 1]]), np.array([1])))
    assert (found.group, found.state, found.action, found.high) == ("arm-3", "1", "0", 0)


@pytest.mark.parametrize("contacts", [0.8, 8])
def test_a_lone_region_shows_a_wrong_epidemic_within_twenty_rounds(contacts):
    problem = build_problem(SIS)
    truth = np.array([[contacts, 0.55, 1, 1]] if contacts > 3 else [[contacts, 0.55, 2, 4]])
    groups, rng = np.zeros(1, int), np.random.default_rng(0)
    states = rng.integers(5, 25, size=(20, 1))
    following = problem.step(groups, states, 0 * states, truth, rng)
    moves = np.hstack([0 * states, states, 0 * states, following])
    (found,) = alarms(problem, Evidence().adding(problem.layout, moves))
    assert found.observed == pytest.approx(following.mean())
    assert found.observed < found.low if contacts > 3 else found.observed > found.high


def test_act_warns_and_still_gives_the_list(planner):
    planner.list([(n, "lapsed", "north") for n in range(100)])
    assert len(planner.list([(n, "engaged", "north") for n in range(100)])) == 100
    assert "the evidence contradicts the plan's intervals" in planner.messages
    assert "100.0% of 97 moves led to engaged" in planner.messages


def test_a_users_simulator_is_never_imported(planner_of, run_cli, tmp_path, monkeypatch):
    (tmp_path / "their_code.py").write_text("class Arm: ...")
    monkeypatch.syspath_prepend(tmp_path)
    document = {"domain": "their_code:Arm", "budget": 3, "arms": [{"name": "north"}]}
    planner = planner_of(replace(plan_of(outreach()), document=document))
    planner.list([(n, "lapsed", "north") for n in range(100)])
    planner.list([(n, "engaged", "north") for n in range(100)])
    status, _, err = run_cli("report", planner.folder)
    assert status == 0, err
    assert "not checked" in (planner.folder / "report.html").read_text()
    assert "their_code" not in sys.modules
