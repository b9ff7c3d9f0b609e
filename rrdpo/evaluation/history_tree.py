"""Every history that a tiny problem can have, merged where the evidence is the same.

The chance of reaching a node is (a number that does not depend on ω) × Π T^count, over the moves
whose probability is uncertain. So a policy with memory has a return that is a polynomial in the
transitions, and the best policy for a prior comes from one backward pass: Bayes-adaptive planning.
"""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints, stream
from rrdpo.evaluation.joint import JointSpace
from rrdpo.policies.lookup import LookupPolicy, joint_strides
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem

_MOST_REMEMBERED = 20_000_000  # coefficients that a worker keeps, which is 160 MB
_SMALLEST_CHANCE = 1e-12  # stands in for 0, whose logarithm is not finite
_UNLISTED = -1


@dataclass(frozen=True)
class Layer:
    """The nodes of one round."""

    keys: Array  # as `LookupPolicy` has them
    states: Ints  # joint states
    evidence: Ints  # rows of `counts`
    counts: Floats  # (evidences, uncertain moves)


@dataclass(frozen=True)
class Edges:
    """From one layer to the next."""

    source: Ints  # node * joint actions + joint action
    target: Ints
    chance: Floats  # of the moves that are not uncertain


@dataclass(frozen=True, eq=False)
class HistoryTree:
    """The histories of as many rounds as fit. A node is a joint state with the evidence so far."""

    space: JointSpace
    uncertain: Bools  # (G, S, A, S)
    marks: Array  # (G, S, A, S) random numbers whose sum is the evidence's hash
    first: Floats  # the chance of each node of the first layer
    layers: list[Layer]
    edges: list[Edges]
    _known: dict[bytes, Floats] = field(default_factory=dict)  # every job meets the same policies

    @property
    def complete(self) -> bool:
        return len(self.layers) == self.space.problem.layout.horizon

    def best_response(self, tables: Floats, prior: Floats) -> tuple[float, list[Ints]]:
        """The best expected return against a prior on transition tables, and each node's choice.

        If the tree is not complete, ω is revealed after its last round: an upper bound.
        """
        space, last = self.space, self.layers[-1]
        weights = self._likelihoods(last, tables) * prior
        backups = space.best_backups(tables, len(self.layers) - 1)
        backups[:, ~space.permitted] = 0  # A weight of 0 times −inf is no number.
        action_values: Array = np.empty((len(last.keys), len(space.actions)))
        for state in np.unique(last.states):
            nodes = np.flatnonzero(last.states == state)
            action_values[nodes] = weights[last.evidence[nodes]] @ backups[:, :, state]
        action_values[~space.permitted.T[last.states]] = -np.inf
        choices = [action_values.argmax(axis=1)]
        for depth in reversed(range(len(self.edges))):
            layer, edges = self.layers[depth + 1], self.edges[depth]
            mass = (self._likelihoods(layer, tables) @ prior)[layer.evidence]
            ahead = np.take_along_axis(action_values, choices[-1][:, None], axis=1)[:, 0]
            target = mass * space.rewards[layer.states] + space.problem.layout.discount * ahead
            size = len(self.layers[depth].keys) * len(space.actions)
            action_values = np.bincount(edges.source, edges.chance * target[edges.target], size)
            action_values = action_values.reshape(-1, len(space.actions))
            self._add_immediate(action_values, self.layers[depth], tables, prior)
            choices.append(action_values.argmax(axis=1))
        return float(self.first @ action_values.max(axis=1)), choices[::-1]

    def _add_immediate(self, values: Array, layer: Layer, tables: Floats, prior: Floats) -> None:
        """Add the actions' own rewards to a layer's (nodes, joint actions) values, and bar some."""
        layout = self.space.problem.layout
        if layout.has_action_rewards:
            mass = (self._likelihoods(layer, tables) @ prior)[layer.evidence]
            values += mass[:, None] * self.space.action_rewards.T[layer.states]
        if layout.has_rules:
            values[~self.space.permitted.T[layer.states]] = -np.inf

    def reach(self, choices: list[Ints]) -> list[Floats]:
        """The part of each node's chance that does not depend on ω."""
        reached: list[Array] = [self.first]
        n_actions = len(self.space.actions)
        for edges, chosen, layer in zip(self.edges, choices, self.layers[1:], strict=False):
            nodes = np.flatnonzero(reached[-1])
            sources = nodes * n_actions + chosen[nodes]
            owner, taken = _ranges(*np.searchsorted(edges.source, [sources, sources + 1]))
            flow = reached[-1][nodes[owner]] * edges.chance[taken]
            reached.append(np.bincount(edges.target[taken], flow, len(layer.keys)))
        return reached

    def returns(self, tables: Floats, choices: list[Ints]) -> Floats:
        """(M,) what `best_response`'s choices earn at each table."""
        space, total = self.space, np.zeros(len(tables))
        discount, last = space.problem.layout.discount, len(self.layers) - 1
        for depth, (layer, reached) in enumerate(
            zip(self.layers, self.reach(choices), strict=True)
        ):
            nodes = np.flatnonzero(reached)
            chances = self._likelihoods(layer, tables)[layer.evidence[nodes]] * reached[nodes, None]
            if depth:
                total += discount ** (depth - 1) * (space.rewards[layer.states[nodes]] @ chances)
            taken = choices[depth][nodes], layer.states[nodes]
            if depth == last:
                ahead = space.best_backups(tables, last)[:, *taken]
                total += discount**depth * np.einsum("mn,nm->m", ahead, chances)
            elif space.problem.layout.has_action_rewards:
                total += discount**depth * (space.action_rewards[taken] @ chances)
        return total

    def coefficients(self, policy: Policy) -> Floats | None:
        """(evidences of all layers, G × S × A): the discounted visits that `reach` gives.

        None unless the policy lists every case that it can meet in these intervals.
        """
        if not (self.complete and isinstance(policy, LookupPolicy) and policy.marks is not None):
            return None
        if not np.array_equal(policy.marks, self.marks):
            return None
        key = hashlib.sha256(policy.keys.tobytes() + policy.choices.tobytes()).digest()
        if key not in self._known:
            if (found := self._coefficients(policy)) is None:
                return None
            if sum(known.size for known in self._known.values()) > _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = found
        return self._known[key]

    def _coefficients(self, policy: LookupPolicy) -> Floats | None:
        space, layout = self.space, self.space.problem.layout
        choices: list[Ints] = []
        for layer in self.layers:
            place = np.minimum(np.searchsorted(layer.keys, policy.keys), len(layer.keys) - 1)
            own = layer.keys[place] == policy.keys
            choices.append(np.full(len(layer.keys), _UNLISTED))
            choices[-1][place[own]] = policy.choices[own]
        n_rows = self.uncertain[..., 0].size
        blocks: list[Array] = []
        for number, (layer, reached) in enumerate(
            zip(self.layers, self.reach(choices), strict=True)
        ):
            nodes = np.flatnonzero(reached)
            if (choices[number][nodes] == _UNLISTED).any():
                return None
            states = layout.group_of_arm * layout.n_states + space.states[layer.states[nodes]]
            rows = states * layout.n_actions + space.actions[choices[number][nodes]]
            place = layer.evidence[nodes, None] * n_rows + rows
            weights = np.repeat(reached[nodes] * layout.discount**number, layout.n_arms)
            blocks.append(np.bincount(place.ravel(), weights, len(layer.counts) * n_rows))
        return np.concatenate(blocks).reshape(-1, n_rows)

    def _likelihoods(self, layer: Layer, tables: Floats) -> Floats:
        logs = np.log(np.maximum(tables[:, self.uncertain], _SMALLEST_CHANCE))
        return np.asarray(np.exp(layer.counts @ logs.T))


class ReturnPolynomial:
    """The exact return of policies on a complete tree, from their `coefficients`."""

    def __init__(self, tree: HistoryTree, coefficients: Floats) -> None:
        used = coefficients.any(axis=1)
        self._tree, self._coefficients = tree, coefficients[used]
        self._counts = np.concatenate([layer.counts for layer in tree.layers])[used]

    def at(self, transitions: Floats) -> tuple[float, Floats]:
        """The return and its gradient."""
        layout = self._tree.space.problem.layout
        uncertain, rewards = self._tree.uncertain, layout.rewards
        chances = np.maximum(transitions[uncertain], _SMALLEST_CHANCE)
        likelihood = np.exp(self._counts @ np.log(chances))
        immediate = np.einsum("gsat,gt->gsa", transitions, rewards) + layout.action_rewards
        terms = likelihood * (self._coefficients @ immediate.ravel())
        visits = (likelihood @ self._coefficients).reshape(immediate.shape)
        gradient = visits[..., None] * rewards[:, None, None, :]
        gradient[uncertain] += terms @ self._counts / chances
        return float(terms.sum()), gradient


_latest: dict[bytes, HistoryTree] = {}


def history_tree(space: JointSpace, most_edges: int, most_counts: int) -> HistoryTree:
    """Grown once in each worker, for as long as the problem stays the same."""
    layout, samples = space.problem.layout, _sample_tables(space.problem)
    parts = (samples, space.tree, space.start, space.rewards, [layout.horizon, layout.discount])
    key = b"".join(
        np.asarray(part).tobytes() for part in (*parts, space.permitted, layout.action_rewards)
    )
    if key not in _latest:
        _latest.clear()
        _latest[key] = _grow(space, samples, most_edges, most_counts)
    return _latest[key]


def _sample_tables(problem: Problem) -> Floats:
    """Enough inner points to tell which moves are possible, and which are uncertain."""
    units = stream(0, "evidence").uniform(0.1, 0.9, (3, problem.dimension))
    return problem.transitions(problem.from_unit(units))


def _grow(space: JointSpace, samples: Floats, most_edges: int, most_counts: int) -> HistoryTree:
    layout, n_joint = space.problem.layout, len(space.states)
    uncertain = np.ptp(samples, axis=0) > 1e-12 * samples.max(axis=0)
    # A move between observed states is the same evidence, whatever the rule state.
    shape = layout.product.contract(uncertain).shape
    marks = stream(0, "marks").integers(2**64, size=shape, dtype=np.uint64)
    marks = layout.product.expand(marks) * uncertain
    # A group's arms are alike, so only the joint states that list them in order are kept.
    offsets = layout.group_of_arm * layout.n_states
    ordered = (np.sort(space.states + offsets, axis=1) - offsets) @ joint_strides(layout)
    first: Array = np.bincount(ordered, space.start, n_joint)
    states = np.flatnonzero(first)
    no_counts = np.zeros((1, uncertain.sum()))
    layers = [Layer(states.astype(np.uint64), states, np.zeros_like(states), no_counts)]
    tree = HistoryTree(space, uncertain, marks, first[states], layers, [])
    if n_joint**2 * len(space.actions) > most_edges:
        return tree
    moves = np.ravel_multi_index(
        (
            layout.group_of_arm,
            space.states[:, None, None],
            space.actions[:, None],
            space.states,
        ),
        uncertain.shape,
    )
    chances = np.where(uncertain, 1, samples[0]).ravel()[moves].prod(axis=3)
    state, action, following = np.nonzero(chances * space.permitted.T[..., None])
    moves, chances = moves[state, action, following], chances[state, action, following]
    move_marks, column = marks.ravel()[moves].sum(axis=1), uncertain.ravel().cumsum() - 1
    room = most_edges
    for number in range(1, layout.horizon):
        layer = layers[-1]
        begin, end = np.searchsorted(state, [layer.states, layer.states + 1])
        room -= int((end - begin).sum())
        if room < 0:
            break
        node, step = _ranges(begin, end)
        seen = layer.keys - ((number - 1) * n_joint + layer.states).astype(np.uint64)
        codes, reached = seen[node] + move_marks[step], ordered[following[step]]
        keys, one_way, target = np.unique(
            codes + (number * n_joint + reached).astype(np.uint64),
            return_index=True,
            return_inverse=True,
        )
        _, one_node, evidence = np.unique(codes[one_way], return_index=True, return_inverse=True)
        if len(one_node) * no_counts.size > most_counts:
            break
        witness = one_way[one_node]
        counts, last_moves = layer.counts[layer.evidence[node[witness]]], moves[step[witness]]
        row, arm = np.nonzero(uncertain.ravel()[last_moves])
        np.add.at(counts, (row, column[last_moves[row, arm]]), 1)
        layers.append(Layer(keys, reached[one_way], evidence, counts))
        tree.edges.append(Edges(node * len(space.actions) + action[step], target, chances[step]))
    return tree


def _ranges(begin: Ints, end: Ints) -> tuple[Ints, Ints]:
    """All the numbers of several ranges: which range each is from, and the number."""
    lengths = end - begin
    owner = np.repeat(np.arange(len(begin)), lengths)
    return owner, np.arange(len(owner)) + (begin - lengths.cumsum() + lengths)[owner]
