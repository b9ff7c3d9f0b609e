"""Compiled dynamic programming on the joint state.

A joint transition is a product over arms, so an expectation is taken one arm at a time. Joint
actions that begin alike share that work, in a tree. Each row of `tree` is a node:
(parent, group, action, the arm's number of states, the arm's stride). Node 0 is the root, and the
leaves, which are the joint actions, come last.

Arrays over joint states are flat, with `batch` columns innermost.
"""

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.common.compiled import kernel

_NARROW = 8  # runs shorter than this are quicker across blocks than along themselves


@kernel
def _add_scaled(
    into: Floats, here: int, scale: float, source: Floats, there: int, width: int, period: int
) -> None:
    """In every block of `period`, add the run of `width` at `there` to the one at `here`."""
    if width < _NARROW:
        for i in range(width):
            for block in range(i, len(into), period):
                into[np.uint64(block + here)] += scale * source[np.uint64(block + there)]
    else:
        for block in range(0, len(into), period):
            for i in range(width):
                into[np.uint64(block + here + i)] += scale * source[np.uint64(block + there + i)]


@kernel
def _dot(left: Floats, here: int, right: Floats, there: int, width: int, period: int) -> float:
    """Of the same runs."""
    total = 0.0
    if width < _NARROW:
        for i in range(width):
            for block in range(i, len(left), period):
                total += left[np.uint64(block + here)] * right[np.uint64(block + there)]
    else:
        for block in range(0, len(left), period):
            for i in range(width):
                total += left[np.uint64(block + here + i)] * right[np.uint64(block + there + i)]
    return total


@kernel
def _expect(transitions: Floats, tree: Ints, batch: int, nodes: Floats) -> None:
    """Given targets in ``nodes[0]``, put each joint action's expectation in its leaf."""
    for node in range(1, len(tree)):
        group, action, size = tree[node, 1], tree[node, 2], tree[node, 3]
        source, into, width = nodes[tree[node, 0]], nodes[node], tree[node, 4] * batch
        for i in range(len(into)):
            into[i] = 0.0
        for state in range(size):
            for following in range(size):
                chance = transitions[group, state, action, following]
                if chance != 0:
                    here, there = state * width, following * width
                    _add_scaled(into, here, chance, source, there, width, size * width)


@kernel
def _spread(
    transitions: Floats, tree: Ints, leaves: int, batch: int, masses: Floats, nodes: Floats
) -> Floats:
    """The adjoint of `_expect`: move the leaves' masses one round on, into ``masses[0]``.

    Returns the gradient of Σ masses · expectations in the transitions, unless `nodes` is empty.
    """
    gradient = np.zeros(transitions.shape)
    for node in range(len(tree) - leaves):
        for i in range(masses.shape[1]):
            masses[node, i] = 0.0
    for node in range(len(tree) - 1, 0, -1):
        parent, group, action, size = tree[node, 0], tree[node, 1], tree[node, 2], tree[node, 3]
        source, into, width = masses[node], masses[parent], tree[node, 4] * batch
        for state in range(size):
            for following in range(size):
                chance = transitions[group, state, action, following]
                here, there = state * width, following * width
                if chance != 0:
                    _add_scaled(into, there, chance, source, here, width, size * width)
                if len(nodes):
                    slope = _dot(source, here, nodes[parent], there, width, size * width)
                    gradient[group, state, action, following] += slope
    return gradient


@kernel
def expectations(transitions: Floats, tree: Ints, leaves: int, targets: Floats) -> Floats:
    """(tables, joint actions, J) expectations of (tables, J) targets, each under its own table."""
    result = np.empty((len(targets), leaves, targets.shape[1]))
    nodes = np.empty((len(tree), targets.shape[1]))
    for table in range(len(targets)):
        for j in range(targets.shape[1]):
            nodes[0, j] = targets[table, j]
        _expect(transitions[table], tree, 1, nodes)
        for leaf in range(leaves):
            for j in range(targets.shape[1]):
                result[table, leaf, j] = nodes[len(tree) - leaves + leaf, j]
    return result


@kernel
def successors(
    transitions: Floats, tree: Ints, leaves: int, present: Floats, choice: Ints
) -> Floats:
    """(tables, J) distributions one round after `present`, when state j takes ``choice[j]``."""
    result = np.empty(present.shape)
    masses, nothing = np.empty((len(tree), present.shape[1])), np.empty((0, 0))
    for table in range(len(present)):
        for leaf in range(leaves):
            for j in range(present.shape[1]):
                mass = present[table, j] if choice[j] == leaf else 0.0
                masses[len(tree) - leaves + leaf, j] = mass
        _spread(transitions[table], tree, leaves, 1, masses, nothing)
        for j in range(present.shape[1]):
            result[table, j] = masses[0, j]
    return result


@kernel
def policy_values(
    transitions: Floats,
    tree: Ints,
    batch: int,
    rewards: Floats,
    discount: float,
    policies: Floats,
    action_rewards: Floats,
) -> Floats:
    """(H + 1, J * batch) values of (H, joint actions, J * batch) action probabilities.

    `action_rewards` is (H, J * batch): what those actions earn on average.
    """
    horizon, leaves, size = policies.shape
    values, nodes = np.zeros((horizon + 1, size)), np.empty((len(tree), size))
    for t in range(horizon - 1, -1, -1):
        for i in range(size):
            nodes[0, i] = rewards[i] + discount * values[t + 1, i]
            values[t, i] = action_rewards[t, i]
        _expect(transitions, tree, batch, nodes)
        for leaf in range(leaves):
            for i in range(size):
                values[t, i] += policies[t, leaf, i] * nodes[len(tree) - leaves + leaf, i]
    return values


@kernel
def policy_gradient(
    transitions: Floats,
    tree: Ints,
    batch: int,
    rewards: Floats,
    discount: float,
    policies: Floats,
    values: Floats,
    first: Floats,
) -> Floats:
    """The gradient of ``first · values[0]`` in the transitions."""
    horizon, leaves, size = policies.shape
    nodes, masses = np.empty((len(tree), size)), np.empty((len(tree), size))
    gradient, weight = np.zeros(transitions.shape), 1.0
    for i in range(size):
        masses[0, i] = first[i]
    for t in range(horizon):
        for i in range(size):
            nodes[0, i] = rewards[i] + discount * values[t + 1, i]
        _expect(transitions, tree[: len(tree) - leaves], batch, nodes)
        for leaf in range(leaves):
            for i in range(size):
                masses[len(tree) - leaves + leaf, i] = masses[0, i] * policies[t, leaf, i]
        slope = _spread(transitions, tree, leaves, batch, masses, nodes)
        _add_scaled(gradient.reshape(-1), 0, weight, slope.reshape(-1), 0, slope.size, slope.size)
        weight *= discount
    return gradient
