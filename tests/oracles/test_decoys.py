import numpy as np
import pytest

from rrdpo.common.jobs import in_process
from rrdpo.oracles.batch_ucb import BatchUCBOracle
from rrdpo.oracles.decoys import decoy_scenario
from rrdpo.oracles.ucb_family import UCBFamily
from rrdpo.problem.files import build_problem
from support.large_groups import outreach


def calls_to_the_lapsed(chances):
    """Only that row is unknown, so each group's best and worst are plain."""
    rows = {
        "lapsed": {"none": 0.1, "call": [0.2, 0.6]},
        "engaged": {"none": 0.7, "call": 0.7},
    }
    transitions = {
        state: {action: {"engaged": p, "lapsed": "rest"} for action, p in row.items()}
        for state, row in rows.items()
    }
    arms = [{"name": f"g{n}", "count": 200, "transitions": transitions} for n in range(4)]
    problem = build_problem(outreach(arms=arms))
    return problem, [problem.from_unit(np.array(each, float)) for each in chances]


def test_one_or_two_groups_are_at_their_best_among_decoys():
    problem, _ = calls_to_the_lapsed([])
    rng, best = np.random.default_rng(0), set()
    for _ in range(12):
        chances = problem.transitions(decoy_scenario(problem, rng))[:, 0, 1, 1]
        assert sorted(chances)[:2] == pytest.approx([0.2, 0.2])
        assert chances.max() == pytest.approx(0.6)
        best |= set(np.flatnonzero(chances > 0.5))
    assert best == {0, 1, 2, 3}


def test_a_near_copy_of_the_hardest_omega_yields_to_another_kind():
    problem, omegas = calls_to_the_lapsed(
        [[1, 1, 0, 0], [1, 0.9, 0, 0], [0, 0, 1, 1], [0, 1, 1, 0]]
    )
    oracle = BatchUCBOracle(UCBFamily.of(problem, 0), 0, in_process, 4, 1)
    pool = oracle.adding(oracle.empty_pool(), omegas).varied(problem, np.array([100, 99, 98, 50.0]))
    assert np.array_equal(pool.omegas, [omegas[n] for n in (0, 2, 1, 3)])
