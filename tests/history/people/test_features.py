"""Features as programmes keep them."""

import numpy as np
import polars as pl
import pytest

import rrdpo
from rrdpo.history.people.features import current_values, read_features, scaled
from rrdpo.history.settings import Reading
from rrdpo.history.tables.reading import read_table
from support.people import OPTIONS, Clinic

PEOPLE = np.arange(60)


def read(cells, rounds=1, dates=None):
    """The feature in a column `x` with so many rows for each person, and its values."""
    table = read_table(
        pl.DataFrame({"id": "a", "x": pl.Series(cells, dtype=pl.String)}), ["id", "x"]
    )
    position = np.arange(len(cells))
    seen = type("Seen", (), {"person": position // rounds, "position": position})
    reading = Reading(("id",), "time", "state", "action", features=("x",), dates=dates)
    features, values = read_features(table, reading, seen)
    return (features[0], values[:, 0]) if features else (None, None)


def later(feature, cells):
    table = read_table(pl.DataFrame({"id": "a", "x": cells}), ["id", "x"])
    return current_values(table, [feature])[:, 0]


@pytest.mark.parametrize(
    ("cells", "first"),
    [
        (["1.5", "2", "-3e1"], [1.5, 2, -30]),
        (["1,5", "2,25", "3"], [1.5, 2.25, 3]),
        (["1,500", "900", "$2,000"], [1500, 900, 2000]),
        (["€1.500,25", "900", "€2.241"], [1500.25, 900, 2241]),
        (["85%", "0.5", "5 %"], [0.85, 0.5, 0.05]),
        (["7", "N/A", None], [7, np.nan, np.nan]),
    ],
)
def test_numbers(cells, first):
    feature, values = read(cells * 10)
    assert feature.kind == "number"
    assert values[:3] == pytest.approx(first, nan_ok=True)


def test_a_later_file_may_write_its_dates_another_way():
    feature, values = read(["2024-01-13", "2024-02-03"] * 10)
    for cells in (["1/13/2024", "2/3/2024"], ["13/01/2024", "03/02/2024"], ["45304", "45325"]):
        assert later(feature, cells).tolist() == values[:2].tolist()
    with pytest.raises(rrdpo.InputError, match="could be 2 March 2024 or 3 February"):
        later(feature, ["2/3/2024"])
    told = read(["2024-01-13", "2024-02-03"] * 10, dates="mdy")[0]
    assert later(told, ["2/3/2024"])[0] == values[1]


def test_a_stray_word_among_numbers_is_a_blank(caplog):
    assert np.isnan(read(["refused", *["20", "35"] * 10])[1]).tolist() == [True] + [False] * 20
    assert "'refused' counts as blank" in caplog.text


def test_a_common_word_does_not_make_a_measurement_a_category():
    feature, values = read([*map(str, range(20, 60)), *["refused"] * 20])
    assert (feature.kind, np.isnan(values).sum()) == ("number", 20)
    assert read(["0", "1", "2", "3 or more"] * 10)[0].kind == "category"


def test_a_date_of_zeros_is_a_blank():
    assert np.isnan(read(["0000-00-00", "2024-01-13", "2024-02-03"])[1]).tolist() == [1, 0, 0]


@pytest.mark.parametrize("words", [["Yes", "no"], ["1", "0"], ["true", "false"]])
def test_yes_and_no_may_be_spelt_another_way_later(words, caplog):
    feature, values = read(words * 10)
    (feature,) = scaled([feature], values[:, None], 4)
    assert later(feature, ["TRUE", "N", "1", "0"]).tolist() == values[:4].tolist()
    assert not caplog.text


def test_a_number_in_another_unit_is_warned_of(caplog):
    ages = 20 + PEOPLE // 2
    feature, values = read(ages.astype(str))
    (feature,) = scaled([feature], values[:, None], 4)
    later(feature, ages + 3)
    assert not caplog.text
    later(feature, ages * 12)
    assert "outside the history's usual range, 20 to 49" in caplog.text


def test_a_later_file_is_read_in_the_order_of_the_history():
    feature, values = read(["25/12/2024", "01/01/2025"] * 5)
    assert (feature.kind, values[1] - values[0]) == ("date", 7)
    assert later(feature, ["02/01/2025"]) == values[1] + 1
    with pytest.raises(rrdpo.InputError, match="--dates"):
        read(["01/02/2025", "03/04/2025"])
    assert np.diff(read(["01/02/2025", "01/03/2025"], dates="mdy")[1]) == 1


def test_categories_ignore_case_and_a_new_one_counts_as_average(caplog):
    feature, values = read(["North", "north ", "007"] * 10)
    assert (feature.levels, values[:3].tolist()) == (["north", "007"], [0, 0, 1])
    (feature,) = scaled([feature], values[:, None], 4)
    columns = feature.columns(later(feature, ["NORTH", "west", None]))
    assert pytest.approx(np.array([[1 / 3, -1 / 3], [0, 0], [0, 0]])) == columns.T
    assert "knows nothing of 'west'" in caplog.text


def test_a_blank_takes_the_persons_last_value_and_never_a_later_one():
    values = read([None, "1", None, None, "2", "3"], rounds=3)[1]
    assert values == pytest.approx([np.nan, 1, 1, np.nan, 2, 3], nan_ok=True)


def test_an_age_is_steady_and_a_mood_changes():
    rng = np.random.default_rng(0)
    ages = (rng.uniform(20, 60, (60, 1)) + np.arange(10) / 12).astype(int)
    assert not read(ages.ravel().astype(str), rounds=10)[0].changes
    assert read(rng.choice(["low", "high"], 600), rounds=10)[0].changes


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ([f"Name {n}" for n in PEOPLE], "looks like an id"),
        ((PEOPLE + 100).astype(str), "looks like an id"),
        ((7_000_000_000 + PEOPLE**4).astype(str), "looks like an id"),
        ((PEOPLE * 16_000_001 + 10**7).astype(str), "looks like an id"),
        (["5"] * 60, "never varies"),
        ([None] * 60, "is blank throughout"),
    ],
)
def test_a_useless_column_is_left_out(cells, cause, caplog):
    assert read(cells) == (None, None)
    assert f"--feature 'x' {cause}" in caplog.text


def test_a_measurement_is_no_id():
    assert read((PEOPLE**2 / 7).astype(str))[0].kind == "number"


def test_too_many_categories_are_cut_with_a_warning(caplog):
    feature, values = read([f"village {n % 400}" for n in range(2000)])
    assert 100 < len(scaled([feature], values[:, None], 9)[0].levels) * 9 <= 1600
    assert "has 400 categories" in caplog.text


def test_only_a_giveaway_is_warned_of(caplog):
    history = Clinic(200).history.with_columns(outcome=pl.col("state").shift(-1).over("id"))
    served, draw = pl.col("action") != "none", pl.int_range(pl.len()).shuffle(0) % 7
    history = history.with_columns(
        minutes=served * (1 + draw),
        answer=pl.when(served).then(draw),
        so_far=served.cum_sum().shift(fill_value=0).over("id"),
    )
    features = ["outcome", "stress", "area", "minutes", "answer", "so_far"]
    rrdpo.fit(history, budget=20, **OPTIONS | {"features": features})
    assert [line.split()[1] for line in caplog.messages if "round's action" in line] == [
        "'minutes'",
        "'answer'",
    ]
    assert [line.split()[1] for line in caplog.messages if "gives away" in line] == ["'outcome'"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"features": "action"}, "uses already"),
        ({"clusters": 2}, "Leave out --clusters"),
        ({"features": "weight"}, "no column 'weight'"),
    ],
)
def test_options_that_clash(options, cause):
    with pytest.raises(rrdpo.InputError, match=cause):
        rrdpo.fit(Clinic(20).history, budget=2, **OPTIONS | options)
