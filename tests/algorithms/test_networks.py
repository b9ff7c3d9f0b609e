"""The compiled kernels against torch's autograd and Adam, and the losses against their formulas."""

import numpy as np
import pytest
import torch
from ray.rllib.utils.torch_utils import clip_gradients

from rrdpo.algorithms.networks import losses
from rrdpo.algorithms.networks.optimiser import Optimiser
from rrdpo.algorithms.networks.shape import MLPShape
from rrdpo.algorithms.networks.stacked_mlp import StackedMLP
from rrdpo.algorithms.networks.update_rule import UpdateRule

NETWORKS, ROWS = 3, 11
SHAPES = [MLPShape(5, (16, 16), 3), MLPShape(1, (8, 8), 1), MLPShape(0, (16, 16), 20)]


def stack_of(shape, *, compiled):
    stack = StackedMLP(NETWORKS, shape, compiled=compiled)
    stack.weights[...] = np.random.default_rng(0).normal(0, 0.4, stack.weights.shape)
    return stack


def loss_of(kind, stack, inputs, rng):
    """With old policies far enough from the present ones that some rows are clipped."""
    size = (NETWORKS, ROWS, stack.shape.outputs)
    used = rng.random((NETWORKS, ROWS, 1)) > 0.2
    if kind == "squared":
        return losses.squared(rng.normal(size=size), rng.random(size) * used)
    if kind == "gaussian":
        means = stack(inputs) + rng.normal(0, 0.3 / size[2] ** 0.5, size)
        actions = means + np.exp(stack.log_std[:, None]) * rng.normal(size=size)
        advantages = rng.normal(size=size[:2])
        return losses.gaussian_ppo(actions, means, stack.log_std[:, None], advantages, 0.2, 0.1)
    old = rng.random(size) + 0.1
    old[0, :, 2:] = 0  # padded actions
    old /= old.sum(axis=2, keepdims=True)
    positive, negative = (sign * rng.random(size) * used * (old > 0) for sign in (1, -1))
    return losses.categorical_ppo(
        old, positive, negative, rng.random(size[:2]) * used[..., 0], 0.2, 0.1
    )


def both_paths(shape, kind, adam, train):
    rng, changes = np.random.default_rng(1), []
    inputs = rng.normal(size=(NETWORKS, ROWS, shape.inputs))
    loss = loss_of(kind, stack_of(shape, compiled=False), inputs, rng)
    for compiled in (True, False):
        stack = stack_of(shape, compiled=compiled)
        assert stack.compiled == compiled
        before = stack.weights.copy()
        train(Optimiser(stack, adam=adam), inputs, loss)
        changes.append(stack.weights - before)
    return changes


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", ["squared", "categorical", "gaussian"])
def test_the_kernel_has_torch_s_gradients(shape, kind):
    ours, torch_s = both_paths(
        shape, kind, False, lambda o, *data: o.minimise(*data, [UpdateRule(1.0)], 1)
    )
    assert np.abs(torch_s).max() > 0.01 or (kind, shape.outputs) == ("categorical", 1)
    assert ours == pytest.approx(torch_s, rel=1e-3, abs=1e-4 * max(1, abs(torch_s).max().item()))


@pytest.mark.parametrize("kind", ["squared", "categorical", "gaussian"])
def test_the_kernel_makes_torch_s_adam_updates(kind):
    def train(optimiser, inputs, loss):
        optimiser.minimise(inputs, loss, [UpdateRule(2e-3)], 6)
        optimiser.minimise(inputs, loss, [UpdateRule(1e-3)], 6)

    ours, torch_s = both_paths(SHAPES[0], kind, True, train)
    assert np.abs(torch_s).max() > 0.01
    assert ours == pytest.approx(torch_s, abs=2e-4)


def test_the_kernel_and_the_exported_arrays_agree_even_where_tanh_saturates():
    stack = stack_of(SHAPES[0], compiled=True)
    inputs = np.random.default_rng(2).normal(0, 10, (NETWORKS, 500, 5))
    assert stack(inputs) == pytest.approx(stack.export()(inputs), abs=1e-4)


def test_the_loss_on_distinct_rows_is_ppo_s_loss_on_the_samples():
    rng, samples = np.random.default_rng(3), 200
    stack = StackedMLP(1, MLPShape(4, (5,), 3), compiled=True)
    stack.weights[...] = rng.normal(0, 0.5, stack.weights.shape)
    states, actions = rng.integers(4, size=samples), rng.integers(3, size=samples)
    advantages, old = rng.normal(size=samples), rng.dirichlet([5] * 3, 4)

    weights = torch.tensor(stack.weights, dtype=torch.float64, requires_grad=True)
    (first, first_bias), (last, last_bias) = stack.shape.layers(weights)
    logits = (first[0, states] + first_bias).tanh() @ last[0] + last_bias
    policy, positive = torch.distributions.Categorical(logits=logits), torch.tensor(advantages)
    ratio = policy.log_prob(torch.tensor(actions)).exp() / torch.tensor(old[states, actions])
    objective = (
        torch.min(ratio * positive, ratio.clamp(0.7, 1.3) * positive) + 0.2 * policy.entropy()
    )
    objective.mean().backward()

    sums = np.zeros((2, 1, 4, 3))
    np.add.at(sums, ((advantages < 0).astype(int), 0, states, actions), advantages / samples)
    shares = np.bincount(states)[None] / samples
    before = stack.weights.copy()
    loss = losses.categorical_ppo(old[None], *sums, shares, 0.3, 0.2)
    Optimiser(stack, adam=False).minimise(np.eye(4)[None], loss, [UpdateRule(1.0)], 1)
    assert stack.weights - before == pytest.approx(weights.grad.numpy(), abs=1e-5)


def test_a_narrow_network_stays_narrow():
    rng, stack = (
        np.random.default_rng(4),
        StackedMLP(NETWORKS, MLPShape(2, (8, 3), 1), compiled=True),
    )
    stack.randomise(rng)
    inputs = rng.normal(size=(NETWORKS, ROWS, 2))
    Optimiser(stack).minimise(
        inputs, loss_of("squared", stack, inputs, rng), [UpdateRule(0.01)], 30
    )
    first, _, last = stack.export().weights
    assert first.any(axis=(0, 1)).sum() == 8
    assert last.any(axis=(0, 2)).sum() == 3


def test_shapes_that_do_not_fit_never_reach_the_kernel():
    stack = stack_of(SHAPES[0], compiled=True)
    with pytest.raises(ValueError, match="do not fit"):
        stack(np.zeros((NETWORKS, ROWS, 4)))
    wrong = losses.squared(*np.ones((2, NETWORKS, ROWS, 2)))
    with pytest.raises(ValueError, match="does not fit"):
        Optimiser(stack).minimise(np.zeros((NETWORKS, ROWS, 5)), wrong, [UpdateRule(0.1)], 1)


@pytest.mark.parametrize("kind", ["squared", "categorical", "gaussian"])
def test_a_shared_network_takes_the_mean_of_its_members_steps(kind):
    rng, shape = np.random.default_rng(5), SHAPES[0]
    apart, shared = stack_of(shape, compiled=True), StackedMLP(2, shape, compiled=True)
    apart.weights[2] = apart.weights[0]
    shared.weights[...] = apart.weights[:2]
    inputs = rng.normal(size=(NETWORKS, ROWS, shape.inputs))
    loss, members = loss_of(kind, apart, inputs, rng), [np.array([0, 2]), np.array([1])]
    Optimiser(apart, adam=False).minimise(inputs, loss, [UpdateRule(1.0)], 1)
    Optimiser(shared, adam=False, members=members).minimise(inputs, loss, [UpdateRule(1.0)], 1)
    expected = np.array([apart.weights[own].mean(axis=0) for own in members])
    assert shared.weights == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("by", ["value", "norm", "global_norm"])
def test_gradients_are_clipped_as_rllib_clips_each_network_s(by):
    rng, shape, steps = np.random.default_rng(6), SHAPES[0], []
    inputs = rng.normal(size=(NETWORKS, ROWS, shape.inputs))
    loss = loss_of("squared", stack_of(shape, compiled=False), inputs, rng)
    for rule in (UpdateRule(1.0), UpdateRule(1.0, 0.5, by)):
        stack = stack_of(shape, compiled=True)
        before = stack.weights.copy()
        Optimiser(stack, adam=False).minimise(inputs, loss, [rule], 1)
        steps.append(torch.tensor(before - stack.weights))
    whole, clipped = steps
    assert not torch.allclose(whole, clipped, atol=0.1)
    for row in range(NETWORKS):
        ours, theirs = (
            [part for layer in shape.layers(step[row : row + 1]) for part in layer]
            for step in (clipped, whole)
        )
        gradients = dict(enumerate(theirs))
        clip_gradients(gradients, grad_clip=0.5, grad_clip_by=by)
        assert all(torch.allclose(a, gradients[at], atol=1e-3) for at, a in enumerate(ours))
