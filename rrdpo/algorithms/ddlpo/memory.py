"""DDLPO's memory in training: fitting the `EvidenceModel`, and what a batch of runs has seen."""

from dataclasses import replace

import numpy as np

from rrdpo.algorithms.training_task import TrainingTask
from rrdpo.algorithms.transitions import PerEpisodeNature
from rrdpo.common.arrays import Array, Floats, stream
from rrdpo.common.errors import InputError
from rrdpo.policies.network_memory import EvidenceModel, move_basis
from rrdpo.policies.ongoing import is_ongoing
from rrdpo.problem.cohorts import Moves

# A group's posterior has at most this many coordinates: those that its moves say most about. More
# would outnumber the units of a default network.
_MOST_COORDINATES = 6
# Each group's fit gets this many moves for each coefficient, within these bounds. That puts the
# error of a slope at a few per cent of the noise.
_MOVES_PER_COEFFICIENT, _LEAST_MOVES, _MOST_COEFFICIENTS = 40, 4000, 1500
_FIT_ROUNDS = 10  # of random actions, which reach the states that a policy will meet
_RIDGE = 1e-3  # keeps at 0 the coefficients of states and actions that were never met
# A fitted variance can be negative, or 0 where a move is certain. It counts as at least a share of
# its mean, and as at least a deviation of 1% of a feature's range.
_LEAST_SHARE_OF_VARIANCE, _LEAST_VARIANCE = 0.1, 1e-4


class GroupMemory:
    """The evidence model of a task, fitted by least squares on moves under random ω."""

    def __init__(self, task: TrainingTask) -> None:
        self.task = task = replace(task, problem=task.problem.observed)
        problem, (n_groups, size) = task.problem, task.uncertain.shape
        rng = stream(0, "evidence model")
        probe = problem.first_states(task.groups, 1, rng)
        n_basis = self._basis(probe, np.zeros(probe.shape[:2], int)).shape[2]
        if (coefficients := n_basis * (1 + size)) > _MOST_COEFFICIENTS:
            raise InputError(
                f"memory: an arm has too many states and unknowns ({size}) for DDLPO to remember. "
                "Leave memory off: the default preset learns on tables of any size."
            )
        runs = max(_LEAST_MOVES, _MOVES_PER_COEFFICIENT * coefficients) // _FIT_ROUNDS
        omega = problem.from_unit(rng.random((runs, problem.dimension)))
        states, actions = self._random_moves(omega, rng)
        positions = np.tile(task.positions(omega), (_FIT_ROUNDS, 1, 1))
        before, after = np.concatenate(states[:-1]), np.concatenate(states[1:])
        fits = []
        for group in task.groups.reshape(n_groups, 1):
            own = group, before[:, group], np.concatenate(actions)[:, group]
            basis = move_basis(task.layout, task.features, *own)[:, 0].astype(float)
            following = task.features.of_arms(group, after[:, group])[:, 0]
            fits.append(_fit(basis, positions[:, group[0]], following, task.features.ordered))
        directions, means, slopes, variances, least = (
            np.array(part, np.float32) for part in zip(*fits, strict=True)
        )
        self.directions = directions
        """(G, n, d): from positions in the intervals to the model's coordinates."""
        self.model = EvidenceModel(
            means, slopes, variances, least, not is_ongoing(problem.document)
        )

    def _basis(self, states: Array, actions: Array) -> Floats:
        return move_basis(self.task.layout, self.task.features, self.task.groups, states, actions)

    def _random_moves(self, omega: Floats, rng: np.random.Generator) -> tuple[Array, Array]:
        task, layout, shape = self.task, self.task.layout, omega.shape[:2]
        states = [task.problem.first_states(task.groups, len(omega), rng)]
        actions: list[Array] = []
        if layout.finite_states:
            states = [rng.integers(layout.state_counts, size=shape)]
        for _ in range(_FIT_ROUNDS):
            if layout.finite_actions:
                actions.append(rng.integers(layout.allowed.sum(axis=1), size=shape))
            else:  # Squared, since a tight budget makes small amounts the usual ones.
                actions.append(rng.random(shape) ** 2 * task.amounts.reach)
            states.append(task.problem.step(task.groups, states[-1], actions[-1], omega, rng))
        return np.array(states), np.array(actions)


def _fit(basis: Floats, positions: Floats, following: Floats, ordered: bool) -> tuple[Floats, ...]:
    """One group's directions, and its part of each table of the `EvidenceModel`."""
    terms = np.hstack([np.ones((len(basis), 1)), positions])
    design = (basis[:, :, None] * terms[:, None]).reshape(len(basis), -1)
    coefficients = _ridge(design, following)
    # One-hot features sum to 1, so each surprise shows in two of them and would count twice.
    noise = (following - design @ coefficients) ** 2 * (1 if ordered else 2)
    least = np.maximum(_LEAST_SHARE_OF_VARIANCE * noise.mean(axis=0), _LEAST_VARIANCE)
    tables = coefficients.reshape(basis.shape[1], terms.shape[1], -1)
    slopes, directions = tables[:, 1:], np.eye(positions.shape[1])
    if len(directions) > _MOST_COORDINATES:
        whitened = slopes / np.sqrt(least)
        fisher = np.einsum("ab,aif,bjf->ij", basis.T @ basis, whitened, whitened, optimize=True)
        directions = np.linalg.eigh(fisher)[1][:, -_MOST_COORDINATES:]
        slopes = np.einsum("bif,id->bdf", slopes, directions)
    return directions, tables[:, 0], slopes, _ridge(basis, noise), least


def _ridge(design: Floats, targets: Floats) -> Floats:
    return np.linalg.solve(design.T @ design + _RIDGE * np.eye(design.shape[1]), design.T @ targets)


class RunMemory:
    """What each run of a batch has seen. `inputs` holds (E, G, n) for every round so far."""

    def __init__(
        self,
        task: TrainingTask,
        source: GroupMemory,
        nature: PerEpisodeNature,
        intervals: Floats | None,
    ) -> None:
        """A shared policy's (G, n) `intervals` come first among the inputs."""
        runs = len(nature.omega)
        self._task, self._model = task, source.model
        self._truth = np.einsum("egn,gnd->egd", task.positions(nature.omega), source.directions)
        self._sizes = np.tile(task.layout.counts, (runs, 1))
        for _, episodes in nature.state_dependent:  # These have no one ω for other moves to show.
            self._sizes[episodes] = 1
        self._fixed = [] if intervals is None else [np.tile(intervals, (runs, 1, 1))]
        self._memory = self._model.new_memory(runs)
        self.inputs: list[Floats] = []
        self._add_inputs()

    def observe(
        self, states: Array, actions: Array, following: Array, rng: np.random.Generator
    ) -> None:
        """Training follows one arm of a group, but a policy in use sees the moves of all.

        So a move stands for those of between one and all members, log-uniformly: its signal
        grows with their number, and its noise with the root of that.
        """
        task, layout = self._task, self._task.layout
        moves = Moves(task.groups, states, actions, following, self._sizes)
        precision, information = self._model.evidence(layout, moves)
        members = (self._sizes ** rng.random(self._sizes.shape))[..., None]
        signal = np.einsum("egij,egj->egi", precision, self._truth)
        self._memory["precision"] += members[..., None] * precision
        self._memory["information"] += members * signal + np.sqrt(members) * (information - signal)
        self._add_inputs()

    def _add_inputs(self) -> None:
        remembered = self._model.inputs(self._task.layout, self._memory, len(self.inputs))
        self.inputs.append(np.concatenate([*self._fixed, remembered], axis=2, dtype=np.float32))
