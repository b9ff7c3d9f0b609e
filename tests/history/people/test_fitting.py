"""What `fit` makes of a programme whose truth is known."""

import json

import numpy as np
import polars as pl
import pytest

import rrdpo
from rrdpo.history.people.description import ranked_spreads
from rrdpo.history.people.stored import StoredModel
from support.people import OPTIONS, Clinic


def test_it_finds_the_features_that_matter_and_whom_each_action_suits(fitted):
    problem = fitted[1]
    stored = StoredModel.of(problem.document)
    spreads = ranked_spreads(stored.diagnostics)
    assert [*spreads][:2] == ["area", "age"]
    assert spreads["noise"] + spreads["joined"] < 0.2 * spreads["area"]
    assert [each.changes for each in stored.model.features] == [False, False, False, True, False]
    assert any("visit if middling" in name for name in problem.layout.group_names)
    assert all(
        each["lead"]["effect"] > each["lead"]["margin"] for each in stored.diagnostics["responses"]
    )
    assert "joined (date), stress (changing number)" in problem.account


def test_the_ranking_gets_no_credit_for_what_the_state_alone_shows():
    """Everyone is alike, and a call adds 0.5 in one state and 0.1 in the other."""
    leads = []
    for rng in map(np.random.default_rng, range(8)):
        states, noise, weeks = rng.integers(2, size=300), rng.normal(size=300), []
        for week in range(10):
            called = rng.random(300) < 0.25
            columns = {"id": range(300), "state": states, "action": called * 1, "noise": noise}
            weeks.append(pl.DataFrame(columns).with_columns(time=week))
            chances = np.where(states, 0.75 + 0.1 * called, 0.15 + 0.5 * called)
            states = (rng.random(300) < chances) * 1
        terms = {"rewards": {"0": 0, "1": 1}, "costs": {"0": 0, "1": 1}, "budget": 30}
        problem = rrdpo.fit(pl.concat(weeks), features="noise", **terms)
        leads.append(StoredModel.of(problem.document).diagnostics["responses"][0]["lead"])
    margin = np.mean([lead["margin"] for lead in leads])
    assert abs(np.mean([lead["effect"] for lead in leads])) < margin / 2


def test_the_model_is_plain_data_that_names_nobody(fitted, tmp_path):
    clinic, problem = fitted
    problem.save(tmp_path / "p.yaml")
    text = (tmp_path / "p.model.json").read_text()
    assert json.loads(text)["format"] == 1
    assert not any(name in text for name in clinic.ids)
    assert (
        StoredModel.of(rrdpo.load_problem(tmp_path / "p.yaml").document).to_bytes() == text.encode()
    )


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda record: record.update(format=2), "Upgrade"),
        (lambda record: record.pop("segments"), "damaged"),
        (lambda record: record["model"]["steady"].pop(), "damaged"),
        (lambda record: record["model"]["trees"].update(roots=[10**6], effect=[0]), "damaged"),
    ],
)
def test_a_damaged_model_is_refused(fitted, damage, cause):
    record = json.loads(bytes(fitted[1].document["history"]["model"]))
    damage(record)
    with pytest.raises(rrdpo.InputError, match=cause):
        StoredModel.of({"history": {"model": json.dumps(record).encode()}})


def test_a_thin_history_is_not_split_and_a_tiny_one_is_refused():
    options = OPTIONS | {"features": (), "personal": True, "budget": 2}
    assert rrdpo.fit(Clinic(12, 4).history, **options).layout.group_names == ("everyone",)
    with pytest.raises(rrdpo.InputError, match="at least 4"):
        rrdpo.fit(Clinic(3).history, **options)
