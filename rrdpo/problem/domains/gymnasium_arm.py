"""A Gymnasium environment as one kind of arm."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete

from rrdpo.common.arrays import Array, Floats
from rrdpo.common.errors import InputError
from rrdpo.problem.domains.custom import ArmSimulator

_UNBOUNDED = 1e6  # Environments write a huge number for a bound that they do not have.


class GymnasiumArm(ArmSimulator):
    """Steps one environment for each arm in turn, after setting its state and its parameters.

    Its observation must be its whole state. Wrappers are removed, and an arm whose episode
    terminates is reset. With a `Box` observation, the reward that the environment last gave is one
    more number of the state, unless a subclass defines `reward`.

    Args:
        env: A registered id, or a function that makes the environment.
        parameters: The environment's uncertain attributes, as in `ArmSimulator.parameters`.
        actions: The cost of each action of a `Discrete` space, as in `ArmSimulator.actions`.
        amount: The cost of a continuous action, as in `ArmSimulator.amount`.
        states: The rewards of a `Discrete` observation, or names and ranges for a `Box`.
        state_attribute: The attribute in which the environment keeps its state.
        reward_range: The range of the environment's reward, where that is part of the state.

    Raises:
        InputError: If the environment lacks a named attribute, or its spaces do not fit.
    """

    batched = False

    def __init__(
        self,
        env: str | Callable[[], gymnasium.Env[Any, Any]],
        parameters: Mapping[str, tuple[float, float]] | Sequence[str],
        *,
        actions: Mapping[Any, Any] | Sequence[Any] | None = None,
        amount: Mapping[str, Any] | None = None,
        states: Mapping[Any, Any] | Sequence[float] | None = None,
        state_attribute: str = "state",
        reward_range: tuple[float, float] = (0, 1),
    ) -> None:
        # A spec names the environment's code, so workers need not have registered the id.
        self._maker = gymnasium.make(env).spec if isinstance(env, str) else env
        self.parameters, self.actions, self.amount = parameters, actions, amount
        self._state_attribute = state_attribute
        self._check_environment()
        space = self._env.observation_space
        self._keeps_reward = isinstance(space, Box) and type(self).reward is GymnasiumArm.reward
        self.states = _states_of(space, states)
        if self._keeps_reward:
            self.states = {**dict(self.states), "reward": reward_range}

    def restore(self, env: Any, state: Any, parameters: Mapping[str, float]) -> None:
        """Put an environment in a state. Override this where setting attributes is not enough.

        Args:
            env: The environment, without its wrappers.
            state: One arm's state, as the environment observes it.
            parameters: That arm's values, by name.
        """
        setattr(env, self._state_attribute, state)
        for name, value in parameters.items():
            setattr(env, name, value)

    def step(
        self, states: Array, actions: Array, parameters: dict[str, Floats], rng: np.random.Generator
    ) -> Array:
        env, following = self._env, np.empty_like(states)
        env.np_random = rng
        values = {name: column.tolist() for name, column in parameters.items()}
        for arm, action in enumerate(actions.tolist()):
            own = {name: column[arm] for name, column in values.items()}
            self.restore(env, self._observation_of(states[arm]), own)
            observation, reward, terminated, _, _ = env.step(self._action_of(action))
            following[arm] = self._state_of(env.reset()[0] if terminated else observation, reward)
        return following

    def reward(self, states: Array) -> Floats:
        return states[:, -1]

    def start(self, n: int, rng: np.random.Generator) -> Array:
        self._env.np_random = rng
        return np.array([self._state_of(self._env.reset()[0], 0.0) for _ in range(n)])

    @cached_property
    def _env(self) -> Any:
        maker: Any = self._maker
        env = (maker() if callable(maker) else gymnasium.make(maker)).unwrapped
        env.reset(seed=0)
        return env

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_env"}

    def _observation_of(self, state: Array) -> Any:
        space = self._env.observation_space
        if isinstance(space, Discrete):
            return int(state + space.start)
        return (state[:-1] if self._keeps_reward else state).reshape(space.shape)

    def _state_of(self, observation: Any, reward: Any) -> Any:
        space = self._env.observation_space
        if isinstance(space, Discrete):
            return observation - space.start
        return np.append(observation, reward) if self._keeps_reward else np.ravel(observation)

    def _action_of(self, action: float) -> Any:
        space = self._env.action_space
        if isinstance(space, Discrete):
            return int(action) + int(space.start)
        return np.full(space.shape, action, space.dtype)

    def _check_environment(self) -> None:
        env, name = self._env, type(self._env).__name__
        if type(self).restore is GymnasiumArm.restore:
            for attribute in (self._state_attribute, *self.parameters):
                if not hasattr(env, attribute):
                    raise InputError(
                        f"{name} has no attribute {attribute!r}. Correct `state_attribute` or "
                        "`parameters`, or override `restore`."
                    )
            seen = env.reset(seed=0)[0]
            held = np.ravel(getattr(env, self._state_attribute))
            if held.size != np.size(seen) or not np.allclose(held, np.ravel(seen), atol=1e-6):
                raise InputError(
                    f"{name}'s observation is not its `{self._state_attribute}`. Override "
                    "`restore` to set the state from an observation."
                )
        space = env.action_space
        if isinstance(space, Discrete) and len(self.actions or ()) != space.n:
            raise InputError(f"{name} has {space.n} actions. Give `actions` with a cost for each.")
        if not isinstance(space, Discrete):
            if not (isinstance(space, Box) and space.low.size == 1 and space.low.item() <= 0):
                raise InputError(f"{name} acts in {space}. Use a Discrete, or one number from 0.")
            if self.amount is None:
                raise InputError(f"{name}'s action is continuous. Give `amount`, with its cost.")
            self.amount = {"high": space.high.item(), **self.amount}


def _states_of(space: Any, given: Any) -> Any:
    if isinstance(space, Discrete):
        size, what = int(space.n), "a reward for each"
    elif isinstance(space, Box):
        size, what = space.low.size, "{name: (low, high)} for each"
        if given is None and np.abs([space.low, space.high]).max() < _UNBOUNDED:
            ranges = zip(space.low.ravel().tolist(), space.high.ravel().tolist(), strict=True)
            return {f"x{index}": each for index, each in enumerate(ranges)}
    else:
        raise InputError(f"the environment observes {space}. Use a Discrete or a Box.")
    if given is None or len(given) != size:
        raise InputError(f"the environment observes {space}. Give `states`: {what} of the {size}.")
    return given
