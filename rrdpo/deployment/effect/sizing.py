"""Whether a control group is large enough to show the gain that the plan expects."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, stdtrit

from rrdpo.common.arrays import Floats, stream
from rrdpo.deployment.decision.control import CONTROL_COLUMN, ControlGroup
from rrdpo.deployment.effect.estimator import degrees_of_freedom
from rrdpo.deployment.effect.observations import policy_states
from rrdpo.deployment.plan_facts import problem_of
from rrdpo.deployment.storage.round_log import DecidedRound, RoundLog
from rrdpo.policies.plan import Plan
from rrdpo.policies.policy import Policy, Situation
from rrdpo.problem.cohorts import deal, tally
from rrdpo.problem.model import Problem

_log = logging.getLogger(__name__)

_WANTED_POWER = 0.8  # The convention in trials.
_STANDARD_ERRORS = 2.5  # About the margin of a repeated interval in its last planned round.
_LARGEST_SHARE = 0.5  # Past this, holding more people back mostly shrinks the programme.
_SAMPLE, _SAMPLE_SERVED = 20_000, 100  # Larger programmes are simulated on a sample of this size.


@dataclass(frozen=True)
class ExpectedEffect:
    """What the model expects at the end of the planned rounds."""

    share: float
    people: int
    gain: float = 0
    entered: int = 0
    """Those outside the control group who enter the comparison."""
    variance: float = 0
    """Of the total that they would earn if they were never served."""

    @property
    def margin(self) -> float:
        control = self.share * self.people
        freedom = degrees_of_freedom(
            min(control, self.people - control), self.entered * self.share / (1 - self.share)
        )
        return self._error * float(stdtrit(max(freedom, 1), ndtr(_STANDARD_ERRORS)))

    @property
    def power(self) -> float:
        """The chance that the interval then lies above zero."""
        if not self.variance:
            return float(self.gain > 0)
        return float(ndtr((self.gain - self.margin) / self._error))

    @property
    def large_enough(self) -> bool:
        return self.power >= _WANTED_POWER

    @property
    def needed_share(self) -> float | None:
        """In whole per cent. None if no sensible share would do."""
        shares = (n / 100 for n in range(1, round(100 * _LARGEST_SHARE) + 1))
        return next((each for each in shares if replace(self, share=each).large_enough), None)

    @property
    def _error(self) -> float:
        return math.sqrt(self.variance / self.share)


def judge_size(plan: Plan, log: RoundLog, decided: DecidedRound) -> str:
    """The verdict in words, in a control group's first round. It also warns of a bad one."""
    group = ControlGroup.of(log)
    if group is None or group.first_round != decided.entry.round:
        return ""
    problem = problem_of(plan)
    if problem is None:
        return (
            "Whether the control group is large enough cannot be told beforehand: that needs "
            "transition probabilities, and `act` never runs a simulator."
        )
    policy = plan.mix.strategies[log.policy]
    expected = _simulated(problem.with_layout(plan.layout), policy, log, group, decided)
    if not expected.large_enough:
        _log.warning(
            "the control group is too small to show the expected gain. %s",
            f"--control {expected.needed_share:g} would do; to change it once this round is "
            "recorded, first give --undo."
            if expected.needed_share
            else f"No share up to {_LARGEST_SHARE:g} would do: it takes more rounds, or more "
            "people served.",
        )
    return (
        f"The control group is {'large enough' if expected.large_enough else 'too small'}. With "
        f"the chances in the middle of their ranges, {group.planned_rounds:,} rounds would add "
        f"about {_rounded(expected.gain)} to the reward, give or take {_rounded(expected.margin)}"
        f". The chance of showing a gain by then is {min(max(expected.power, 0.01), 0.99):.0%}, "
        f"where {_WANTED_POWER:.0%} is usually asked for."
    )


def _simulated(
    problem: Problem, policy: Policy, log: RoundLog, group: ControlGroup, decided: DecidedRound
) -> ExpectedEffect:
    """Plays on from a decided round, in the middle of the intervals, and adds up two expectations.

    Each service adds its advantage over never serving again. Each person's first service adds the
    variance of their later rewards, which is the noise of their matches in the control group.
    """
    layout, omega, rng = problem.layout, problem.middle(), stream(0, "sizing")
    entry, roster = decided.entry, decided.advice.roster
    control = decided.record.column(CONTROL_COLUMN, 0) == 1
    free = np.flatnonzero(roster.available & roster.has_state & ~control)
    if not len(free):
        return ExpectedEffect(group.share, len(roster))
    stride = max(1, min(len(free) // _SAMPLE, entry.contacted // _SAMPLE_SERVED))
    sample = free[roster.groups[free].argsort(kind="stable")[::stride]]
    groups, states = roster.groups[sample], policy_states(decided.advice)[sample]
    budget = np.array(list(entry.budget.values()))
    later = _later_rewards(problem, problem.transitions(omega), group.planned_rounds)
    fresh, gain, variance = np.ones(len(groups), bool), 0.0, 0.0
    for elapsed, (values, spread) in enumerate(reversed(later), entry.round - log.first_round):
        cohorts, cohort_of = tally(layout, groups, states[None])
        situation = Situation(elapsed, cohorts, budget / stride, rng, policy.new_memory(1))
        actions = deal(policy.decide(situation).allocation, cohort_of, rng)[0]
        passive = layout.passive[groups]
        gain += (values[groups, states, actions] - values[groups, states, passive]).sum()
        # Someone with no match enters unserved, and the forecast cannot know their own chances.
        cells = groups * layout.n_states + states
        alone = fresh & (np.bincount(cells, fresh)[cells] == 1)
        first = alone | fresh & (actions != passive)
        variance += spread[groups, states][first].sum()
        variance += alone.sum() * values[groups, states, passive].var()
        fresh &= ~first
        states = problem.step(groups, states[None], actions[None], omega, rng)[0]
    entered = stride * int((~fresh).sum())
    return ExpectedEffect(
        group.share, len(roster), stride * float(gain), entered, stride * float(variance)
    )


def _later_rewards(problem: Problem, law: Floats, rounds: int) -> list[tuple[Floats, Floats]]:
    """With 1, 2, ... rounds left, and no service after this round's action.

    Each has the (G, S, A) expected total, and the (G, S) variance after the passive action.
    """
    layout = problem.layout
    passive = np.arange(layout.n_groups), slice(None), layout.passive
    mean, variance = np.zeros((2, *layout.rewards.shape))
    results = []
    for _ in range(rounds):
        total = layout.rewards + mean
        expected = np.einsum("gsat,gt->gsa", law, total)
        squares = np.einsum("gst,gt->gs", law[passive], variance + total**2)
        variance = np.maximum(squares - expected[passive] ** 2, 0)
        values = expected + layout.action_rewards
        mean = values[passive]
        results.append((values, variance))
    return results


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.12g}"
