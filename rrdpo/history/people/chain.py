"""The average person's chances, and how a person's D effects tilt them.

The chance of moving from s to k under a is proportional to ``exp(base[s, a, k] + t * scores[k])``,
where the tilt t is ``loadings[s, a] @ effects``. With two states, t is in ordinary log-odds.
"""

from dataclasses import dataclass, replace

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints

# Gauss-Hermite's three-point rule, to average over a tilt that is not known exactly.
NODES, NODE_WEIGHTS = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6
_LOOKAHEAD, _FADING = 20, 0.8  # only to order the states by their values
_MOST_DEGREE = 2  # of effects as polynomials in that order: any pattern, up to three states
_PSEUDO_COUNT = 2.0


@dataclass(frozen=True, eq=False)
class Chain:
    base: Floats  # (S, A, S)
    scores: Floats  # (S,)
    loadings: Floats  # (S, A, D)
    of_action: Bools  # (D,) whether an effect belongs to paid actions
    by_state: Bools  # (D,) whether it is a difference between states

    @classmethod
    def of(cls, counts: Floats, rewards: Floats, paid: Bools, final: Bools) -> "Chain":
        """From (S, A, S) counts, with no effect of any action yet."""
        n_states, n_actions, _ = counts.shape
        pooled = counts.sum(axis=1) + 0.5 / n_states
        pooled[final] = np.eye(n_states)[final] + 1e-12
        rows = pooled / pooled.sum(axis=1, keepdims=True)
        values = rewards
        for _ in range(_LOOKAHEAD):
            values = rewards + _FADING * rows @ values
        # Two different next states of one state are typically one unit apart.
        pairs = np.einsum("sj,sk->jk", pooled, rows) * (1 - np.eye(n_states))
        gap = np.sqrt((pairs * (values[:, None] - values) ** 2).sum() / max(pairs.sum(), 1e-300))
        states, actions = _state_contrasts(values, final), _action_contrasts(paid)
        loadings = np.einsum("ai,sj->saij", actions, states).reshape(n_states, n_actions, -1)
        action_term, state_term = np.divmod(np.arange(loadings.shape[2]), states.shape[1])
        base = np.log(rows)[:, None].repeat(n_actions, axis=1)
        scores = (values - values.mean()) / (gap or 1.0)
        return cls(base, scores, loadings, action_term > 0, state_term > 0)

    @property
    def depth(self) -> int:
        return self.loadings.shape[2]

    @property
    def acted(self) -> Bools:
        """(S, A): the transitions that tell of an action's effect. None does in a final state."""
        return np.asarray(self.loadings[..., self.of_action].any(axis=2))

    def predict(
        self, states: Ints, actions: Ints, tilts: Floats, variances: Floats
    ) -> tuple[Floats, Floats]:
        """(n, S) chances under normal tilts, and (n,) slopes of the mean score in the tilt."""
        scores = self.scores.astype(np.float32)
        base = self.base.astype(np.float32)[states, actions].T
        chances, slopes = np.zeros(base.shape, np.float32), np.zeros(len(tilts))
        for node, weight in zip(NODES, NODE_WEIGHTS, strict=True):
            logs = base + scores[:, None] * (tilts + node * np.sqrt(variances)).astype(np.float32)
            odds = np.exp(logs - logs.max(axis=0))
            odds /= odds.sum(axis=0)
            chances += np.float32(weight) * odds
            slopes += weight * (scores**2 @ odds - (scores @ odds) ** 2)
        return chances.T, np.maximum(slopes, 1e-5)

    def matched(self, seen: Floats, expected: Floats) -> "Chain":
        """Moved towards (S, A, S) counts, in the ways that no effects can express."""
        change = np.log((seen + _PSEUDO_COUNT) / (expected + _PSEUDO_COUNT))
        weights = expected + 1e-9
        centred = self.scores - (weights @ self.scores / weights.sum(axis=2))[..., None]
        information = (weights * centred**2).sum(axis=2) + 1e-12
        tilts = (weights * centred * change).sum(axis=2) / information
        root = np.sqrt(information).reshape(-1, 1)
        loadings = self.loadings.reshape(len(root), -1)
        effects = np.linalg.lstsq(loadings * root, tilts.reshape(-1, 1) * root)[0][:, 0]
        return replace(
            self, base=self.base + change - (self.loadings @ effects)[..., None] * self.scores
        )


def depth_of(final: Bools, paid: Bools) -> int:
    """D, the number of a person's effects."""
    return min(int((~final).sum()), _MOST_DEGREE + 1) * len(paid)


def _state_contrasts(values: Floats, final: Bools) -> Floats:
    """(S, J): a constant, then orthogonal polynomials of spread 1/2. A final state has none."""
    rank = values[~final].argsort(stable=True).argsort()
    powers = np.vander(rank, min(len(rank), _MOST_DEGREE + 1), increasing=True)
    contrasts = np.zeros((len(values), powers.shape[1]))
    contrasts[~final] = np.linalg.qr(powers)[0] * np.sqrt(len(rank)) / 2
    contrasts[~final, 0] = 1
    return contrasts


def _action_contrasts(paid: Bools) -> Floats:
    """(A, A): a constant, what the actions beside the passive one share, and their differences."""
    others = np.delete(np.arange(len(paid)), paid.argmin())
    contrasts = np.zeros((len(paid), len(paid)))
    contrasts[:, 0] = 1
    if len(others):
        spanning = np.tri(len(others))
        contrasts[others, 1:] = np.linalg.qr(spanning)[0] * np.sqrt(len(others)) / 2
        contrasts[others, 1] = 1
    return contrasts
