"""An evaluator for small problems, on the joint state, that shares no code with the audit.

It takes the transition law from the problem, and sees a plan only through `start().act()`.
"""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rrdpo.policies.mix import Mix


class Estimate(NamedTuple):
    value: float
    standard_error: float


class WorstCase(NamedTuple):
    regret: float
    standard_error: float  # 0 if no policy of the plan remembers
    omega: np.ndarray


class BruteForce:
    """Groups are expanded into arms. `omega` is (G, P), or (W, G, P) where a method says so."""

    def __init__(self, problem):
        self.problem, layout = problem, problem.layout
        self.groups = np.repeat(np.arange(layout.n_groups), layout.counts)
        self.sizes = tuple(layout.state_counts[self.groups])
        self.states = np.array(list(np.ndindex(self.sizes)))
        options = [np.flatnonzero(layout.allowed[group]).tolist() for group in self.groups]
        self.actions = [
            joint
            for joint in itertools.product(*options)
            if (layout.costs[self.groups, joint].sum(axis=0) <= layout.budget + 1e-9).all()
        ]
        self._number = np.full((layout.n_actions,) * len(self.groups), -1)
        self._number[tuple(np.array(self.actions).T)] = np.arange(len(self.actions))
        self.rewards = layout.rewards[self.groups, self.states].sum(axis=1)
        self.start = problem.start[self.groups, self.states].prod(axis=1)

    def best_return(self, omega):
        """The return of the best policy for ω, or for each of W."""
        return self._return(omega, None)

    def plan_return(self, plan, omega):
        """The exact return of a plan without memory, for ω or for each of W."""
        return self._return(omega, self._behaviour(plan, plan.mix))

    def simulated_regret(self, plan, omega, episodes=20_000, seed=0):
        """Any plan's regret. Each round adds V*(s) − Q*(s, a), which varies less than rewards."""
        layout, rng = self.problem.layout, np.random.default_rng([seed, 1])
        law = self.problem.transitions(omega)
        q_by_round, value = [], np.zeros(len(self.states))
        for _ in range(layout.horizon):
            q_by_round.insert(0, self._q(law[None], value[None, :, None])[:, 0, 0])
            value = q_by_round[0].max(axis=0)
        run, lost = plan.start(episodes=episodes, seed=seed), np.zeros(episodes)
        states = self._draw(self.problem.start[self.groups].cumsum(axis=1), episodes, rng)
        for round_, q in enumerate(q_by_round):
            actions, joint = run.act(states), np.ravel_multi_index(states.T, self.sizes)
            lost += layout.discount**round_ * (q.max(axis=0) - q)[self._numbers(actions), joint]
            states = self._draw(law.cumsum(axis=3)[self.groups, states, actions], episodes, rng)
        return Estimate(lost.mean(), lost.std(ddof=1) / episodes**0.5)

    def simulated_return(self, plan, omega, episodes=20_000, seed=0):
        regret = self.simulated_regret(plan, omega, episodes, seed)
        return Estimate(self.best_return(omega) - regret.value, regret.standard_error)

    def worst_case(self, plan, effort=1.0, seed=0, episodes=1000):
        """The largest regret over static ω that corners, a grid and local search find.

        Policies without memory count exactly. Those with it are simulated: `episodes` at each ω
        on common random numbers, 10 times as many for the finalists, and 50 times as many on
        fresh draws for the figure returned.
        """
        plain = [(policy, weight) for policy, weight in plan.mix if not policy.remembers]
        learning = [(policy, weight) for policy, weight in plan.mix if policy.remembers]
        behaviour = self._behaviour(plan, plain)

        def measure(units, size=episodes, draws=seed):
            omegas = self.problem.from_unit(units)
            regret, variance = np.zeros(len(units)), np.zeros(len(units))
            if plain:
                share = sum(weight for _, weight in plain)
                regret += share * self.best_return(omegas) - self._return(omegas, behaviour)
            for number, (policy, weight) in enumerate(learning):
                own = _alone(plan, policy), max(50, round(size * weight)), 1000 * draws + number
                found = np.array([self.simulated_regret(own[0], at, *own[1:]) for at in omegas])
                regret += weight * found[:, 0]
                variance += (weight * found[:, 1]) ** 2
            return regret, variance**0.5

        effort, finest = (effort / 4, 1 / 8) if learning else (effort, 1 / 128)
        rng = np.random.default_rng(seed)
        finalists = _search(lambda u: measure(u)[0], self.problem.dimension, effort, finest, rng)
        winner = finalists[[measure(finalists, 10 * episodes, seed + 1)[0].argmax()]]
        regret, error = measure(winner, 50 * episodes, seed + 2)
        return WorstCase(float(regret[0]), float(error[0]), self.problem.from_unit(winner)[0])

    def _return(self, omega, behaviour):
        """Backward induction: maximising, or else following each policy of a `_behaviour`."""
        weights, chances = behaviour or (np.ones(1), None)
        omegas, returns = omega.reshape(-1, *omega.shape[-2:]), []
        size = max(1, 2**17 // (len(self.states) * len(self.actions) * len(weights)))
        for first in range(0, len(omegas), size):
            law = self.problem.transitions(omegas[first : first + size])
            value = np.zeros((len(law), len(weights), len(self.states)))
            for round_ in reversed(range(self.problem.layout.horizon)):
                q = self._q(law, value.transpose(0, 2, 1))
                value = (
                    q.max(0) if chances is None else np.einsum("uwmj,umj->wmj", q, chances[round_])
                )
            returns.append(value @ self.start @ weights)
        return np.concatenate(returns).reshape(omega.shape[:-2])[()]

    def _q(self, law, later):
        """(joint action, W, M, joint state) of E[R(s') + βV(s')], for (W, joint state, M) V.

        Arms are averaged out one by one, and joint actions that begin alike share that work.
        """
        partial = {(): self.rewards[:, None] + self.problem.layout.discount * later}
        for arm, (group, size) in enumerate(zip(self.groups, self.sizes, strict=True)):
            moves = law[:, group, :size, :, :size].transpose(2, 0, 3, 1).copy()
            partial = {
                head: partial[head[:-1]].reshape(len(law), size, -1).swapaxes(1, 2)
                @ moves[head[-1]]
                for head in dict.fromkeys(joint[: arm + 1] for joint in self.actions)
            }
        q = np.array([partial[joint] for joint in self.actions])
        return q.reshape(len(q), len(law), -1, len(self.states))

    def _behaviour(self, plan, weighted):
        """The policies' weights, and (round, joint action, policy, joint state) probabilities."""
        tables = [self._chances(_alone(plan, policy), policy) for policy, _ in weighted]
        return (np.array([w for _, w in weighted]), np.stack(tables, axis=2)) if tables else None

    def _chances(self, plan, policy):
        """Ask in every joint state, and many more times in those where the answer varies.

        Frequencies that fit an even lottery are taken to be one; others stay as sampled.
        """
        assert not policy.remembers, "a policy with memory has to be simulated"
        horizon = self.problem.layout.horizon
        rounds = 1 if policy.stationary else horizon
        chances = self._frequencies(plan, self.states, rounds, 24)
        varies = (chances.max(axis=1) < 1).any(axis=0)
        if varies.any():
            draws = int(np.clip(1_000_000 // (rounds * varies.sum()), 300, 4000))
            sampled = self._frequencies(plan, self.states[varies], rounds, draws)
            even = (sampled > 0) / (sampled > 0).sum(axis=1, keepdims=True)
            fits = (abs(sampled - even) <= 5 * np.sqrt(even * (1 - even) / draws)).all(axis=1)
            chances[:, :, varies] = np.where(fits[:, None], even, sampled)
        return np.broadcast_to(chances, (horizon, *chances.shape[1:]))

    def _frequencies(self, plan, states, rounds, draws):
        run, asked = (
            plan.start(episodes=len(states) * draws, seed=draws),
            np.tile(states, (draws, 1)),
        )
        counts = np.zeros((rounds, len(self.actions), len(states)))
        for tally in counts:
            np.add.at(
                tally, (self._numbers(run.act(asked)), np.arange(len(asked)) % len(states)), 1
            )
        return counts / draws

    def _numbers(self, actions):
        numbers = self._number[tuple(actions.T)]
        assert (numbers >= 0).all(), f"{actions[numbers.argmin()]} is over budget or no action"
        return numbers

    def _draw(self, cumulative, episodes, rng):
        uniform = rng.random((episodes, len(self.groups), 1))
        return np.minimum((cumulative <= uniform).sum(axis=2), np.array(self.sizes) - 1)


def _alone(plan, policy):
    return replace(plan, mix=Mix.of([policy]))


def _search(objective, dimension, effort, finest, rng):
    """The best few points of the unit cube: screen many, climb from some, polish the best."""
    if not dimension:
        return np.zeros((1, 0))
    many, starts = max(8, round(512 * effort)), max(2, round(12 * effort))
    if 2**dimension <= many:
        corners = list(itertools.product([0, 1], repeat=dimension))
        side = np.linspace(0, 1, min(21, max(2, int(many ** (1 / dimension)))))
        points = [corners, list(itertools.product(side, repeat=dimension))]
    else:
        points = [rng.integers(0, 2, (many, dimension))]
    points = np.unique(np.vstack([*points, rng.random((many // 4, dimension))]), axis=0)
    values = objective(points)
    chosen = [*values.argsort()[-starts:], *rng.integers(0, len(points), starts)]
    peaks = dict(_climb(objective, points[i], values[i], 1) for i in dict.fromkeys(chosen))
    polished = {}
    for peak in sorted(peaks, key=peaks.get)[-max(2, starts // 3) :]:
        value, step = peaks[peak], 1 / 2
        while step >= finest:
            peak, value = _climb(objective, np.array(peak), value, step)
            step /= 2
        polished[peak] = value
    return np.array(list(polished))


def _climb(objective, point, value, step):
    """Try a step along every axis, then the best 1, 2, 4, ... of the good ones together."""
    for _ in range(30):
        axes, signs = np.array(list(itertools.product(range(len(point)), [-1, 1]))).T
        targets = np.clip(point[axes] + signs * step, 0, 1)
        axes, targets = axes[targets != point[axes]], targets[targets != point[axes]]
        trials = np.tile(point, (len(axes), 1))
        trials[np.arange(len(axes)), axes] = targets
        values = objective(trials)
        good = [i for i in (-values).argsort() if values[i] > value + 1e-7 * abs(value) + 1e-12]
        if not good:
            break
        combined = np.tile(point, ((len(good) - 1).bit_length() + 1, 1))
        for power, trial in enumerate(combined):
            for move in reversed(good[: 2**power]):
                trial[axes[move]] = targets[move]
        values = objective(combined)
        point, value = combined[values.argmax()], values.max()
    return tuple(point), value
