"""Warns of the settings that a user changed, and that a solve will never read."""

from collections.abc import Iterable

from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.oracles.registry import oracles_for
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import Settings, changed_settings
from rrdpo.settings.unused import Cases, reasons, unused_in_training, warn_unused


def warn_of_unused_settings(solves: Iterable[tuple[Problem, Settings]]) -> None:
    """Warn once of each changed setting that none of these solves reads."""
    found: dict[str, list[str | None]] = {}
    for problem, settings in solves:
        if changed := changed_settings(settings.model_dump(mode="json")):
            unused = unused_settings(problem, settings)
            for name in changed:
                found.setdefault(name, []).append(reason_for(name, unused))
    for name, whys in found.items():
        if all(whys):
            warn_unused(name, str(whys[0]))


def reason_for(name: str, unused: dict[str, str]) -> str | None:
    return unused.get(name) or unused.get(name.partition(".")[0])


def unused_settings(problem: Problem, settings: Settings) -> dict[str, str]:
    """By dotted key, or by section if nothing in it is read, with the reason."""
    has_model, paper = ComputeBudget(problem).has_model, settings.protocol == "paper"
    can_learn = bool(problem.has_law and problem.dimension and problem.layout.horizon > 1)
    learns, plain = can_learn and settings.learning, settings.iterations != 0
    with_learning = learns and settings.learning_iterations != 0
    with_learning &= plain or settings.learning_iterations is not None

    def oracles(neural_iterations: int) -> set[str]:
        own = settings.model_copy(update={"neural_iterations": neural_iterations})
        phases = [False] * plain + [True] * with_learning
        return {name for phase in phases for name in oracles_for(problem, own, 1, phase)}

    running = oracles(settings.neural_iterations)
    # DDLPO also trains the baseline RLvMid, and the comparator where none can be planned.
    planned = paper or (has_model and settings.maddlpo.nature == "static")
    ddlpo = "DDLPO" in running or settings.rlvmid_policies > 0 or not planned
    ascent, audited = (
        "ascent" in settings.nature_oracles and problem.has_law,
        settings.audit.enabled,
    )
    cases: Cases = [
        (oracles(0) == oracles(1), "neural_iterations", "no neural oracle has another beside it"),
        (
            settings.learning and not can_learn,
            "learning",
            "it needs a law, unknowns and two rounds",
        ),
        (not learns, "learning_iterations", "this solve has no iterations with learning"),
        (not running, "epsilon smoothing", "this solve has no iterations"),
        (not has_model and settings.checks > 0, "checks", "they need a model of the transitions"),
        (not ascent, "effort", "it is for the ascent oracle, which does not run"),
        (not problem.has_law, "hawkins_solver", "Hawkins needs a transition law"),
        (not audited, "audit.neural", "the audit is off"),
        (not (audited or (has_model and settings.checks)), "audit.effort", "the audit is off"),
        (not ddlpo, "ddlpo", "DDLPO does not run"),
        ("DDLPO" not in running, "ddlpo.memory ddlpo.shared", "the DDLPO oracle does not run"),
        (not ("MA-DDLPO" in running or paper), "maddlpo", "the MA-DDLPO oracle does not run"),
    ]
    in_training = {
        f"{section}.{name}": why
        for section in ("ddlpo", "maddlpo")
        for name, why in unused_in_training(problem, getattr(settings, section)).items()
    }
    return in_training | reasons(cases)
