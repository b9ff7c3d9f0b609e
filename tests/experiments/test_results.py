import csv

import numpy as np
import pytest
from scipy import stats

from rrdpo.common.errors import InputError
from rrdpo.common.store import Store
from rrdpo.experiments.results import mean_interval, means, read_results, write_results


def test_the_interval_is_students():
    values = np.random.default_rng(0).normal(size=7).tolist()
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert mean_interval(values) == pytest.approx((np.mean(values), *expected))
    assert mean_interval([2.0]) == (2.0, None, None)


def test_means_are_over_the_seeds_that_have_the_metric():
    rows = [
        {"setting": "a", "seed": 0, "method": "HM", "table_regret": 1.0, "return": None},
        {"setting": "a", "seed": 1, "method": "HM", "table_regret": 3.0, "return": 5.0},
        {"setting": "b", "seed": 0, "method": "HM", "table_regret": 7.0, "return": None},
    ]
    assert [(r["setting"], r["metric"], r["seeds"], r["mean"]) for r in means(rows)] == [
        ("a", "table_regret", 2, 2.0),
        ("a", "return", 1, 5.0),
        ("b", "table_regret", 1, 7.0),
    ]


def test_values_come_back_as_they_were_and_no_text_is_a_formula(tmp_path):
    labels = ["=1+1", "@a", "true", "NaN", "007", "a,b", True, None, 0.1 + 0.2, [4, 4], {"a": 1}]
    rows = [
        {"setting": "s", "label": label, "seed": seed, "method": "No Action", "return": -1.5}
        for seed, label in enumerate(labels)
    ]
    write_results(Store(tmp_path), rows)
    assert read_results(tmp_path) == rows
    with (tmp_path / "results.csv").open() as file:
        assert not any(row["label"].startswith(("=", "@")) for row in csv.DictReader(file))


def test_a_folder_with_no_results_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"holds no results\.csv"):
        read_results(tmp_path)
