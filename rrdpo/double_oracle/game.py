"""Where the double oracle stands between two steps: all that is needed to continue it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.records import Record
from rrdpo.double_oracle.regret_matrix import RegretMatrix
from rrdpo.policies.policy import Policy
from rrdpo.settings.solve import Settings

_LEARNING_MUST_SAVE = 0.01  # of the regret: a smaller saving may be simulation noise
_NATURES_KEPT = 12  # of the plan's worst; more add cells and seldom enter an equilibrium
_REPAIRS = 3  # iterations after a failed check, which are enough to cover the natures it found


@dataclass(frozen=True)
class StepsLeft:
    """What Algorithm 4 may still do. Convergence strikes steps off."""

    iterations: int = 0
    checks: int = 0
    repairs: int = 0  # iterations that follow a failed check, unless it is the last

    @classmethod
    def of(cls, iterations: int, checks: int) -> "StepsLeft":
        return cls(iterations, checks, min(_REPAIRS, iterations))

    def __len__(self) -> int:
        return self.iterations + self.checks + self.repairs * max(self.checks - 1, 0)

    def after_iteration(self, converged: bool) -> "StepsLeft":
        return replace(self, iterations=0 if converged else self.iterations - 1)

    def after_check(self, passed: bool) -> "StepsLeft":
        if passed or self.checks == 1:
            return StepsLeft()
        return replace(self, iterations=self.repairs, checks=self.checks - 1)


@dataclass(frozen=True, eq=False)
class Game:
    """A mix is held as weights on the matrix's first rows or columns, since the matrix grows."""

    matrix: RegretMatrix = field(default_factory=RegretMatrix)
    n_baselines: int = 0
    """The baselines are the first rows."""
    attacked: Sequence[Floats] = ()
    """Mixes that nature has responded to. For these, the worst column means something."""
    checked: Sequence[Floats] = ()
    """Those that the audit's search has attacked too."""
    prior: Floats = field(default_factory=lambda: np.zeros(0))
    """The mix of natures that the agent last responded to."""
    fixed: Floats | None = None
    """The plan as it stood before policies that learn came in; None until they do."""
    history: Sequence[Record] = ()
    left: StepsLeft = StepsLeft()
    converged: bool = False
    pool: Record = field(default_factory=dict)
    """For large groups, the `ScenarioPool` that their one policy is tuned against."""

    @property
    def learning(self) -> bool:
        return self.fixed is not None

    def best_of(self, mixes: Sequence[Floats]) -> tuple[Floats, float]:
        """The mix with the least regret in its worst column, and that regret."""
        regrets = self.matrix.regrets
        worst = [(mix @ regrets[: len(mix)]).max() for mix in mixes]
        return mixes[int(np.argmin(worst))], float(min(worst))

    def plan_weights(self, settings: Settings) -> Floats:
        """The equilibrium is fitted to the matrix, so the best attacked mix is safer."""
        tried = self.checked or self.attacked
        if settings.smoothing == 0 or not tried:
            return self.matrix.equilibrium().rows
        best, regret = self.best_of(tried)
        if self.fixed is None:
            return best
        enough = (1 - _LEARNING_MUST_SAVE) * self.best_of([self.fixed])[1]
        return best if regret < enough else self.fixed

    def ready_to_learn(self, settings: Settings, narrow: bool) -> "Game":
        """Set the plan so far aside. If `narrow`, drop the natures that matter little to it."""
        fixed, matrix = self.plan_weights(settings), self.matrix
        if not narrow:
            return replace(self, fixed=fixed)
        prior = matrix.equilibrium().columns
        kept = prior > 0
        kept[matrix.regrets[: self.n_baselines].argmax(axis=1)] = True
        kept[(-matrix.regrets_of(fixed)).argsort()[:_NATURES_KEPT]] = True
        return replace(
            self,
            matrix=matrix.with_columns(np.flatnonzero(kept)),
            attacked=[fixed],
            checked=[fixed] if self.checked else [],
            prior=prior[kept],
            fixed=fixed,
        )

    def baselines(self) -> list[tuple[str, Policy]]:
        return [(row.found_by, row.strategy) for row in self.matrix.rows[: self.n_baselines]]
