"""The kinds of arm in one problem, each made once."""

from collections.abc import Sequence

from rrdpo.common.document import Node
from rrdpo.common.text import closest, fold, quoted
from rrdpo.problem.dynamics import Law
from rrdpo.problem.files.kinds import DOMAINS, Domain, Fields, Kind
from rrdpo.problem.files.limits import MAX_TABULAR, check_table
from rrdpo.problem.files.simulators import Simulators
from rrdpo.problem.spaces import FiniteActions, FiniteStates

KIND_KEYS = ("domain", "states", "actions", "amount", "population", "options")


class KindRegistry:
    """An arm takes the problem's keys for its kind, bar those that it gives itself.

    An arm that names another domain takes none of them.
    """

    def __init__(
        self, top: Fields, resources: Sequence[str], groups: int, simulators: Simulators
    ) -> None:
        self._top = {key: top[key] for key in KIND_KEYS if key in top}
        self._resources, self._groups, self._simulators = resources, groups, simulators
        self._by_text: dict[str, Kind] = {}
        self._by_meaning: dict[object, Kind] = {}
        self._states = self._actions = self._parameters = 0

    def kind_of(self, arm: Node, fields: Fields) -> Kind:
        own = {key: fields[key] for key in KIND_KEYS if key in fields}
        text = repr({key: node.value for key, node in own.items()})
        if text not in self._by_text:
            named = {
                fold(str(each["domain"].value)) for each in (own, self._top) if "domain" in each
            }
            self._by_text[text] = self._make(arm, own if len(named) > 1 else self._top | own)
        return self._by_text[text]

    def _make(self, arm: Node, fields: Fields) -> Kind:
        if "domain" not in fields:
            raise arm.error("no `domain` is given. Add one at the top, such as `domain: tabular`.")
        name, domain = self._domain(fields["domain"])
        for key, node in fields.items():
            if key not in ("domain", *domain.required, *domain.optional):
                raise node.error(f"the domain {quoted(name)} takes no `{key}`. Remove it.")
        for key in domain.required:
            if key not in fields:
                raise fields["domain"].error(f"this domain needs `{key}`. Add it.")
        kind = domain.make(fields, self._resources)
        options = repr(fields["options"].value) if "options" in fields else None
        meaning = (name, kind.dynamics.kind, options)
        if self._by_meaning.setdefault(meaning, kind) is kind:
            self._check_together(arm, kind)
        return self._by_meaning[meaning]

    def _domain(self, node: Node) -> tuple[str, Domain]:
        if ":" in node.name():
            return node.name(), Domain(self._simulators.make, (), ("options", "actions", "amount"))
        name = fold(node.name())
        if name not in DOMAINS:
            raise node.error(
                f"unknown domain {quoted(node.name())}. {closest(name, DOMAINS)} "
                "A simulator of your own is named as package.module:Class."
            )
        return name, DOMAINS[name]

    def _check_together(self, arm: Node, newest: Kind) -> None:
        spaces = (newest.dynamics.kind, next(iter(self._by_meaning.values())).dynamics.kind)
        if len(self._by_meaning) > 1 and not all(
            isinstance(each.states, FiniteStates) and isinstance(each.actions, FiniteActions)
            for each in spaces
        ):
            raise arm.error(
                "where states or actions are continuous, all arms must be of one kind. Use one "
                "simulator, and let its parameters tell the arms apart."
            )
        self._parameters += len(newest.dynamics.parameters)
        if self._parameters > MAX_TABULAR:
            raise arm.error(
                f"the kinds of arm pass the limit of {MAX_TABULAR:,} parameters between them. "
                "Use fewer states, or let more arms have the same states and actions."
            )
        if isinstance(newest.dynamics, Law) and isinstance(spaces[0].actions, FiniteActions):
            # Unlike arms share one padded table.
            self._states = max(self._states, len(spaces[0].states.names))
            self._actions = max(self._actions, len(spaces[0].actions.names))
            check_table(arm, self._groups, self._states, self._actions)
