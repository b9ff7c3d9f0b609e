"""The settings of a solve, and the three presets. Importing this loads neither Ray nor torch."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PrivateAttr,
    ValidationError,
)

from rrdpo.common.document import Node
from rrdpo.common.errors import InputError
from rrdpo.common.users_code import IMPORTABLE
from rrdpo.problem.shipping import Parcel
from rrdpo.settings.neural import PAPER_DDLPO, PAPER_MADDLPO, DDLPOSettings, MADDLPOSettings


def _built_in_or_own(*built_in: str) -> AfterValidator:
    def check(name: str) -> str:
        if name not in built_in and not IMPORTABLE.fullmatch(name):
            # To pydantic this is a bad value, where a ValueError would be taken for a clash.
            choices = ", ".join(map(repr, built_in))
            raise AssertionError(f"Input should be {choices} or module:name")
        return name

    return AfterValidator(check)


Episodes = Annotated[int, Field(ge=2)]
AgentOracle = Annotated[str, _built_in_or_own("DDLPO", "planning")]
NatureOracle = Annotated[str, _built_in_or_own("MA-DDLPO", "ascent")]
# Left out of stored settings while empty, so that they stay as earlier releases wrote them.
OwnNames = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    AfterValidator(lambda names: tuple(dict.fromkeys(names))),
    Field(exclude_if=lambda names: not names),
]


class ClashError(InputError):
    """Settings that are each valid, but not together."""


class NotAListError(InputError):
    """A setting that takes a list was given one value."""


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class AuditSettings(_Section):
    """The attack on the finished plan and on each baseline."""

    enabled: bool = True
    effort: PositiveFloat = 1.0
    """Scales the search and the final simulations."""
    neural: bool = True
    """Whether MA-DDLPO is among the adversaries."""


class Settings(_Section):
    """docs/method.md explains each setting. None means: chosen by the size of the problem."""

    preset: Literal["default", "neural", "paper"] = "default"
    agent_oracles: Annotated[tuple[AgentOracle, ...], Field(min_length=1)] = (
        "DDLPO",
        "planning",
    )
    nature_oracles: Annotated[tuple[NatureOracle, ...], Field(min_length=1)] = (
        "MA-DDLPO",
        "ascent",
    )
    iterations: NonNegativeInt | None = None
    neural_iterations: NonNegativeInt = 2
    learning: bool = True
    learning_iterations: NonNegativeInt | None = None
    epsilon: NonNegativeFloat | None = 0.0015
    smoothing: Annotated[float, Field(ge=0, lt=1)] = 0.6
    checks: NonNegativeInt = 3
    protocol: Literal["best_response", "paper"] = "best_response"
    episodes: Episodes | None = None
    effort: PositiveFloat = 1.0
    rlvmid_policies: NonNegativeInt = 3
    hawkins_solver: Literal["builtin", "gurobi"] = "builtin"
    ddlpo: DDLPOSettings = DDLPOSettings()
    maddlpo: MADDLPOSettings = MADDLPOSettings()
    audit: AuditSettings = AuditSettings()
    baselines: OwnNames = ()
    start_from: OwnNames = ()
    code_digests: OwnNames = ()
    """Not set by hand: `oracles.own_code.with_own_code` fills in this and `_own_code`."""
    _own_code: Mapping[str, Parcel[Any]] = PrivateAttr(default_factory=dict)

    def own_names(self) -> list[tuple[str, str]]:
        """(setting, name) for each policy or oracle of the user's own."""
        oracles = [(key, getattr(self, key)) for key in ("agent_oracles", "nature_oracles")]
        return [(key, name) for key, names in oracles for name in names if ":" in name] + [
            (key, name) for key in ("baselines", "start_from") for name in getattr(self, key)
        ]

    def carry(self, code: Mapping[str, Any]) -> None:
        """Take what those names stand for wherever these settings are sent."""
        self._own_code = {name: Parcel(each) for name, each in code.items()}

    def carried(self, name: str) -> Any:
        return self._own_code[name].content


_NEURAL_ONLY = {
    "agent_oracles": ["DDLPO"],
    "nature_oracles": ["MA-DDLPO"],
    "learning": False,
    "checks": 0,
}
_PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "neural": _NEURAL_ONLY | {"smoothing": 0.0, "epsilon": None},
    "paper": _NEURAL_ONLY
    | {
        "iterations": 6,
        "epsilon": None,
        "smoothing": 0.0,
        "protocol": "paper",
        "episodes": 25,
        "ddlpo": PAPER_DDLPO.model_dump(),
        "maddlpo": PAPER_MADDLPO.model_dump(),
    },
}


def resolve_settings(
    preset: str = "default", overrides: Mapping[str, Any] | None = None
) -> Settings:
    """A preset with some settings changed. A `preset` among the overrides wins."""
    overrides = nested(overrides or {})
    name = overrides.get("preset", preset)
    if not isinstance(name, str) or name not in _PRESETS:
        raise InputError(f"preset: there is no preset {name!r}. Choose from {', '.join(_PRESETS)}.")
    try:
        return Settings.model_validate(merged(_PRESETS[name], {**overrides, "preset": name}))
    except ValidationError as error:
        faults = error.errors()
        kinds, message = {fault["type"] for fault in faults}, "\n".join(map(_explained, faults))
        if kinds == {"value_error"}:
            raise ClashError(message) from None
        raise (NotAListError if "tuple_type" in kinds else InputError)(message) from None


def read_settings(node: Node, preset: str | None = None) -> tuple[dict[str, Any], Settings]:
    """The settings that a file states, and what they resolve to. A fault names the file."""
    given = {key: child.plain() for key, child in node.items("{iterations: 10}").items()}
    try:
        stated = nested(given)
        return stated, resolve_settings(overrides=stated | ({"preset": preset} if preset else {}))
    except InputError as error:
        raise node.error(str(error)) from error


def nested(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The same settings, with dotted keys opened out."""
    opened: dict[str, Any] = {}
    for key, value in settings.items():
        section, dot, name = str(key).partition(".")
        own = {name: value} if dot else value
        if section in opened:
            earlier = opened[section]
            if not (isinstance(earlier, Mapping) and isinstance(own, Mapping)) or {*earlier} & {
                *own
            }:
                raise InputError(f"{key}: this is given under {section} too. Keep one.")
            own = {**earlier, **own}
        opened[section] = own
    return opened


def changed_settings(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Where a summary's `settings` differ from their preset, by dotted key."""
    usual = _dotted(resolve_settings(stored.get("preset", "default")).model_dump(mode="json"))
    return {
        key: value
        for key, value in _dotted(stored).items()
        if value != usual.get(key) and key != "code_digests"
    }


def _dotted(settings: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{name}": each for name, each in value.items()}
        else:
            flat[key] = value
    return flat


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merged(base[key], value) if both else value
    return result


def _explained(error: Any) -> str:
    place = ".".join(map(str, error["loc"]))
    if error["type"] == "value_error":
        return f"{place}: {error['ctx']['error']}."
    if error["type"] == "tuple_type":
        return f"{place}: give a list, not {error['input']!r}."
    if error["type"] != "extra_forbidden":
        return (
            f"{place}: {error['msg'].removeprefix('Assertion failed, ')}, not {error['input']!r}."
        )
    section: Any = Settings
    for key in error["loc"][:-1]:
        section = section.model_fields[key].annotation
    return f"{place}: there is no such setting. Choose from {', '.join(section.model_fields)}."
