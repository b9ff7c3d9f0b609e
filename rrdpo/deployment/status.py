"""What a deployment has seen so far, for its report and its warnings."""

from dataclasses import dataclass

from rrdpo.common.errors import InputError
from rrdpo.deployment.evidence import Evidence
from rrdpo.deployment.interval_checks import IntervalCheck, compare
from rrdpo.deployment.round_log import DeploymentFolder, RoundLog
from rrdpo.policies.plan import Plan


@dataclass(frozen=True)
class DeploymentStatus:
    log: RoundLog
    moves: int
    checks: list[IntervalCheck] | None
    """None where the intervals cannot be checked."""

    @classmethod
    def of(cls, plan: Plan, log: RoundLog, evidence: Evidence) -> "DeploymentStatus":
        return cls(log, evidence.total, _checks(plan, evidence))

    @classmethod
    def read(cls, plan: Plan, folder: DeploymentFolder) -> "DeploymentStatus | None":
        """None before the first round."""
        log = folder.read_log()
        if log is None or log.latest is None:
            return None
        return cls.of(plan, log, folder.read_round(log.latest)[1])

    @property
    def contradictions(self) -> list[IntervalCheck]:
        return [check for check in self.checks or [] if check.contradicts]


def _checks(plan: Plan, evidence: Evidence) -> list[IntervalCheck] | None:
    if not (plan.layout.finite_states and plan.layout.finite_actions):
        return None
    if not evidence.total:
        return []
    # Imported here because a first round does not need the problem format.
    from rrdpo.problem.files import build_problem

    try:
        problem = build_problem(plan.document, allow_import=False)
    except InputError:  # It names a user's own code, which acting never runs.
        return None
    return compare(problem, evidence)
