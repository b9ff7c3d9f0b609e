"""One static ω, with its transition table, its Lagrangian relaxation and a policy that knows it."""

from dataclasses import dataclass
from functools import cached_property

from rrdpo.common.arrays import Floats
from rrdpo.evaluation.lagrangian import Relaxation, relax
from rrdpo.policies.index import IndexPolicy
from rrdpo.problem.model import Problem


@dataclass(frozen=True, eq=False)
class Scenario:
    model: Problem
    omega: Floats
    prices: Floats | None = None  # if they are known already
    guess: Floats | None = None  # the prices of a nearby ω

    @cached_property
    def transitions(self) -> Floats:
        return self.model.transitions(self.omega)

    @cached_property
    def relaxation(self) -> Relaxation:
        if self.prices is None:
            return relax(self.model, self.transitions, guess=self.guess)
        return Relaxation(self.model, self.transitions, self.prices)

    @cached_property
    def informed_policy(self) -> IndexPolicy:
        """A strong feasible policy that knows ω: the knapsack on the relaxation's values."""
        return IndexPolicy.from_values(self.model.layout, self.relaxation.best.backups)
