"""What a deployment has seen so far, for its report and its warnings."""

from dataclasses import dataclass

from rrdpo.deployment.learning.interval_checks import IntervalCheck, compare
from rrdpo.deployment.plan_facts import problem_of
from rrdpo.deployment.reach import GroupReach, reach_of
from rrdpo.deployment.storage.evidence import Evidence
from rrdpo.deployment.storage.folder import DeploymentFolder
from rrdpo.deployment.storage.round_log import DecidedRound, RoundLog
from rrdpo.policies.plan import Plan
from rrdpo.problem.fitted import has_person_model


@dataclass(frozen=True)
class DeploymentStatus:
    log: RoundLog
    latest: DecidedRound
    moves: int
    checks: list[IntervalCheck] | None
    """None where the intervals cannot be checked."""

    @classmethod
    def of(cls, plan: Plan, log: RoundLog, latest: DecidedRound) -> "DeploymentStatus":
        # An earlier plan's evidence is counted by that plan's groups.
        evidence = latest.evidence if log.is_own(latest.entry) else Evidence()
        if log.is_own(latest.entry) and has_person_model(plan.document):
            from rrdpo.deployment.decision.personal_round import (
                evidence_to_check,  # It loads numba.
            )

            evidence = evidence_to_check(latest.learnt) or evidence
        return cls(log, latest, evidence.total, _checks(plan, evidence))

    @classmethod
    def read(cls, plan: Plan, folder: DeploymentFolder) -> "DeploymentStatus | None":
        """None before the first round."""
        log = folder.read_log()
        if log is None or log.latest is None:
            return None
        return cls.of(plan, log, folder.read_round(log, log.latest))

    @property
    def reach(self) -> list[GroupReach] | None:
        """None where actions are amounts."""
        return reach_of(self.latest.record) if self.latest.layout.finite_actions else None

    @property
    def changes(self) -> list[tuple[str, int]]:
        """The groups whose chances have changed, each with the round in which that last showed."""
        current = self.latest.entry.round >= self.log.first_round
        changes = self.latest.learnt.get("changes", {}) if current else {}
        return sorted(changes.items(), key=lambda change: -change[1])

    @property
    def contradictions(self) -> list[IntervalCheck]:
        return [check for check in self.checks or [] if check.contradicts]


def _checks(plan: Plan, evidence: Evidence) -> list[IntervalCheck] | None:
    if not (plan.layout.finite_states and plan.layout.finite_actions):
        return None
    if not evidence.total:
        return []
    problem = problem_of(plan)
    return None if problem is None else compare(problem, evidence)
