"""One solve as this release stored it: after its first iteration, and at its end.

The checkpoint holds both kinds of nature and a trained policy. No later step trains.
"""

import json
from pathlib import Path

import pytest

import rrdpo
from rrdpo.api.checkpoints import Checkpoint, solving
from rrdpo.cli.summary_view import print_summary
from rrdpo.common.jobs import in_process
from rrdpo.common.store import Store
from rrdpo.distributed.runs import result_of, start_workers
from rrdpo.double_oracle.solver import audit_plan
from rrdpo.report.plan_page import render_plan_page
from rrdpo.settings.solve import resolve_settings

FROZEN = Path(__file__).parent / "frozen" / "solve"


@pytest.fixture(scope="module")
def plan():
    return rrdpo.load_plan(FROZEN)


def test_a_stored_summary_is_printed_and_reported(plan, capsys):
    print_summary(plan.summary)
    rows = capsys.readouterr().out.splitlines()
    assert next(row for row in rows if "RR-DPO" in row).split()[2:] == ["0.212", "exact", "0.179"]
    page = render_plan_page(plan)
    assert "0.21" in page
    assert "persuadable, call → self-motivated" in page


def test_a_stored_plan_is_audited_again_from_its_summary(plan):
    audited = audit_plan(rrdpo.build_problem(plan.document), plan, 0, in_process)
    before, now = (each.summary["worst_case_regret"] for each in (plan, audited))
    assert now.keys() == before.keys()
    # It starts from the stored worst scenario, where the regret is exact.
    assert now["plan"] >= before["plan"] - 1e-9


def test_a_stored_checkpoint_goes_on_from_its_iteration(plan, tmp_path):
    store, steps = Store(tmp_path), []
    store.write("checkpoint.zip", (FROZEN / "checkpoint.zip").read_bytes())
    run = solving(
        rrdpo.build_problem(plan.document),
        resolve_settings(overrides=plan.summary["settings"]),
        plan.summary["seed"],
        Checkpoint(store, "checkpoint.zip"),
        lambda progress: steps.append(progress.done),
    )
    with start_workers(None, 0, trains=False) as drive:
        summary = json.loads(result_of(drive, run)[0].to_files()["summary.json"])
    assert steps[0] == 2
    first, second = summary["iterations"]
    assert first == plan.summary["iterations"][0]
    # This is the value of the stored table, whatever the oracles have learnt to find since.
    assert second["table_regret"] == pytest.approx(plan.summary["iterations"][1]["table_regret"])
    assert summary["worst_case_regret"].keys() == plan.summary["worst_case_regret"].keys()


def test_a_checkpoint_of_format_2_goes_on_tuning_its_one_policy(tmp_path):
    frozen, store = FROZEN.parent / "format-2", Store(tmp_path)
    given = json.loads((frozen / "solve.json").read_bytes())
    store.write("checkpoint.zip", (frozen / "checkpoint.zip").read_bytes())
    problem, settings = rrdpo.build_problem(given["problem"]), given["settings"]
    run = solving(
        problem, resolve_settings(overrides=settings), 0, Checkpoint(store, "checkpoint.zip")
    )
    with start_workers(None, 0, trains=False) as drive:
        summary = result_of(drive, run)[0].summary
    assert summary["iterations"][:-1] == given["history"]
    assert [member["kind"] for member in summary["mix"]] == ["batch_ucb"]
