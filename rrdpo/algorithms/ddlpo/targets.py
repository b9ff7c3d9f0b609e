"""From a subepoch's rollouts to the losses of the arms' actors and critics."""

from dataclasses import dataclass, replace

import numpy as np

from rrdpo.algorithms.batches import Rollouts
from rrdpo.algorithms.ddlpo.module import DDLPOModule
from rrdpo.algorithms.ddlpo.rows import SampleIndex, prices_of, rows_of, states_of
from rrdpo.algorithms.networks import losses
from rrdpo.algorithms.returns import advantages, discounted_mean, standardise
from rrdpo.common.arrays import Floats, Ints

# An amount's entropy pulls it to the middle of its range, so it gets this share of the weight.
_AMOUNT_ENTROPY_SHARE = 0.2


@dataclass(frozen=True)
class ArmLosses:
    """What one subepoch asks of the arms' networks."""

    actor: tuple[Floats, losses.Loss]  # (G, rows, inputs), and the loss on them
    critic: tuple[Floats, losses.Loss]
    value: tuple[Floats, losses.Loss] | None  # of the states, for users' modules
    spent: Floats  # (L, K) the policies' discounted mean cost of a round, in cost units
    spent_by_group: Floats  # (G, K) the same, over all starts


def finite_losses(
    module: DDLPOModule, rollouts: Rollouts, temperature: float, price_factors: Floats
) -> ArmLosses:
    """The critic learns Q(s, a, λ) = E[R(s') + γV(s')], where V = Σ_a π(a) (Q(s, a, λ) - λ·c_a).

    Random actions are corrected for by the ratios π/μ, which are cut off at 1 within a return.
    Each group pays (G, K) `price_factors` of λ, which are below 1 where a least share binds.
    """
    task, settings = module.task, module.settings
    inputs, rows = rows_of(task, rollouts)
    chances, q = (
        module.probabilities(inputs, states_of(task, rollouts, inputs, rows)),
        module.critic_outputs(inputs),
    )
    costs = task.layout.costs / task.cost_units
    charges = prices_of(task, inputs) @ (costs * price_factors[:, None]).swapaxes(1, 2)
    row_values = module.state_values(inputs, np.einsum("gra,gra->gr", chances, q - charges))
    values, index = row_values.take(rows), SampleIndex(rows, rollouts, q.shape)
    errors = _errors(module, rollouts.rewards - index.take(charges), values)
    targets = row_values[..., None] + charges + index.mean(errors)
    critic = inputs, losses.squared(targets, index.shares)
    value = None
    if module.users:
        means = (chances * (targets - charges)).sum(axis=2, keepdims=True)
        value = inputs, losses.squared(means, index.shares.sum(axis=2, keepdims=True))

    ratios = chances / np.maximum(module.behaviour(chances), 1e-300)
    advantage = errors
    if settings.gae_lambda:
        traces = module.discount * settings.gae_lambda * index.take(np.minimum(ratios, 1))
        advantage = advantages(errors, traces)
    # A departure from importance sampling: π/μ has a floor of 1 for an action that the critic
    # values above the policy's mean. Without it, a softmax that has all but dropped an action gets
    # no gradient to take it up again when λ moves. The gradient is biased, towards those actions.
    ratios = np.where(q - charges > row_values[..., None], np.maximum(ratios, 1), ratios)
    scaled = _scaled(module, rollouts, advantage) * index.take(ratios)
    expected = (chances @ costs).reshape(row_values.size, -1).take(rows[:-1], axis=0)
    if module.actors.shape.inputs < inputs.shape[2]:  # Actors that do not see ω have fewer rows.
        inputs, rows = rows_of(task, replace(rollouts, draws=None))
        chances = module.probabilities(inputs, states_of(task, rollouts, inputs, rows))
        index = SampleIndex(rows, rollouts, chances.shape)
    positive, negative = index.sum(np.maximum(scaled, 0)), index.sum(np.minimum(scaled, 0))
    shares = index.shares.sum(axis=2)
    actor = losses.categorical_ppo(chances, positive, negative, shares, settings.clip, temperature)
    return ArmLosses((inputs, actor), critic, value, *_spent(module, rollouts, expected))


def amount_losses(module: DDLPOModule, rollouts: Rollouts, temperature: float) -> ArmLosses:
    """With continuous actions the actors are Gaussian, and the critic learns V(s, λ)."""
    task, settings = module.task, module.settings
    inputs, rows = rows_of(task, rollouts)
    values = module.state_values(inputs, module.critic_outputs(inputs)[..., 0]).take(rows)
    draws = rollouts.actions[:-1]
    costs = task.amounts.costs(task.amounts.of(draws)) / task.cost_units
    prices = np.exp(rollouts.starts.log_lambda)
    paid = np.einsum("tegk,ek->teg", costs, np.tile(prices, (draws.shape[1] // len(prices), 1)))
    errors = _errors(module, rollouts.rewards - paid, values)
    advantage = advantages(errors, module.discount * settings.gae_lambda)
    inputs = inputs[:, : draws[..., 0].size]
    # The entropy is that of the squashed amount. The Gaussian's own would let a policy run out to
    # an end of the range, where no draw differs from another and it can never come back.
    temperature *= _AMOUNT_ENTROPY_SHARE
    stretch = -2 * np.logaddexp(draws, -draws)
    scaled = _scaled(module, rollouts, advantage) + temperature * (
        stretch - stretch.mean(axis=(0, 1))
    )
    actor = losses.gaussian_ppo(
        _by_group(draws),
        *module.actor_outputs(inputs),
        _by_group(scaled)[..., 0],
        settings.clip,
        temperature,
    )
    targets = _by_group(values[:-1] + advantage)
    critic = inputs, losses.squared(targets, np.full(targets.shape, 1 / targets.shape[1]))
    return ArmLosses((inputs, actor), critic, critic, *_spent(module, rollouts, costs))


def _by_group(samples: Floats | Ints) -> Floats:
    return np.asarray(samples.reshape(-1, samples.shape[2]).T[..., None], float)


def _errors(module: DDLPOModule, net: Floats, values: Floats) -> Floats:
    """(T, E, G) temporal-difference errors, from rewards less charges and (T + 1, E, G) values."""
    if module.settings.normalise:
        # Without each start's mean reward no choice changes, and critics learn only differences.
        by_start = net.reshape(-1, module.settings.starts, net.shape[2])
        net = (by_start - by_start.mean(axis=0)).reshape(net.shape)
    later = module.discount * values[1:]
    if module.sees_the_round and len(net) == module.task.layout.horizon:
        later[-1] = 0  # A policy that sees the round knows that nothing follows the last.
    return net + later - values[:-1]


def _scaled(module: DDLPOModule, rollouts: Rollouts, advantage: Floats) -> Floats:
    """Advantages in one unit for all arms, so that their probabilities can be compared.

    At temperature τ, a useless action is then taken at about (budget share)^(1/τ), which leaves
    the budget to useful ones. Without `normalise`, advantages are standardised arm by arm.
    """
    if module.settings.normalise:
        price = np.exp(rollouts.starts.centre).sum(axis=1).mean()
        return np.asarray(advantage * (module.task.scarcity / price))
    return standardise(advantage, axis=(0, 1))


def _spent(module: DDLPOModule, rollouts: Rollouts, costs: Floats) -> tuple[Floats, Floats]:
    """What all arms spend, by start and by group, from (T, E, G, K) costs."""
    counts, each = module.task.layout.counts, discounted_mean(costs, module.discount)
    by_start = (counts @ each).reshape(-1, *rollouts.starts.centre.shape).mean(axis=0)
    return by_start, counts[:, None] * each.mean(axis=0)
