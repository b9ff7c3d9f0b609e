"""The regret of one mix as a function of ω: what nature searches."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.evaluation.compiled_rollouts import clearing_prices
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.joint import JointPolicies
from rrdpo.evaluation.mean_field import MeanField
from rrdpo.evaluation.returns import MixReturn, Return
from rrdpo.evaluation.rollouts import plain_returns
from rrdpo.evaluation.scenario import Scenario
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature


@dataclass(frozen=True, eq=False)
class RegretAt:
    omega: Floats
    regret: float
    gradient: Floats | None = None  # (G, P)
    mean_field: MeanField | None = None


class Regret(ABC):
    """Simulations use the same random numbers at every ω."""

    problem: Problem
    exact: bool = False

    @abstractmethod
    def at(self, omega: Floats, with_gradient: bool = False) -> RegretAt:
        """With `with_gradient`, the gradient too, where there is one."""


class ModelRegret(Regret):
    """Against the exact best policy where that is cheap, and a strong feasible one elsewhere."""

    def __init__(self, compute: ComputeBudget, mix: Mix[Policy], episodes: int, seed: int) -> None:
        self.problem, self._compute = compute.model, compute
        self._episodes, self._seed = episodes, seed
        self._own = MixReturn(compute, mix, episodes, seed)
        self._guess: Floats | None = None
        self.exact = self._own.exact

    def at(self, omega: Floats, with_gradient: bool = False) -> RegretAt:
        scenario = Scenario(self.problem, omega, guess=self._guess)
        if tables := self._compute.cohort_tables:
            prices = clearing_prices(self.problem, tables, scenario.transitions)
            scenario = Scenario(self.problem, omega, prices)
        best = best_return(self._compute, scenario, self._episodes, self._seed, with_gradient)
        own = self._own.at(scenario, with_gradient)
        if not self.exact:
            self._guess = scenario.relaxation.prices
        if best.gradient is None or own.gradient is None:
            return RegretAt(omega, best.mean - own.mean)
        gradient = self.problem.pull_back(omega, best.gradient - own.gradient)
        return RegretAt(omega, best.mean - own.mean, gradient, own.mean_field)


class SimulatorRegret(Regret):
    """For a simulator with no model: against the best of some policies trained at other ω."""

    def __init__(
        self,
        problem: Problem,
        mix: Mix[Policy],
        comparators: Sequence[Policy],
        episodes: int,
        seed: int,
    ) -> None:
        self.problem, self._episodes, self._seed = problem, episodes, seed
        self._mixes = [mix, *(Mix.of([comparator]) for comparator in comparators)]

    def at(self, omega: Floats, with_gradient: bool = False) -> RegretAt:
        own, *comparators = (
            plain_returns(self.problem, mix, StaticNature(omega), self._episodes, self._seed).mean
            for mix in self._mixes
        )
        return RegretAt(omega, max(comparators) - own)


def best_return(
    compute: ComputeBudget,
    scenario: Scenario,
    episodes: int,
    seed: int,
    with_gradient: bool = False,
) -> Return:
    """The comparator of the regret matrix and of searches."""
    space, transitions = compute.space, scenario.transitions
    if space is None:
        if compute.cohort_tables:  # A planner who knows ω has no lessons to be unlucky with.
            episodes //= 4
        return MixReturn(compute, Mix.of([scenario.informed_policy]), episodes, seed).at(
            scenario, with_gradient
        )
    if not with_gradient:
        return Return(space.best_return(transitions))
    best = JointPolicies(space, [space.probabilities(space.best_choices(transitions))])
    returns, gradient = best.returns(transitions, np.ones(1))
    return Return(float(returns[0]), gradient=gradient)
