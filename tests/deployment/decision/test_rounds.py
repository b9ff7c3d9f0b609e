"""A deployment from one round to the next."""

from collections import Counter

import numpy as np

from rrdpo.policies.index import IndexPolicy
from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import Plan
from rrdpo.policies.simple import NoActionPolicy
from support.programmes import LAPSED_NORTH_FIRST, latest_round, outreach, plan_of

NORTH, SOUTH, LAPSED, ENGAGED, NONE, CALL = 0, 1, 0, 1, 0, 1
WITH_LAST = {"header": ("id", "state", "group", "last_action")}


def seen(planner):
    """The deployment's counts, by (group, state, action, next state)."""
    evidence = latest_round(planner.folder).evidence
    return dict(zip(map(tuple, evidence.moves.tolist()), evidence.counts.tolist(), strict=True))


def all_engaged(people):
    return [(name, "engaged", group) for name, _, group in people]


def test_the_draw_follows_the_mix_and_is_kept(planner_of, people):
    pure = plan_of(outreach(budget=1), LAPSED_NORTH_FIRST, [[[1], [1]], [[1], [9]]])
    mix = Mix.of(pure.mix.strategies, np.array([0.8, 0.2]))
    planner = planner_of(Plan(pure.layout, mix, pure.document))
    firsts = [planner.called(people, "--dry-run", "--seed", seed)[0] for seed in range(100)]
    assert 8 <= firsts.count("di") <= 32 and set(firsts) == {"ann", "di"}
    assert planner.called(people, "--seed", firsts.index("di")) == ["di"]
    assert [planner.called(people) for _ in range(5)] == [["di"]] * 5
    assert "keeps it" in planner.refusal(people, "--seed", firsts.index("ann"))


def test_the_policy_sees_the_round_number_and_runs_past_the_horizon(planner_of, people):
    plan = plan_of(outreach(budget=1))
    table = np.zeros((3, 2, 2, 2))
    table[0, NORTH, LAPSED, CALL] = table[1, SOUTH, LAPSED, CALL] = table[
        2, NORTH, ENGAGED, CALL
    ] = 1
    planner = planner_of(
        Plan(plan.layout, Mix.of([IndexPolicy(plan.layout, table)]), plan.document)
    )
    assert [planner.called(people) for _ in range(3)] == [["ann"], ["007"], ["cy"]]
    assert "horizon" not in planner.messages
    assert len(planner.called(people)) == 1
    assert "round 4 is past the plan's horizon of 3" in planner.messages


def test_a_past_round_gives_the_same_list_and_changes_nothing(planner):
    rows = [(n, "lapsed", "north") for n in range(50)]
    first = planner.list(rows, "--round", 1, "--budget", 7)
    planner.list(all_engaged(rows), "--round", 2)
    log = planner.log
    assert planner.list(rows[::-1], "--round", 1) == first
    assert planner.list(None, "--round", 1) == first
    assert planner.log == log
    assert "other states" in planner.refusal(rows[1:], "--round", 1)
    assert "another budget" in planner.refusal(rows, "--round", 1, "--budget", 8)
    assert "next round is 3" in planner.refusal(rows, "--round", 4)


def test_a_dry_run_shows_the_next_list_and_records_nothing(planner):
    rows = [(n, "lapsed", "north") for n in range(50)]
    shown = planner.list(rows, "--dry-run")
    assert planner.log is None
    assert planner.list(rows) == shown


def test_deployments_of_one_plan_are_separate(planner, people, tmp_path):
    planner.list(people)
    planner.list(people, "--deployment", tmp_path / "pilot")
    assert "Round 1" in planner.messages and len(planner.log["rounds"]) == 1


def test_moves_are_counted_for_those_who_stay(planner, people):
    planner.list(people, "--budget", 1)
    second = [
        ("ann", "engaged", "north", ""),
        ("007", "lapsed", "south", "call"),
        ("CY", "lapsed", "north", "none"),
        ("ed", "lapsed", "north", "call"),
    ]
    planner.list(second, **WITH_LAST)
    assert seen(planner) == {
        (NORTH, LAPSED, CALL, ENGAGED): 1,
        (SOUTH, LAPSED, CALL, LAPSED): 1,
        (NORTH, ENGAGED, NONE, LAPSED): 1,
    }
    assert "1 joined, 1 left, 1 not treated as advised" in planner.messages


def test_a_newcomer_whose_id_differs_only_in_case_has_no_past(planner, people):
    planner.list(people)
    planner.list([*people, ("ANN", "engaged", "north")])
    assert sum(seen(planner).values()) == 4
    assert "differ only in letter case" in planner.messages


def test_nothing_is_learnt_from_a_missing_state_or_a_change_of_group(planner, people):
    planner.list([("ann", "", "north"), *people[1:]])
    planner.list([people[0], ("007", "", "south"), ("cy", "engaged", "south"), people[3]])
    assert seen(planner) == {(SOUTH, ENGAGED, CALL, ENGAGED): 1}


def test_last_actions_may_stand_in_a_column_of_any_name(planner, people):
    planner.list(people[:1])
    rows, header = [(*people[0], "none")], ("id", "state", "group", "Done")
    assert "no column 'did'" in planner.refusal(rows, "--last-action", "did", header=header)
    assert "unknown action" in planner.refusal([(*people[0], "visit")], **WITH_LAST)
    planner.list(rows, "--last-action", "done", header=header)
    assert seen(planner) == {(NORTH, LAPSED, NONE, LAPSED): 1}


def test_nothing_is_learnt_across_missed_rounds(planner, people):
    planner.list(people)
    planner.list(all_engaged(people), "--missed", 1)
    assert [entry["round"] for entry in planner.log["rounds"]] == [1, 3]
    assert seen(planner) == {}


def test_the_same_file_twice_is_a_new_round_where_chance_explains_it(planner):
    # At most 0.95 stay lapsed with no call and 0.8 with one: 0.95 ** 147 * 0.8 ** 3 = 2.7e-4.
    rows = [(n, "lapsed", "north") for n in range(150)]
    planner.list(rows)
    planner.list(rows)
    assert "same states as in round 1" in planner.messages and "--undo" in planner.messages
    assert sum(seen(planner).values()) == 150


def test_the_same_file_twice_gives_the_last_list_where_chance_does_not(planner):
    rows = [(n, "engaged", "north") for n in range(50)]  # 0.8 ** 47 * 0.95 ** 3 = 2.4e-5
    first = planner.list(rows)
    assert planner.list(rows[::-1]) == first and len(planner.log["rounds"]) == 1
    assert "`--round 2`" in planner.messages
    assert "another budget" in planner.refusal(rows, "--budget", 9)
    assert planner.list(rows, "--round", 2) != first
    assert seen(planner) == {}


def test_an_old_list_is_not_repeated_to_someone_who_has_opted_out_since(planner):
    rows = [(n, "engaged", "north") for n in range(50)]
    called = planner.called(rows)
    rows = [(*row, "no" if str(row[0]) in called else "yes") for row in rows]
    assert not set(called) & set(planner.called(rows, header=("id", "state", "group", "available")))


def test_an_older_file_is_pointed_out(planner):
    rows = [(n, "lapsed", "north") for n in range(30)]
    for states in (rows, all_engaged(rows), rows):
        planner.list(states)
    assert "same states as in round 1" in planner.messages


def test_ids_that_a_spreadsheet_changed_are_pointed_out(planner):
    planner.list([(f"{n:03}", "lapsed", "north") for n in range(9)])
    planner.list([(n, "lapsed", "north") for n in range(9)])
    assert "007 to 7" in planner.messages


def test_undo_forgets_a_round_and_its_evidence(planner, people):
    assert "no round to take back" in planner.refusal(None, "--undo")
    planner.list(people)
    planner.list(people)
    assert "only the latest" in planner.refusal(None, "--undo", "--round", 1)
    assert "second command" in planner.refusal(people, "--undo")
    planner.list(None, "--undo")
    planner.list(all_engaged(people))
    assert {move[3] for move in seen(planner)} == {ENGAGED}
    assert [entry["round"] for entry in planner.log["rounds"]] == [1, 2]
    assert [entry["round"] for entry in planner.log["withdrawn"]] == [2]


def test_a_policy_remembers_what_it_would_in_a_run(planner_of, monkeypatch):
    """The same states through `Plan.start` and through files leave the same memory."""
    memories = []

    def observe(self, memory, moves):
        cells = (moves.groups, moves.states[0], moves.actions[0], moves.following[0])
        np.add.at(memory["counts"][0], cells, moves.counts[0])

    def scores(self, situation):
        memories.append(situation.memory["counts"].copy())
        return self.table[0][situation.cohorts.groups, situation.cohorts.states].astype(float)

    monkeypatch.setattr(IndexPolicy, "remembers", True)
    monkeypatch.setattr(IndexPolicy, "new_memory", lambda *_: {"counts": np.zeros((1, 2, 2, 2, 2))})
    monkeypatch.setattr(IndexPolicy, "observe", observe)
    monkeypatch.setattr(IndexPolicy, "scores", scores)
    planner = planner_of(plan_of(outreach(), LAPSED_NORTH_FIRST))
    run, rng, done = planner.plan.start(), np.random.default_rng(0), [""] * 20
    for _ in range(5):
        states = rng.integers(2, size=20)
        names = [("lapsed", "engaged")[state] for state in states]
        groups = ["north"] * 10 + ["south"] * 10
        planner.list(list(zip(range(20), names, groups, done, strict=True)), **WITH_LAST)
        done = [("none", "call")[action] for action in run.act(states[None])[0]]
        np.testing.assert_array_equal(memories[-1], memories[-2])
    assert memories[-1].sum() == 80
    assert Counter(done)["call"] == 3


def test_a_draw_that_never_acts_is_explained(planner_of, people):
    usual = plan_of(outreach())
    idle = Mix.of([NoActionPolicy(usual.layout)])
    planner = planner_of(Plan(usual.layout, idle, usual.document, {}))
    assert planner.called(people) == []
    assert "policy of doing nothing" in planner.messages


def test_nothing_is_learnt_from_the_last_file_with_a_row_added(planner):
    rows = [(f"p{number}", "lapsed", "north") for number in range(300)]
    planner.list(rows)
    planner.list([*rows[1:], ("new", "engaged", "south")])
    assert "that round's file with some rows corrected" in planner.messages
    assert planner.log["rounds"][-1]["moves_seen"] == 0
