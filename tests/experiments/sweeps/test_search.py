"""The search and its bookkeeping, on made-up scores."""

import json
import math
import shutil
import struct
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats
from tensorboardX.proto.event_pb2 import Event

from rrdpo.common import records
from rrdpo.common.errors import InputError
from rrdpo.experiments.sweeps.file import read_sweep
from rrdpo.experiments.sweeps.results import check, open_trial_store
from rrdpo.experiments.sweeps.search import Trial, falls_behind, suggest
from rrdpo.experiments.sweeps.trial_worker import TrialResult
from support.sweeps import DDLPO, RRDPO, outcome, sweep_of


def test_a_grid_tries_each_combination_once(tmp_path):
    space = {"ddlpo.clip": [0.1, 0.2, 0.3], "ddlpo.hidden": [[8], [16, 16]]}
    sweep = sweep_of(RRDPO, tmp_path, space=space)
    tried = [tuple(suggest(sweep, number, []).values()) for number in range(sweep.trials)]
    assert tried == list(product(*space.values()))


def test_random_values_follow_their_ranges(tmp_path):
    space = {
        "ddlpo.actor_lr": {"log_uniform": [1e-5, 0.1]},
        "ddlpo.gae_lambda": {"uniform": [0.9991, 0.9999]},
        "ddlpo.updates": {"integer": [2, 4]},
    }
    sweep = sweep_of(DDLPO, tmp_path, space=space)
    rates, shares, updates = zip(*(suggest(sweep, n, []).values() for n in range(300)), strict=True)
    assert stats.kstest(rates, stats.loguniform(1e-5, 0.1).cdf).pvalue > 0.001
    assert stats.kstest(shares, stats.uniform(0.9991, 0.0008).cdf).pvalue > 0.001
    assert set(updates) == {2, 3, 4}


@pytest.mark.parametrize("tune", ["DDLPO", "RR-DPO"])
def test_optuna_closes_in_on_the_best_score_whichever_way_that_lies(tmp_path, tune):
    pytest.importorskip("optuna")
    sweep = replace(sweep_of(DDLPO, tmp_path, search="optuna"), tune=tune)
    trials, misses = [], []
    for number in range(40):
        values = suggest(sweep, number, trials)
        misses.append(abs(math.log(values["ddlpo.actor_lr"] / 0.005)))
        score = -misses[-1] if tune == "DDLPO" else misses[-1]
        trials.append(Trial(str(number), values, "finished", [[score]]))
    # Random values have a median miss of 1.04.
    assert np.median(misses[20:]) < 0.5


@pytest.mark.parametrize(("tune", "sign", "reduction"), [("DDLPO", 1, 2), ("RR-DPO", -1, 3)])
def test_asha_keeps_the_best_share_at_each_rung(tmp_path, tune, sign, reduction):
    sweep = replace(sweep_of(DDLPO, tmp_path, asha={"reduction": reduction}, stages=10), tune=tune)
    rng, trials = np.random.default_rng(0), []
    for number in range(40):
        trial = Trial(str(number), {})
        for stage, score in enumerate(rng.normal() + rng.normal(size=9), 1):
            trial.scores.append([score])
            earlier = [sign * each.means[stage - 1] for each in trials if len(each.scores) >= stage]
            at_rung = bool(earlier) and stage in (reduction**rung for rung in range(4))
            stops = at_rung and sign * score < np.quantile(earlier, 1 - 1 / reduction)
            assert falls_behind(sweep, trial, trials) == stops
            if stops:
                break
        trials.append(trial)
    assert len({len(trial.scores) for trial in trials}) >= 3


def step(trial_store, trial):
    """A score that is all luck: it depends on the values, the seed and the stage."""
    trial_input = trial_store.input_of(trial)
    stage = trial_input.state["stage"] + 1 if trial_input.state else 1
    rate = round(1e9 * trial.values.get("ddlpo.actor_lr", 0))
    scores = [np.random.default_rng([rate, s, stage]).normal() for s, _ in trial_input.setup.runs]
    trial_store.add_result(trial, TrialResult(scores, records.encode({"stage": stage})))


def run(sweep, out, order=0, pause=10**9):
    """Steps in a random order. The folder is closed and opened again after each `pause` steps."""
    rng = np.random.default_rng(order)
    while True:
        with open_trial_store(sweep, out) as trial_store:
            for _ in range(pause):
                ready = list(trial_store.ready())
                if not ready:
                    return trial_store
                step(trial_store, ready[rng.integers(len(ready))])


@pytest.mark.parametrize("search", ["random", "optuna"])
def test_neither_order_nor_interruptions_nor_adding_trials_change_the_result(tmp_path, search):
    pytest.importorskip("optuna")
    sweep = sweep_of(DDLPO, tmp_path, search=search, trials=18, parallel=3, asha=True)
    trial_store = run(sweep, tmp_path / "a")
    assert {trial.status for trial in trial_store.searched()} == {"finished", "stopped"}
    run(replace(sweep, trials=7), tmp_path / "b", order=1)
    run(sweep, tmp_path / "b", order=2, pause=5)
    assert outcome(tmp_path / "a").items() <= outcome(tmp_path / "b").items()
    assert not list(tmp_path.glob("*/checkpoints/*"))


def test_the_winners_luck_is_gone_from_its_check(tmp_path):
    sweep = sweep_of(DDLPO, tmp_path, trials=40, stages=1, check_seeds=20)
    trial_store = run(sweep, tmp_path / "out")
    winner, checked = trial_store.winner(), check(trial_store)
    assert winner.means[-1] == max(trial.means[-1] for trial in trial_store.searched())
    assert checked["best"]["high"] < winner.means[-1]
    paired = stats.ttest_rel(checked["best"]["by_seed"], checked["untuned"]["by_seed"])
    ends = checked["improvement"]["low"], checked["improvement"]["high"]
    assert ends == pytest.approx(tuple(paired.confidence_interval()))
    best = yaml.safe_load((tmp_path / "out" / "best.yaml").read_text())
    assert best == {"ddlpo": {"epochs": 8, "actor_lr": winner.values["ddlpo.actor_lr"]}}


def events_in(file):
    """TFRecord: a length, its checksum, the event, and its checksum."""
    content = file.read_bytes()
    while content:
        (size,) = struct.unpack_from("<Q", content)
        yield Event.FromString(content[12 : 12 + size])
        content = content[16 + size :]


def test_tensorboard_gets_each_stage_and_the_values(tmp_path):
    trial = run(sweep_of(DDLPO, tmp_path, trials=1), tmp_path / "out").winner()
    files = sorted((tmp_path / "out" / "tensorboard" / trial.name).glob("*tfevents*"))
    logged = [(e.step, v) for file in files for e in events_in(file) for v in e.summary.value]
    scores = {stage: value.simple_value for stage, value in logged if value.tag == "return"}
    assert scores == pytest.approx(dict(enumerate(trial.means, 1)))
    assert any(b"ddlpo.actor_lr" in value.metadata.plugin_data.content for _, value in logged)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"seeds": 3}, "seeds is 2 there and 3 here"),
        ({"asha": True}, "reduction"),
        ({"settings": {"ddlpo": {"epochs": 9}}}, "ddlpo.epochs is 8 there and 9 here"),
        ({"space": {"ddlpo.actor_lr": {"log_uniform": [0.002, 0.2]}}}, "actor_lr.high"),
        ({"problem": {"domain": "armman", "arms": 4, "budget": 2}}, "problem"),
    ],
)
def test_a_folder_refuses_another_sweep(tmp_path, changes, named):
    run(sweep_of(DDLPO, tmp_path, trials=1), tmp_path / "out")
    with pytest.raises(InputError, match=named):
        run(sweep_of(DDLPO, tmp_path, **changes), tmp_path / "out")


def test_trials_stored_in_format_1_give_the_same_results(tmp_path):
    frozen = Path(__file__).parent / "frozen" / "format-1"
    with open_trial_store(read_sweep(frozen / "sweep.yaml"), tmp_path):
        shutil.copytree(frozen / "trials", tmp_path / "trials")
    with open_trial_store(read_sweep(frozen / "sweep.yaml"), tmp_path) as trial_store:
        assert next(trial_store.ready(), None) is None
    for name in ("best.yaml", "trials.csv"):
        assert (tmp_path / name).read_text() == (frozen / name).read_text()
    now, then = (json.loads((folder / "check.json").read_text()) for folder in (tmp_path, frozen))
    assert now.keys() == then.keys()
    assert now["best"]["high"] == pytest.approx(then["best"]["high"])
