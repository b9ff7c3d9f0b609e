"""The distinct inputs of a subepoch. While λ is fixed, a finite arm's policy is a table."""

import math

import numpy as np

from rrdpo.algorithms.batches import Rollouts
from rrdpo.algorithms.training_task import TrainingTask
from rrdpo.common.arrays import Floats, Ints
from rrdpo.policies.network import arm_inputs


def fits_a_table(task: TrainingTask, samples_per_start: int) -> bool:
    """Whether a row for each (start, state) makes fewer rows than one for each sample."""
    layout = task.layout
    return layout.finite_states and layout.finite_actions and layout.n_states <= samples_per_start


def table_inputs(task: TrainingTask, log_lambda: Floats, extra: Floats | None) -> Floats:
    """(G, L * S, inputs), for (L, K) `log_lambda` and (L, G, n) `extra`."""
    every = np.arange(task.layout.n_states)[:, None]
    features = task.features.of_arms(task.groups, every).swapaxes(0, 1)[:, None]
    extra = None if extra is None else extra.swapaxes(0, 1)[:, :, None]
    inputs = arm_inputs(features, log_lambda[:, None], extra)
    return inputs.reshape(len(inputs), -1, inputs.shape[3])


def sample_inputs(
    task: TrainingTask, states: Floats, log_lambda: Floats, extra: Floats | None
) -> Floats:
    """(G, T * E, inputs), for (T, E, G) states, (E, K) log λ and (T or 1, E, G, n) `extra`."""
    features = np.moveaxis(task.features.of_arms(task.groups, states), 2, 0)
    inputs = arm_inputs(features, log_lambda, None if extra is None else np.moveaxis(extra, 2, 0))
    return inputs.reshape(len(inputs), -1, inputs.shape[3])


def rows_of(task: TrainingTask, rollouts: Rollouts) -> tuple[Floats, Ints]:
    """(G, R, inputs), and for each (T + 1, E, G) sample its place among all G * R rows."""
    states, log_lambda = rollouts.states, rollouts.starts.log_lambda
    extra, (times, runs) = rollouts.extra_inputs, states.shape[:2]
    start_of_run = np.arange(runs) % len(log_lambda)
    static = extra is None or extra.ndim == 3
    if static and fits_a_table(task, times * runs // len(log_lambda)):
        inputs = table_inputs(task, log_lambda, extra)
        firsts = start_of_run[:, None] * task.layout.n_states + task.groups * inputs.shape[1]
        return inputs, states + firsts
    if extra is not None and static:
        extra = extra[None, start_of_run]
    inputs = sample_inputs(task, states, log_lambda[start_of_run], extra)
    return inputs, np.arange(times * runs).reshape(times, runs, 1) + task.groups * inputs.shape[1]


def states_of(task: TrainingTask, rollouts: Rollouts, inputs: Floats, rows: Ints) -> Ints:
    """(G, R) the state of each row that was sampled. Only rules need it, so without them, 0."""
    states = np.zeros(inputs.shape[:2], int)
    if task.layout.rules:
        states.put(rows, rollouts.states)
    return states


def prices_of(task: TrainingTask, inputs: Floats) -> Floats:
    """(G, R, K) each row's λ, read back from what `arm_inputs` made."""
    first = task.features.size
    return np.exp(2 * inputs[..., first : first + len(task.layout.budget)])


class SampleIndex:
    """Where each (T, E, G) sample lies in a (G, R, A) table by input row and action."""

    def __init__(self, rows: Ints, rollouts: Rollouts, shape: tuple[int, ...]) -> None:
        self._places, self._shape = rows[:-1] * shape[2] + rollouts.actions[:-1], shape
        self.shares = self.sum(None)
        """Each entry's share of its group's samples."""

    def take(self, table: Floats) -> Floats:
        return table.take(self._places)

    def sum(self, samples: Floats | None) -> Floats:
        """Totals, divided by the number of samples of a group."""
        flat = None if samples is None else samples.ravel()
        totals = np.bincount(self._places.ravel(), flat, math.prod(self._shape))
        return totals.reshape(self._shape) * (self._shape[0] / self._places.size)

    def mean(self, samples: Floats) -> Floats:
        return self.sum(samples) / np.maximum(self.shares, 1e-300)
