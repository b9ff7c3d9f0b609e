"""Nature's reward: how much better player A does than the attacked mix."""

import numpy as np

from rrdpo.algorithms.batches import Rollouts
from rrdpo.algorithms.ddlpo.export import policy_of
from rrdpo.algorithms.ddlpo.rows import fits_a_table, table_inputs
from rrdpo.algorithms.episodes import GroupTotals, PairedEpisodes, Watch
from rrdpo.algorithms.maddlpo.module import MADDLPOModule
from rrdpo.algorithms.training_task import TrainingTask
from rrdpo.algorithms.transitions import StaticTransitions
from rrdpo.common.arrays import Array, Floats, Ints, draw_evenly, stream
from rrdpo.policies.custom import custom_policies
from rrdpo.policies.episodes import Allocate
from rrdpo.policies.players import Players
from rrdpo.policies.policy import Policy, Situation
from rrdpo.policies.selection import knapsack
from rrdpo.problem.cohorts import Cohorts, pooled_groups, tally
from rrdpo.problem.dynamics import draw_from
from rrdpo.problem.nature import Nature, StaticNature

# A large group is stood in for by this many arms for each state: enough to show its mix of states.
_ARMS_PER_STATE = 8
# Whole episodes of each policy, to check it: few, since every subepoch plays new ones.
_CHECKED_EPISODES = 16


def informed_player(
    module: MADDLPOModule, log_lambda: Floats, omega_seen: Floats, rng: np.random.Generator
) -> Allocate:
    """Player A within budget: QKnapsack on its critics, which see (E, G, n) `omega_seen`."""
    task = module.task
    if not fits_a_table(task, task.layout.horizon):
        policy = policy_of(module, "q_knapsack")
        return lambda cohorts, budget: (
            policy.decide(Situation(0, cohorts, budget, rng), omega_seen).allocation
        )
    q = module.critic_outputs(table_inputs(task, log_lambda[None], omega_seen)).astype(float)
    firsts = np.arange(len(omega_seen))[:, None] * task.layout.n_states

    def allocate(cohorts: Cohorts, budget: Floats) -> Array:
        rows = cohorts.groups * q.shape[1] + firsts + cohorts.states
        values = q.reshape(-1, q.shape[2]).take(rows, axis=0)
        return knapsack(task.layout, Situation(0, cohorts, budget, rng), values)

    return allocate


def episode_regret(
    task: TrainingTask,
    nature: Nature,
    player: Allocate,
    attacked: Ints,
    rounds: int,
    seed: int,
    watch: Watch | None = None,
) -> GroupTotals:
    """Player A's episodes less the mix's, both within budget and on the same random numbers.

    `attacked` (E,) is each episode's policy. `watch` sees player A's rounds.
    """
    mix = Players(task.against, attacked, stream(seed, "ties"))
    episodes = PairedEpisodes(task, nature, len(attacked), rounds, seed)
    best, theirs = episodes.play(player, watch=watch), episodes.play(mix.allocate, mix.observe)
    return GroupTotals(best.returns - theirs.returns, best.costs - theirs.costs)


def one_step_regret(module: MADDLPOModule, rollouts: Rollouts, rng: np.random.Generator) -> Floats:
    """(T, E) r_B = Σ_n r_A,n - the mean reward of `n_sims` one-step rollouts of the mix.

    It is in scaled rewards for each arm.
    """
    task, n_sims = module.task, module.settings.n_sims
    assert rollouts.draws is not None
    states = rollouts.states[:-1]
    times, runs = states.shape[:2]
    if rollouts.draws.ndim == 3:
        draws, omega_of = rollouts.draws, np.arange(times * runs) % len(rollouts.draws)
    else:
        draws, omega_of = np.concatenate(rollouts.draws[:-1]), np.arange(times * runs)
    if custom_policies(task.against):
        _check_whole_episodes(task, module.omega(draws)[0], rng)
    drawn, sims = np.unique(draw_evenly(task.against.weights, n_sims, rng), return_counts=True)
    policies = [task.against.strategies[index] for index in drawn]
    transitions = StaticTransitions(task.problem, module.omega(draws), n_sims * times * runs)
    move, present = transitions.step_function(omega_of), np.concatenate(states)
    theirs = sum(
        task.rewards(present, actions, move(present, actions, rng)[None]) @ task.layout.counts
        for policy, count in zip(policies, sims, strict=True)
        for actions in _actions(task, policy, states, count, rng)
    )
    own = rollouts.rewards @ task.layout.counts
    return np.asarray((own - np.reshape(theirs, own.shape) / n_sims) / task.layout.n_arms)


def _check_whole_episodes(task: TrainingTask, omega: Floats, rng: np.random.Generator) -> None:
    """Raise `InputError` if the mix breaks the budget or a rule at (G, P) `omega`.

    One step from player A's states cannot tell: the rules there count A's past actions.
    """
    attacked = np.arange(len(task.against.strategies)).repeat(_CHECKED_EPISODES)
    mix, seed = Players(task.against, attacked, rng), int(rng.integers(2**31))
    episodes = PairedEpisodes(task, StaticNature(omega), len(attacked), task.layout.horizon, seed)
    episodes.play(mix.allocate, mix.observe)


def _actions(
    task: TrainingTask, policy: Policy, states: Array, sims: int, rng: np.random.Generator
) -> list[Array]:
    """`sims` draws of (T * E, G): what `policy`, with no memory, does to each followed arm."""
    layout, parts = task.layout, []
    for time, batch in enumerate([np.concatenate(states)] if policy.stationary else states):
        cohorts, followed = _whole_population(task, batch)
        memory, now = policy.new_memory(len(batch)), min(time, layout.horizon - 1)
        decision = policy.decide(Situation(now, cohorts, layout.budget, rng, memory))
        parts.append(decision.allocation[np.arange(len(batch))[:, None], followed])
    allocation = np.concatenate(parts)
    if not layout.finite_actions:
        return [allocation] * sims
    if layout.n_arms == layout.n_groups:
        return [allocation.argmax(axis=2)] * sims
    uniform = rng.random((sims, *allocation.shape[:2]))
    return list(draw_from(allocation.cumsum(axis=2), uniform))


def _whole_population(task: TrainingTask, states: Array) -> tuple[Cohorts, Ints]:
    """Cohorts of all arms, and (E, G) the one that each followed arm is in.

    A group's other members take their states from other runs, and may each stand for many.
    """
    layout, runs = task.layout, np.arange(len(states))[:, None]
    sizes = layout.counts
    if layout.finite_states:
        sizes = np.where(
            pooled_groups(layout, sizes),
            np.minimum(sizes, _ARMS_PER_STATE * layout.n_states),
            sizes,
        )
    groups, firsts = np.repeat(task.groups, sizes), sizes.cumsum() - sizes
    source_runs = (runs + np.arange(len(groups)) - firsts[groups]) % len(states)
    cohorts, cohort_of = tally(layout, groups, states[source_runs, groups])
    followed = cohort_of[:, firsts]
    counts = cohorts.counts * (layout.counts // sizes)[cohorts.groups]
    counts[runs, followed] += layout.counts % sizes
    return Cohorts(cohorts.groups, cohorts.states, counts), followed
