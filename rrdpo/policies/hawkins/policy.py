"""The policy, with either solver."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.policies.hawkins.arms import Arms, planning_discount
from rrdpo.policies.hawkins.curves import Curves
from rrdpo.policies.hawkins.gurobi import HawkinsLP, integer_knapsack, licence_held
from rrdpo.policies.hawkins.planes import Planes
from rrdpo.policies.policy import Decision, Policy, Situation
from rrdpo.policies.selection import knapsack
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem

Solver = Literal["builtin", "gurobi"]

# The step towards the middle ω that breaks exact ties: above rounding errors, below real gains.
_NUDGE = 1e-6
# Where several λ are best, a little more budget singles out the lowest.
_SPARE_BUDGET = 1e-8
# Gains are rounded to this share of the rewards' range, so that noise neither acts nor ranks.
_RESOLUTION = 1e-10


@dataclass(eq=False, repr=False)
class HawkinsPolicy(Policy):
    """Prices the budget for the present joint state, then fills it. See `hawkins_policy`."""

    kind = "hawkins"
    layout: Layout
    planner: Curves | Planes | HawkinsLP

    def __post_init__(self) -> None:
        spread = np.ptp(self.layout.rewards) + np.ptp(self.layout.action_rewards)
        self._grain = _RESOLUTION * float(spread or 1)
        self._rounds = (1 + _SPARE_BUDGET) / (1 - planning_discount(self.layout))

    def prices(self, situation: Situation) -> Floats:
        """(E, K) λ* in each episode's joint state."""
        return self.planner.prices(situation.cohorts, situation.budget * self._rounds)

    def decide(self, situation: Situation) -> Decision:
        if not isinstance(self.planner, HawkinsLP):
            return self._decide(situation)
        with licence_held():
            return self._decide(situation)

    def _decide(self, situation: Situation) -> Decision:
        cohorts = situation.cohorts
        if not len(cohorts.groups):
            nobody = np.zeros((cohorts.episodes, 0, self.layout.n_actions), np.int64)
            return Decision(nobody, nobody.astype(float))
        gains = self.planner.gains(cohorts, self.prices(situation))
        if self.layout.has_action_rewards:
            gains = gains + cohorts.look_up(self.layout.action_rewards)
        gains = np.rint(gains / self._grain) * self._grain
        select = integer_knapsack if isinstance(self.planner, HawkinsLP) else knapsack
        return Decision(select(self.layout, situation, gains), gains)

    def to_record(self) -> Record:
        if isinstance(self.planner, HawkinsLP):
            return {"gurobi": {"transitions": self.planner.arms.transitions}}
        return {"curves" if isinstance(self.planner, Curves) else "planes": vars(self.planner)}

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "HawkinsPolicy":
        if "gurobi" in record:
            return cls(layout, HawkinsLP(Arms.of(layout, record["gurobi"]["transitions"])))
        if "planes" in record:
            return cls(layout, Planes(**record["planes"]))
        return cls(layout, Curves(**record["curves"]))


def hawkins_policy(problem: Problem, omega: Floats, solver: Solver = "builtin") -> HawkinsPolicy:
    """The Lagrange policy of a planner who believes (G, P) `omega`.

    Actions that tie exactly at `omega`, as they often do at the ends of intervals, are ranked as
    they are very slightly nearer the middle.
    """
    if solver not in get_args(Solver):
        raise InputError(f'there is no Hawkins solver {solver!r}. Choose "builtin" or "gurobi".')
    if not problem.has_law:
        raise InputError(
            "Hawkins' policy needs transition probabilities, and this problem is a simulator. "
            "Choose another baseline."
        )
    layout = problem.layout
    arms = Arms.of(layout, problem.transitions(omega + _NUDGE * (problem.middle() - omega)))
    if solver == "gurobi":
        return HawkinsPolicy(layout, HawkinsLP(arms))
    return HawkinsPolicy(layout, Curves.of(arms) if len(layout.resources) == 1 else Planes.of(arms))
