"""The agent's oracle for large groups: one batch UCB policy, tuned against many ω at once.

A mix of policies hedges by a draw, and a planner gets only one draw. Large groups can hedge within
each round instead. The policy's numbers descend on its worst regrets, by simultaneous perturbation
(Spall, 1992). The first round's part of the regret is linear, so its gradient is taken exactly.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints, derive_seed, draw_evenly, stream
from rrdpo.common.jobs import FanOut
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.regret import best_return
from rrdpo.evaluation.returns import MixReturn
from rrdpo.oracles.decoys import best_gains
from rrdpo.oracles.ucb_family import UCBFamily
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem

_STEPS = 10  # in one response: the next attack changes the picture more than further ones
_PROBES, _PAIRS = 16, 2  # ω in a step, and pairs of perturbations at each
_PERTURBATION = 0.25  # of every number: a smaller one is lost in the simulations' noise
_RATE, _LONGEST_STEP = 2.0, 0.2  # in those units, for a slope as large as the whole regret
_SOFTNESS = 0.05  # An ω this far below the worst counts 1/e as much. That is about their noise.
_UNSETTLED = 0.4  # of the responses come before the pool has met most kinds of hard ω
_SETBACK = 0.03  # of the worst regret: a sixth near copy then ranks with a new kind 15% milder


@dataclass(frozen=True, eq=False)
class ScenarioPool:
    """The M hardest ω found so far, and the agent's present answer to them."""

    omegas: Floats  # (M, G, P)
    prices: Floats  # (M, H, 1)
    best_returns: Floats  # (M,)
    served: Bools  # (G, O, A): what a planner who knew one of them would pay for
    tuning: Floats  # see `UCBFamily`
    responses: Sequence[Floats] = ()  # the tuning after each response so far

    @property
    def later_responses(self) -> Sequence[Floats]:
        return self.responses[int(_UNSETTLED * len(self.responses)) :]

    def only(self, kept: Ints) -> "ScenarioPool":
        omegas, prices, best = self.omegas[kept], self.prices[kept], self.best_returns[kept]
        return replace(self, omegas=omegas, prices=prices, best_returns=best)

    def varied(self, problem: Problem, regrets: Floats) -> "ScenarioPool":
        """The hardest first, but each set back for every harder ω with the same two best groups.

        Near copies of today's worst ω would otherwise crowd out tomorrow's.
        """
        compute, scores, seen = ComputeBudget(problem), regrets.copy(), Counter[frozenset[int]]()
        for n in np.argsort(-regrets):
            gains = best_gains(compute.scenario(self.omegas[n], self.prices[n]).relaxation)
            leaders = frozenset(np.argsort(-gains)[:2].tolist())
            scores[n] -= _SETBACK * abs(regrets).max() * seen[leaders]
            seen[leaders] += 1
        return self.only(np.argsort(-scores, kind="stable"))


@dataclass(frozen=True)
class BatchUCBOracle:
    family: UCBFamily
    seed: int
    fan_out: FanOut
    episodes: int
    jobs: int

    def empty_pool(self) -> ScenarioPool:
        family, problem = self.family, self.family.problem
        omegas = np.zeros((0, *problem.lower.shape))
        prices, served = np.zeros((0, problem.layout.horizon, 1)), family.untuned > 0
        return ScenarioPool(omegas, prices, np.zeros(0), served, np.zeros(family.size))

    def adding(self, pool: ScenarioPool, omegas: list[Floats]) -> ScenarioPool:
        known = {omega.tobytes() for omega in pool.omegas}
        new = list({o.tobytes(): o for o in omegas if o.tobytes() not in known}.values())
        if not new:
            return pool
        job = partial(_priced, self.family.problem, self.episodes, self.seed)
        prices, best, served = zip(*self.fan_out([partial(job, o) for o in new]), strict=True)
        return replace(
            pool,
            omegas=np.concatenate([pool.omegas, new]),
            prices=np.concatenate([pool.prices, prices]),
            best_returns=np.concatenate([pool.best_returns, best]),
            served=pool.served | np.any(served, axis=0),
        )

    def regrets(
        self, pool: ScenarioPool, policies: list[Policy], seed: int, times: int = 1
    ) -> Floats:
        """(policies, M), on common random numbers and `times` the usual episodes."""
        parts = np.array_split(np.arange(len(pool.omegas)), min(self.jobs, len(pool.omegas)))
        job = partial(_regrets, self.family.problem, policies, times * self.episodes, seed)
        return np.hstack(self.fan_out([partial(job, pool.only(part)) for part in parts]))

    def policy(self, pool: ScenarioPool) -> Policy:
        return self.family.policy(pool.tuning, pool.served)

    def averaged_policy(self, pool: ScenarioPool) -> Policy:
        """The mean of the later responses, since each has holes of its own from noise."""
        return self.family.policy(np.mean(pool.later_responses, axis=0), pool.served)

    def respond(
        self, pool: ScenarioPool, number: int, effort: float
    ) -> tuple[ScenarioPool, Floats]:
        """The pool with a new tuning, and about the regrets that it has.

        Steps shrink as the responses' `number` grows. The later half of them is averaged, since
        each overshoots towards the ω that were worst before it.
        """
        rng, path = stream(self.seed, "descent", number), []
        tuned, rate = self.family.tuned_by(pool.served), _RATE / np.sqrt(1 + number / 3)
        rate = rate * self.family.rates
        regrets = self.regrets(pool, [self.policy(pool)], derive_seed(self.seed, "pool", number))[0]
        for step in range(max(1, round(_STEPS * effort))):
            seed = derive_seed(self.seed, "descent", number, step)
            if step % 2:  # Half of the last estimate is kept, to average out its noise.
                top = np.argsort(-regrets)[: -(-len(regrets) // 2)]
                again = self.regrets(pool.only(top), [self.policy(pool)], seed)[0]
                regrets[top] = (regrets[top] + again) / 2
            scale = max(abs(regrets).max(), 1e-300)
            chances = np.exp((regrets - regrets.max()) / (_SOFTNESS * scale))
            drawn = draw_evenly(chances / chances.sum(), _PROBES, rng)
            signs = rng.choice([-1.0, 1.0], (_PROBES, _PAIRS, len(tuned))) * tuned
            job = partial(_probe, self.family, max(2, self.episodes // 2))
            jobs = [
                partial(job, pool.only(drawn[[n]]), signs[n], seed + n + 1) for n in range(_PROBES)
            ]
            levels, slopes = map(np.array, zip(*self.fan_out(jobs), strict=True))
            regrets[drawn] = (3 * regrets[drawn] + levels) / 4
            move = (rate * slopes.mean(axis=0) / scale).clip(-_LONGEST_STEP, _LONGEST_STEP)
            path.append(pool.tuning - move)
            pool = replace(pool, tuning=path[-1])
        tuning = np.mean(path[len(path) // 2 :], axis=0)
        return replace(pool, tuning=tuning, responses=[*pool.responses, tuning]), regrets


def _priced(
    problem: Problem, episodes: int, seed: int, omega: Floats
) -> tuple[Floats, float, Bools]:
    compute, layout = ComputeBudget(problem), problem.layout
    scenario = compute.scenario(omega)
    chosen = layout.product.by_observed_state(scenario.relaxation.best.policy.sum(axis=0)) > 0
    permitted = layout.permitted[:, : chosen.shape[1]]
    best = best_return(compute, scenario, 4 * episodes, seed).mean
    return scenario.relaxation.prices, best, chosen & permitted & layout.paid[:, None]


def _regrets(
    problem: Problem, policies: list[Policy], episodes: int, seed: int, pool: ScenarioPool
) -> Floats:
    compute = ComputeBudget(problem)
    scenarios = list(map(compute.scenario, pool.omegas, pool.prices))
    evaluators = [MixReturn(compute, Mix.of([policy]), episodes, seed) for policy in policies]
    returns = np.array([[each.at(scenario).mean for scenario in scenarios] for each in evaluators])
    return np.asarray(pool.best_returns - returns)


def _probe(
    family: UCBFamily, episodes: int, pool: ScenarioPool, signs: Floats, seed: int
) -> tuple[float, Floats]:
    """The regret at the pool's one ω, and an estimate of its gradient in the tuning."""
    compute = ComputeBudget(family.problem)
    scenario = compute.scenario(pool.omegas[0], pool.prices[0])
    gains = scenario.relaxation.first_gains[:, : pool.served.shape[1]]
    exact = family.opening_slope(family.opening(pool.tuning, pool.served), gains)
    level, slope = 0.0, -exact
    for number, sign in enumerate(signs):
        for way in (1, -1):
            tuning = pool.tuning + way * _PERTURBATION * sign
            mix = Mix.of([family.policy(tuning, pool.served)])
            own = MixReturn(compute, mix, episodes, derive_seed(seed, number)).at(scenario).mean
            later = own - np.vdot(family.opening(tuning, pool.served), gains)
            slope = slope - way * sign * later / (2 * _PERTURBATION * len(signs))
            level += (pool.best_returns[0] - own) / (2 * len(signs))
    return level, slope
