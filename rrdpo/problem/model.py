"""A restless bandit with interval uncertainty."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rrdpo.common.arrays import Array, Bools, Floats, Ints, pad_stack
from rrdpo.common.errors import InputError
from rrdpo.common.records import Record
from rrdpo.problem.domains.tabular import Tabular
from rrdpo.problem.dynamics import Dynamics, Law, draw_from
from rrdpo.problem.layout import Layout
from rrdpo.problem.spaces import FiniteStates

# A simulator that loops in Python gets this many times fewer episodes, to keep a solve to minutes.
_LOOP_COST = 12


@dataclass(frozen=True)
class Group:
    """`count` arms that share one unknown ω. Groups of one kind share one `dynamics` object."""

    name: str
    dynamics: Dynamics
    lower: Floats
    upper: Floats
    count: int = 1
    start: Floats | None = None  # over finite states; uniform if not given


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A restless bandit whose dynamics are known only within intervals.

    Get one from `load_problem` or `build_problem`. It has G groups of arms, each with up to S
    states, A actions and P uncertain parameters. One ω for all groups is a (G, P) array, padded
    with zeros where a group has fewer parameters. Methods that take ω accept leading axes too.
    With a cool-down or a limit, a state includes what those count; `observed` is without them.

    Attributes:
        layout: The groups, states, actions, budgets, horizon and discount.
        dynamics: How each of `layout.kinds` moves, given its parameters.
        lower: (G, P) the lower ends of the intervals.
        upper: (G, P) their upper ends.
        start: (G, S) the chances of the first state. Empty for continuous states.
        document: The keys that the problem was built from. A plan stores them.
    """

    layout: Layout
    dynamics: tuple[Dynamics, ...]
    lower: Floats
    upper: Floats
    start: Floats
    document: Record = field(default_factory=dict)

    def __repr__(self) -> str:
        layout = self.layout
        return (
            f"<{type(self).__name__}: arms {layout.n_arms:,}, groups {layout.n_groups:,}, budget "
            f"{' and '.join(f'{each:,g}' for each in layout.budget)}, rounds {layout.horizon}>"
        )

    @classmethod
    def of(
        cls,
        groups: Sequence[Group],
        budget: dict[str, float],
        horizon: int,
        discount: float,
    ) -> "Problem":
        """Assemble groups without checking them. `build_problem` is the checked way in."""
        dynamics = {id(group.dynamics): group.dynamics for group in groups}
        position = {key: index for index, key in enumerate(dynamics)}
        layout = Layout(
            kinds=tuple(each.kind for each in dynamics.values()),
            group_names=tuple(group.name for group in groups),
            kind_of=np.array([position[id(group.dynamics)] for group in groups]),
            counts=np.array([group.count for group in groups]),
            resources=tuple(budget),
            budget=np.array(list(budget.values()), float),
            horizon=horizon,
            discount=discount,
        )
        return cls(
            layout=layout,
            dynamics=tuple(dynamics.values()),
            lower=pad_stack([np.asarray(group.lower, float) for group in groups]),
            upper=pad_stack([np.asarray(group.upper, float) for group in groups]),
            start=pad_stack([_start_of(group) for group in groups]),
        )

    def with_layout(self, layout: Layout) -> "Problem":
        """The same arms under a layout with other rules. Nobody starts with a past action."""
        start = self.start
        if layout.finite_states:
            observed = layout.observed.n_states
            start = np.pad(start[:, :observed], ((0, 0), (0, layout.n_states - observed)))
        return replace(self, layout=layout, start=start)

    @property
    def observed(self) -> "Problem":
        """This problem without its rules, and so with the states that users see."""
        return self._without_rules if self.layout.has_rules else self

    @cached_property
    def _without_rules(self) -> "Problem":
        return self.with_layout(self.layout.observed)

    # Nature's choices.

    @cached_property
    def free(self) -> Bools:
        """(G, P): the parameters that nature chooses. The others are known, or follow from them."""
        return self._by_kind(lambda d, _, low, high: d.free(low, high), self.lower).astype(bool)

    @cached_property
    def dimension(self) -> int:
        """The number of `free` parameters: 0 if the dynamics are known."""
        return int(self.free.sum())

    def from_unit(self, unit: Floats) -> Floats:
        """Map the unit cube onto nature's choices, reaching every one.

        Args:
            unit: (..., dimension) numbers from 0 to 1.

        Returns:
            (..., G, P) ω.
        """
        full = np.zeros((*unit.shape[:-1], *self.lower.shape))
        full[..., self.free] = unit
        return self._by_kind(lambda d, *arrays: d.from_unit(*arrays), full)

    def project(self, omega: Floats) -> Floats:
        """Move points into nature's choices.

        Args:
            omega: (..., G, P) any numbers.

        Returns:
            (..., G, P) the nearest ω that nature may choose.
        """
        return self._by_kind(lambda d, *arrays: d.project(*arrays), omega)

    def extreme(self, direction: Floats) -> Floats:
        """A corner of nature's choices.

        Args:
            direction: (..., G, P) a weight for each parameter.

        Returns:
            (..., G, P) the ω that goes furthest in that direction.
        """
        return self._by_kind(lambda d, *arrays: d.extreme(*arrays), direction)

    def middle(self) -> Floats:
        """(G, P) the ω in the middle of the intervals, which HM plans for."""
        return self._by_kind(lambda d, _, low, high: d.middle(low, high), self.lower)

    def optimistic(self) -> Floats:
        """(G, P) the paper's optimistic ω, which HO plans for."""
        return self.extreme(self._optimism())

    def pessimistic(self) -> Floats:
        """(G, P) the opposite corner to `optimistic`, which HP plans for."""
        return self.extreme(-self._optimism())

    def describe(self, omega: Floats) -> list[Record]:
        """An ω in the problem file's own names.

        Args:
            omega: (G, P)

        Returns:
            For each free parameter: `arm`, `parameter`, `value`, `low` and `high`.
        """
        return [
            {
                "arm": self.layout.group_names[group],
                "parameter": self.dynamics[self.layout.kind_of[group]].parameters[parameter],
                "value": float(omega[group, parameter]),
                "low": float(self.lower[group, parameter]),
                "high": float(self.upper[group, parameter]),
            }
            for group, parameter in np.argwhere(self.free)
        ]

    # Simulation of single arms. `groups` (C,) says which group each column belongs to.

    def first_states(self, groups: Ints, episodes: int, rng: np.random.Generator) -> Array:
        """(E, C) random first states, or (E, C, D) where states are D real numbers."""
        shape = (episodes, len(groups))
        if self.layout.finite_states:
            return draw_from(self.start[groups].cumsum(axis=-1), rng.random(shape))
        return self.dynamics[0].start(shape, rng)

    def step(
        self, groups: Ints, states: Array, actions: Array, omega: Floats, rng: np.random.Generator
    ) -> Array:
        """Simulate one round of C arms in E episodes.

        Args:
            groups: (C,) each arm's group.
            states: (E, C) state numbers, or (E, C, D) real numbers.
            actions: (E, C) action numbers, or amounts.
            omega: (G, P) for all episodes, or (E, G, P).
            rng: The source of all chance.

        Returns:
            The next states, in the shape of `states`.
        """
        if self.layout.rules:
            product = self.layout.product
            seen = self.observed.step(groups, product.observed[groups, states], actions, omega, rng)
            return seen + product.offsets[groups, states, actions]
        following = np.empty_like(states)
        for kind, dynamics in enumerate(self.dynamics):
            columns = np.flatnonzero(self.layout.kind_of[groups] == kind)
            own = omega[..., groups[columns], : len(dynamics.parameters)]
            own = np.broadcast_to(own, (len(states), *own.shape[-2:]))
            following[:, columns] = dynamics.step(states[:, columns], actions[:, columns], own, rng)
        return following

    @cached_property
    def step_cost(self) -> int:
        """By how much to cut simulations, for a simulator that steps its arms one at a time."""
        return 1 if all(dynamics.batched for dynamics in self.dynamics) else _LOOP_COST

    def reward(self, groups: Ints, states: Array) -> Floats:
        """(E, C) rewards of the states of arms in (C,) groups."""
        if self.layout.finite_states:
            return self.layout.rewards.take(groups * self.layout.n_states + states)
        return self.dynamics[0].reward(states)

    # The transition law, where there is one.

    @cached_property
    def has_law(self) -> bool:
        """Whether ω gives a table of transition probabilities. A user's simulator does not."""
        return all(isinstance(dynamics, Law) for dynamics in self.dynamics)

    def transitions(self, omega: Floats) -> Floats:
        """The chance of each next state, by group, state and action.

        Args:
            omega: (..., G, P).

        Returns:
            (..., G, S, A, S). Padded states are never reached.

        Raises:
            TypeError: If the problem is a simulator: see `has_law`.
        """
        if self.layout.rules:
            return self.layout.product.expand(self.observed.transitions(omega))
        laws = list(self._laws())
        if len(laws) == 1:
            return np.ascontiguousarray(laws[0][0].transitions(omega))
        n_states, n_actions = self.layout.n_states, self.layout.n_actions
        table = np.zeros((*omega.shape[:-1], n_states, n_actions, n_states))
        table[..., 0] = 1
        for law, groups in laws:
            own = law.transitions(omega[..., groups, : len(law.parameters)])
            states, actions = own.shape[-3:-1]
            table[..., groups, :states, :actions, :states] = own
        return table

    def pull_back(self, omega: Floats, gradient: Floats) -> Floats:
        """The chain rule: from a (G, S, A, S) gradient in the transitions to a (G, P) one in ω."""
        if self.layout.rules:
            return self.observed.pull_back(omega, self.layout.product.pool(gradient))
        result = np.zeros_like(omega)
        for law, groups in self._laws():
            size = len(law.parameters)
            states = self.layout.state_counts[groups[0]]
            actions = self.layout.allowed[groups[0]].sum()
            own = gradient[groups, :states, :actions, :states]
            result[groups, :size] = law.pull_back(omega[groups, :size], own)
        return result

    @cached_property
    def _members(self) -> list[Ints]:
        return [np.flatnonzero(self.layout.kind_of == kind) for kind in range(len(self.dynamics))]

    def _laws(self) -> Iterator[tuple[Law, Ints]]:
        for dynamics, groups in zip(self.dynamics, self._members, strict=True):
            if not isinstance(dynamics, Law):
                raise TypeError("this problem is a simulator, with no transition law")
            yield dynamics, groups

    def _optimism(self) -> Floats:
        layout = self.layout.observed
        direction = pad_stack([dynamics.optimism() for dynamics in self.dynamics])[layout.kind_of]
        if layout.has_action_rewards:
            # A state is also as good as the best reward that an action earns in it.
            bonus = layout.action_rewards.max(axis=2, where=layout.permitted, initial=-np.inf)
            for dynamics, groups in zip(self.dynamics, self._members, strict=True):
                if isinstance(dynamics, Tabular):
                    own = bonus[groups, : len(dynamics.kind.states.names)]
                    size = len(dynamics.parameters)
                    direction[groups, :size] += np.tile(own, size // own.shape[1])
        return direction

    def _by_kind(
        self, method: Callable[[Dynamics, Floats, Floats, Floats], Array], values: Floats
    ) -> Floats:
        """Call ``method(dynamics, values, lower, upper)`` on the groups of each kind of arm."""
        if not self.lower.size:
            return np.zeros(values.shape)
        if len(self.dynamics) == 1:
            return method(self.dynamics[0], values, self.lower, self.upper)
        result = np.zeros(values.shape)
        for dynamics, groups in zip(self.dynamics, self._members, strict=True):
            own = (..., groups, slice(len(dynamics.parameters)))
            result[own] = method(dynamics, values[own], self.lower[own], self.upper[own])
        return result


def _start_of(group: Group) -> Floats:
    states = group.dynamics.kind.states
    if not isinstance(states, FiniteStates):
        return np.zeros(0)
    if group.start is None:
        return np.full(len(states.names), 1 / len(states.names))
    return np.asarray(group.start, float)


def require_problem(given: object) -> None:
    """Raise `InputError` if a public function was given something else, such as a file's name."""
    if not isinstance(given, Problem):
        raise InputError(
            f"the problem is a {type(given).__name__}. Pass what `rrdpo.load_problem` or "
            "`rrdpo.build_problem` returns."
        )
