"""No list breaks a rule, whatever happens around it.

The test keeps its own diary of what was really done, and reads the rules straight from that.
"""

import tempfile

import numpy as np
import polars as pl
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import rrdpo
from support.programmes import outreach, plan_of, with_visits

ACTIONS = ("call", "visit")
PEOPLE = [f"p{n}" for n in range(8)]


def permitted(rules, diary, who, state, action, number):
    past = [when for (name, when), done in diary.items() if (name, done) == (who, action)]
    return (
        all(number - when > rules["cooldown"].get(action, 0) for when in past)
        and sum(when >= 1 for when in past) < rules["limit"].get(action, np.inf)
        and action not in rules["forbidden"].get(state, [])
    )


RULES = st.fixed_dictionaries(
    {
        "cooldown": st.dictionaries(st.sampled_from(ACTIONS), st.integers(1, 3), min_size=1),
        "limit": st.dictionaries(st.sampled_from(ACTIONS), st.integers(1, 3)),
        "forbidden": st.sampled_from([{}, {"engaged": ["visit"]}]),
    }
)


@settings(max_examples=10, phases=[Phase.generate])  # Shrinking a seed finds nothing simpler.
@given(RULES, RULES, st.integers(0, 1000))
def test_no_rule_is_broken_and_nobody_is_held_back_for_nothing(rules, later_rules, seed):
    rng = np.random.default_rng(seed)

    def deployed(rules, folder):
        stated = {key: value for key, value in rules.items() if value}
        return rrdpo.deploy(plan_of(with_visits(stated), [2, 1]), folder)

    with tempfile.TemporaryDirectory() as folder:
        deployment, past, first = deployed(rules, folder), [(0, {})], 0
        for step in range(12):
            if step == 7:
                rules, deployment, first = later_rules, deployed(later_rules, folder), len(past) - 1
                deployment.take_over(folder)
            if len(past) - 1 > first and rng.random() < 0.2:
                deployment.undo()
                past.pop()
            missed = int(rng.integers(1, 3)) if rng.random() < 0.2 else 0
            number, diary = past[-1][0] + missed + 1, dict(past[-1][1])
            here = ["p0", *(who for who in PEOPLE[1:] if rng.random() < 0.8)]
            states = {who: rng.choice(["lapsed", "engaged"]) for who in here}
            groups = {who: rng.choice(["north", "south", ""], p=[0.5, 0.4, 0.1]) for who in here}
            groups["p0"] = "north"
            done = {who: rng.choice(["none", *ACTIONS]) for who in here if rng.random() < 0.2}
            diary |= {(who, number - 1): action for who, action in done.items()}
            budget = int(rng.integers(0, 9))
            table = pl.DataFrame(
                {
                    "id": [who.upper() if rng.random() < 0.1 else who for who in here],
                    "state": [str(states[who]) for who in here],
                    "group": [str(groups[who]) for who in here],
                    "last_action": [str(done.get(who, "")) for who in here],
                }
            )
            listed = deployment.act(table, budget=budget, missed=missed, round=number)

            options = {
                who: [a for a in ACTIONS if permitted(rules, diary, who, states[who], a, number)]
                for who in here
                if groups[who]
            }
            rows = {row["id"].lower(): row for row in listed.iter_rows(named=True)}
            assert rows.keys() == options.keys()
            for who, row in rows.items():
                assert row["action"] in ("none", *options[who])
                barred = len(options[who]) < len(ACTIONS)
                assert (row["note"] is not None) == (barred and row["action"] == "none")
            # Every action gains something, so the budget is spent as far as the rules allow.
            served = (listed["action"] != "none").sum()
            assert served == min(budget, sum(map(bool, options.values())))
            servable = [bool(options[who]) for who in rows]
            assert servable == sorted(servable, reverse=True)
            past.append((number, diary | {(w, number): r["action"] for w, r in rows.items()}))


@pytest.mark.parametrize("limit", [{}, {"limit": {"call": 1}}])
def test_calls_at_the_end_of_the_history_start_a_cool_down_and_use_up_no_limit(tmp_path, limit):
    last_call = {"a": 6, "b": 5, "c": 4, "d": 1}
    rows = [
        (who, week, ("lapsed", "engaged")[week % 2], "call" if week == last else "none")
        for who, last in last_call.items()
        for week in range(1, 7)
    ]
    problem = rrdpo.fit(
        pl.DataFrame(rows, ["id", "time", "state", "action"], orient="row"),
        rewards={"lapsed": 0, "engaged": 1},
        costs={"none": 0, "call": 1},
        budget=4,
        cooldown={"call": 2},
        **limit,
    )
    deployment = rrdpo.deploy(plan_of(problem.document), tmp_path)
    states = pl.DataFrame({"id": list(last_call), "state": "lapsed"})
    lists = [deployment.act(states, round=number) for number in (1, 2, 3)]
    assert [set(each.filter(action="call")["id"]) for each in lists] == [{"c", "d"}, {"b"}, {"a"}]
    assert "cool-down" in lists[0].filter(id="a")["note"].item()


def test_the_note_names_the_rule_that_still_holds(tmp_path):
    plan = plan_of(outreach(["all"], rules={"cooldown": {"call": 1}, "limit": {"call": 2}}))
    deployment, states = rrdpo.deploy(plan, tmp_path), pl.DataFrame({"id": [1], "state": "lapsed"})
    notes = [deployment.act(states)["note"].item() or "" for _ in range(6)]
    assert ["cool-down" in note for note in notes] == [False, True, False, False, False, False]
    assert ["limit" in note for note in notes] == [False, False, False, True, True, True]
