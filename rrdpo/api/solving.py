"""`rrdpo.solve` and `rrdpo.audit`."""

import logging
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rrdpo.api.checkpoints import Checkpoint, solving
from rrdpo.api.stored_settings import changes_since
from rrdpo.api.workers import workers_for
from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.manifest import claim, fingerprint
from rrdpo.common.store import Location
from rrdpo.distributed.runs import in_one_step, result_of
from rrdpo.distributed.timing import TIMING_FILE, Timing
from rrdpo.double_oracle.solver import audit_plan
from rrdpo.double_oracle.state import Progress
from rrdpo.double_oracle.unused_settings import warn_of_unused_settings
from rrdpo.oracles.own_code import check_own_policies, with_own_code
from rrdpo.policies.personal_files import withheld, without_people
from rrdpo.policies.plan import PLAN_FILE, PLAN_FILES, Plan
from rrdpo.policies.plan_store import REPORT_FILE, read_plan, write_plan
from rrdpo.problem.files import build_problem
from rrdpo.problem.model import Problem, require_problem
from rrdpo.problem.thin_rows import RowSupport
from rrdpo.settings.solve import resolve_settings

_CHECKPOINT_FILE = "checkpoint.zip"


def solve(
    problem: Problem,
    seed: int = 0,
    *,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    start_from: Sequence[Plan] = (),
    out: Location | None = None,
    address: str | None = None,
    workers: int | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    """Find a plan of least worst-case regret, and audit it.

    The result depends on the problem, the settings and the seed, and never on where it runs.

    Args:
        problem: From `load_problem`, `build_problem` or `fit`.
        seed: A whole number, 0 or more, from which every random number is derived.
        preset: "default", "neural" or "paper". It replaces a `preset` in `settings`.
        settings: The keys of a `--config` file, nested or dotted.
        start_from: Plans whose policies the double oracle starts with, and may keep. With `out`,
            they must be plans that can be saved.
        out: A folder or URI in which to save the plan and `timing.json`. The same call continues
            a solve that was cut short there, and reads one that has finished.
        address: A Ray cluster, as for `connect`.
        workers: The processes of the private Ray: by default one for each core, up to 16.
            With 0, all work is done in this process and no Ray starts.
        on_progress: Called at the start and after each step with a `Progress`, which has `stage`,
            `done`, `total` and `table_regret`.

    Returns:
        The plan. Its `summary` holds the figures.

    Raises:
        InputError: An argument is wrong, or `out` holds other results or has another writer.
        RRDPOError: Ray cannot start or be reached, a worker keeps failing, or `out` is full.
    """
    _check(problem, seed)
    overrides = dict(settings or {})
    named = overrides.pop("preset", "default")
    resolved = with_own_code(resolve_settings(preset or named, overrides), Path(), start_from)
    check_own_policies(problem, resolved, saving=out is not None)
    warn_of_unused_settings([(problem, resolved)])
    if (support := RowSupport.of(problem)) and (guesses := support.before_solving()):
        logging.getLogger(__name__).warning("%s", guesses)

    def run(checkpoint: Checkpoint | None) -> tuple[Plan, Timing]:
        with workers_for(problem, resolved, address, workers) as drive:
            plan, timing = result_of(
                drive,
                solving(without_people(problem), resolved, int(seed), checkpoint, on_progress),
            )
        return replace(plan, document=problem.document), timing

    if out is None:
        return run(None)[0]
    identity = {
        "problem": _fingerprint_of(problem),
        "seed": seed,
        "settings": resolved.model_dump(mode="json"),
    }
    outputs = (*PLAN_FILES, REPORT_FILE, TIMING_FILE, _CHECKPOINT_FILE)
    with claim(out, "solve", identity, outputs, changes_since) as store:
        if PLAN_FILE not in store.names():
            plan, timing = run(Checkpoint(store, _CHECKPOINT_FILE))
            store.write_record(TIMING_FILE, timing.to_record())
            write_plan(store, plan)
        store.delete(_CHECKPOINT_FILE)
        store.delete_half_written(prefix=_CHECKPOINT_FILE)
        return read_plan(store)


def audit(
    plan: Plan,
    problem: Problem | None = None,
    seed: int | None = None,
    *,
    address: str | None = None,
    workers: int | None = None,
) -> Plan:
    """Attack a plan and its baselines afresh.

    Args:
        plan: From `solve`, `load_plan`, `baseline` or `Plan.from_function`.
        problem: By default, the one that the plan stores. It may differ from that in its
            intervals. A simulator must be given here: no code that a plan names is imported.
        seed: Repeats an attack. By default it is new, and `summary["audit_seed"]` records it.
        address: A Ray cluster, as for `connect`.
        workers: As for `solve`.

    Returns:
        The same plan, with the new figures in its `summary`. Nothing is written.

    Raises:
        InputError: The plan does not fit the problem, or breaks its budget or rules.
        RRDPOError: Ray cannot start or be reached, or a worker keeps failing.
    """
    if not isinstance(plan, Plan):
        raise InputError(
            f"the plan is a {type(plan).__name__}. Pass a `Plan` first: `rrdpo.load_plan` opens a "
            "folder, and `Plan.from_function` or `Plan.from_policy` makes one of your own policy."
        )
    if problem is None:
        problem = build_problem(plan.document, allow_import=False)
    seed = fresh_seed() if seed is None else seed
    _check(problem, seed)
    if fingerprint(problem.layout.to_record()) != fingerprint(plan.layout.to_record()):
        raise InputError(
            "the plan was made for other arms, actions, budgets, rules or rounds than this problem "
            "has. Give a problem that differs from the plan's own in its intervals at most."
        )
    settings = resolve_settings(overrides=plan.summary.get("settings"))
    with workers_for(problem, settings, address, workers) as drive:
        bare = replace(plan, document=withheld(plan.document))
        attack = partial(audit_plan, without_people(problem), bare, int(seed))
        audited: Plan = result_of(drive, in_one_step(attack))
    return replace(audited, document=plan.document)


def fresh_seed() -> int:
    return secrets.randbelow(10**9)


def _check(problem: object, seed: object) -> None:
    require_problem(problem)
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
