"""The finite-horizon Lagrangian relaxation, which is the dual of the occupancy LP.

With a price λ_t ≥ 0 on each resource in each round, the arms come apart:

    target_t(s') = R(s') + β V_{t+1}(s')
    V_t(s)       = max_a  T(s, a) · target_t - λ_t · c(a)
    bound        = Σ_arms E V_0(s_0) + Σ_t β^t λ_t · B

Any prices give an upper bound on every policy's return. The best give the LP's value.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from rrdpo.common.arrays import Bools, Floats
from rrdpo.common.compiled import kernel
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem

ROUGH = (3e-2,)
"""Temperatures for prices that steer a policy or serve as a control variate.

Each is a share of the largest gain of any action. A softmax this warm is smooth enough for a few
steps of L-BFGS.
"""

TIGHT = (3e-2, 3e-3, 3e-4, 3e-5)
"""Temperatures for prices that give a reported bound. Each search starts from the last."""


@dataclass(frozen=True, eq=False)
class ArmValues:
    """Each arm on its own, paying for its actions."""

    targets: Floats  # (H, G, S)
    backups: Floats  # (H, G, S, A): T(s, a) · target, before this round's charge
    values: Floats  # (H, G, S)
    policy: Floats  # (H, G, S, A) probabilities


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A problem at one transition table and one set of prices."""

    problem: Problem
    transitions: Floats  # (G, S, A, S)
    prices: Floats  # (H, K)

    @cached_property
    def charges(self) -> Floats:
        """(H, G, A)"""
        return np.ascontiguousarray((self.problem.layout.costs @ self.prices.T).transpose(2, 0, 1))

    @cached_property
    def best(self) -> ArmValues:
        return plan_arms(self.problem.layout, self.transitions, self.charges)

    @cached_property
    def bound(self) -> float:
        layout = self.problem.layout
        return self.total(self.best) + float(round_weights(layout) @ self.prices @ layout.budget)

    def total(self, arms: ArmValues) -> float:
        return float(np.vdot(first_occupancy(self.problem), arms.values[0]))


def relax(
    problem: Problem,
    transitions: Floats,
    temperatures: tuple[float, ...] = ROUGH,
    guess: Floats | None = None,
) -> Relaxation:
    """Find prices by L-BFGS on the bound, with each max softened less and less."""
    layout = problem.layout
    shape = (layout.horizon, len(layout.resources))
    free = Relaxation(problem, transitions, np.zeros(shape))
    backups = free.best.backups
    largest_gain = np.ptp(np.where(layout.allowed[:, None], backups, backups[..., :1]), 3).max()
    if largest_gain <= 0 or not layout.costs.any():
        return free
    # In these units the problem is of order one, whatever the rewards, costs and counts.
    weights = round_weights(layout)[:, None]
    dearest = np.where(layout.costs.any(axis=(0, 1)), layout.costs.max(axis=(0, 1)), 1)
    unit = largest_gain / dearest / np.sqrt(np.maximum(weights, 1e-12))
    size = largest_gain * np.clip((layout.budget / dearest).max(), 1, layout.n_arms)

    def softened(point: Floats, temperature: float) -> tuple[float, Floats]:
        trial = Relaxation(problem, transitions, point.reshape(shape) * unit)
        arms = plan_arms(layout, transitions, trial.charges, temperature * largest_gain)
        visits = occupancy(problem, transitions, arms.policy).sum(axis=2)
        spent = visits.reshape(layout.horizon, -1) @ layout.costs.reshape(-1, shape[1])
        value = trial.total(arms) + float(weights[:, 0] @ trial.prices @ layout.budget)
        return (value - free.bound) / size, (
            weights * (layout.budget - spent) * unit
        ).ravel() / size

    point = (np.full(shape, largest_gain / 3) / dearest if guess is None else guess) / unit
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
    found = Relaxation(problem, transitions, point.reshape(shape) * unit)
    return found if rough or found.bound < free.bound else free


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
    return _forward(transitions, first_occupancy(problem), policy)


def transition_gradient(layout: Layout, visits: Floats, targets: Floats) -> Floats:
    """(G, S, A, S): Σ_t β^t visits_t(s, a) target_t(s'), the policy gradient theorem's form."""
    horizon, groups, states, actions = visits.shape
    weighted = visits.reshape(horizon, groups, -1) * round_weights(layout)[:, None, None]
    product = weighted.transpose(1, 2, 0) @ targets.transpose(1, 0, 2)
    return product.reshape(groups, states, actions, states)


def _arm_values(
    layout: Layout, transitions: Floats, charges: Floats, policy: Floats, temperature: float
) -> ArmValues:
    targets, backups, values = _backward(
        transitions,
        layout.rewards,
        layout.allowed,
        charges,
        float(layout.discount),
        policy,
        float(temperature),
    )
    return ArmValues(targets, backups, values, policy)


@kernel
def _backward(
    transitions: Floats,
    rewards: Floats,
    allowed: Bools,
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
                    backup = 0.0
                    for following in range(states):
                        backup += transitions[g, s, a, following] * targets[t, g, following]
                    backups[t, g, s, a] = backup
                    net = backup - charges[t, g, a]
                    if temperature < 0:
                        followed += policy[t, g, s, a] * net
                    elif allowed[g, a] and net > best:
                        best, choice = net, a
                if temperature < 0:
                    values[t, g, s] = followed
                    continue
                total = 0.0
                for a in range(actions):
                    shortfall = best - (backups[t, g, s, a] - charges[t, g, a])
                    weight = 1.0 if a == choice else 0.0
                    if a != choice and allowed[g, a] and shortfall < 30 * temperature:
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
def _forward(transitions: Floats, first: Floats, policy: Floats) -> Floats:
    horizon, groups, states, actions = policy.shape
    visits = np.empty((horizon, groups, states, actions))
    present = np.zeros((horizon + 1, states))
    for g in range(groups):
        for s in range(states):
            present[0, s] = first[g, s]
        for t in range(horizon):
            for s in range(states):
                present[t + 1, s] = 0.0
            for s in range(states):
                for a in range(actions):
                    mass = present[t, s] * policy[t, g, s, a]
                    visits[t, g, s, a] = mass
                    if mass > 1e-14:
                        for following in range(states):
                            present[t + 1, following] += mass * transitions[g, s, a, following]
    return visits
