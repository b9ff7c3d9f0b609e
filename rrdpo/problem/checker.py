"""Finding the faults in a problem, and in its simulators, that reading alone does not show."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rrdpo.common.arrays import Array, Floats, Ints, stream
from rrdpo.common.errors import InputError
from rrdpo.common.text import listed, quoted
from rrdpo.problem.domains.custom import Simulated
from rrdpo.problem.dynamics import Law
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem, require_problem
from rrdpo.problem.shares import ROUNDING
from rrdpo.problem.spaces import Amount, ArmKind, BoxStates, FiniteStates
from rrdpo.problem.thin_rows import RowSupport

# Enough arms and rounds for a simulator's faults to show, within about a second.
_BATCH, _ROUNDS = 1000, 20
_SURPRISE = 7  # standard errors: so many that chance never fails a sound simulator


def check_problem(problem: Problem) -> list[str]:
    """Look for what is allowed but unlikely to be meant, and test any simulator on many arms.

    Args:
        problem: From `load_problem` or `build_problem`.

    Returns:
        Warnings, a sentence or two each. The list is empty if all looks well.

    Raises:
        InputError: If a simulator fails, does not repeat itself, or lets arms affect each other.
    """
    require_problem(problem)
    warnings = [*_budget_warnings(problem), *_rule_warnings(problem.layout)]
    if (support := RowSupport.of(problem)) and (guesses := support.before_solving()):
        warnings.append(guesses)
    if not problem.dimension:
        warnings.append("Every parameter is known, so there is nothing to be robust against.")
    if problem.layout.finite_states and not problem.layout.has_action_rewards:
        states = [kind.states for kind in problem.layout.kinds]
        if all(len(set(s.rewards)) == 1 for s in states if isinstance(s, FiniteStates)):
            warnings.append("All states have the same reward, so every plan is as good as another.")
    for kind, dynamics in enumerate(problem.dynamics):
        groups = np.flatnonzero(problem.layout.kind_of == kind)
        if isinstance(dynamics, Law):
            warnings += _law_warnings(problem, dynamics, groups)
        elif isinstance(dynamics, Simulated):
            warnings += _check_simulator(problem, dynamics, groups)
    return warnings


def try_out(problem: Problem) -> None:
    """One round of every simulator, so that plain faults show before any work starts."""
    for kind, dynamics in enumerate(problem.dynamics):
        if isinstance(dynamics, Simulated):
            _visit(problem, dynamics, np.flatnonzero(problem.layout.kind_of == kind), 7, rounds=1)


def _budget_warnings(problem: Problem) -> Iterator[str]:
    layout = problem.layout
    dearest = np.array([_costs(kind).max(axis=0) for kind in layout.kinds])[layout.kind_of]
    if (layout.counts @ dearest <= layout.budget).all():
        yield "The budget covers every arm's dearest action, so nothing has to be rationed."
    beyond = {
        name: None
        for kind in layout.kinds
        if not isinstance(kind.actions, Amount)
        for name, cost in zip(kind.actions.names, kind.actions.costs, strict=True)
        if (cost > layout.budget).any()
    }
    if beyond:
        yield f"Nobody can get these actions, which cost more than the budget: {listed(beyond)}."


def _rule_warnings(layout: Layout) -> Iterator[str]:
    """Shares that the other rules must leave short, since those rules come first."""
    if not layout.shares:
        return
    table, product = layout.share_table, layout.product
    # (G, Q, K) the most that one person can take in the rounds that are left, by their rule state.
    groups = np.arange(layout.n_groups)[:, None, None]
    following = product.advance(groups, product.rule_state[..., None], np.arange(layout.n_actions))
    most = np.zeros((layout.n_groups, product.size, len(layout.budget)))
    for _ in range(layout.horizon):
        totals = (layout.costs[:, None] + most[groups, following]) * layout.permitted[..., None]
        most = np.zeros_like(most)
        np.maximum.at(most, (groups[..., 0], product.rule_state), totals.max(axis=2))
    possible = table.members @ (layout.counts[:, None] * most[:, 0])
    wanted = table.least(layout.budget) * layout.horizon
    for share, can, must in zip(table.shares, possible, wanted, strict=True):
        if (short := can < must * (1 - ROUNDING)).any():
            causes = " and ".join(map(str, layout.rules)) or "the number of its people"
            yield (
                f"The rule of {share} clashes with {causes}: in {layout.horizon:,} rounds it asks "
                f"for {must[short][0]:,.6g}, and its people can take {can[short][0]:,.6g} at most. "
                "They will get all that they can."
            )


def _costs(kind: ArmKind) -> Floats:
    actions = kind.actions
    if isinstance(actions, Amount):
        return np.array([actions.unit_costs]) * actions.high**actions.power
    return np.array(actions.costs)


def _law_warnings(problem: Problem, law: Law, groups: Ints) -> Iterator[str]:
    rng = stream(0, "check")
    omega = problem.from_unit(rng.random(problem.dimension))[groups, : len(law.parameters)]
    same = np.ptp(law.transitions(omega), axis=-2).max(axis=(1, 2)) < 1e-12
    same &= ~problem.layout.action_rewards[groups].any(axis=(1, 2))
    if same.any():
        names = (problem.layout.group_names[group] for group in groups[same])
        yield f"Actions make no difference to these arms: {listed(names)}."


@dataclass(frozen=True)
class _Batch:
    """One episode of some arms: the arguments of a step."""

    states: Array
    actions: Array
    omega: Floats

    def step(self, dynamics: Simulated, seed: int = 0) -> Array:
        given = (self.states[None], self.actions[None], self.omega[None])
        return dynamics.step(*given, stream(seed, "check"))[0].reshape(len(self.states), -1)

    def take(self, arms: Ints) -> "_Batch":
        return _Batch(self.states[arms], self.actions[arms], self.omega[arms])


def _visit(problem: Problem, dynamics: Simulated, groups: Ints, size: int, rounds: int) -> _Batch:
    """Play at random, with ω often at its ends, and keep each arm's state from some round."""
    rng, space, own = stream(0, "visit"), dynamics.kind.actions, len(dynamics.parameters)
    members = rng.choice(groups, size)
    shares = rng.uniform(-0.5, 1.5, (size, own)).clip(0, 1)
    omega = dynamics.from_unit(shares, problem.lower[members, :own], problem.upper[members, :own])
    if isinstance(dynamics.kind.states, FiniteStates):
        states = rng.integers(len(dynamics.kind.states.names), size=(1, size))
    else:
        states = dynamics.start((1, size), rng)
    kept, kept_from = states[0].copy(), rng.integers(rounds + 1, size=size)
    for round_ in range(1, rounds + 1):
        if isinstance(space, Amount):
            actions = space.high * rng.uniform(-0.25, 1.25, size).clip(0, 1)
        else:
            actions = rng.integers(len(space.names), size=size)
        states = dynamics.step(states, actions[None], omega[None], rng)
        dynamics.reward(states)
        kept[kept_from == round_] = states[0, kept_from == round_]
    return _Batch(kept, actions, omega)


def _check_simulator(problem: Problem, dynamics: Simulated, groups: Ints) -> Iterator[str]:
    batch = _visit(problem, dynamics, groups, _BATCH, min(problem.layout.horizon, _ROUNDS))
    batch.take(np.arange(1)).step(dynamics)
    outcome = batch.step(dynamics)
    if not np.array_equal(outcome, batch.step(dynamics)):
        raise InputError(
            f"{dynamics.name}.step gives different results for the same arguments and seed. Draw "
            "only from `rng`, not from `np.random` or `random`, and keep nothing between calls."
        )
    if not np.array_equal(outcome, batch.step(pickle.loads(pickle.dumps(dynamics)))):
        raise InputError(
            f"a copy of {dynamics.name}, such as a worker gets, behaves differently. "
            "Keep all that `step` needs in plain attributes."
        )
    _check_independence(dynamics, batch)
    if np.array_equal(outcome, replace(batch, actions=batch.actions[::-1]).step(dynamics)):
        yield f"Actions made no difference to {dynamics.name}.step."
    for index, name in enumerate(dynamics.parameters):
        omega = batch.omega.copy()
        omega[:, index] = omega[::-1, index]
        if np.ptp(omega[:, index]) and np.array_equal(
            outcome, replace(batch, omega=omega).step(dynamics)
        ):
            yield f"The parameter {quoted(name)} made no difference to {dynamics.name}.step."
    if isinstance(space := dynamics.kind.states, BoxStates):
        yield from _range_warnings(dynamics.name, space, batch.states)
        if not np.ptp(dynamics.reward(batch.states[None])):
            yield f"{dynamics.name}.reward was the same in every state."


def _check_independence(dynamics: Simulated, batch: _Batch) -> None:
    """An arm's outcome may depend neither on the others in its batch nor on their draws."""
    half = _BATCH // 2
    for arm in range(8):
        alike = batch.take(np.full(half, arm))
        alone = alike.step(dynamics)
        if not np.ptp(alone, axis=0).any():
            pair = batch.take(np.full(2, arm))
            firsts = np.array([pair.step(dynamics, seed)[0] for seed in range(40)])
            if (np.abs(firsts - alone[0]).max(axis=1) > 1e-6).mean() > 0.15:
                raise InputError(
                    f"{dynamics.name}.step gives every arm of a batch the same random draw. Draw "
                    "one number for each arm, as in `rng.random(len(states))`."
                )
        among = batch.take(np.append(np.arange(half, _BATCH), np.full(half, arm)))
        mixed = among.step(dynamics, 1)[half:]
        error = np.sqrt((alone.var(axis=0) + mixed.var(axis=0)) / half)
        slack = _SURPRISE * error + 1e-6 * (1 + np.abs(alone).max(axis=0))
        if (np.abs(alone.mean(axis=0) - mixed.mean(axis=0)) > slack).any():
            raise InputError(
                f"{dynamics.name}.step lets the arms of a batch affect each other. Use only each "
                "arm's own state, action and parameters: no [0], sum or mean over the batch."
            )


def _range_warnings(simulator: str, space: BoxStates, states: Array) -> Iterator[str]:
    for name, low, high, seen in zip(space.names, space.low, space.high, states.T, strict=True):
        margin = (high - low) / 10
        if seen.min() < low - margin or seen.max() > high + margin:
            yield (
                f"{simulator}'s state {quoted(name)} went from {seen.min():.3g} to "
                f"{seen.max():.3g}, beyond its range [{low:g}, {high:g}]. Networks learn better "
                "if the range holds."
            )
