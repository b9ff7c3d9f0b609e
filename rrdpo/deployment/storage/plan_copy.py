"""The copy of a plan that lets the commands be given a deployment's folder alone."""

from pathlib import Path

from rrdpo.policies.plan import PLAN_FILE, Plan, fingerprint_of


def keep_plan(plan: Plan, folder: Path, *, saved_elsewhere: bool) -> None:
    """See that a deployment's folder, or the one around it, holds the plan that it runs.

    A plan that is `saved_elsewhere` only replaces the copy of an earlier plan.
    """
    own, outer = folder / PLAN_FILE, folder.parent / PLAN_FILE
    if _holds(own, plan) or (not own.exists() and (saved_elsewhere or _holds(outer, plan))):
        return
    plan.save(folder, overwrite=True)


def _holds(path: Path, plan: Plan) -> bool:
    return path.is_file() and fingerprint_of(path.read_bytes()) == plan.fingerprint
