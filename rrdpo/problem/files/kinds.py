"""What each `domain` means: its keys, its dynamics and its recipe for drawing arms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.document import Node
from rrdpo.problem.domains.sis import SIS
from rrdpo.problem.domains.tabular import Tabular
from rrdpo.problem.domains.two_outcomes import armman, synthetic
from rrdpo.problem.dynamics import Dynamics
from rrdpo.problem.files.intervals import read_parameters, read_transitions
from rrdpo.problem.files.limits import MAX_TABULAR, check_table
from rrdpo.problem.files.spaces import read_actions, read_states
from rrdpo.problem.spaces import FiniteActions

Fields = Mapping[str, Node]

# The ranges of Killian et al. (2022), as (type, lower or upper, parameter). Arms take the types in
# turn: U, V, W in Synthetic, and A, B, C, C, C in ARMMAN.
_SYNTHETIC = np.array([[[0.0], [1.0]], [[0.05], [0.9]], [[0.1], [0.95]]])
_ARMMAN = np.array(
    [
        [[0, 0, 0.5, 0.5, 0.35, 0.35], [1, 1, 1, 1, 0.85, 0.85]],
        [[0, 0, 0.35, 0.15, 0.35, 0.35], [1, 1, 0.85, 0.65, 0.85, 0.85]],
        *[[[0, 0, 0.35, 0, 0.35, 0.35], [1, 1, 0.85, 0.5, 0.85, 0.85]]] * 3,
    ]
)
_SIS = np.array([[[1, 0.5, 1, 1], [10, 0.99, 10, 10]]])
# What a file may give. The two factors divide, so they stay above 0.
_SIS_VALID = np.array([[0, 0, 1e-3, 1e-3], [1e6, 1, 1e6, 1e6]])


@dataclass(frozen=True)
class Recipe:
    """How `arms: N` is drawn."""

    ranges: Floats  # (types, 2, P)
    narrowed: bool = True  # each interval is a sorted pair of draws within its range

    def draw(self, groups: int, known: bool, rng: np.random.Generator) -> Floats:
        """(G, 2, P) intervals. More arms with the same seed keep the first ones as they were."""
        ranges = self.ranges[np.arange(groups) % len(self.ranges)]
        if not (known or self.narrowed):
            return ranges
        shares = rng.random(ranges.shape)
        shares = shares[:, [0, 0]] if known else np.sort(shares, axis=1)
        return ranges[:, :1] + shares * np.diff(ranges, axis=1)


@dataclass(frozen=True)
class Kind:
    """One kind of arm, with what is needed to read its groups' intervals."""

    dynamics: Dynamics
    valid: Floats  # (2, P) the widest intervals that make sense
    recipe: Recipe | None = None
    key = "intervals"

    def read(self, node: Node) -> Floats:
        return read_parameters(node, self.dynamics.parameters, self.valid)


class _TabularKind(Kind):
    key = "transitions"

    def read(self, node: Node) -> Floats:
        kind = self.dynamics.kind
        assert isinstance(kind.actions, FiniteActions)
        return read_transitions(node, kind.states.names, kind.actions.names)


@dataclass(frozen=True)
class Domain:
    """`make` takes the kind's keys, and the names of the problem's resources."""

    make: Callable[[Fields, Sequence[str]], Kind]
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


def _tabular(fields: Fields, resources: Sequence[str]) -> Kind:
    states, actions = read_states(fields["states"]), read_actions(fields["actions"], resources)
    check_table(fields["states"], 1, len(states.names), len(actions.names), MAX_TABULAR)
    dynamics = Tabular(states, actions)
    return _TabularKind(dynamics, _probabilities(dynamics))


def _synthetic(fields: Fields, resources: Sequence[str]) -> Kind:
    dynamics = _priced(synthetic(), fields, resources)
    return Kind(dynamics, _probabilities(dynamics), Recipe(_SYNTHETIC, narrowed=False))


def _armman(fields: Fields, resources: Sequence[str]) -> Kind:
    dynamics = _priced(armman(), fields, resources)
    return Kind(dynamics, _probabilities(dynamics), Recipe(_ARMMAN))


def _sis(fields: Fields, resources: Sequence[str]) -> Kind:
    population = fields["population"].whole(1) if "population" in fields else 50
    check_table(fields.get("population", fields["domain"]), 1, population + 1, 3)
    return Kind(_priced(SIS(population), fields, resources), _SIS_VALID, Recipe(_SIS))


def _probabilities(dynamics: Dynamics) -> Floats:
    return np.repeat([[0.0], [1.0]], len(dynamics.parameters), axis=1)


def _priced(dynamics: Dynamics, fields: Fields, resources: Sequence[str]) -> Dynamics:
    """A file may give a built-in domain's actions other names and costs."""
    own = dynamics.kind.actions
    assert isinstance(own, FiniteActions)
    if "actions" in fields:
        actions = read_actions(fields["actions"], resources)
        if len(actions.names) != len(own.names):
            raise fields["actions"].error(
                f"this domain has {len(own.names)} actions. Give a cost for each, in order."
            )
        dynamics.kind = replace(dynamics.kind, actions=actions)
    elif len(resources) > 1:
        raise fields["domain"].error(
            "there are several budgets. Say what this domain's actions cost, as in "
            f"`actions: {{0: 0, 1: {{{resources[0]}: 1}}}}`."
        )
    return dynamics


DOMAINS = {
    "tabular": Domain(_tabular, required=("states", "actions")),
    "synthetic": Domain(_synthetic, optional=("actions",)),
    "armman": Domain(_armman, optional=("actions",)),
    "sis": Domain(_sis, optional=("population", "actions")),
}
