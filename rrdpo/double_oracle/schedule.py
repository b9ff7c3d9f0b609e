"""The steps of a solve, in order."""

from enum import StrEnum

from rrdpo.evaluation.evaluator import Evaluator
from rrdpo.oracles.registry import ORACLES
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import Settings

_AFTER_A_HOLE = 3  # iterations between one check and the next


class Step(StrEnum):
    """The values are what a progress display shows."""

    OPEN = "baselines"
    ITERATE = "double oracle"
    CHECK = "checking the plan"
    KEEP = "starting on plans that learn"
    LEARN = "double oracle, with learning"
    ATTACK_BASELINES = "attacking the baselines"
    SEARCH = "audit: searching"
    MEASURE = "audit: measuring"
    EXPLAIN = "summing up"


def agenda(problem: Problem, settings: Settings) -> list[Step]:
    """The longest that a solve can be. Convergence strikes steps off."""
    arena = Evaluator(problem)
    checks = settings.checks if arena.has_model else 0

    def phase(step: Step, iterations: int) -> list[Step]:
        repair = [step] * min(_AFTER_A_HOLE, iterations) + [Step.CHECK]
        return [step] * iterations + [Step.CHECK] * min(checks, 1) + repair * (checks - 1)

    plain, learning = _iterations(arena, settings)
    steps = [Step.OPEN, *phase(Step.ITERATE, plain)]
    if settings.learning and problem.has_law and problem.dimension and problem.layout.horizon > 1:
        steps += [Step.KEEP, *phase(Step.LEARN, learning)]
    if settings.protocol == "paper":
        steps.append(Step.ATTACK_BASELINES)
    if settings.audit.enabled:
        steps += [Step.SEARCH, Step.MEASURE, Step.EXPLAIN]
    return steps


def oracles_for(problem: Problem, settings: Settings, step: Step, iteration: int) -> list[str]:
    """A neural oracle that has a model-based one beside it runs in the first iterations only."""
    chosen: list[str] = []
    for names in (settings.agent_oracles, settings.nature_oracles):
        modelled = [name for name in names if ORACLES[name].needs_law and problem.has_law]
        neural = [name for name in names if not ORACLES[name].needs_law]
        early = iteration <= settings.neural_iterations
        chosen += [*neural, *modelled] if early or not modelled else modelled
    if step == Step.LEARN:
        chosen = ["learning", *(name for name in chosen if name not in settings.agent_oracles)]
    return chosen


def learns_exactly(problem: Problem) -> bool:
    tree = Evaluator(problem).tree
    return bool(tree and tree.complete)


def notes(problem: Problem, settings: Settings) -> list[str]:
    if problem.has_law:
        return []
    asked = [*settings.agent_oracles, *settings.nature_oracles, *["learning"] * settings.learning]
    absent = [
        "HP",
        "HM",
        "HO",
        *(f"the {name} oracle" for name in asked if ORACLES[name].needs_law),
    ]
    comparator = (
        "planned on sampled transitions" if Evaluator(problem).has_model else "trained by DDLPO"
    )
    return [
        f"A simulator has no transition law, so these step aside: {', '.join(absent)}.",
        f"Regret is against a policy {comparator} at each ω. The best policy may do better.",
    ]


def _iterations(arena: Evaluator, settings: Settings) -> tuple[int, int]:
    """Without learning, and then with it."""
    if not (arena.problem.has_law and "ascent" in settings.nature_oracles):
        plain, learning = arena.afford(16, 6), 6
    elif arena.space:
        plain, learning = 60, 40 if learns_exactly(arena.problem) else 8
    else:
        plain, learning = arena.afford(24, 6), arena.afford(8, 3)
    return (
        plain if settings.iterations is None else settings.iterations,
        _first(settings.learning_iterations, settings.iterations, learning),
    )


def _first(*choices: int | None) -> int:
    return next(choice for choice in choices if choice is not None)
