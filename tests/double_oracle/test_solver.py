import copy
from pathlib import Path

import numpy as np
import pytest

from rrdpo.auditing.measurement import measure
from rrdpo.auditing.procedure import Audit, Subject
from rrdpo.common import records
from rrdpo.common.errors import InputError
from rrdpo.common.jobs import in_process
from rrdpo.double_oracle import solver
from rrdpo.double_oracle.insights import selection_gap
from rrdpo.double_oracle.rr_dpo import DoubleOracle
from rrdpo.double_oracle.summary import gap_notes
from rrdpo.oracles.baselines import baseline
from rrdpo.policies.mix import Mix
from rrdpo.problem.files import build_problem, load_problem
from rrdpo.settings.solve import resolve_settings
from support.brute_force import BruteForce
from support.large_groups import outreach, untuned_policy
from support.small_problems import plan_of, random_problem

EXAMPLES = Path(__file__).parents[2] / "examples"
SYNTHETIC = {"domain": "synthetic", "arms": 3, "seed": 0, "budget": 1}
ARMMAN = {"domain": "armman", "arms": 3, "seed": 0, "budget": 1}
MODEL_BASED = {"neural_iterations": 0, "rlvmid_policies": 0, "audit": {"neural": False}}
BRIEF = MODEL_BASED | {"iterations": 2, "checks": 1, "effort": 0.2}
BRIEF["audit"] = {"neural": False, "effort": 0.05}


def solved(problem, overrides, preset="default"):
    return solver.run(problem, resolve_settings(preset, overrides), seed=0)


def audited(problem, plans):
    subjects = [Subject(name, plan.mix) for name, plan in plans.items()]
    audit = Audit(problem, resolve_settings(overrides=MODEL_BASED), 0, subjects)
    return audit.conclude(audit.search(in_process), in_process)


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("synthetic3", {"HP": 3.084, "HM": 2.486, "HO": 2.432}),
        ("armman5", {"HP": 1.315, "HM": 0.996, "HO": 1.370}),
        ("sis3", {"HP": 1.076, "HM": 0.676, "HO": 0.701}),
    ],
)
def test_the_audit_finds_the_known_worst_cases(shared, name, known):
    problem = load_problem(shared / "problems" / f"{name}.yaml")
    entries = audited(problem, {each: baseline(problem, each) for each in known})
    assert {each: entries[each]["regret"] for each in known} == pytest.approx(known, rel=0.005)


def test_the_worst_scenario_is_given_in_the_users_terms():
    problem = build_problem(SYNTHETIC)
    entry = audited(problem, {"HM": baseline(problem, "HM")})["HM"]
    assert [row["value"] for row in entry["scenario"]] == pytest.approx([1, 0.05, 0.1])
    assert [row["arm"] for row in entry["scenario"]] == list(problem.layout.group_names)
    assert (entry["kind"], entry["comparator"], entry["standard_error"]) == ("exact", "exact", 0)


@pytest.mark.parametrize("seed", range(20))
def test_the_reported_worst_case_agrees_with_brute_force(seed):
    problem = random_problem(seed)
    overrides = MODEL_BASED | {"iterations": 5, "checks": 0, "learning": False}
    plan = solved(problem, overrides | {"audit": {"enabled": False}})
    truth = BruteForce(problem).worst_case(plan, effort=0.5).regret
    assert audited(problem, {"plan": plan})["plan"]["regret"] == pytest.approx(
        truth, rel=0.05, abs=1e-6
    )


def test_synthetic3_comes_close_to_its_known_limits():
    problem = build_problem(SYNTHETIC)
    plan = solved(problem, MODEL_BASED)
    summary, truth = plan.summary, BruteForce(problem)
    regret, floor = summary["worst_case_regret"]["plan"], summary["floor"]
    assert 1.63 < summary["insights"]["learning"]["without"] <= 1.70
    assert 0.55 < floor["value"] <= regret <= 0.70
    assert floor["kind"] == "bound"
    run = truth.simulated_regret(plan, np.array(summary["audit"]["plan"]["omega"]))
    assert regret == pytest.approx(run.value, abs=4 * run.standard_error)
    assert {each["found_by"] for each in summary["mix"] if each["learns"]} == {"learning"}


def test_a_check_sends_the_loop_on_while_the_table_promises_far_better():
    loop = DoubleOracle(build_problem(SYNTHETIC), resolve_settings(overrides=BRIEF), 0, in_process)
    game, _ = loop.check(loop.first_game())  # Only baselines have been attacked, and all are poor.
    before = game.best_of(game.attacked)[1]
    game, passed = loop.check(game)
    assert game.best_of(game.attacked)[1] == pytest.approx(before)
    assert not passed


def test_a_check_that_finds_a_hole_takes_back_convergence():
    overrides = BRIEF | {"learning": False, "epsilon": 1e6, "audit": {"enabled": False}}
    problem = build_problem(SYNTHETIC)
    assert solved(problem, overrides | {"checks": 0}).summary["stopped"] == "epsilon"
    assert solved(problem, overrides).summary["stopped"] == "iterations"


def test_large_groups_get_one_policy_that_beats_every_fixed_plan():
    summary = solved(build_problem(outreach()), BRIEF).summary
    (member,) = summary["mix"]
    learning = summary["insights"]["learning"]
    assert (member["kind"], summary["compute"]["single_policy"]) == ("batch_ucb", True)
    assert summary["floor"]["value"] < learning["with"] < 0.7 * learning["without"]


def test_large_groups_do_not_settle_on_a_mean_that_includes_their_first_tuning():
    overrides = {"learning_iterations": 6, "epsilon": 1e6, "audit": {"enabled": False}}
    summary = solved(build_problem(outreach()), BRIEF | overrides | {"checks": 0}).summary
    assert (len(summary["iterations"]), summary["stopped"]) == (1 + 3, "epsilon")


def test_without_learning_no_policy_remembers():
    plan = solved(build_problem(SYNTHETIC), BRIEF | {"learning": False})
    assert not any(policy.remembers for policy in plan.mix.strategies)


def test_proposition_4():
    stay = {"bad": 1}
    arm = {
        "start": stay,
        "transitions": {
            "bad": {"wait": stay, "act": {"good": [0, 1], "bad": "rest"}},
            "good": {"wait": {"good": 1}, "act": {"good": 1}},
        },
    }
    spaces = {"states": {"bad": 0, "good": 7}, "actions": {"wait": 0, "act": 1}}
    arms = [arm, copy.deepcopy(arm)]
    problem = build_problem({"domain": "tabular", "budget": 1, "horizon": 1, "arms": arms} | spaces)
    summary = solved(problem, MODEL_BASED).summary
    assert summary["worst_case_regret"]["plan"] == pytest.approx(7 / 2, rel=0.02)
    assert summary["floor"]["value"] == pytest.approx(7 / 2, rel=0.02)
    assert summary["stopped"] == "epsilon"


@pytest.mark.parametrize(
    "change",
    [
        {"budget": 0},
        {"budget": 0, "count": 50},
        {"uncertainty": 0},
        {"uncertainty": 0, "count": 50},
        {"domain": "synthetic", "budget": 99},
        {"domain": "synthetic", "budget": 999, "count": 50},
        {"domain": "synthetic", "arms": 1},
    ],
    ids=str,
)
def test_with_nothing_to_decide_or_nothing_unknown_there_is_no_regret(change):
    summary = solved(build_problem(ARMMAN | change), BRIEF).summary
    assert summary["worst_case_regret"]["plan"] == pytest.approx(
        0, abs=1e-3 * change.get("count", 1e-3)
    )
    records.encode(summary)


@pytest.mark.parametrize("change", [{"discount": 0}, {"discount": 1}, {"horizon": 1}], ids=str)
@pytest.mark.parametrize("count", [1, 50])
def test_the_ends_of_the_time_settings(change, count):
    summary = solved(build_problem(SYNTHETIC | change | {"count": count}), BRIEF).summary
    assert 0 < summary["worst_case_regret"]["plan"] < summary["worst_case_regret"]["No Action"]
    records.encode(summary)


def test_the_bracket_holds_the_exact_regret(monkeypatch):
    problem = build_problem(ARMMAN | {"arms": 8, "budget": 2})
    mix, omega = baseline(problem, "HP").mix, problem.optimistic()
    exact = measure(problem, mix, omega, 0.5, seed=0)
    monkeypatch.setattr("rrdpo.evaluation.compute_budget.EXACT_COMPARATOR", 0)
    bracket = measure(problem, mix, omega, 0.5, seed=0)
    assert (exact["comparator"], bracket["comparator"]) == ("exact", "bracket")
    assert bracket["regret_low"] == pytest.approx(exact["regret"], rel=0.05)
    assert bracket["regret_high"] > exact["regret"]


def test_the_search_by_simulation_finds_what_the_exact_one_does(monkeypatch):
    problem = build_problem(ARMMAN | {"arms": 5, "seed": 4})
    plans = {"HM": baseline(problem, "HM")}
    exact = audited(problem, plans)["HM"]["regret"]
    monkeypatch.setattr("rrdpo.evaluation.compute_budget.EXACT_SEARCH", 0)
    monkeypatch.setattr("rrdpo.evaluation.compute_budget.ComputeBudget.likelihood_ratios", False)
    assert audited(problem, plans)["HM"]["regret"] == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("count", [1, 50])
def test_a_solve_that_is_stored_after_every_step_ends_the_same(count):
    problem, settings = (
        build_problem(SYNTHETIC | {"count": count}),
        resolve_settings(overrides=BRIEF),
    )
    state = solver.begin(problem, settings, 0)
    while not state.finished:
        state = solver.advance(problem, settings, state, lambda jobs: in_process(jobs[::-1])[::-1])
        stored = records.decode(*records.encode(state.to_record()), "state")
        state = solver.SolveState.from_record(problem.layout, stored)
    assert solver.finish(problem, settings, state).to_files() == solved(problem, BRIEF).to_files()


def test_a_later_audit_keeps_the_plan_and_finds_no_less():
    problem = build_problem(ARMMAN)
    plan = solved(problem, BRIEF | {"learning": False})
    later = solver.audit_plan(problem, plan, 5, in_process)
    assert later.mix is plan.mix
    assert (
        later.summary["audit"]["plan"]["regret"] >= plan.summary["audit"]["plan"]["regret"] - 1e-9
    )


@pytest.mark.parametrize("change", [{"uncertainty": 0.3}, {"uncertainty": 0}], ids=str)
def test_an_audit_in_other_intervals_keeps_to_them(change):
    short = SYNTHETIC | {"horizon": 4}
    plan, other = solved(build_problem(short), BRIEF), build_problem(short | change)
    assert any(policy.remembers for policy in plan.mix.strategies)
    summary = solver.audit_plan(other, plan, 0, in_process).summary
    entry = summary["audit"]["plan"]
    omega = np.array(entry["omega"])
    assert (other.lower <= omega).all() and (omega <= other.upper).all()
    truth = BruteForce(other).simulated_regret(plan, omega)
    error = np.hypot(truth.standard_error, entry["standard_error"])
    assert entry["regret"] == pytest.approx(truth.value, abs=4 * error)
    assert (entry["kind"] == "exact") == bool(other.dimension)
    assert "floor" not in summary


@pytest.mark.parametrize(("count", "exact"), [(1, True), (3000, False)])
def test_an_inexact_selection_is_reported(count, exact):
    document = load_problem(EXAMPLES / "two_budgets.yaml").document
    arms = [arm | {"count": count} for arm in document["arms"]]
    actions = {"none": 0, "call": {"calls": 1, "visits": 0.3}, "visit": {"calls": 0.2, "visits": 1}}
    budget = {"calls": 1.05 * count, "visits": 1.05 * count}
    problem = build_problem(document | {"arms": arms, "actions": actions, "budget": budget})
    gap = selection_gap(problem, baseline(problem, "HM").mix, 0)
    assert gap == 0 if exact else 0 < gap < 0.01
    assert bool(gap_notes(gap)) != exact


def test_a_policy_that_solves_no_knapsack_has_no_gap():
    problem = build_problem(outreach(visit=2.37, budget=201.5))
    assert selection_gap(problem, baseline(problem, "HM").mix, 0) > 0
    assert selection_gap(problem, Mix.of([untuned_policy(problem)]), 0) == 0


def test_the_paper_preset_follows_the_papers_protocol():
    short = {"epochs": 2, "lambda_freeze_epochs": 0}
    overrides = {"ddlpo": short, "maddlpo": short, "audit": {"enabled": False}}
    summary = solved(build_problem(SYNTHETIC), overrides, "paper").summary
    assert [each["natures"] for each in summary["iterations"]] == [4, 5, 6, 7, 8, 9]
    assert {each["found_by"] for each in summary["mix"]} <= {"HP", "HM", "HO", "DDLPO"}
    assert summary["table_regret"] <= min(summary["table_regret_by_method"].values())
    assert summary["worst_case_regret"] == {}


def test_a_black_box_is_audited_nearly_as_well_as_its_twin_with_a_law():
    box = load_problem(EXAMPLES / "epidemic.yaml")
    shared = {key: box.document[key] for key in ("arms", "budget")}
    twin = build_problem(shared | {"domain": "sis", "population": box.layout.n_states - 1})
    plan = plan_of(twin, *baseline(twin, "HM").mix.strategies)
    entry = audited(box, {"plan": plan})["plan"]
    assert entry["comparator"] == "learned"
    assert entry["regret"] == pytest.approx(BruteForce(twin).worst_case(plan).regret, rel=0.15)


@pytest.mark.parametrize("example", ["dose", "epidemic"])
def test_oracles_that_need_a_law_step_aside_and_say_so(example):
    short = {"epochs": 2, "lambda_freeze_epochs": 0}
    overrides = BRIEF | {"iterations": 1, "checks": 0, "ddlpo": short, "maddlpo": short}
    summary = solved(load_problem(EXAMPLES / f"{example}.yaml"), overrides).summary
    assert set(summary["worst_case_regret"]) == {"plan", "Rand", "No Action"}
    assert "HM" in summary["notes"][0]
    assert summary["floor"] is None


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"iteration": 3}, "iteration: there is no such setting.*iterations"),
        ({"ddlpo": {"actor_lr": -1}}, "ddlpo.actor_lr: .*greater than 0"),
        ({"preset": "best"}, "no preset 'best'"),
    ],
)
def test_bad_settings_name_the_key(overrides, message):
    with pytest.raises(InputError, match=message):
        resolve_settings(overrides=overrides)
