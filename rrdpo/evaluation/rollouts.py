"""Returns by simulation. A policy is a black box here, so this covers those with memory too."""

from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Floats, Ints, stream
from rrdpo.common.compiled import kernel
from rrdpo.evaluation.compiled_rollouts import play_compiled
from rrdpo.evaluation.lagrangian import Relaxation, round_weights, transition_gradient
from rrdpo.policies.cohort_kernels import ArmTables
from rrdpo.policies.episodes import play
from rrdpo.policies.mix import Mix
from rrdpo.policies.players import Players
from rrdpo.policies.policy import Policy
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.problem.simulator import Simulator


@dataclass(frozen=True)
class EpisodeReturns:
    """One number for each episode. Each policy of a mix has its share of the episodes."""

    values: Floats
    drawn: Ints  # each episode's policy
    weights: Floats  # each episode's; they sum to 1

    @property
    def mean(self) -> float:
        return float(self.values @ self.weights)

    @property
    def variance(self) -> float:
        """Of the mean."""
        sizes = np.bincount(self.drawn)[self.drawn]
        return float((self.centred(self.values) * self.weights) ** 2 @ (sizes / (sizes - 1)))

    def minus(self, other: "EpisodeReturns") -> "EpisodeReturns":
        """Episode by episode, so that the luck which both met cancels in the variance."""
        return EpisodeReturns(self.values - other.values, self.drawn, self.weights)

    def centred(self, values: Floats) -> Floats:
        """(E,) numbers less their own policy's average."""
        return values - (np.bincount(self.drawn, values) / np.bincount(self.drawn))[self.drawn]


@dataclass(frozen=True)
class Rollout:
    returns: EpisodeReturns
    visits: Floats  # (H, G, S, A): arms, on average
    credits: Floats  # (H, E): each round's part of each episode's return
    moves: list[list[Moves]]  # of every round but the last


def plain_returns(
    problem: Problem, mix: Mix[Policy], nature: Nature, episodes: int, seed: int
) -> EpisodeReturns:
    """Sums of discounted rewards. Needs no transition law, and nature may depend on the state."""
    drawn, weights = _share_out(mix, episodes)
    simulator = Simulator(problem, nature, len(drawn), seed)
    players, totals = Players(mix, drawn, stream(seed, "ties")), np.zeros(len(drawn))
    discounts = round_weights(problem.layout)
    for played in play(simulator, players.allocate, players.observe):
        totals += discounts[played.number] * simulator.rewards()
    return EpisodeReturns(totals, drawn, weights)


def roll_out(
    relaxation: Relaxation, omega: Floats, mix: Mix[Policy], episodes: int, seed: int
) -> Rollout:
    """Returns with most of the luck taken out, by the relaxation's values as a control variate.

    For any V,  return = E V_0(s_0) + E Σ_t β^t [r(s, a) + T(s, a) · (R + βV_{t+1}) - V_t(s)].
    So the estimate is unbiased at any prices, and varies only as the policy's choices do.
    """
    problem, arms = relaxation.problem, relaxation.best
    layout = problem.layout
    drawn, weights = _share_out(mix, episodes)
    simulator = Simulator(
        problem, StaticNature(omega), len(drawn), seed, transitions=relaxation.transitions
    )
    players = Players(mix, drawn, stream(seed, "ties"))
    advantages = _advantages(relaxation)
    visits, credits = np.zeros(advantages.shape), np.zeros((layout.horizon, len(drawn)))
    moves = []
    for played in play(simulator, players.allocate, players.observe, last_move=False):
        number, allocation = played.number, np.ascontiguousarray(played.allocation, np.int64)
        where = (played.cohorts.groups, np.ascontiguousarray(played.cohorts.states), allocation)
        _tally(*where, weights, advantages[number], credits[number], visits[number])
        moves.append(played.moves)
    returns = EpisodeReturns(relaxation.total(arms) + credits.sum(axis=0), drawn, weights)
    return Rollout(returns, visits, credits, moves[:-1])


def roll_out_compiled(
    relaxation: Relaxation, tables: ArmTables, mix: Mix[Policy], episodes: int, seed: int
) -> Rollout:
    """`roll_out` for policies that `compiled_rollouts` can play. It keeps no moves."""
    advantages, (drawn, weights) = _advantages(relaxation), _share_out(mix, episodes)
    visits, parts = np.zeros(advantages.shape), []
    for number, ((policy, weight), size) in enumerate(zip(mix, np.bincount(drawn), strict=True)):
        own, credits = play_compiled(relaxation, tables, advantages, policy, size, seed + number)
        visits += weight * own
        parts.append(credits)
    credits = np.hstack(parts)
    totals = relaxation.total(relaxation.best) + credits.sum(axis=0)
    return Rollout(EpisodeReturns(totals, drawn, weights), visits, credits, [])


def _advantages(relaxation: Relaxation) -> Floats:
    """(H, G, S, A) what an action earns beyond the state's value, discounted."""
    arms, discounts = relaxation.best, round_weights(relaxation.problem.layout)
    return np.asarray((arms.backups - arms.values[..., None]) * discounts[:, None, None, None])


def likelihood_ratio_gradient(relaxation: Relaxation, rollout: Rollout) -> Floats:
    """The return's gradient in the transitions: unbiased, but noisy where there are many arms."""
    transitions, sample = relaxation.transitions, rollout.returns
    scores = np.zeros(transitions.size)
    later = rollout.credits[::-1].cumsum(axis=0)[::-1][1:]
    for seen, to_go in zip(rollout.moves, later, strict=True):
        centred = (sample.centred(to_go) * sample.weights)[:, None]
        for moves in seen:
            move = (moves.groups, moves.states, moves.actions, moves.following)
            place = np.ravel_multi_index(move, transitions.shape)
            scores += np.bincount(place.ravel(), (centred * moves.counts).ravel(), len(scores))
    direct = transition_gradient(relaxation.problem.layout, rollout.visits, relaxation.best.targets)
    return direct + scores.reshape(transitions.shape) / np.maximum(transitions, 1e-12)


def _share_out(mix: Mix[Policy], episodes: int) -> tuple[Ints, Floats]:
    """Each episode's policy and weight. A policy gets two at least, to have a variance."""
    sizes = np.maximum(np.rint(mix.weights * episodes).astype(int), 2)
    drawn = np.repeat(np.arange(len(sizes)), sizes)
    return drawn, (mix.weights / sizes)[drawn]


@kernel
def _tally(
    groups: Ints,
    states: Ints,
    allocation: Ints,
    weights: Floats,
    advantages: Floats,
    credits: Floats,
    visits: Floats,
) -> None:
    for episode in range(allocation.shape[0]):
        for cohort in range(allocation.shape[1]):
            group, state = groups[cohort], states[episode, cohort]
            for action in range(allocation.shape[2]):
                arms = allocation[episode, cohort, action]
                credits[episode] += arms * advantages[group, state, action]
                visits[group, state, action] += arms * weights[episode]
