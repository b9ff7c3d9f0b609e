"""Playing a plan round by round, on the states of single arms."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rrdpo.common.arrays import Array, Bools, Ints, stream
from rrdpo.common.errors import InputError
from rrdpo.policies.custom import custom_policies
from rrdpo.policies.fading import RecentEvidence
from rrdpo.policies.mix import Mix
from rrdpo.policies.ongoing import fades
from rrdpo.policies.players import Players
from rrdpo.policies.policy import Policy
from rrdpo.problem.cohorts import Cohorts, Moves, deal, tally
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import BoxStates


class Run:
    """Independent episodes of a plan, played round by round. Get one from `Plan.start`.

    Each episode draws one policy from the plan and keeps it. A policy that learns sees the states
    that `act` is given, and takes it that the actions returned were carried out.
    """

    def __init__(
        self, layout: Layout, mix: Mix[Policy], episodes: int, seed: int, final: Bools | None = None
    ) -> None:
        """`final` (G, S) marks the file's own states in which no action changes anything."""
        whole = isinstance(episodes, int | np.integer) and isinstance(seed, int | np.integer)
        if not whole or episodes < 1 or seed < 0:
            raise InputError(
                "a run needs at least one episode, and a seed that is not negative. Give whole "
                "numbers."
            )
        self._layout, self._episodes = layout, episodes
        self._rng = stream(seed, "run")
        self._players = Players(mix, mix.draw(episodes, self._rng), self._rng)
        self._rule_states: Ints = np.zeros(
            (episodes, layout.n_arms if layout.rules else 0), np.int64
        )
        self._lists_arms = bool(custom_policies(mix))
        self._recent = RecentEvidence() if any(map(fades, mix.strategies)) else None
        self._last: tuple[Array, Array] | None = None
        # A user's own policy is played as it is, and a least share must be spent regardless.
        self._final = None
        if final is not None and final.any() and not self._lists_arms:
            self._final = final & ~layout.share_table.members.T.any(axis=1, keepdims=True)

    def act(self, states: ArrayLike) -> Array:
        """Choose a round's actions, within the budget and the rules. Each call is the next round.

        Args:
            states: (episodes, arms) state numbers. States and arms are numbered in file order,
                with groups expanded in place. Continuous states are (episodes, arms, numbers).
                The run itself keeps track of the past actions that the rules depend on.

        Returns:
            (episodes, arms) action numbers in file order, or amounts if actions are continuous.
            Nothing is spent in a tabular state that nobody can leave, unless a least share, an
            action's reward or your own policy asks for it.

        Raises:
            InputError: If `states` has another shape, or holds something that is not a state, or
                if a policy breaks the budget or a rule.
        """
        layout = self._layout
        now = own_states = self._checked(states)
        if layout.rules:
            now = layout.product.combine(layout.group_of_arm, now, self._rule_states)
        if self._last is not None:
            ones = np.ones(now.shape[:2], np.int64)
            self._learn(Moves(layout.group_of_arm, *self._last, now, ones))
        cohort_of: Ints
        if self._lists_arms:
            cohorts = Cohorts.of_arms(layout.group_of_arm, now)
            cohort_of = np.broadcast_to(np.arange(layout.n_arms), now.shape[:2])
        else:
            cohorts, cohort_of = tally(layout, layout.group_of_arm, now)
        actions = deal(self._players.allocate(cohorts, layout.budget), cohort_of, self._rng)
        if self._final is not None:
            groups = layout.group_of_arm
            wasted = self._final[groups, own_states]
            actions = np.where(wasted, layout.passive[groups], actions)
        self._last = now, actions
        if layout.rules:
            self._rule_states = layout.product.advance(
                layout.group_of_arm, self._rule_states, actions
            )
        return actions.copy()

    def _learn(self, moves: Moves) -> None:
        self._players.observe([moves])
        if self._recent is not None:
            own = self._layout.product.observed
            states, following = own[moves.groups, moves.states], own[moves.groups, moves.following]
            seen = replace(moves, states=states, following=following)
            self._recent, dropped = self._recent.adding(self._layout.observed, seen)
            if len(dropped.moves):
                self._players.forget(dropped.totals(self._episodes))

    def _checked(self, given: ArrayLike) -> Array:
        layout = self._layout.observed
        shape: tuple[int, ...] = (self._episodes, layout.n_arms)
        try:
            states = np.array(given)
        except ValueError:
            raise InputError(f"states have rows of unequal lengths; give {shape}.") from None
        space = layout.kinds[0].states
        if isinstance(space, BoxStates):
            states = states[..., None] if states.ndim == 2 and len(space.names) == 1 else states
            shape = (*shape, len(space.names))
        if states.shape != shape:
            raise InputError(f"states have shape {states.shape}; give {shape}: episodes by arms.")
        if states.dtype.kind not in "biuf" or not np.isfinite(states).all():
            raise InputError("states must be finite numbers. States are numbered in file order.")
        if isinstance(space, BoxStates):
            return states.astype(float)
        numbers, sizes = states.astype(np.int64), layout.state_counts[layout.group_of_arm]
        wrong = (numbers != states) | (numbers < 0) | (numbers >= sizes)
        if wrong.any():
            episode, arm = np.argwhere(wrong)[0]
            raise InputError(
                f"episode {episode}, arm {arm}: there is no state {states[episode, arm]}. "
                f"Give a whole number from 0 to {sizes[arm] - 1}."
            )
        return numbers
