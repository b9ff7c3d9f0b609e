"""Plans that this release wrote, which every later one must open and play as it did.

`played.json` holds three rounds of episodes in which no lottery had a say. Those of the two
lookups include some in which their fallback would have acted otherwise.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from rrdpo import load_plan
from rrdpo.policies import belief_policy as belief
from rrdpo.policies import stored

FROZEN = Path(__file__).parent / "frozen"
PLAYED = sorted(
    path.parent.relative_to(FROZEN).as_posix() for path in FROZEN.glob("*/*/played.json")
)


def test_every_kind_of_policy_and_of_belief_has_a_sample():
    samples = [json.loads(p.read_bytes())["policies"][0] for p in FROZEN.glob("*/*/plan.json")]
    assert {sample["kind"] for sample in samples} == stored._POLICIES.keys() - {"custom"}
    assert {sample["belief"] for sample in samples if "belief" in sample} == belief._BELIEFS.keys()


@pytest.mark.parametrize("name", PLAYED)
def test_a_frozen_plan_gives_the_actions_that_it_gave(name):
    if name == "format-1/hawkins-gurobi":
        pytest.importorskip("gurobipy")
    played = json.loads((FROZEN / name / "played.json").read_bytes())
    run = load_plan(FROZEN / name).start(len(played["states"][0]))
    actions = [run.act(states) for states in played["states"]]
    np.testing.assert_allclose(actions, played["actions"], atol=1e-4)


def test_the_frozen_random_plan_gives_its_one_action_to_either_arm():
    actions = load_plan(FROZEN / "format-1" / "random").start(2000).act(np.zeros((2000, 2), int))
    assert (actions.sum(axis=1) == 1).all()
    assert actions[:, 0].mean() == pytest.approx(0.5, abs=0.05)
