"""Fitting again on a history and on the rounds that followed it."""

from collections import Counter
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

import rrdpo
from support.histories import counts_in

STATES, ACTIONS, PEOPLE = ("bad", "ok"), ("none", "call"), 30
PROGRAMME = {"rewards": {"bad": 0, "ok": 1}, "costs": {"none": 0, "call": 1}, "budget": 4}
COLUMNS = {"id": "No", "time": "When", "state": "Status", "action": "Done"}
CALENDARS = {
    "numbers": (lambda t, _: 10 + 2 * t, {}),
    "labels": (lambda t, _: f"week {t}", {}),
    "weeks": (lambda t, k: datetime(2025, 1, 6, 9 + k % 8) + timedelta(7 * t), {}),
    "months": (lambda t, _: date(2025, t + 2, 1) - timedelta(1), {}),
    "any weekday": (lambda t, k: date(2025, 1, 6) + timedelta(7 * t + k % 7), {"period": "week"}),
    "any day": (lambda t, k: date(2025, t + 1, 1 + k % 28), {"period": "month"}),
    "visits": (lambda t, k: 100 * t + k % 90, {"visits": True}),
}


def earlier(time_of, rng):
    rows = [
        (who, time_of(t, int(rng.integers(1000))), rng.choice(STATES), rng.choice(ACTIONS))
        for who in range(PEOPLE)
        for t in range(5)
    ]
    return pl.DataFrame(rows, schema=list(COLUMNS.values()), orient="row")


def three_rounds(problem, folder, rng):
    """The deployment, and each person's (state, action, unavailable) in each round."""
    deployment, records = rrdpo.deploy(rrdpo.baseline(problem, "Rand"), folder), {}
    for _ in range(3):
        states = {"No": range(PEOPLE), "Status": rng.choice(STATES, PEOPLE)}
        states["dnc"] = rng.random(PEOPLE) < 0.2
        for row in deployment.act(pl.DataFrame(states), unavailable="dnc").iter_rows(named=True):
            seen = row["state"], row["action"], row["note"] == "unavailable"
            records.setdefault(row["id"], []).append(seen)
    return deployment, list(records.values())


def counted(history, records):
    by_person = history.partition_by("No")
    records = records + [[(*row, False) for row in p["Status", "Done"].rows()] for p in by_person]
    moves = Counter((*one, two[0]) for record in records for one, two in pairwise(record))
    return [[moves[s, a, False, to] for to in STATES] for s in STATES for a in ACTIONS]


@pytest.mark.parametrize("calendar", CALENDARS)
def test_the_moves_of_both_are_counted_and_none_between_them(tmp_path, calendar):
    (time_of, options), rng = CALENDARS[calendar], np.random.default_rng(0)
    history, options = earlier(time_of, rng), PROGRAMME | COLUMNS | options
    deployment, records = three_rounds(rrdpo.fit(history, **options), tmp_path / "plan", rng)
    problem = rrdpo.fit(history, rounds=deployment.history(), unavailable="dnc", **options)
    text = problem.save(tmp_path / "again.yaml")[0].read_text("utf-8")
    assert counts_in(text) == counted(history, records)
    assert f"Left out {PEOPLE}: the plan's rounds begin" in problem.account
    now = np.mean([record[-1][0] == "ok" for record in records])
    assert problem.start[0, 1] == pytest.approx(now, abs=2e-4)


@pytest.mark.parametrize("overlap", [0, 1, 3, 4, 6])
def test_a_history_that_runs_on_through_the_rounds_draws_a_warning(overlap, caplog):
    rng = np.random.default_rng(0)
    rows = [
        (who, t, rng.choice(STATES), rng.choice(ACTIONS)) for who in range(60) for t in range(11)
    ]
    kept = pl.DataFrame(rows, schema=["id", "time", "state", "action"], orient="row")
    rounds = kept.filter(pl.col("time").is_between(5, 8)).with_columns(round=pl.col("time") - 4)
    rrdpo.fit(kept.filter(pl.col("time") < 5 + overlap), rounds=rounds.drop("time"), **PROGRAMME)
    # One shared time has no move to count twice.
    assert ("repeat the plan's rounds" in caplog.text) == (overlap > 1)
    assert (f"last {overlap} times" in caplog.text) == (overlap > 1)


def test_the_command_takes_the_plan_or_its_written_rounds(tmp_path, fit, run_cli):
    rng, plan, written = np.random.default_rng(1), tmp_path / "plan", tmp_path / "rounds.xlsx"
    history = earlier(CALENDARS["numbers"][0], rng)
    records = three_rounds(rrdpo.fit(history, **PROGRAMME, **COLUMNS), plan, rng)[1]
    run_cli("history", plan, "--out", written)
    base = (
        "--id No --time When --state Status --action Done --reward bad=0 --reward ok=1"
        " --cost none=0 --cost call=1 --budget 4 --overwrite"
    )
    for rounds in (plan, written):
        text = fit(history, f"--rounds {rounds} --unavailable dnc", base)[0]
        assert counts_in(text) == counted(history, records)
    assert "add --unavailable dnc" in fit(history, f"--rounds {plan}", base)[1]
    assert "has no column 'away'" in fit(history, f"--rounds {plan} --unavailable away", base)[1]
    wrong = fit(history, f"--rounds {tmp_path / 'history.csv'}", base)
    assert wrong[0] is None and "takes what `rrdpo history` writes" in wrong[1]
