"""What a network policy remembers: a Gaussian posterior over each group's ω.

The next state's features are taken to be linear in ω, with Gaussian noise, at each state and
action. That needs only samples, so it serves simulators and continuous states, and the evidence of
a group's members simply adds up. The model need not be right: the networks are trained on the true
dynamics, and learn what its posterior is worth.
"""

from dataclasses import asdict, dataclass

import numpy as np

from rrdpo.common.arrays import Array, Floats, Ints
from rrdpo.common.records import Record
from rrdpo.policies.network import Features, sum_by_group
from rrdpo.policies.policy import Memory
from rrdpo.problem.cohorts import Moves
from rrdpo.problem.layout import Layout

PRIOR_PRECISION = 3.0
"""That of a uniform distribution on [-1, 1], onto which each interval is mapped."""

_FURTHEST_MEAN = 1.5  # A truth far outside the intervals would be an input that training never saw.


def move_basis(
    layout: Layout, features: Features, groups: Ints, states: Array, actions: Array
) -> Floats:
    """(E, M, B) functions of a state and an action, on which the model is linear."""
    of_state = features.of_arms(groups, states)
    if features.ordered:  # Quadratic in an ordered state. Other states are one-hot already.
        values = np.concatenate([np.ones_like(of_state[..., :1]), 2 * of_state - 1], axis=2)
        first, second = np.triu_indices(values.shape[2])
        of_state = values[..., first] * values[..., second]
    if layout.finite_actions:
        of_action = np.eye(layout.n_actions, dtype=np.float32)[actions]
    else:  # Cubic in the amount's root, which follows a response that saturates.
        highs = np.array([getattr(kind.actions, "high", 1) for kind in layout.kinds])
        root = np.sqrt(actions / highs[layout.kind_of[groups]])
        of_action = root[..., None].astype(np.float32) ** np.arange(4, dtype=np.float32)
    return (of_state[..., None] * of_action[..., None, :]).reshape(*actions.shape, -1)


@dataclass(frozen=True, eq=False)
class EvidenceModel:
    """Next features = basis · (`means` + `slopes` · u) + noise, for d coordinates u of ω."""

    means: Floats  # (G, B, F)
    slopes: Floats  # (G, B, d, F)
    variances: Floats  # (G, B, F) of the noise, on the same basis
    least_variances: Floats  # (G, F)
    timed: bool = True  # False for an ongoing programme, which always has a whole horizon left

    @property
    def n_inputs(self) -> int:
        """The networks see the time that is left, and each coordinate's mean and deviation."""
        return 1 + 2 * self.slopes.shape[2]

    def new_memory(self, episodes: int) -> Memory:
        groups, _, size, _ = self.slopes.shape
        return {
            "precision": np.zeros((episodes, groups, size, size)),
            "information": np.zeros((episodes, groups, size)),
        }

    def evidence(self, layout: Layout, moves: Moves) -> tuple[Floats, Floats]:
        """What one arm's move adds to the (E, M, d, d) precision and the (E, M, d) information."""
        groups, states, following = moves.groups, moves.states, moves.following
        if layout.rules:  # What the rules count says nothing about ω.
            states, following = (layout.product.observed[groups, s] for s in (states, following))
        features = Features(layout.observed)
        basis = move_basis(layout, features, groups, states, moves.actions).swapaxes(0, 1)

        def at_moves(table: Floats) -> Floats:
            flat = basis @ table[groups].reshape(len(groups), basis.shape[2], -1)
            return flat.swapaxes(0, 1).reshape(*moves.actions.shape, *table.shape[2:])

        slopes = at_moves(self.slopes)
        weighted = (
            slopes / np.maximum(at_moves(self.variances), self.least_variances[groups])[:, :, None]
        )
        surprise = features.of_arms(groups, following) - at_moves(self.means)
        precision = np.einsum("emif,emjf->emij", weighted, slopes)
        return precision, np.einsum("emif,emf->emi", weighted, surprise)

    def observe(self, layout: Layout, memory: Memory, moves: Moves) -> None:
        precision, information = self.evidence(layout, moves)
        counts, where = moves.counts[..., None], (moves.groups, layout.n_groups)
        memory["precision"] += sum_by_group(precision * counts[..., None], *where)
        memory["information"] += sum_by_group(information * counts, *where)

    def inputs(self, layout: Layout, memory: Memory, number: int) -> Floats:
        """(E, G, `n_inputs`) in round `number`. Each starts at 0 or 1, and moves by about 1."""
        precision = memory["precision"]
        covariance = np.linalg.inv(precision + PRIOR_PRECISION * np.eye(precision.shape[2]))
        mean = np.einsum("egij,egj->egi", covariance, memory["information"])
        deviation = np.sqrt(PRIOR_PRECISION * np.einsum("egii->egi", covariance))
        weights = layout.discount ** np.arange(layout.horizon)
        left = np.full(
            (*mean.shape[:2], 1),
            weights[: len(weights) - number * self.timed].sum() / weights.sum(),
        )
        return np.concatenate([left, mean.clip(-_FURTHEST_MEAN, _FURTHEST_MEAN), deviation], axis=2)

    def to_record(self) -> Record:
        return asdict(self)
