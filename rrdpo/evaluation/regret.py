"""The regret of one mix as a function of ω: what nature searches."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.evaluation.evaluator import Evaluator, Scenario
from rrdpo.evaluation.joint import JointPolicies
from rrdpo.evaluation.mean_field import MeanField
from rrdpo.evaluation.returns import MixReturn, Return
from rrdpo.evaluation.rollouts import plain_returns
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature


@dataclass(frozen=True, eq=False)
class RegretAt:
    omega: Floats
    regret: float
    gradient: Floats | None = None  # (G, P)
    fluid: MeanField | None = None


class Regret(ABC):
    """Simulations use the same random numbers at every ω."""

    problem: Problem
    exact: bool = False

    @abstractmethod
    def at(self, omega: Floats, slope: bool = False) -> RegretAt:
        """With `slope`, the gradient too, where there is one."""


class ModelRegret(Regret):
    """Against the exact best policy where that is cheap, and a strong feasible one elsewhere."""

    def __init__(self, arena: Evaluator, mix: Mix[Policy], episodes: int, seed: int) -> None:
        self.problem, self._arena = arena.model, arena
        self._episodes, self._seed = episodes, seed
        self._own = MixReturn(arena, mix, episodes, seed)
        self._guess: Floats | None = None
        self.exact = self._own.exact

    def at(self, omega: Floats, slope: bool = False) -> RegretAt:
        scenario = Scenario(self.problem, omega, guess=self._guess)
        best = best_return(self._arena, scenario, self._episodes, self._seed, slope)
        own = self._own.at(scenario, slope)
        if not self.exact:
            self._guess = scenario.relaxation.prices
        if best.gradient is None or own.gradient is None:
            return RegretAt(omega, best.mean - own.mean)
        gradient = self.problem.pull_back(omega, best.gradient - own.gradient)
        return RegretAt(omega, best.mean - own.mean, gradient, own.fluid)


class RivalRegret(Regret):
    """For a simulator with no table: against the best of some policies trained at other ω."""

    def __init__(
        self, problem: Problem, mix: Mix[Policy], rivals: Sequence[Policy], episodes: int, seed: int
    ) -> None:
        self.problem, self._episodes, self._seed = problem, episodes, seed
        self._mixes = [mix, *(Mix.of([rival]) for rival in rivals)]

    def at(self, omega: Floats, slope: bool = False) -> RegretAt:
        own, *rivals = (
            plain_returns(self.problem, mix, StaticNature(omega), self._episodes, self._seed).mean
            for mix in self._mixes
        )
        return RegretAt(omega, max(rivals) - own)


def best_return(
    arena: Evaluator, scenario: Scenario, episodes: int, seed: int, slope: bool = False
) -> Return:
    """The comparator of the table and of searches."""
    space, transitions = arena.space, scenario.transitions
    if space is None:
        return MixReturn(arena, Mix.of([scenario.rival]), episodes, seed).at(scenario, slope)
    if not slope:
        return Return(space.best_return(transitions))
    best = JointPolicies(space, [space.probabilities(space.best_choices(transitions))])
    returns, gradient = best.returns(transitions, np.ones(1))
    return Return(float(returns[0]), gradient=gradient)
