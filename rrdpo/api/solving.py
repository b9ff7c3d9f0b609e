"""`rrdpo.solve` and `rrdpo.audit`."""

import secrets
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rrdpo.api.checkpoints import Checkpoint, solving
from rrdpo.api.stored_settings import changes_since
from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.manifest import claim, fingerprint
from rrdpo.common.store import Location
from rrdpo.distributed.workers import drive_one, single_step, start_workers
from rrdpo.double_oracle.solver import audit_plan
from rrdpo.double_oracle.state import Progress
from rrdpo.policies.plan import PLAN_FILE, Plan
from rrdpo.policies.plan_store import PLAN_FILES, REPORT_FILE, read_plan, write_plan
from rrdpo.problem.files import build_problem
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import resolve_settings

_CHECKPOINT_FILE = "checkpoint.zip"

# One solve seldom has more jobs than this at a time, and each worker holds its own RLlib.
_MOST_USEFUL_WORKERS = 8


def solve(
    problem: Problem,
    seed: int = 0,
    *,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    out: Location | None = None,
    address: str | None = None,
    workers: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Find a plan of least worst-case regret, and audit it. `plan.summary` holds the figures.

    `settings` has the keys of a `--config` file. With `out`, a path or a URI, the plan is saved
    there, and the same call continues a solve that was cut short. The result depends on the
    problem, the settings and the seed, and never on where it runs.
    """
    _check(problem, seed)
    overrides = dict(settings or {})
    named = overrides.pop("preset", "default")
    resolved = resolve_settings(preset or named, overrides)

    def run(checkpoint: Checkpoint | None) -> Plan:
        with start_workers(address, workers, _MOST_USEFUL_WORKERS) as drive:
            if workers != 0 and resolved.rlvmid_policies:  # The first step trains these.
                from rrdpo.distributed.connection import cluster_cpus
                from rrdpo.distributed.orchestrator import warm_up

                warm_up(min(cluster_cpus(), _MOST_USEFUL_WORKERS))
            return drive_one(drive, solving(problem, resolved, int(seed), checkpoint, on_progress))

    if out is None:
        return run(None)
    identity = {
        "problem": _fingerprint_of(problem),
        "seed": seed,
        "settings": resolved.model_dump(mode="json"),
    }
    outputs = (*PLAN_FILES, REPORT_FILE, _CHECKPOINT_FILE)
    with claim(out, "solve", identity, outputs, changes_since) as store:
        if PLAN_FILE not in store.names():
            write_plan(store, run(Checkpoint(store, _CHECKPOINT_FILE)))
        store.delete(_CHECKPOINT_FILE)
        return read_plan(store)


def audit(
    plan: Plan,
    problem: Problem | None = None,
    seed: int | None = None,
    *,
    address: str | None = None,
    workers: int | None = None,
) -> Plan:
    """The same plan, with the figures of a new attack on it and on the baselines in its summary.

    The seed is fresh unless one is given. `problem` defaults to the one that the plan stores, and
    is needed for a simulator: no code that a plan names is imported.
    """
    if problem is None:
        problem = build_problem(plan.document, allow_import=False)
    seed = fresh_seed() if seed is None else seed
    _check(problem, seed)
    if fingerprint(problem.layout.to_record()) != fingerprint(plan.layout.to_record()):
        raise InputError(
            "the plan was made for other arms, actions, budgets or rounds than this problem has. "
            "Give a problem that differs from the plan's own in its intervals at most."
        )
    with start_workers(address, workers, _MOST_USEFUL_WORKERS) as drive:
        audited: Plan = drive_one(drive, single_step(partial(audit_plan, problem, plan, int(seed))))
    return audited


def fresh_seed() -> int:
    return secrets.randbelow(10**9)


def _check(problem: object, seed: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"the problem is a {type(problem).__name__}. Pass what `rrdpo.load_problem` or "
            "`rrdpo.build_problem` returns."
        )
    Node(seed, "seed").whole()


def _fingerprint_of(problem: Problem) -> str:
    """A file's comments and layout do not count."""
    return fingerprint(
        {
            "layout": problem.layout.to_record(),
            "document": dict(sorted(problem.document.items())),
            "intervals": [problem.lower, problem.upper, problem.start],
        }
    )
