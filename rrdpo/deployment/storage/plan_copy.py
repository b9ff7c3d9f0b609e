"""Writing a plan again so that its deployments still know it."""

import hashlib
import json
from pathlib import Path

from rrdpo.common import records
from rrdpo.policies.plan import PLAN_FILE, PLAN_FILES, Plan, fingerprint_of


def keep_plan(plan: Plan, folder: Path, *, saved_elsewhere: bool) -> None:
    """See that a deployment's folder, or the one around it, holds the plan that it runs.

    A plan that is `saved_elsewhere` only replaces the copy of an earlier plan.
    """
    own, outer = folder / PLAN_FILE, folder.parent / PLAN_FILE
    if _holds(own, plan) or (not own.exists() and (saved_elsewhere or _holds(outer, plan))):
        return
    write_plan(plan, folder)


def write_plan(plan: Plan, folder: Path) -> None:
    files, fingerprint = plan.to_files(), plan.fingerprint
    if hashlib.sha256(files[PLAN_FILE]).hexdigest() != fingerprint:
        files[PLAN_FILE] = records.encode(
            json.loads(files[PLAN_FILE]) | {"fingerprint": fingerprint}
        )[0]
    records.write_together({folder / name: content for name, content in files.items()})
    for name in set(PLAN_FILES) - files.keys():
        (folder / name).unlink(missing_ok=True)


def _holds(path: Path, plan: Plan) -> bool:
    return path.is_file() and fingerprint_of(path.read_bytes()) == plan.fingerprint
