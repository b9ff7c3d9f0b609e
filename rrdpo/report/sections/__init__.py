"""The sections of a plan's page.

A section NAME is a module here and `templates/sections/NAME.html`, listed in `plan_page.SECTIONS`.
The module's `values(subject)` gives the template's variables, or None to leave the section out.
Every template also sees `layout`, `summary`, `policies`, the flag `ongoing`, the regret's `scope`,
and the macros of `parts.html` as `parts`. It may define the macros `cards()` and `notices()`, whose
output goes to the top of the page.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from rrdpo.common.records import Record
from rrdpo.policies.plan import Plan
from rrdpo.report.domain_names import DomainNames

if TYPE_CHECKING:
    from rrdpo.deployment.effect.summary import Effect
    from rrdpo.deployment.status import DeploymentStatus

SHOWN_ROWS = 12  # About what a reader takes in at a glance. Further rows are folded away,
FOLDED_ROWS = 200  # and past these only counted, so that 10,000 arms still make a small file.


@dataclass(frozen=True)
class PageSubject:
    """What a page is about. Any block of the plan's summary may be null or absent."""

    plan: Plan
    status: "DeploymentStatus | None" = None
    effect: "Effect | None" = None

    def insight(self, name: str) -> Any:
        """One block of the summary's `insights`, or None."""
        return (self.plan.summary.get("insights") or {}).get(name)

    @cached_property
    def names(self) -> DomainNames:
        return DomainNames(self.plan)

    def named(self, rows: list[Record]) -> list[Record]:
        """Rows of the summary, with the domain's names for their states, actions and parameters."""
        return [self.names.translated(row, row["arm"]) for row in rows]


@dataclass(frozen=True)
class Difference:
    """The plan's figure minus another's. `share` is None where a percentage would mislead."""

    amount: float
    share: float | None

    @classmethod
    def of(cls, ours: float | None, theirs: float | None) -> "Difference | None":
        if ours is None or theirs is None:
            return None
        return cls(ours - theirs, (ours - theirs) / theirs if theirs > 1e-9 else None)
