"""What passes between the algorithm, its runners and its learner.

An epoch has L starts, each a joint state with its λ. A subepoch has E runs of T steps, and run e
belongs to start e mod L.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rrdpo.common.arrays import Array, Floats, stream


@dataclass(frozen=True)
class TrainingClock:
    """Where training stands. Every random stream follows from this, so runners keep no state."""

    seed: int
    epoch: int
    subepoch: int = 0
    shard: int = 0
    shards: int = 1

    def own_stream(self, role: str) -> np.random.Generator:
        return stream(self.seed, role, self.epoch, self.subepoch, self.shard)

    def share_of(self, count: int) -> range:
        """This shard's part of `count` things."""
        return range(count * self.shard // self.shards, count * (self.shard + 1) // self.shards)


@dataclass(frozen=True)
class Starts:
    """The joint states from which an epoch's runs begin, each with its λ."""

    states: Array  # (runs, L, G): the runs of a large group start as different members
    joint: Floats  # (L, G * F) what the λ-network saw
    centre: Floats  # (L, K) the log λ that it gave
    log_lambda: Floats  # (L, K) what the arms are charged: the centre and an offset


@dataclass(frozen=True)
class Rollouts:
    """One subepoch's unbudgeted runs. The last states and actions only complete the returns."""

    starts: Starts
    states: Array  # (T + 1, E, G), or (T + 1, E, G, D)
    actions: Array  # (T + 1, E, G); for amounts, the Gaussian's draws before squashing
    rewards: Floats  # (T, E, G), scaled
    draws: Floats | None = None
    """MA-DDLPO's nature, before squashing: (L, G, n) if static, else (T + 1, E, G, n)."""
    context: Floats | None = None
    """DDLPO's further inputs: (L, G, n) intervals or, with memory, (T + 1, E, G, n)."""

    @property
    def extra_inputs(self) -> Floats | None:
        """What the networks see beside the state and λ. Of ω, its place in each interval."""
        return self.context if self.draws is None else np.tanh(self.draws)

    @classmethod
    def join(cls, parts: Sequence["Rollouts"]) -> "Rollouts":
        first = parts[0]
        if len(parts) == 1:
            return first
        names = ["states", "actions", "rewards"]
        names += [name for name in ("draws", "context") if np.ndim(getattr(first, name)) == 4]
        joined = {name: np.concatenate([getattr(p, name) for p in parts], 1) for name in names}
        return replace(first, **joined)  # type: ignore[arg-type]
