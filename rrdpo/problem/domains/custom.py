"""Users' own simulators: the class that they write, and the dynamics that run it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rrdpo.common.arrays import Array, Floats
from rrdpo.common.errors import InputError
from rrdpo.common.users_code import run_users_code
from rrdpo.problem.dynamics import Dynamics
from rrdpo.problem.shipping import Parcel
from rrdpo.problem.spaces import ArmKind, FiniteStates


class ArmSimulator(ABC):
    """How one kind of arm moves, where there is no table of probabilities to give.

    Set `states`, `parameters`, and `actions` or `amount`, on the class or in `__init__`. Methods
    work on a batch of n independent arms, keep nothing between calls, and draw from `rng` alone.
    """

    states: Mapping[Any, Any] | Sequence[float]
    """``{name: reward}``, or a list of rewards; or ``{name: (low, high)}`` for real numbers."""

    actions: Mapping[Any, Any] | Sequence[Any] | None = None
    """``{name: cost}``, or a list of costs. With several budgets a cost is ``{budget: cost}``."""

    amount: Mapping[str, Any] | None = None
    """A continuous action: ``{"name": "dose", "high": 2, "cost": 1, "power": 1}``.

    An amount x lies between 0 and `high`, and costs ``cost * x ** power``.
    """

    parameters: Mapping[str, tuple[float, float]] | Sequence[str] = ()
    """The uncertain parameters: names, or ``{name: (low, high)}`` with each one's valid range."""

    harmful: Sequence[str] = ()
    """The parameters for which pessimistic nature takes the upper end."""

    ordinal: bool = False
    """Whether finite states lie on a scale, so that networks may see a state as one number."""
    batched: bool = True
    """False if `step` loops over the arms. Fewer simulations are then run."""

    @abstractmethod
    def step(
        self, states: Array, actions: Array, parameters: dict[str, Floats], rng: np.random.Generator
    ) -> Array:
        """Simulate one round of n arms.

        Args:
            states: (n,) state numbers, or (n, D) real numbers.
            actions: (n,) action numbers, or amounts.
            parameters: Each parameter's (n,) values, by name.
            rng: The source of all chance.

        Returns:
            The next states, in the shape of `states`.
        """

    def reward(self, states: Array) -> Floats:
        """The rewards of continuous states. Finite ones need no such method.

        Args:
            states: (n, D) real numbers.

        Returns:
            (n,) rewards.
        """
        raise NotImplementedError("continuous states need a method `reward(self, states)`")

    def start(self, n: int, rng: np.random.Generator) -> Array:
        """Draw first states, where these are continuous: by default, uniformly in their ranges.

        Args:
            n: How many.
            rng: The source of all chance.

        Returns:
            (n, D) states.
        """
        assert isinstance(self.states, Mapping)
        low, high = np.array(list(self.states.values()), float).T
        return rng.uniform(low, high, (n, len(low)))


class Simulated(Dynamics):
    """Runs a user's simulator on flat copies of the arrays, and checks all that comes back."""

    def __init__(
        self,
        simulator: ArmSimulator,
        kind: ArmKind,
        parameters: Sequence[str],
        harmful: Sequence[str],
    ) -> None:
        self.kind, self.parameters = kind, tuple(parameters)
        self.name, self.batched = type(simulator).__name__, bool(simulator.batched)
        self._parcel, self._harmful = Parcel(simulator), tuple(harmful)

    def optimism(self) -> Floats:
        return np.array([-1.0 if name in self._harmful else 1.0 for name in self.parameters])

    def step(self, states: Array, actions: Array, omega: Floats, rng: np.random.Generator) -> Array:
        if not actions.size:
            return states.copy()
        batch = states.reshape(actions.size, *states.shape[actions.ndim :])
        named = {name: omega[..., at].flatten() for at, name in enumerate(self.parameters)}
        following = self._call("step", batch.shape, batch.copy(), actions.flatten(), named, rng)
        if isinstance(self.kind.states, FiniteStates):
            numbers, size = following.astype(np.int64), len(self.kind.states.names)
            wrong = (numbers != following) | (numbers < 0) | (numbers >= size)
            if wrong.any():
                at = wrong.argmax()
                raise InputError(
                    f"{self.name}.step gave the state {following[at]}, from state {batch[at]} "
                    f"under action {actions.flat[at]}. Return whole numbers from 0 to {size - 1}."
                )
            return numbers.reshape(states.shape)
        return following.astype(float).reshape(states.shape)

    def reward(self, states: Array) -> Floats:
        if isinstance(self.kind.states, FiniteStates):
            return super().reward(states)
        batch = states.reshape(-1, states.shape[-1]).copy()
        return self._call("reward", batch.shape[:1], batch).astype(float).reshape(states.shape[:-1])

    def start(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        n, size = int(np.prod(shape)), len(self.kind.states.names)
        return self._call("start", (n, size), n, rng).astype(float).reshape(*shape, size)

    def _call(self, method: str, shape: tuple[int, ...], *arguments: object) -> Array:
        what = f"{self.name}.{method}"
        answer = run_users_code(what, getattr(self._parcel.content, method), *arguments)
        try:
            result = np.asarray(answer)
        except ValueError:
            result = np.asarray(None)
        if result.dtype.kind not in "biuf" or result.shape != shape:
            found = (
                f"shape {result.shape}" if result.dtype.kind in "biuf" else type(answer).__name__
            )
            raise InputError(
                f"{what} returned {found} for a batch of {shape[0]}. "
                f"Return one array of numbers, with shape {shape}."
            )
        if not np.isfinite(result).all():
            raise InputError(f"{what} returned NaN or infinity. Return finite numbers.")
        return result
