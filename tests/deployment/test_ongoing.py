"""A programme with no last round: the look ahead, leavers, and evidence that fades."""

import json
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import rrdpo
from rrdpo.deployment.decision.leavers import _gains_by_rounds
from rrdpo.policies.ongoing import OngoingPolicy
from support import tiny
from support.brute_force import BruteForce
from support.programmes import Planner, latest_round, outreach, plan_of

FROZEN = Path(__file__).parent / "frozen" / "ongoing"
LEAVING = {"header": ("id", "state", "group", "rounds_left")}


def solved(document, **settings):
    problem = rrdpo.build_problem(document)
    return rrdpo.solve(problem, settings=tiny.SETTINGS | settings, workers=0), problem


def quick_and_slow(count, **changes):
    """A call gains 0.3 for one round in `quick`, and 0.2 in every later round in `slow`."""
    once = {"none": "lapsed", "call": {"engaged": [0.29, 0.31], "lapsed": "rest"}}
    lasting = {"none": "lapsed", "call": {"engaged": [0.19, 0.21], "lapsed": "rest"}}
    rows = {
        "quick": {"lapsed": once, "engaged": dict.fromkeys(once, "lapsed")},
        "slow": {"lapsed": lasting, "engaged": dict.fromkeys(once, "engaged")},
    }
    arms = [{"name": name, "count": count, "transitions": own} for name, own in rows.items()]
    return outreach(arms=arms, budget=1, start="lapsed", **changes)


@pytest.mark.parametrize("count", [1, 30])
@pytest.mark.parametrize(("ongoing", "calls"), [(False, "ssqss"), (True, "sssss")])
def test_an_ongoing_plan_has_no_last_round(tmp_path, count, ongoing, calls):
    solved(quick_and_slow(count, ongoing=ongoing), smoothing=0)[0].save(tmp_path)
    run = rrdpo.load_plan(tmp_path).start()
    called = [run.act(np.zeros((1, 2 * count), int)).argmax() // count for _ in range(5)]
    assert "".join("qs"[group] for group in called) == calls


def test_the_figure_is_that_of_the_plan_as_it_is_played():
    document = {"domain": "armman", "arms": 2, "budget": 1, "horizon": 4, "ongoing": True}
    plan, problem = solved(document, learning=True)
    found = plan.summary["audit"]["plan"]
    played = BruteForce(problem).simulated_regret(plan, np.array(found["omega"]))
    error = np.hypot(found["standard_error"], played.standard_error)
    assert abs(found["regret"] - played.value) < 4 * error < 0.2 * played.value
    assert "first 4 rounds under chances that never change" in plan.summary["notes"][0]
    assert "ongoing, always looking 4 rounds ahead" in plan._repr_html_()


def test_the_gain_within_some_rounds_has_its_closed_form():
    gains = _gains_by_rounds(rrdpo.build_problem(quick_and_slow(10**6)), 3)[:, :, 0, 1]
    assert pytest.approx(np.array([[0, 0.3, 0.3, 0.3], [0, 0.2, 0.38, 0.542]]), abs=1e-5) == gains.T


@pytest.mark.parametrize("rules", [{}, {"rules": {"cooldown": {"call": 1}}}])
@pytest.mark.parametrize(
    ("rounds_left", "order"),
    [
        ("", "slow quick"),
        (9, "slow quick"),
        (2, "slow quick"),
        (1, "quick slow"),
        (0, "quick slow"),
    ],
)
def test_a_leaver_is_valued_for_the_rounds_left(run_cli, tmp_path, rules, rounds_left, order):
    document = quick_and_slow(50, ongoing=True, **rules)
    planner = Planner(run_cli, tmp_path, plan_of(document, [[[0.3]], [[0.542]]]))
    rows = [("quick", "lapsed", "quick", 1), ("slow", "lapsed", "slow", rounds_left)]
    listed = planner.list(rows, **LEAVING)
    assert [row["id"] for row in listed] == order.split()
    assert [row["action"] for row in listed] == ["call", "none"]


def test_those_who_stay_come_first_and_a_last_round_gets_nothing(run_cli, tmp_path):
    planner = Planner(run_cli, tmp_path, plan_of(outreach(budget=30)))
    rows = [(f"{left}-{n}", "lapsed", "north", left) for left in ("", 0, 1, 2) for n in range(12)]
    for budget, expected in [
        (30, {"": 12, "2": 12, "1": 6}),
        (99, dict.fromkeys(["", "2", "1"], 12)),
    ]:
        called = planner.called(rows, "--dry-run", "--budget", budget, **LEAVING)
        kinds = [name.split("-")[0] for name in called]
        assert {kind: kinds.count(kind) for kind in kinds} == expected
    for wrong in (-1, 1.5, "soon", 20250331):
        assert "rounds_left" in planner.refusal([("a", "lapsed", "north", wrong)], **LEAVING)


def test_a_run_and_a_deployment_both_follow_a_change(tmp_path, caplog, run_cli):
    """Calls help the north for twenty rounds, and then do less there than in the south."""
    document = outreach(count=200, budget=40, horizon=6, ongoing=True)
    plan, problem = solved(document, learning=True, audit={"enabled": False})
    learner = next(p for p in plan.mix.strategies if isinstance(p, OngoingPolicy) and p.remembers)
    groups, lapsed = problem.layout.group_of_arm, np.zeros(400, int)

    def south_calls(act):
        """In the last three rounds."""
        rng, states, calls = np.random.default_rng(0), lapsed, []
        for number in range(26):
            actions = act(states)
            chance = np.where(actions, np.where(groups, 0.35, 0.6 if number < 20 else 0.2), 0.1)
            states = (rng.random(400) < np.where(states, 0.6, chance)).astype(int)
            calls.append(actions[groups == 1].sum())
        return sum(calls[-3:])

    def run_of(policy):
        run = rrdpo.Plan(plan.layout, plan.mix.of([policy]), plan.document).start()
        return lambda states: run.act(states[None])[0]

    def deployed(states):
        names = np.array(["lapsed", "engaged"])[states], np.array(["north", "south"])[groups]
        listed = deployment.act(
            pl.DataFrame({"id": range(400), "state": names[0], "group": names[1]})
        )
        return (listed.sort("id")["action"] == "call").to_numpy().astype(int)

    alone = rrdpo.Plan(plan.layout, plan.mix.of([learner]), plan.document)
    deployment = rrdpo.deploy(alone, tmp_path / "deployment")
    assert south_calls(run_of(learner.inner)) < 30
    assert south_calls(run_of(learner)) > 90 and south_calls(deployed) > 90
    assert "chances have changed in north" in caplog.text and "horizon" not in caplog.text
    alone.save(tmp_path)
    assert run_cli("report", tmp_path)[0] == 0
    assert "chances changed" in (tmp_path / "report.html").read_text("utf-8")


def test_a_frozen_ongoing_deployment_goes_on(tmp_path, caplog):
    """The north's chances changed in round 5. The south's show in round 6, beside stored rounds."""
    folder = shutil.copytree(FROZEN, tmp_path / "plan")
    deployment = rrdpo.deploy(folder)
    then, now = json.loads((deployment.folder / "effect.json").read_bytes()), deployment.effect()
    assert now.keys() >= then.keys()
    for key in then.keys() - {"by_round"}:
        assert now[key] == pytest.approx(then[key])
    listed = deployment.act(folder / "states-6.csv")
    assert listed.equals(pl.read_csv(folder / "list-6.csv", schema=listed.schema))
    assert "chances have changed in south, so" in caplog.text
    assert latest_round(folder).learnt["changes"] == {"north": 5, "south": 6}
