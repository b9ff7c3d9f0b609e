"""A plan's summary as text."""

import math
import textwrap
from collections.abc import Callable

from rrdpo.cli.display import print_table
from rrdpo.common.records import Record
from rrdpo.common.text import printable
from rrdpo.policies.summary import AuditEntry, Summary
from rrdpo.problem.regret_scope import regret_scope
from rrdpo.problem.thin_rows import RowSupport

_METHODS = {
    "plan": "plan (RR-DPO)",
    "HP": "HP (pessimistic)",
    "HM": "HM (middle)",
    "HO": "HO (optimistic)",
}
_COMPARATORS = {
    "exact": "Regret is against the best policy for the scenario, found exactly.",
    "bracket": "Regret is against the best feasible policy that was found for the scenario. The "
    "upper end is against a bound that no policy can pass there.",
    "learned": "Regret is against the best policy that was learnt for the scenario, so the true "
    "regret there may be larger.",
}
_MOST_PARAMETERS = 8

Figure = Callable[[float | None], str]


def print_summary(summary: Summary, document: Record | None = None) -> None:
    """With the problem's `document`, also say what the figures leave out, and what they guess."""
    audits = summary.get("audit") or {}
    figure = _figures_like(
        [each["regret"] for each in audits.values()] or [summary["table_regret"]]
    )
    print(
        "Worst-case regret, total over arms (lower is better)\n"
        if audits
        else "No audit was run.\n"
    )
    _print_regrets(audits, summary.get("table_regret_by_method") or {}, figure)
    print()
    paragraphs = _explanations(summary, audits, figure)
    if scope := regret_scope(document or {}):
        paragraphs.insert(1, scope)
    if support := RowSupport.of_document(document or {}):
        if guesses := support.of_plan((summary.get("insights") or {}).get("priority")):
            paragraphs.insert(1, f"Caution: {guesses}")  # Right below the headline.
        paragraphs += filter(None, [support.withheld()])
    for paragraph in paragraphs:
        print(textwrap.fill(paragraph, 80, break_on_hyphens=False))
    if scenario := audits.get("plan", {}).get("scenario"):
        _print_scenario(scenario)
    if rules := summary.get("rules"):
        _print_rule_costs(rules)
    for note in summary.get("notes") or ():
        print("\n" + textwrap.fill(f"Note: {note}", 80))


def print_compute(summary: Summary) -> None:
    print("How this problem was evaluated, and the work that it got\n")
    chosen = summary.get("compute", {})
    print_table(("", ""), ((key.replace("_", " "), str(chosen[key])) for key in chosen), left=2)
    print()


def _print_regrets(audits: dict[str, AuditEntry], in_table: Record, figure: Figure) -> None:
    methods = list({**audits, **in_table})
    columns = {"": [_METHODS.get(method, method) for method in methods]}

    def add(name: str, cell: Callable[[AuditEntry], str]) -> None:
        cells = [cell(audits[method]) if method in audits else "" for method in methods]
        if any(cells):
            columns[name] = cells

    add("worst case", lambda a: figure(a["regret"]))
    add("std. error", lambda a: figure(a["standard_error"]) if a["kind"] != "exact" else "")
    add("upper end", lambda a: figure(a["regret_high"]) if a["comparator"] == "bracket" else "")
    add("kind", lambda a: a["kind"] + ", lower end" * (a["comparator"] == "bracket"))
    if in_table:
        columns["table regret"] = [figure(in_table.get(method)) for method in methods]
    print_table(list(columns), zip(*columns.values(), strict=True))


def _explanations(summary: Summary, audits: dict[str, AuditEntry], figure: Figure) -> list[str]:
    lines = []
    baselines = {method: each["regret"] for method, each in audits.items() if method != "plan"}
    if "plan" in audits and baselines and (least := min(baselines.values())) > 1e-9:
        change = audits["plan"]["regret"] / least - 1
        best = min(baselines, key=baselines.__getitem__)
        lines.append(
            f"The plan's worst case is {abs(change):.0%} {'above' if change > 0 else 'below'} "
            f"that of the best baseline, {best}."
        )
    if draws := summary.get("insights", {}).get("draws"):
        risks = [each["worst_regret_seen"] for each in draws]
        lines.append(
            f"That is an average over {len(risks)} policies, and a programme draws only one. Each "
            f"alone risks at least {figure(min(risks))} to {figure(max(risks))}."
        )
    if floor := summary.get("floor"):
        error = f" ± {figure(floor['standard_error'])}" if floor.get("standard_error") else ""
        lines.append(
            f"Floor ({floor['kind']}): {figure(floor['value'])}{error}, for {floor['holds_for']}."
        )
    if audits:
        lines.append(
            "Each worst case is the regret in the worst scenario that a search found, which is no "
            "proof that there is none worse. Its kind says how it was measured in that scenario."
        )
    lines += [
        text
        for name, text in _COMPARATORS.items()
        if any(a["comparator"] == name for a in audits.values())
    ]
    if summary.get("table_regret_by_method"):
        lines.append("Table regret is the paper's measure. It is optimistic for the plan.")
    return lines


def _print_scenario(scenario: list[Record]) -> None:
    print("\nThe plan's worst scenario\n")
    shown = scenario
    if len(scenario) > _MOST_PARAMETERS:
        shown = sorted(scenario, key=_distance_from_middle, reverse=True)[:_MOST_PARAMETERS]
    print_table(
        ("arm", "parameter", "value", "interval"),
        (
            (
                printable(each["arm"]),
                printable(each["parameter"]),
                f"{each['value']:.3g}",
                f"{each['low']:.3g} to {each['high']:.3g}",
            )
            for each in shown
        ),
        left=2,
    )
    if len(scenario) > len(shown):
        print(
            f"These are the {len(shown)} of {len(scenario):,} values farthest from their middles."
        )


def _print_rule_costs(rules: Record) -> None:
    rows = [(each["rule"], each["cost"]) for each in rules["each"]]
    rows += [("all together", rules["all"]["cost"])] if len(rows) > 1 else []
    figure = _figures_like([rules["gain_without"], *(cost for _, cost in rows)])
    print(f"\nWhat the rules cost at the middle, of a gain of {figure(rules['gain_without'])}:")
    width = max(len(figure(cost)) for _, cost in rows)
    for words, cost in rows:
        print(f"  {figure(cost):>{width}}  {words}")


def _distance_from_middle(parameter: Record) -> float:
    return float(abs(parameter["value"] - (parameter["low"] + parameter["high"]) / 2))


def _figures_like(values: list[float]) -> Figure:
    """One number of decimals for all, with four digits in the largest.

    A figure that would then show as zero, and is more than rounding error, gets one digit.
    """
    largest = max(map(abs, values))
    decimals = max(0, 3 - math.floor(math.log10(largest))) if largest > 1e-9 else 3

    def figure(value: float | None) -> str:
        if value is None:
            return ""
        needed = -math.floor(math.log10(abs(value))) if abs(value) > 1e-6 else 0
        return f"{value:z,.{max(decimals, needed)}f}"

    return figure
