"""The finite-horizon Lagrangian relaxation, which is the dual of the occupancy LP.

With a price λ_t ≥ 0 on each resource in each round, the arms come apart:

    target_t(s') = R(s') + β V_{t+1}(s')
    V_t(s)       = max_a  r(s, a) + T(s, a) · target_t - λ_t · c(a)
    bound        = Σ_arms E V_0(s_0) + Σ_t β^t λ_t · B

Any prices give an upper bound on every policy's return. The best give the LP's value.

The max is over the actions that the rules permit. A least share is a budget with its signs turned,
so its price is a subsidy: there are M constraints in all, of which the K budgets come first.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.common.compiled import kernel
from rrdpo.evaluation import share_limits
from rrdpo.evaluation.share_limits import constraint_costs, constraint_limits
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem

ROUGH = (3e-2,)
"""Temperatures for prices that steer a policy or serve as a control variate.

Each is a share of the largest gain of any action. A softmax this warm is smooth enough for a few
steps of L-BFGS.
"""

TIGHT = (3e-2, 3e-3, 3e-4, 3e-5)
"""Temperatures for prices that give a reported bound. Each search starts from the last."""

_NEARLY_ALL = 0.99  # of a share: planning for this much of it changes no choice that matters


@dataclass(frozen=True, eq=False)
class ArmValues:
    """Each arm on its own, paying for its actions."""

    targets: Floats  # (H, G, S)
    backups: Floats  # (H, G, S, A): r(s, a) + T(s, a) · target, before this round's charge
    values: Floats  # (H, G, S)
    policy: Floats  # (H, G, S, A) probabilities


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A problem at one transition table and one set of prices."""

    problem: Problem
    transitions: Floats  # (G, S, A, S)
    prices: Floats  # (H, M)

    @classmethod
    def unpriced(cls, problem: Problem, transitions: Floats) -> "Relaxation":
        layout = problem.layout
        constraints = len(layout.resources) * (1 + len(layout.shares))
        return cls(problem, transitions, np.zeros((layout.horizon, constraints)))

    @cached_property
    def charges(self) -> Floats:
        """(H, G, A)"""
        costs = constraint_costs(self.problem.layout)
        return np.ascontiguousarray((costs @ self.prices.T).transpose(2, 0, 1))

    @cached_property
    def limits(self) -> Floats:
        """(H, M) totals of `constraint_costs` that no policy passes, on average."""
        layout = self.problem.layout
        if not layout.shares:
            return np.tile(layout.budget, (layout.horizon, 1))
        return constraint_limits(layout, share_limits.guaranteed(self.problem, self.transitions))

    def planning_limits(self, temperature: float) -> Floats:
        """(H, M) the limits that a softmax policy at these prices can expect to meet."""
        layout = self.problem.layout
        policy = plan_arms(layout, self.transitions, self.charges, temperature).policy
        return constraint_limits(
            layout, share_limits.expected(self.problem, self.transitions, policy)
        )

    @cached_property
    def shares_are_certain(self) -> bool:
        """Whether every set is all but sure to have people enough for its share."""
        layout = self.problem.layout
        if not (layout.shares and layout.rules):
            return True
        shares = layout.share_table.least(layout.budget).ravel()
        return bool((-self.limits[:, len(layout.budget) :] >= _NEARLY_ALL * shares).all())

    @cached_property
    def largest_gain(self) -> float:
        """The most that the choice of an action changes an arm's value."""
        layout, backups = self.problem.layout, self.best.backups
        passive = np.take_along_axis(backups, layout.passive[None, :, None, None], axis=3)
        return float(np.ptp(np.where(layout.permitted, backups, passive), 3).max())

    @cached_property
    def first_gains(self) -> Floats:
        """(G, S, A) the first round's values over the passive action's, before any charge."""
        values, passive = self.best.backups[0], self.problem.layout.passive
        return np.asarray(values - values[np.arange(len(values)), :, passive][..., None])

    @cached_property
    def best(self) -> ArmValues:
        return plan_arms(self.problem.layout, self.transitions, self.charges)

    @cached_property
    def bound(self) -> float:
        return self.total(self.best) + self.value_of(self.limits)

    @cached_property
    def passive_return(self) -> float:
        """The return of doing nothing at all, not even to meet a least share."""
        layout = self.problem.layout
        passive = np.eye(layout.n_actions)[layout.passive][:, None]
        policy = np.broadcast_to(passive, self.best.policy.shape)
        return self.total(follow_arms(layout, self.transitions, self.charges, policy))

    def value_of(self, limits: Floats, first_round: int = 0) -> float:
        """Σ_t β^t λ_t · limits_t"""
        layout, prices = self.problem.layout, self.prices[first_round:]
        weights, budgets = round_weights(layout)[first_round:], len(layout.budget)
        subsidies = np.vdot(weights[:, None] * prices[:, budgets:], limits[first_round:, budgets:])
        return float(weights @ prices[:, :budgets] @ layout.budget + subsidies)

    def total(self, arms: ArmValues) -> float:
        return float(np.vdot(first_occupancy(self.problem), arms.values[0]))


def relax(
    problem: Problem,
    transitions: Floats,
    temperatures: tuple[float, ...] = ROUGH,
    guess: Floats | None = None,
) -> Relaxation:
    """Find prices by L-BFGS on the bound, with each max softened less and less."""
    free = Relaxation.unpriced(problem, transitions)
    if free.largest_gain <= 0 or not problem.layout.costs.any():
        return free
    if len(temperatures) > 1:
        found = _descend(free, free.limits, temperatures, guess)
        return found if found.bound < free.bound else free
    if free.shares_are_certain:
        return _descend(free, free.limits, temperatures, guess)
    guess = _descend(free, free.limits, temperatures, None).prices if guess is None else guess
    limits = replace(free, prices=guess).planning_limits(temperatures[0] * free.largest_gain)
    return _descend(free, limits, temperatures, guess)


def _descend(
    free: Relaxation, limits: Floats, temperatures: tuple[float, ...], guess: Floats | None
) -> Relaxation:
    problem, transitions, largest_gain = free.problem, free.transitions, free.largest_gain
    layout, shape, costs = problem.layout, free.prices.shape, constraint_costs(problem.layout)
    # In these units the problem is of order one, whatever the rewards, costs and counts.
    weights = round_weights(layout)[:, None]
    dearest = np.where(layout.costs.any(axis=(0, 1)), layout.costs.max(axis=(0, 1)), 1)
    size = largest_gain * np.clip((layout.budget / dearest).max(), 1, layout.n_arms)
    dearest = np.tile(dearest, 1 + len(layout.shares))
    unit = largest_gain / dearest / np.sqrt(np.maximum(weights, 1e-12))

    def softened(point: Floats, temperature: float) -> tuple[float, Floats]:
        trial = Relaxation(problem, transitions, point.reshape(shape) * unit)
        arms = plan_arms(layout, transitions, trial.charges, temperature * largest_gain)
        visits = occupancy(problem, transitions, arms.policy).sum(axis=2)
        spent = visits.reshape(layout.horizon, -1) @ costs.reshape(-1, shape[1])
        value = trial.total(arms) + trial.value_of(limits)
        return (value - free.bound) / size, (weights * (limits - spent) * unit).ravel() / size

    first = np.full(shape, largest_gain / 3) / dearest * (np.arange(shape[1]) < len(layout.budget))
    point = (first if guess is None else guess) / unit
    rough = len(temperatures) == 1
    # Rough prices need not converge, and those of a nearby ω need only a touch.
    tries = 150 if not rough else 25 if guess is None else 8
    options = {"maxfun": tries, "gtol": 1e-2 if rough else 1e-5, "ftol": 1e-12}
    for temperature in temperatures:
        point = minimize(
            softened,
            point.ravel(),
            (temperature,),
            "L-BFGS-B",
            jac=True,
            bounds=[(0, None)] * point.size,
            options=options,
        ).x
    return Relaxation(problem, transitions, point.reshape(shape) * unit)


def round_weights(layout: Layout) -> Floats:
    """(H,): β^t"""
    return np.asarray(layout.discount ** np.arange(layout.horizon), float)


def first_occupancy(problem: Problem) -> Floats:
    """(G, S): how many arms start in each state, on average."""
    return problem.layout.counts[:, None] * problem.start


def plan_arms(
    layout: Layout, transitions: Floats, charges: Floats, temperature: float = 0.0
) -> ArmValues:
    """Each arm's best policy at these charges; a softmax one at a positive `temperature`."""
    policy = np.empty((layout.horizon, *transitions.shape[:3]))
    return _arm_values(layout, transitions, charges, policy, temperature)


def follow_arms(layout: Layout, transitions: Floats, charges: Floats, policy: Floats) -> ArmValues:
    """The values of a given (H, G, S, A) policy."""
    return _arm_values(layout, transitions, charges, np.ascontiguousarray(policy), -1.0)


def occupancy(problem: Problem, transitions: Floats, policy: Floats) -> Floats:
    """(H, G, S, A): how many arms take each action in each state, on average."""
    return _forward(transitions, *_bands(problem.layout), first_occupancy(problem), policy)


def transition_gradient(layout: Layout, visits: Floats, targets: Floats) -> Floats:
    """(G, S, A, S): Σ_t β^t visits_t(s, a) target_t(s'), the policy gradient theorem's form."""
    horizon, groups, states, actions = visits.shape
    weighted = visits.reshape(horizon, groups, -1) * round_weights(layout)[:, None, None]
    product = weighted.transpose(1, 2, 0) @ targets.transpose(1, 0, 2)
    return product.reshape(groups, states, actions, states)


def _bands(layout: Layout) -> tuple[Ints, Ints]:
    """Only one rule state can follow an action: the (G, S, A) first of its (G,) next states."""
    return layout.product.offsets, layout.product.observed_counts


def _arm_values(
    layout: Layout, transitions: Floats, charges: Floats, policy: Floats, temperature: float
) -> ArmValues:
    targets, backups, values = _backward(
        transitions,
        *_bands(layout),
        layout.rewards,
        layout.action_rewards,
        layout.permitted,
        charges,
        float(layout.discount),
        policy,
        float(temperature),
    )
    return ArmValues(targets, backups, values, policy)


@kernel
def _backward(
    transitions: Floats,
    firsts: Ints,
    widths: Ints,
    rewards: Floats,
    action_rewards: Floats,
    permitted: Bools,
    charges: Floats,
    discount: float,
    policy: Floats,
    temperature: float,
) -> tuple[Floats, Floats, Floats]:
    """Reads `policy` at a negative temperature, and otherwise writes it."""
    horizon, groups, states, actions = policy.shape
    targets, values = np.empty((horizon, groups, states)), np.empty((horizon, groups, states))
    backups = np.empty((horizon, groups, states, actions))
    for g in range(groups):
        for t in range(horizon - 1, -1, -1):
            for s in range(states):
                ahead = values[t + 1, g, s] if t + 1 < horizon else 0.0
                targets[t, g, s] = rewards[g, s] + discount * ahead
            for s in range(states):
                best, choice, followed = -np.inf, 0, 0.0
                for a in range(actions):
                    backup, first = action_rewards[g, s, a], np.uint64(firsts[g, s, a])
                    for following in range(first, first + np.uint64(widths[g])):
                        backup += transitions[g, s, a, following] * targets[t, g, following]
                    backups[t, g, s, a] = backup
                    net = backup - charges[t, g, a]
                    if temperature < 0:
                        followed += policy[t, g, s, a] * net
                    elif permitted[g, s, a] and net > best:
                        best, choice = net, a
                if temperature < 0:
                    values[t, g, s] = followed
                    continue
                total = 0.0
                for a in range(actions):
                    shortfall = best - (backups[t, g, s, a] - charges[t, g, a])
                    weight = 1.0 if a == choice else 0.0
                    if a != choice and permitted[g, s, a] and shortfall < 30 * temperature:
                        weight = np.exp(-shortfall / temperature)
                    policy[t, g, s, a] = weight
                    total += weight
                values[t, g, s] = best
                if total > 1:
                    values[t, g, s] += temperature * np.log(total)
                    for a in range(actions):
                        policy[t, g, s, a] /= total
    return targets, backups, values


@kernel
def _forward(
    transitions: Floats, firsts: Ints, widths: Ints, start: Floats, policy: Floats
) -> Floats:
    horizon, groups, states, actions = policy.shape
    visits = np.empty((horizon, groups, states, actions))
    present = np.zeros((horizon + 1, states))
    for g in range(groups):
        for s in range(states):
            present[0, s] = start[g, s]
        for t in range(horizon):
            for s in range(states):
                present[t + 1, s] = 0.0
            for s in range(states):
                for a in range(actions):
                    mass = present[t, s] * policy[t, g, s, a]
                    visits[t, g, s, a] = mass
                    if mass > 1e-14:
                        first = np.uint64(firsts[g, s, a])
                        for following in range(first, first + np.uint64(widths[g])):
                            present[t + 1, following] += mass * transitions[g, s, a, following]
    return visits
