"""A whole solve: the baselines, Algorithm 4 without and then with learning, and the audit."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from rrdpo.auditing.procedure import Audit, Subject
from rrdpo.common.arrays import derive_seed
from rrdpo.common.jobs import FanOut, in_process
from rrdpo.common.manifest import fingerprint
from rrdpo.double_oracle.explanation import explained
from rrdpo.double_oracle.game import Game, StepsLeft
from rrdpo.double_oracle.rr_dpo import DoubleOracle
from rrdpo.double_oracle.single_policy import SinglePolicyOracle
from rrdpo.double_oracle.state import SolveState, Stage
from rrdpo.double_oracle.summary import (
    WITHOUT_LEARNING,
    audit_summary,
    game_summary,
    gap_notes,
    ongoing_notes,
    simulator_notes,
)
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.oracles.baselines import all_baselines
from rrdpo.oracles.own_code import with_code_restored
from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import SUMMARY_FORMAT, Plan
from rrdpo.policies.summary import Summary
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import Settings, resolve_settings


def begin(problem: Problem, settings: Settings, seed: int) -> SolveState:
    """Instant: the first step sizes the problem, and decides which stages follow."""
    return SolveState(seed, [Stage.OPEN])


def steps(
    problem: Problem, settings: Settings, state: SolveState, fan_out: FanOut
) -> Iterator[SolveState]:
    """Continue a solve to its end, yielding after each step. Heavy work goes to `fan_out`."""
    state = _with_own_policies(problem, settings, state)
    while not state.finished:
        # A checkpoint that does not say was begun, and goes on, with a mix.
        single = state.game.learning and state.compute.get("single_policy")
        loop = (SinglePolicyOracle if single else DoubleOracle)(
            problem, settings, state.seed, fan_out
        )
        for game in loop.run(state.game):
            yield (state := replace(state, game=game))
        if state.stages:
            yield (state := _next_stage(loop, state))


def advance(problem: Problem, settings: Settings, state: SolveState, fan_out: FanOut) -> SolveState:
    """Take one step."""
    return next(steps(problem, settings, state, fan_out))


def finish(problem: Problem, settings: Settings, state: SolveState) -> Plan:
    state = _with_own_policies(problem, settings, state)
    weights = state.game.plan_weights(settings)
    summary = {
        "format": SUMMARY_FORMAT,
        "seed": state.seed,
        "stopped": "epsilon" if state.game.converged else "iterations",
        "compute": state.compute,
        "notes": simulator_notes(problem, settings)
        + ongoing_notes(problem)
        + gap_notes(state.explanation.get("selection_gap")),
        **game_summary(state.game, settings, weights),
        **state.explanation,
        **audit_summary(state.audit),
    }
    return Plan(
        problem.layout,
        state.game.matrix.policies(weights),
        problem.document,
        cast(Summary, summary),
    )


def run(problem: Problem, settings: Settings, seed: int, fan_out: FanOut = in_process) -> Plan:
    """A whole solve, with no checkpoints."""
    (state,) = deque(steps(problem, settings, begin(problem, settings, seed), fan_out), maxlen=1)
    return finish(problem, settings, state)


def audit_plan(problem: Problem, plan: Plan, seed: int, fan_out: FanOut) -> Plan:
    """A fresh attack on a saved plan and on the baselines that it was compared with."""
    settings = resolve_settings(overrides=plan.summary.get("settings"))
    named = all_baselines(problem, settings, plan.summary.get("seed", 0), fan_out)
    # The problem may have other intervals than the plan's own.
    earlier = {
        name: [problem.project(np.array(entry["omega"]))]
        for name, entry in plan.summary.get("audit", {}).items()
    }
    # A fitted problem's document holds arrays, which == cannot compare.
    given, own = (fingerprint(dict(sorted(each.document.items()))) for each in (problem, plan))
    stale = () if given == own else ("floor", "insights", "rules")
    mixes = [("plan", plan.mix), *((name, Mix.of([policy])) for name, policy in named)]
    subjects = [Subject(name, mix, earlier.get(name, [])) for name, mix in mixes]
    audit = Audit(problem, settings, derive_seed(seed, "later audit"), subjects)
    entries = audit.conclude(audit.search(fan_out), fan_out)
    summary = {
        "format": SUMMARY_FORMAT,
        **{key: value for key, value in plan.summary.items() if key not in stale},
        **audit_summary(entries),
        "audit_seed": seed,
    }
    if settings.baselines:
        left_out = f"This audit imports no code, so it leaves out {', '.join(settings.baselines)}."
        summary["notes"] = list(dict.fromkeys([*plan.summary.get("notes", ()), left_out]))
    return replace(plan, summary=cast(Summary, summary))


def _with_own_policies(problem: Problem, settings: Settings, state: SolveState) -> SolveState:
    matrix = state.game.matrix
    policies = with_code_restored(problem, settings, [row.strategy for row in matrix.rows])
    rows = tuple(replace(row, strategy=p) for row, p in zip(matrix.rows, policies, strict=True))
    return replace(state, game=replace(state.game, matrix=replace(matrix, rows=rows)))


def _next_stage(loop: DoubleOracle, state: SolveState) -> SolveState:
    problem, settings, fan_out, game = loop.problem, loop.settings, loop.fan_out, state.game
    stage, state = state.stages[0], replace(state, stages=state.stages[1:])
    match stage:
        case Stage.OPEN:
            (state,) = fan_out([partial(_sized, problem, settings, state.seed)])
            return replace(state, game=replace(loop.first_game(), left=state.game.left))
        case Stage.START_LEARNING:
            # Each policy that learns must meet every nature, which is dear if it is simulated.
            (exact,) = fan_out([partial(_learns_exactly, problem)])
            game = replace(
                game.ready_to_learn(settings, narrow=not exact), left=state.learning_steps
            )
            return replace(state, game=game, learning_steps=StepsLeft())
        case Stage.ATTACK_BASELINES:
            return replace(state, game=loop.attack_baselines(game))
        case Stage.SEARCH:
            return replace(state, finalists=_audit(problem, settings, state).search(fan_out))
        case Stage.MEASURE:
            entries = _audit(problem, settings, state).conclude(state.finalists, fan_out)
            return replace(state, audit=entries, finalists=())
        case Stage.EXPLAIN:
            return replace(state, explanation=explained(problem, settings, state, fan_out))


def _sized(problem: Problem, settings: Settings, seed: int) -> SolveState:
    """A solve with all the steps that it may take, and no game yet."""
    compute, stages = ComputeBudget(problem), list[Stage]()
    plain, learning = compute.iterations(problem.has_law and "ascent" in settings.nature_oracles)
    if settings.iterations is not None:
        plain = learning = settings.iterations
    if settings.learning_iterations is not None:
        learning = settings.learning_iterations
    checks = settings.checks if compute.has_model else 0
    learning_steps, single = StepsLeft(), False
    if settings.learning and problem.has_law and problem.dimension and problem.layout.horizon > 1:
        single = compute.cohort_tables is not None and "ascent" in settings.nature_oracles
        # Every attack on a single policy is as strong as a check.
        stages, learning_steps = (
            [Stage.START_LEARNING],
            StepsLeft.of(learning, 0 if single else checks),
        )
    if settings.protocol == "paper":
        stages.append(Stage.ATTACK_BASELINES)
    if settings.audit.enabled:
        stages += [Stage.SEARCH, Stage.MEASURE, Stage.EXPLAIN]
    searches, evaluations = compute.audit_searches(single, thorough=True)
    chosen = compute.evaluators() | {
        "single_policy": single,
        "iterations": plain,
        "learning_iterations": learning_steps.iterations,
        "checks": checks,
        "episodes": settings.episodes or compute.episodes,
        "audit_searches": searches,
        "audit_evaluations": round(evaluations * settings.audit.effort),
        "audit_episodes": compute.plan_measurements
        * round(compute.reported_episodes * settings.audit.effort),
    }
    game = Game(left=StepsLeft.of(plain, checks))
    state = SolveState(seed, stages, game=game, learning_steps=learning_steps, compute=chosen)
    return replace(state, total=1 + state.steps_left)


def _learns_exactly(problem: Problem) -> bool:
    return ComputeBudget(problem).learns_exactly


def _audit(problem: Problem, settings: Settings, state: SolveState) -> Audit:
    game, weights = state.game, state.game.plan_weights(settings)
    mixes = [("plan", weights)]
    if game.fixed is not None and not np.array_equal(game.fixed, weights):
        mixes.append((WITHOUT_LEARNING, game.fixed))
    mixes += zip((name for name, _ in game.baselines()), np.eye(game.n_baselines), strict=True)
    subjects = [
        Subject(name, game.matrix.policies(mix), game.matrix.worst_omegas(mix))
        for name, mix in mixes
    ]
    if game.pool:  # Its ω are in order, the hardest first.
        hardest = game.pool["omegas"][: 2 * len(subjects[0].known)]
        subjects[0] = replace(subjects[0], known=[*subjects[0].known, *hardest])
    return Audit(problem, settings, derive_seed(state.seed, "audit"), subjects)
