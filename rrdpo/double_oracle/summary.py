"""What `summary.json` says of a finished game. docs/regret.md describes every field."""

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.common.records import Record
from rrdpo.double_oracle.game import Game
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.oracles.registry import oracle_named
from rrdpo.policies.ongoing import is_ongoing
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import Settings

WITHOUT_LEARNING = "plan without learning"


def game_summary(game: Game, settings: Settings, weights: Floats) -> Record:
    """The matrix's own figures, and where each strategy of the two mixes came from."""
    matrix, equilibrium = game.matrix, game.matrix.equilibrium()
    return {
        "table_regret": equilibrium.value,
        "table_regret_by_method": {"plan": equilibrium.value, **_baseline_table_regrets(game)},
        "mix": [
            {
                "weight": float(weight),
                "kind": row.strategy.kind,
                "learns": row.strategy.remembers,
                "found_by": row.found_by,
                "iteration": row.iteration,
            }
            for row, weight in zip(matrix.rows, weights, strict=False)
            if weight > 0
        ],
        "nature_mix": [
            {"weight": float(weight), "found_by": column.found_by, "iteration": column.iteration}
            for column, weight in zip(matrix.columns, equilibrium.columns, strict=True)
            if weight > 0
        ],
        "iterations": list(game.history),
        "preset": settings.preset,
        "settings": settings.model_dump(mode="json"),
    }


def audit_summary(entries: Record) -> Record:
    shown = {name: entry for name, entry in entries.items() if name != WITHOUT_LEARNING}
    return {
        "worst_case_regret": {name: entry["regret"] for name, entry in shown.items()},
        "audit": shown,
    }


def simulator_notes(problem: Problem, settings: Settings) -> list[str]:
    if problem.has_law:
        return []
    asked = [*settings.agent_oracles, *settings.nature_oracles, *["learning"] * settings.learning]
    absent = [
        "HP",
        "HM",
        "HO",
        *(f"the {name} oracle" for name in asked if oracle_named(settings, name).needs_law),
    ]
    sampled = ComputeBudget(problem).has_model
    comparator = "planned on sampled transitions" if sampled else "trained by DDLPO"
    return [
        f"A simulator has no transition law, so these step aside: {', '.join(absent)}.",
        f"Regret is against a policy {comparator} in each scenario. The best may do better.",
    ]


def ongoing_notes(problem: Problem) -> list[str]:
    if not is_ongoing(problem.document):
        return []
    return [
        f"The programme is ongoing. Regret covers its first {problem.layout.horizon} rounds under "
        "chances that never change, against a planner who knows them and counts those rounds alone."
    ]


def gap_notes(selection_gap: float | None) -> list[str]:
    if not selection_gap:
        return []
    return [
        "A round's choice of actions is too large to solve exactly. It keeps within every budget, "
        f"and in simulated rounds it missed at most {100 * selection_gap:.2g}% of the best "
        "choice's gain. The plan's regret includes that."
    ]


def _baseline_table_regrets(game: Game) -> Record:
    """Each baseline's worst among the loop's natures and the attack made on it alone."""
    regrets = game.matrix.regrets
    worst: dict[str, float] = {}
    for row, (name, _) in enumerate(game.baselines()):
        met = [column.playable or column.against == row for column in game.matrix.columns]
        worst[name] = min(worst.get(name, np.inf), float(regrets[row, met].max()))
    return worst
