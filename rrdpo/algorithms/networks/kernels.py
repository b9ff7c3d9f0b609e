"""Forward pass, backward pass and Adam, compiled, for two hidden layers of `WIDTH` units.

This is the only forward pass beside `rrdpo.policies.network.forward`. It is here because networks
this small spend nearly all their time in torch's overhead (docs/benchmarks.md). Tests hold its
outputs, gradients and updates to the general path's. The offsets follow `MLPShape`.
"""

from typing import Any

import numpy as np

from rrdpo.algorithms.networks.losses import CATEGORICAL, MAX_LOG_RATIO, SQUARED
from rrdpo.algorithms.networks.simd import WIDTH, clamp, load, store, total
from rrdpo.common.arrays import Floats, Ints
from rrdpo.common.compiled import kernel

ADAM_BETAS, ADAM_EPSILON = (0.9, 0.999), 1e-8  # torch's defaults, so that both paths agree

_LAYER = (WIDTH + 1) * WIDTH  # the second layer's weights and biases
_ONE = np.float32(1)


@kernel
def predict(weights: Floats, inputs: Floats, outputs: Floats) -> None:
    """Fill (n, rows, outputs) from (n, rows, inputs)."""
    rows = np.empty(inputs.shape[1], np.int64)
    for row in range(len(rows)):
        rows[row] = row
    hidden = np.empty(2 * WIDTH * len(rows), np.float32)
    for network in range(len(weights)):
        _forward(weights[network], inputs[network], rows, hidden, outputs[network])


@kernel
def fit(
    weights: Floats,
    moments: Floats,
    inputs: Floats,
    kind: int,
    shares: Floats,
    columns: Floats,
    clip: float,
    temperature: float,
    rate: float,
    steps: tuple[int, int],
    adam: bool,
) -> None:
    """Take full-batch steps on every network, one network at a time so that it stays in cache."""
    n_rows, n_outputs = columns.shape[2:]
    used = np.empty(n_rows, np.int64)
    hidden = np.empty(2 * WIDTH * n_rows, np.float32)
    slopes = np.empty((n_rows, n_outputs), np.float32)
    gradient = np.empty(weights.shape[1], np.float32)
    scratch = np.empty(max(WIDTH * WIDTH, n_outputs), np.float32)
    for network in range(len(weights)):
        n_used = 0
        for row in range(n_rows):
            used[n_used] = row
            n_used += shares[network, row] > 0
        own, seen, share, rows = weights[network], inputs[network], shares[network], used[:n_used]
        first, second, third = columns[0, network], columns[1, network], columns[2, network]
        mean, square = moments[0, network], moments[1, network]
        decay, decay_square = ADAM_BETAS[0] ** steps[0], ADAM_BETAS[1] ** steps[0]
        for _ in range(steps[0], steps[1]):
            for index in range(len(gradient)):
                gradient[index] = 0
            # Each loss replaces the outputs by its slopes in them.
            _forward(own, seen, rows, hidden, slopes)
            if kind == SQUARED:
                _squared(slopes, rows, first, second)
            elif kind == CATEGORICAL:
                _categorical(slopes, rows, share, first, second, third, clip, temperature, scratch)
            else:
                _gaussian(
                    slopes, rows, share, first, second, third, clip, temperature, own, gradient
                )
            _backward(own, seen, rows, hidden, slopes, gradient, scratch)
            if adam:
                decay *= ADAM_BETAS[0]
                decay_square *= ADAM_BETAS[1]
                _adam(own, gradient, mean, square, rate / (1 - decay), 1 / (1 - decay_square))
            else:
                for index in range(len(own)):
                    own[index] -= rate * gradient[index]


@kernel
def _tanh(x: Any) -> Any:
    """Lambert's continued fraction, cut at the ninth term: within 1e-5 of tanh everywhere."""
    x = clamp(x, 6.2)  # the fraction reaches 1 about here, and would go on to pass it
    y = x * x
    above = (((y + 990) * y + 135135) * y + 4729725) * y + 34459425
    below = (((45 * y + 13860) * y + 945945) * y + 16216200) * y + 34459425
    return x * above / below


@kernel
def _forward(weights: Floats, inputs: Floats, rows: Ints, hidden: Floats, outputs: Floats) -> None:
    n_inputs, n_outputs = inputs.shape[1], outputs.shape[1]
    second = (n_inputs + 1) * WIDTH
    third = second + _LAYER
    # A loop for each layer: short bodies let the processor overlap successive rows.
    for place in range(len(rows)):
        row, sums = np.uint64(rows[place]), load(weights, second - WIDTH)
        for unit in range(n_inputs):
            sums = sums + inputs[row, unit] * load(weights, unit * WIDTH)
        store(hidden, 2 * WIDTH * place, _tanh(sums))
    for place in range(len(rows)):
        at, sums = 2 * WIDTH * place, load(weights, third - WIDTH)
        for unit in range(WIDTH):
            sums = sums + hidden[np.uint64(at + unit)] * load(weights, second + unit * WIDTH)
        store(hidden, at + WIDTH, _tanh(sums))
    for output in range(n_outputs):
        vector = load(weights, third + output * WIDTH)
        bias = weights[third + n_outputs * WIDTH + output]
        for place in range(len(rows)):
            last = load(hidden, (2 * place + 1) * WIDTH)
            outputs[np.uint64(rows[place]), output] = total(last * vector) + bias


@kernel
def _backward(
    weights: Floats,
    inputs: Floats,
    rows: Ints,
    hidden: Floats,
    slopes: Floats,
    gradient: Floats,
    transposed: Floats,
) -> None:
    n_inputs, n_outputs = inputs.shape[1], slopes.shape[1]
    second = (n_inputs + 1) * WIDTH
    third = second + _LAYER
    for unit in range(WIDTH):
        for other in range(WIDTH):
            transposed[other * WIDTH + unit] = weights[np.uint64(second + unit * WIDTH + other)]
    for place in range(len(rows)):
        row, at = np.uint64(rows[place]), 2 * WIDTH * place
        last = load(hidden, at + WIDTH)
        slope = 0 * last
        for output in range(n_outputs):
            slope = slope + slopes[row, output] * load(weights, third + output * WIDTH)
            _add(gradient, third + output * WIDTH, slopes[row, output] * last)
            gradient[np.uint64(third + n_outputs * WIDTH + output)] += slopes[row, output]
        slope = slope * (1 - last * last)
        _add(gradient, third - WIDTH, slope)
        for unit in range(WIDTH):
            _add(gradient, second + unit * WIDTH, hidden[np.uint64(at + unit)] * slope)
        store(hidden, at + WIDTH, slope)
    for place in range(len(rows)):
        row, at = np.uint64(rows[place]), 2 * WIDTH * place
        first = load(hidden, at)
        slope = 0 * first
        for unit in range(WIDTH):
            slope = slope + hidden[np.uint64(at + WIDTH + unit)] * load(transposed, unit * WIDTH)
        slope = slope * (1 - first * first)
        _add(gradient, second - WIDTH, slope)
        for unit in range(n_inputs):
            _add(gradient, unit * WIDTH, inputs[row, unit] * slope)


@kernel
def _add(array: Floats, offset: int, vector: Any) -> None:
    store(array, offset, load(array, offset) + vector)


@kernel
def _squared(outputs: Floats, rows: Ints, targets: Floats, shares: Floats) -> None:
    for row in rows:
        for at in range(outputs.shape[1]):
            outputs[row, at] = shares[row, at] * (outputs[row, at] - targets[row, at])


@kernel
def _categorical(
    logits: Floats,
    rows: Ints,
    shares: Floats,
    old: Floats,
    positive: Floats,
    negative: Floats,
    clip: float,
    temperature: float,
    odds: Floats,
) -> None:
    n_actions = logits.shape[1]
    for row in rows:
        top = np.float32(-np.inf)
        for action in range(n_actions):
            top = max(top, logits[row, action] if old[row, action] > 0 else top)
        total_odds = np.float32(0)
        for action in range(n_actions):
            odds[action] = np.exp(logits[row, action] - top) if old[row, action] > 0 else 0
            total_odds += odds[action]
        # The slope in each probability, times that probability. Softmax ignores a common shift of
        # the slopes, so logits can stand for log probabilities in the entropy.
        summed, entropy_weight = 0.0, temperature * shares[row]
        for action in range(n_actions):
            chance = odds[action] = odds[action] / total_odds
            ratio = chance / old[row, action] if old[row, action] > 0 else 0.0
            unclipped = positive[row, action] * (ratio <= 1 + clip)
            unclipped += negative[row, action] * (ratio >= 1 - clip)
            logits[row, action] = (
                entropy_weight * chance * (logits[row, action] - top) - ratio * unclipped
            )
            summed += logits[row, action]
        for action in range(n_actions):
            logits[row, action] -= odds[action] * summed


@kernel
def _gaussian(
    means: Floats,
    rows: Ints,
    shares: Floats,
    actions: Floats,
    old: Floats,
    advantages: Floats,
    clip: float,
    temperature: float,
    weights: Floats,
    gradient: Floats,
) -> None:
    n_outputs = means.shape[1]
    first = len(weights) - n_outputs  # of the log standard deviations
    precision = np.empty(n_outputs, np.float32)
    for at in range(n_outputs):
        precision[at] = np.exp(-weights[first + at])
    for row in rows:
        log_ratio = 0.0
        for at in range(n_outputs):
            score = means[row, at] = (actions[row, at] - means[row, at]) * precision[at]
            log_ratio -= score * score / 2 + weights[first + at] + old[row, at]
        ratio, advantage = np.exp(np.float32(min(log_ratio, MAX_LOG_RATIO))), advantages[row, 0]
        clipped = ratio > 1 + clip if advantage > 0 else ratio < 1 - clip
        unclipped = 0.0 if clipped or log_ratio > MAX_LOG_RATIO else shares[row] * ratio * advantage
        for at in range(n_outputs):
            score = means[row, at]
            means[row, at] = -unclipped * score * precision[at]
            gradient[first + at] -= unclipped * (score * score - 1) + temperature * shares[row]


@kernel
def _adam(
    weights: Floats, gradient: Floats, mean: Floats, square: Floats, rate: float, unbias: float
) -> None:
    beta, beta_square = np.float32(ADAM_BETAS[0]), np.float32(ADAM_BETAS[1])
    step, scale, epsilon = np.float32(rate), np.float32(unbias), np.float32(ADAM_EPSILON)
    for at in range(len(weights)):
        slope = gradient[at]
        mean[at] = first = beta * mean[at] + (_ONE - beta) * slope
        square[at] = second = beta_square * square[at] + (_ONE - beta_square) * slope * slope
        weights[at] -= step * first / (np.sqrt(second * scale) + epsilon)
