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


def test_a_fitted_column_that_the_first_file_lacks_is_still_expected_in_the_second(tmp_path):
    table = history("ab", "de", "").with_columns(dnc=pl.col("id") == "a", away=False)
    deployment = deployed(table, tmp_path, unavailable=["dnc", "away"])
    for number in (1, 2):
        assert called(deployment.act(STATES.with_columns(away=False), round=number)) == "bcdefgh"


def test_a_take_over_expects_the_new_plans_column_beside_the_old_ones(tmp_path):
    old, states = deployed(history("ab", ""), tmp_path / "old"), STATES.with_columns(away=False)
    old.act(states, unavailable="away")
    table = history("ab", "de", "").with_columns(dnc=pl.col("id") == "a")
    new = deployed(table, tmp_path / "new", unavailable="dnc")
    assert called(new.act(states, take_over=old)) == "bcdefgh"


def test_whoever_comes_back_from_a_final_state_waits_a_round(tmp_path, caplog):
    def with_state(table, state, where):
        return table.with_columns(state=pl.when(where).then(pl.lit(state)).otherwise("state"))

    who = pl.col("id")
    table = with_state(history("ab", "de", ""), "dead", (who == "a") & (pl.col("time") == 2))
    terms = TERMS | {"rewards": TERMS["rewards"] | {"dead": 0}, "final": "dead"}
    problem = rrdpo.fit(table.with_columns(dnc=who == "h"), unavailable="dnc", **terms)
    deployment = rrdpo.deploy(plan_of(problem.document), tmp_path)
    first = deployment.act(with_state(STATES, "dead", who == "b"))
    assert first.filter(id="a")["note"].item() == "was in a final state"
    assert "row 1: these people were last in a final state" in caplog.text
    assert called(first) == "cdefg"
    assert called(deployment.act(STATES.filter(who != "b"))) == "acdefg"
    assert called(deployment.act(STATES, round=3)) == "acdefg"
    assert called(deployment.act(STATES, round=4)) == "abcdefg"


def test_a_take_over_learns_of_final_states_from_the_new_history(tmp_path):
    def plan_if_dead(name):
        died = (pl.col("id") == name) & (pl.col("time") == 2)
        table = history("ab", "", "").with_columns(
            state=pl.when(died).then(pl.lit("dead")).otherwise("state"), dnc=pl.col("id") == "h"
        )
        terms = TERMS | {"rewards": TERMS["rewards"] | {"dead": 0}, "final": "dead"}
        return plan_of(rrdpo.fit(table, unavailable="dnc", **terms).document)

    old = rrdpo.deploy(plan_if_dead("h"), tmp_path / "old")
    assert called(old.act(STATES)) == "abcdefg"
    new = rrdpo.deploy(plan_if_dead("c"), tmp_path / "new")
    assert called(new.act(STATES.with_columns(dnc=False), take_over=old)) == "abdefgh"


def test_an_undo_says_which_column_it_forgets(tmp_path, caplog):
    deployment = deployed(history("ab", "").with_columns(dnc=False), tmp_path, unavailable="dnc")
    deployment.act(STATES.with_columns(dnc=False, away=False), unavailable="away")
    deployment.undo()
    assert "column 'away' was named for that round" in caplog.text


@pytest.mark.parametrize("weeks", [(202451, 202452, 202501), (202652, 202653, 202701)])
def test_a_cool_down_runs_over_new_year(tmp_path, weeks):
    table = history("ab", "cd", "ef").with_columns(time=pl.col("time").replace(range(3), weeks))
    assert called(deployed(table, tmp_path, cooldown={"call": 2}).act(STATES)) == "abgh"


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
