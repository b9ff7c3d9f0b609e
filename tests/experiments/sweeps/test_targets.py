from dataclasses import replace

import numpy as np
import pytest

from rrdpo.common import records
from rrdpo.common.arrays import derive_seed
from rrdpo.common.store import Store
from rrdpo.double_oracle import solver
from rrdpo.experiments.sweeps import targets
from rrdpo.experiments.sweeps.trial_store import TrialStore
from rrdpo.experiments.sweeps.trial_worker import train_trial
from rrdpo.oracles.neural import trained_policy
from rrdpo.policies.mix import Mix
from rrdpo.problem.nature import StaticNature
from rrdpo.settings.solve import resolve_settings
from support.brute_force import BruteForce
from support.small_problems import plan_of
from support.sweeps import DDLPO, RRDPO, sweep_of

MADDLPO = DDLPO | {
    "tune": "MA-DDLPO",
    "stages": 2,
    "settings": {"maddlpo": {"epochs": 4}},
    "space": {"maddlpo.nature_lr": [0.2]},
}


def first_input(content, folder, **changes):
    trial_store = TrialStore(sweep_of(content, folder, **changes), Store(folder / "out"))
    return trial_store.input_of(next(trial_store.ready()))


@pytest.mark.parametrize("content", [DDLPO, MADDLPO, RRDPO | {"space": {"iterations": [2]}}])
def test_a_trial_goes_on_from_any_report_as_if_it_had_never_stopped(tmp_path, content):
    trial_input = first_input(content, tmp_path)
    unbroken = list(train_trial(trial_input))
    assert [result.error for result in unbroken if result.error] == []
    scored = [tuple(result.scores) for result in unbroken if result.scores]
    assert len(set(scored)) == trial_input.setup.stages
    for done in range(1, len(unbroken), 2):
        state = records.decode(*unbroken[done - 1].state, "state")
        resumed = train_trial(replace(trial_input, state=state))
        assert [result.scores for result in resumed] == [r.scores for r in unbroken[done:]]


def test_ddlpos_score_is_the_return_of_the_policy_that_a_solve_would_train(tmp_path):
    trial_input = first_input(DDLPO, tmp_path, seeds=1, episodes=40_000, against="optimistic")
    *_, last = train_trial(trial_input)
    ((seed, problem),) = trial_input.setup.runs
    natures = Mix.of([StaticNature(problem.optimistic())])
    settings = resolve_settings(overrides=trial_input.settings).ddlpo
    policy = trained_policy(problem, natures, settings, derive_seed(seed, "training"))
    exact = BruteForce(problem).plan_return(plan_of(problem, policy), problem.optimistic())
    assert last.scores == pytest.approx([exact], abs=0.05)


def test_rrdpos_score_is_the_worst_case_regret_of_the_plan(tmp_path):
    settings = RRDPO["settings"] | {"audit": {"neural": False}}
    changes = {"seeds": 1, "settings": settings, "space": {"iterations": [1]}}
    trial_input = first_input(RRDPO, tmp_path, **changes)
    *_, last = train_trial(trial_input)
    ((seed, problem),) = trial_input.setup.runs
    plan = solver.run(problem, resolve_settings(overrides=trial_input.settings), seed)
    assert last.scores == pytest.approx([BruteForce(problem).worst_case(plan)[0]], rel=0.05)


def test_a_trial_cannot_weaken_the_adversaries_that_score_it(tmp_path, monkeypatch):
    used, audit = [], targets.Audit
    monkeypatch.setattr(targets, "Audit", lambda *given: used.append(given[1]) or audit(*given))
    trial_input = first_input(RRDPO, tmp_path, seeds=1, space={"maddlpo.epochs": [1]})
    *_, last = train_trial(trial_input)
    assert np.isfinite(last.scores).all()
    assert used == [resolve_settings(overrides=RRDPO["settings"])]
