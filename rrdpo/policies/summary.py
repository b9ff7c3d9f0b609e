"""The type of `Plan.summary` and of `summary.json`. docs/regret.md explains every figure."""

from typing import Any, Literal, TypedDict


class AuditEntry(TypedDict, total=False):
    """What the audit found against the plan or one baseline."""

    regret: float
    standard_error: float
    kind: Literal["exact", "estimate"]
    comparator: Literal["exact", "bracket", "learned"]
    regret_low: float
    regret_high: float
    found_by: str
    scenario: list[dict[str, Any]]
    omega: list[list[float]]


class Summary(TypedDict, total=False):
    """A plain dictionary. A key is absent if its part of the solve did not run."""

    format: int
    seed: int
    preset: str
    settings: dict[str, Any]
    compute: dict[str, Any]
    stopped: Literal["epsilon", "iterations"]
    notes: list[str]
    table_regret: float
    table_regret_by_method: dict[str, float]
    mix: list[dict[str, Any]]
    nature_mix: list[dict[str, Any]]
    iterations: list[dict[str, Any]]
    worst_case_regret: dict[str, float]
    audit: dict[str, AuditEntry]
    audit_seed: int
    floor: dict[str, Any] | None
    selection_gap: float
    rules: dict[str, Any]
    insights: dict[str, Any]
