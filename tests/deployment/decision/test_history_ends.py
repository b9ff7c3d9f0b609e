"""What the end of a plan's history means for its first list, with and without a take-over."""

from pathlib import Path

import polars as pl
import pytest

import rrdpo
from support.programmes import plan_of

FROZEN = Path(__file__).parents[1] / "frozen" / "after-rounds"
PEOPLE = list("abcdefgh")
TERMS = {"rewards": {"lapsed": 0, "engaged": 1}, "costs": {"none": 0, "call": 1}, "budget": 8}
STATES = pl.DataFrame({"id": PEOPLE, "state": "lapsed"})


def history(*called):
    """A week for each string, which names those who were called in it."""
    rows = [
        (who, week, ("lapsed", "engaged")[week % 2], "call" if who in names else "none")
        for week, names in enumerate(called)
        for who in PEOPLE
    ]
    return pl.DataFrame(rows, ["id", "time", "state", "action"], orient="row")


def deployed(table, folder, **options):
    return rrdpo.deploy(plan_of(rrdpo.fit(table, **TERMS, **options).document), folder)


def called(listed):
    return "".join(sorted(listed.filter(action="call")["id"]))


def test_whoever_was_unavailable_in_their_last_row_stays_so_until_a_file_says_otherwise(tmp_path):
    withdrawn = pl.col("id").is_in(["a", "b"]) & (pl.col("time") == 2)
    away_before = (pl.col("id") == "c") & (pl.col("time") == 1)
    table = history("ab", "de", "").with_columns(consent=~(withdrawn | away_before))
    deployment = deployed(table, tmp_path, available="consent")
    assert called(deployment.act(STATES.with_columns(consent=True), dry_run=True)) == "abcdefgh"
    assert called(deployment.act(STATES.filter(pl.col("id") != "b"))) == "cdefgh"
    assert called(deployment.act(STATES)) == "cdefgh"


@pytest.fixture
def old(tmp_path):
    """Its one list called a and b."""
    deployment = deployed(history("ef", "", "gh"), tmp_path / "old", cooldown={"call": 1})
    assert called(deployment.act(STATES.with_columns(available=pl.col("id") < "c"))) == "ab"
    return deployment


def test_a_take_over_counts_the_calls_that_only_the_new_history_knows(old, tmp_path, caplog):
    new = deployed(history("ef", "", "gh", "abcde"), tmp_path / "new", cooldown={"call": 1})
    assert called(new.act(STATES, take_over=old)) == "fgh"
    assert "has 3 actions that the earlier rounds lack" in caplog.text


def test_a_history_that_ended_before_the_rounds_holds_nobody_back_again(old, tmp_path, caplog):
    new = deployed(history("ef", "", "gh"), tmp_path / "new", cooldown={"call": 1})
    assert called(new.act(STATES, take_over=old)) == "cdefgh"
    assert "count the rounds alone" in caplog.text


def test_a_plan_fitted_to_rounds_says_when_it_does_not_carry_them_on(old, tmp_path, caplog):
    new = deployed(history("ef", "", "gh"), tmp_path / "new", cooldown={"call": 1}, rounds=old)
    new.act(STATES, dry_run=True)
    assert "up to round 1, but starts afresh" in caplog.text
    caplog.clear()
    assert called(new.act(STATES, take_over=old)) == "cdefgh"
    assert "afresh" not in caplog.text and "history" not in caplog.text


def test_a_stored_problem_still_knows_its_rounds_and_its_opt_outs(tmp_path, caplog):
    plan = plan_of(rrdpo.load_problem(FROZEN / "problem.yaml").document)
    assert called(rrdpo.deploy(plan, tmp_path).act(STATES)) == "bcdefgh"
    assert "up to round 1, but starts afresh" in caplog.text
