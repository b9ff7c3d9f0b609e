"""The effect through `act` and `report`, on people who move as the problem says."""

import json
import re

import numpy as np
import polars as pl
import pytest

import rrdpo
from support.programmes import LAPSED_NORTH_FIRST, outreach, plan_of

STATES = np.array(["lapsed", "engaged"])
MIDDLE = np.array([[0.1, 0.4], [0.7, 0.825]])  # outreach's chances, by state and action


def play(deployment, rounds, chances=MIDDLE, size=2000, **options):
    """Gives the true number of engaged rounds added, and the first round's summary."""
    rng = np.random.default_rng(0)
    people = pl.DataFrame({"id": range(size), "group": ["north", "south"] * (size // 2)})
    states = uncalled = (rng.random(size) < 0.25).astype(int)
    added, summaries = 0, []
    for _ in range(rounds):
        added += (states - uncalled).sum()
        advice = deployment.act(people.with_columns(state=STATES[states]), **options).sort("id")
        summaries.append(deployment.summary)
        called, luck = (advice["action"] == "call").to_numpy().astype(int), rng.random(size)
        states = (luck < chances[states, called]).astype(int)
        uncalled = (luck < chances[uncalled, 0]).astype(int)
    return added, summaries[0]


def deployed(folder, **changes):
    document = outreach(**{"count": 1000, "budget": 200, "horizon": 6} | changes)
    return rrdpo.deploy(plan_of(document, LAPSED_NORTH_FIRST), folder)


def reported(run_cli, folder):
    status, _, messages = run_cli("report", folder)
    assert status == 0, messages
    return json.loads((folder / "effect.json").read_text()), (folder / "report.html").read_text()


def test_the_report_finds_the_gain_about_as_precisely_as_was_foretold(run_cli, tmp_path):
    deployment = deployed(tmp_path)
    truth, summary = play(deployment, 7, control=0.3)
    effect, page = reported(run_cli, tmp_path)
    assert 0 < effect["low"] < truth < effect["high"]
    assert effect == deployment.effect()
    assert "<b>Yes.</b>" in page and f"<b>{effect['estimate']:,.0f}</b>" in page
    assert "The control group is large enough" in summary
    gain, margin = map(float, re.search(r"about (\d+) .* take (\d+)", summary).groups())
    assert gain == pytest.approx(truth, rel=0.12)
    assert margin == pytest.approx(effect["high"] - effect["estimate"], rel=0.2)


def test_calls_that_do_nothing_show_no_gain_whatever_the_plan_expected(run_cli, tmp_path):
    play(deployed(tmp_path), 5, MIDDLE[:, [0, 0]], control=0.3)
    effect, page = reported(run_cli, tmp_path)
    assert effect["low"] < 0 < effect["high"]
    assert "too early to tell" in page


def test_the_share_that_is_advised_is_about_the_least_that_will_do(tmp_path, caplog):
    def verdict(share):
        return play(deployed(tmp_path), 1, control=share, dry_run=True)[1]

    assert "too small" in verdict(0.02)
    advised = float(re.search(r"--control (\S+) would do", caplog.text)[1])
    assert "large enough" in verdict(advised * 1.1)
    assert "too small" in verdict(advised * 0.8)


def test_an_action_that_earns_a_reward_is_counted_as_it_was_really_done(tmp_path):
    deployment = deployed(tmp_path, action_rewards={"lapsed": {"call": 0.5}})
    people = pl.DataFrame({"id": range(1000), "group": "north", "state": "lapsed"})
    advice = deployment.act(people, control=0.2)
    assert deployment.effect()["estimate"] == 0
    skipped = advice["id"].head(50).implode()
    deployment.act(
        people.with_columns(last_action=pl.when(pl.col("id").is_in(skipped)).then(pl.lit("none"))),
        round=2,
    )
    effect = deployment.effect()
    assert (effect["estimate"], effect["served_people"]) == (pytest.approx(75), 150)


def test_serving_the_control_group_draws_a_notice(run_cli, tmp_path):
    deployment = deployed(tmp_path)
    people = pl.DataFrame({"id": range(100), "group": "north", "state": "lapsed"})
    held = (deployment.act(people, control=0.2)["note"] == "control group").sum()
    deployment.act(people.with_columns(state=pl.lit("engaged"), last_action=pl.lit("call")))
    assert f"Staff served {held} participants of the control" in reported(run_cli, tmp_path)[1]


def test_the_figure_outlasts_a_take_over_and_stops_with_the_control_group(run_cli, tmp_path):
    old = deployed(tmp_path / "old")
    play(old, 3, control=0.3)
    new = deployed(tmp_path / "new", budget=100)
    new.take_over(old.folder)
    play(new, 1)
    play(new, 3, control=0, size=1800)
    effect, page = reported(run_cli, new.folder)
    assert effect["by_round"][:3] == old.effect()["by_round"]
    assert effect["round"] == 5 and "until round 5" in page


def test_there_is_no_figure_without_people_to_compare(run_cli, tmp_path):
    deployment = deployed(tmp_path)
    play(deployment, 2, size=4, control=0.001)
    effect, page = reported(run_cli, tmp_path)
    assert effect["estimate"] is None and "no figure yet" in page
    deployment.undo(), deployment.undo()
    with pytest.raises(rrdpo.InputError, match="has had a control group"):
        deployment.effect()
    assert not (tmp_path / "effect.json").exists()


def test_people_who_are_passed_over_because_they_leave_are_not_the_others_match(tmp_path):
    """Calls do nothing here, and those about to leave would all have stayed lapsed."""
    deployment = deployed(tmp_path)
    people = pl.DataFrame({"id": range(2000), "group": "north", "rounds_left": [1, None] * 1000})
    deployment.act(people.with_columns(state=pl.lit("lapsed")), control=0.3)
    deployment.act(people.with_columns(state=np.tile(STATES, 1000), rounds_left=None))
    effect = deployment.effect()
    assert effect["served_people"] == 200
    assert effect["low"] < 0 < effect["high"] < 50


def test_a_rule_that_bars_one_action_leaves_people_their_matches(tmp_path):
    """Calls do nothing here. Only one village is called, and only it recovers."""
    names = [f"village {number}" for number in range(24)]
    document = outreach(names, budget=100, actions={"none": 0, "call": 1, "visit": 1})
    for moves in document["arms"][0]["transitions"].values():
        moves["visit"] = moves["call"]
    document["rules"] = {"forbidden": {"lapsed": ["visit"]}}
    gains = (np.arange(24) == 0)[:, None, None] - 0.5
    deployment = rrdpo.deploy(plan_of(document, gains), tmp_path)
    people = pl.DataFrame({"id": range(2400), "group": names * 100})
    deployment.act(people.with_columns(state=pl.lit("lapsed")), control=0.3)
    deployment.act(people.with_columns(state=STATES[(np.arange(2400) % 24 == 0).astype(int)]))
    effect = deployment.effect()
    assert effect["served_people"] > 50
    assert effect["low"] < 0 < effect["high"]


def test_a_handful_of_lone_arms_is_too_few(tmp_path):
    problem = rrdpo.build_problem({"domain": "armman", "arms": 15, "budget": 3, "seed": 1})
    deployment = rrdpo.deploy(rrdpo.baseline(problem, "HM"), tmp_path)
    layout = problem.layout
    states = np.resize(layout.kinds[0].states.names, 15)
    deployment.act(pl.DataFrame({"id": layout.group_names, "state": states}), control=0.2)
    assert "too small" in deployment.summary


@pytest.mark.parametrize("rules", [{"cooldown": {"call": 2}}, {"limit": {"call": 1}}])
def test_the_gain_is_foretold_and_found_under_rules(tmp_path, rules):
    problem = rrdpo.build_problem(outreach(count=1000, budget=200, horizon=6, rules=rules))
    deployment = rrdpo.deploy(rrdpo.baseline(problem, "HM"), tmp_path)
    truth, summary = play(deployment, 7, control=0.3)
    effect = deployment.effect()
    assert 0 < effect["low"] < truth < effect["high"]
    assert float(re.search(r"about (\d+)", summary)[1]) == pytest.approx(truth, rel=0.15)
