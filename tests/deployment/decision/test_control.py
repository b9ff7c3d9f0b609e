import pytest

import rrdpo
from support.programmes import LAPSED_NORTH_FIRST, Planner, outreach, plan_of


def people(first=0, last=400, shift=0):
    states, groups = ("lapsed", "engaged", "lapsed"), ("north", "south")
    return [(f"p{n}", states[(n + shift) % 3], groups[n % 2]) for n in range(first, last)]


def control_of(rows):
    return {row["id"].lower() for row in rows if row["note"] == "control group"}


@pytest.fixture
def planner(planner_of):
    return planner_of(plan_of(outreach(count=200, budget=400, horizon=8), LAPSED_NORTH_FIRST))


def test_a_stable_random_share_is_never_served_nor_waiting(planner):
    rows = planner.list(people(), "--control", 0.25)
    control = control_of(rows)
    assert 70 < len(control) < 130
    assert f"{len(control)} in the control group" in planner.messages
    assert {row["id"] for row in rows if row["action"] == "none"} == control
    assert {row["id"] for row in rows[-len(control) :]} == control

    # Remembered without the option; half leave, and as many join.
    later = control_of(planner.list(people(200, 600, 1)))
    assert {each for each in later if int(each[1:]) < 400} == {
        each for each in control if int(each[1:]) >= 200
    }
    assert 30 < len(later - control) < 70
    back = [(name.upper(), *rest) for name, *rest in people(0, 600, 2)][::-1]
    assert control_of(planner.list(back, "--control", 0.25)) == control | later


def test_a_dry_run_shows_the_same_group_and_starts_none(planner):
    shown = control_of(planner.list(people(), "--control", 0.25, "--dry-run"))
    assert planner.log is None
    assert control_of(planner.list(people(), "--control", 0.25)) == shown
    other = ("--deployment", planner.home / "other", "--seed", 1, "--control", 0.25)
    assert len(control_of(planner.list(people(), *other)) & shown) < len(shown) / 2


@pytest.mark.parametrize("share", [0, 1, 10, -0.1, "nan"])
def test_a_share_out_of_range_is_refused(planner, share):
    assert "--control" in planner.refusal(people(), f"--control={share}")


def test_the_share_changes_only_if_its_first_round_is_taken_back(planner):
    control = control_of(planner.list(people(), "--control", 0.25))
    assert "has had --control 0.25" in planner.refusal(people(shift=1), "--control", 0.5)
    assert "decided with --control 0.25" in planner.refusal(None, "--round", 1, "--control", 0.5)
    planner.run(None, "--undo")
    assert control_of(planner.list(people())) == control
    planner.run(None, "--undo")
    assert control_of(planner.list(people(), "--control", 0.5)) > control
    planner.run(None, "--undo")
    assert not control_of(planner.list(people(), "--control", 0))


def test_it_can_begin_later_and_end(planner):
    planner.list(people())
    control = control_of(planner.list(people(shift=1), "--control", 0.25))
    assert len(planner.called(people(shift=2), "--control", 0)) == 400
    assert "ended in round 3" in planner.refusal(people(), "--control", 0.25)
    planner.run(None, "--undo")
    assert control_of(planner.list(people(shift=2))) == control


def test_it_outlasts_a_take_over_and_a_removal(planner, run_cli, tmp_path):
    control = control_of(planner.list(people(), "--control", 0.25))
    rrdpo.deploy(planner.folder, planner.folder).forget(sorted(control)[:20])
    (tmp_path / "new").mkdir()
    new = Planner(run_cli, tmp_path / "new", plan_of(outreach(count=300, budget=600)))
    later = control_of(new.list(people(0, 600, 1), "--take-over", planner.folder))
    assert {each for each in later if int(each[1:]) < 400} == control
    assert 30 < len(later - control) < 70
