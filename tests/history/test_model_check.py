import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from rrdpo.history.model_check.held_out import FOLDS, Outcomes, Prediction
from rrdpo.history.model_check.questions import Question

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "model_check.py"))
Setting, simulate, check = (BENCHMARK[name] for name in ("Setting", "simulate", "check"))
OPTIONS = "--reward 0=0 --reward 1=1 --cost 0=0 --cost 1=1 --budget 50 --group group"


@pytest.mark.parametrize("fault", Question)
def test_each_fault_is_named_alone_with_its_size(fault):
    failed = check(Setting(people=2000, fault=fault), seed=0).failed
    column = "age" if fault in (Question.COLUMN, Question.TARGETING) else ""
    assert list(failed) == [(fault, column)]
    # A record of a few rounds shows about half of the 30 points by which those people differ.
    expected = 0.16 if fault is Question.PEOPLE else BENCHMARK["EFFECT"]
    assert failed[fault, column].size == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("changes", BENCHMARK["RIGHT"].values(), ids=BENCHMARK["RIGHT"])
def test_a_right_model_passes(changes):
    result = check(Setting(**changes), seed=0)
    assert result.people and not result.failed


def test_the_statistic_is_standard_normal_even_where_people_differ():
    """The signal is a property of people that is unrelated to their differences."""
    rng, person = np.random.default_rng(0), np.arange(400).repeat(8)
    cell, ratios = person % 2, []
    for _ in range(300):
        value = rng.normal(size=400)[person] + rng.normal(size=len(person))
        outcomes = Outcomes(value, cell, cell, person, rng.integers(FOLDS, size=400)[person])
        predicted = outcomes.predict(rng.integers(4, size=400)[person])
        ratios.append(outcomes.contrast(Prediction(predicted, by_person=True)).z)
    assert np.mean(ratios) == pytest.approx(0, abs=0.2)
    assert np.std(ratios) == pytest.approx(1, abs=0.15)


def test_the_command_gives_the_size_and_the_option(fit):
    rows = simulate(Setting(people=1000, fault=Question.COLUMN), seed=1)
    printed = fit(rows.rename({"age": "age now"}), base=OPTIONS)[1]
    assert "other columns: the chance of '1' next varies by" in printed
    assert (
        "points with 'age now'. If those are known beforehand, add --feature 'age now'." in printed
    )
    assert "on held-out data from 1,000 people: 1 warning." in printed
    grouped = rows.with_columns(old=pl.col("age") > 48)
    assert "nothing found" in fit(grouped, "--group old --overwrite", OPTIONS)[1]


@pytest.mark.parametrize(
    ("fault", "option", "warnings"),
    [
        (Question.TARGETING, "--feature AGE", 0),
        (Question.COLUMN, "--personal", 1),
        (Question.PREVIOUS_STATE, "--personal", 0),
    ],
)
def test_what_a_person_model_allows_for_is_not_reported(fit, fault, option, warnings):
    printed = fit(simulate(Setting(people=600, fault=fault), seed=1), option, OPTIONS)[1]
    assert ("nothing found", "1 warning.")[warnings] in printed


def test_a_few_people_are_not_said_to_pass(fit):
    assert "too little data" in fit(simulate(Setting(people=9), seed=0), base=OPTIONS)[1]
