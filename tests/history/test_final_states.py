"""No plan chases what the data never showed."""

import csv
import io
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import rrdpo
from rrdpo.history.grouping.intervals import row_intervals
from rrdpo.problem.thin_rows import THIN_WIDTH, RowSupport
from support import tiny

CASES = Path(__file__).parent / "cases"
REWARDS, COSTS = {"ok": 1, "bad": 0.5, "dead": 0}, {"none": 0, "call": 1}
OPTIONS = "--reward ok=1 --reward bad=0.5 --reward dead=0 --cost none=0 --cost call=1 --budget 20"
GUESSES = "Almost nothing is known"


def fitted(rows, **options):
    return rrdpo.fit(rows, **{"rewards": REWARDS, "costs": COSTS, "budget": 20, **options})


def records(*paths, times=1):
    """A history from strings such as "ok+ bad dead", in which + marks a call."""
    rows = [
        (f"{who}-{copy}", time, word.rstrip("+"), "call" if "+" in word else "none")
        for who, path in enumerate(paths)
        for copy in range(times)
        for time, word in enumerate(path.split())
    ]
    return pl.DataFrame(rows, schema=["id", "time", "state", "action"], orient="row")


@pytest.fixture
def solve_and_act(tmp_path, run_cli):
    """Gives what solve printed, the report, the calls by state, and act's warnings."""

    def run(states):
        config = tiny.write_yaml(tmp_path / "config.yaml", tiny.SETTINGS)
        plan = tmp_path / "plan"
        solved = run_cli(
            "solve", tmp_path / "problem.yaml", "--out", plan, "--config", config, "--workers", 0
        )
        status, out, err = run_cli("act", plan, states)
        assert solved[0] == status == 0
        calls = Counter(
            r["state"] for r in csv.DictReader(io.StringIO(out)) if r["action"] == "call"
        )
        return " ".join(solved[1].split()), (plan / "report.html").read_text("utf-8"), calls, err

    return run


def test_nobody_dead_is_called(fit, solve_and_act):
    printed = fit(CASES / "final-state.csv", "--horizon 4", OPTIONS)[1]
    assert "136 people entered the state 'dead' and nobody ever left it" in printed
    summary, report, calls, warnings = solve_and_act(CASES / "final-state-now.csv")
    assert calls == {"bad": 20}
    assert GUESSES not in printed + summary + report + warnings


ALIVE = ("ok+ ok bad+ ok bad", "bad+ bad ok+ bad bad", "ok bad ok ok ok")


@pytest.mark.parametrize(
    ("paths", "is_final"),
    [
        (["ok dead"], True),
        (["bad dead dead+ dead dead"], True),
        (["ok ok ok ok dead"] * 3, True),
        (["ok ok ok ok dead"], False),  # It had no chance to be left.
        (["ok dead", "ok dead NA ok"], False),
    ],
)
def test_which_states_are_noticed_as_final(paths, is_final):
    problem = fitted(records(*ALIVE, *paths))
    assert RowSupport.of(problem).final.tolist() == [[False, False, is_final]]
    assert not problem.layout.permitted[0, 2, 1]


def test_a_declared_final_state_outweighs_a_slip(caplog):
    history = records(*ALIVE, "ok dead+ ok")
    assert not RowSupport.of(fitted(history)).final.any()
    assert RowSupport.of(fitted(history, final="Dead")).final[0, 2]
    assert "row 17: people leave the state 'dead'" in caplog.text


def test_an_action_that_was_never_or_hardly_tried_is_withheld(caplog):
    usual = records("bad+ ok ok bad ok", "bad+ bad bad+ ok ok", times=30)
    twice = records("ok+ ok", "ok+ ok").with_columns(id="x" + pl.col("id"))
    often = twice.join(pl.DataFrame({"k": list("abc")}), how="cross")
    often = often.with_columns(id=pl.col("id") + pl.col("k")).drop("k")
    for extra, permitted in ((usual[:0], False), (twice, False), (often, True)):
        caplog.clear()
        problem = fitted(pl.concat([usual, extra]), rewards={"ok": 1, "bad": 0})
        assert problem.layout.permitted[0, :, 1].tolist() == [permitted, True]
        assert ("will not give them: 'call' in 'ok'" in caplog.text) != permitted


def test_with_no_paid_action_seen_nothing_is_withheld(caplog):
    problem = fitted(records("ok bad ok", times=30), rewards={"ok": 1, "bad": 0})
    assert not problem.layout.has_rules
    assert GUESSES in caplog.text


def hand_written(unknown_people, dead):
    known = {"ok": [0.5, 0.6], "bad": "rest"}
    rows = {"ok": {"none": known, "call": known}, "bad": {"none": known, "call": known}}
    start = {"ok": 0.5, "dead": unknown_people / 100, "bad": "rest"}
    arm = {"count": 100, "start": start, "transitions": rows | {"dead": dead}}
    keys = {"domain": "tabular", "states": REWARDS, "actions": COSTS, "budget": 20, "horizon": 3}
    return keys | {"arms": [arm]}


def test_every_command_says_that_guesses_take_the_budget(tmp_path, solve_and_act):
    unknown = {"ok": [0, 1], "dead": "rest"}
    document = hand_written(40, {"none": "dead", "call": unknown})
    tiny.write_yaml(tmp_path / "problem.yaml", document)
    summary, report, calls, warnings = solve_and_act(CASES / "final-state-now.csv")
    assert f"{calls['dead']} of the {calls.total()} paid actions rest on guesses" in warnings
    for text in (summary, report.replace("&#39;", "'"), warnings):
        assert GUESSES in text and "'call' in the state 'dead'" in text and "fit --final" in text
    assert "% of the plan's paid actions" in summary
    spending = [
        {"arm": "arm-1", "state": state, "action": "call", "people": people}
        for state, people in (("dead", 15), ("bad", 5))
    ]
    assert "decides 75% of the plan's" in RowSupport.of_document(document).of_plan(spending)
    unreached = hand_written(0.1, {"none": "dead", "call": unknown})
    assert GUESSES not in "".join(rrdpo.check_problem(rrdpo.build_problem(unreached)))


def test_a_hand_written_final_state_gets_nothing_even_by_lot(tmp_path):
    problem = rrdpo.build_problem(hand_written(40, {"none": "dead", "call": {"dead": "rest"}}))
    deployment = rrdpo.deploy(rrdpo.baseline(problem, "Rand"), tmp_path)
    listed = deployment.act(pl.read_csv(CASES / "final-state-now.csv"))
    assert listed.filter(state="dead")["action", "note"].unique().rows() == [
        ("none", "final state")
    ]
    assert len(listed.filter(action="call")) == 20


def test_how_many_transitions_make_a_row_thin():
    def widths(n):
        low, high = row_intervals(np.column_stack([np.arange(n + 1), np.arange(n, -1, -1)]), 0.95)
        return (high - low)[:, 0]

    assert widths(4).min() > THIN_WIDTH > widths(12).max()


def test_records_that_stop_do_not_bias_the_start():
    history = records("ok bad", "ok dead", "bad ok ok ok", "ok ok ok ok", "ok ok ok bad", times=10)
    problem = fitted(history)
    # A fifth are dead. The others are like the three fifths who were seen at the end.
    assert problem.start[0] == pytest.approx([0.8 * 2 / 3, 0.8 / 3, 0.2], abs=2e-4)
    assert "Records that stop early: 10." in problem.account
    typo = history.with_columns(
        time=pl.when(pl.int_range(pl.len()) == 1).then(99).otherwise("time")
    )
    assert fitted(typo).start[0] == pytest.approx(problem.start[0], abs=0.02)


def test_a_run_spends_nothing_on_a_hand_written_final_state_but_a_least_share():
    document = hand_written(40, {"none": "dead", "call": {"dead": "rest"}})
    states = np.tile([1] * 10 + [2] * 90, (50, 1))

    def calls(**rules):
        plan = rrdpo.baseline(rrdpo.build_problem(document | rules), "Rand")
        return plan.start(episodes=50).act(states)

    assert calls()[:, :10].any() and not calls()[:, 10:].any()
    assert not calls(rules={"cooldown": {"call": 1}})[:, 10:].any()
    assert (calls(rules={"min_share": {"arm-1": 1}}).sum(axis=1) == 20).all()


def test_solving_from_python_warns_of_guesses(caplog):
    unknown = {"none": "dead", "call": {"ok": [0, 1], "dead": "rest"}}
    problem = rrdpo.build_problem(hand_written(40, unknown))

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rrdpo.solve(problem, workers=0, on_progress=stop)
    assert GUESSES in caplog.text


@pytest.mark.parametrize(
    ("path", "is_final"),
    [("ok dead", True), ("ok dead dead+ dead dead", False), ("ok ok ok ok dead", False)],
)
def test_one_slip_does_not_open_a_state_in_which_records_stop(caplog, path, is_final):
    problem = fitted(records(*ALIVE * 10, *[path] * 25, "ok dead+ ok"))
    assert RowSupport.of(problem).final[0, 2] == is_final
    assert ("people leave the state 'dead'" in caplog.text) == is_final


def test_a_death_between_two_visits_is_counted():
    history = records("ok ok ok ok", "ok ok dead", "ok bad ok ok", times=10)
    early = history.with_columns(time=7 * pl.col("time") - 3 * (pl.col("state") == "dead"))
    assert fitted(early).document["arms"] == fitted(history).document["arms"]
    late = history.with_columns(time=7 * pl.col("time") + 9 * (pl.col("state") == "dead"))
    assert "Left out 10: more than one step apart" in fitted(late).account


@pytest.mark.parametrize(
    ("paths", "closed", "final"),
    [
        (["ok dead+ dead closed"], 0, [True, True]),
        (["ok dead+ closed dead closed"], 0, [True, True]),
        (["ok dead+ dead closed"], -1, [False, True]),  # A call might put that off.
        (["ok dead+ closed ok"], 0, [False, False]),
        (["dead+ dead dead dead dead", "ok closed"] * 2, 0, [True, True]),
        (["dead+ dead dead dead dead", "ok closed"], 0, [False, True]),
    ],
)
def test_dead_ends_of_several_states_or_with_no_entry(caplog, paths, closed, final):
    problem = fitted(records(*ALIVE, *paths, times=3), rewards={**REWARDS, "closed": closed})
    assert RowSupport.of(problem).final.tolist() == [[False, False, *final]]
    assert "people leave the state" not in caplog.text
