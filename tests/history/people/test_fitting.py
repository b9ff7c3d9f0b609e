"""What `fit` makes of a programme whose truth is known."""

import json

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
