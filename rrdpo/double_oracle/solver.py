"""A whole solve as a state that advances step by step, so that it can be stored and resumed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import dropwhile

import numpy as np

from rrdpo.auditing.floor import regret_floor
from rrdpo.auditing.procedure import Audit, Subject
from rrdpo.common.arrays import derive_seed
from rrdpo.common.jobs import FanOut, in_process
from rrdpo.common.records import Record, check_format
from rrdpo.double_oracle import insights
from rrdpo.double_oracle.regret_matrix import RegretMatrix
from rrdpo.double_oracle.rr_dpo import DoubleOracle, Game, worst_known
from rrdpo.double_oracle.schedule import Step, agenda, learns_exactly, notes, oracles_for
from rrdpo.double_oracle.summary import WITHOUT_LEARNING, audit_summary, game_summary, gap_notes
from rrdpo.oracles.baselines import all_baselines
from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import SUMMARY_FORMAT, Plan
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import Settings, resolve_settings

STATE_FORMAT = 1
_LOOP = (Step.ITERATE, Step.LEARN, Step.CHECK)


@dataclass(frozen=True)
class Progress:
    stage: str
    done: int
    total: int
    table_regret: float | None


@dataclass(frozen=True, eq=False)
class SolveState:
    seed: int
    steps: Sequence[Step]  # still to take
    done: int = 0
    game: Game = field(default_factory=Game)
    converged: bool = False
    finalists: Sequence[Record] = ()
    audit: Record = field(default_factory=dict)
    findings: Record = field(default_factory=dict)

    @property
    def finished(self) -> bool:
        return not self.steps

    @property
    def progress(self) -> Progress:
        regret = self.game.history[-1]["table_regret"] if self.game.history else None
        stage = self.steps[0].value if self.steps else "done"
        return Progress(stage, self.done, self.done + len(self.steps), regret)

    def to_record(self) -> Record:
        game = vars(self.game) | {"table": self.game.table.to_record()}
        steps = [step.name for step in self.steps]
        return {"format": STATE_FORMAT, **vars(self), "steps": steps, "game": game}

    @classmethod
    def from_record(cls, layout: Layout, record: Record) -> "SolveState":
        check_format(record, STATE_FORMAT, "the checkpoint")
        game = record["game"] | {"table": RegretMatrix.from_record(layout, record["game"]["table"])}
        fields = {key: value for key, value in record.items() if key != "format"}
        fields.update(steps=[Step[name] for name in record["steps"]], game=Game(**game))
        return cls(**fields)


def begin(problem: Problem, settings: Settings, seed: int) -> SolveState:
    """Instant: the rest of the agenda is drawn up by the first step."""
    return SolveState(seed, [Step.OPEN])


def advance(problem: Problem, settings: Settings, state: SolveState, fan_out: FanOut) -> SolveState:
    """Take the next step. Its heavy work goes through `fan_out`."""
    step, *rest = state.steps
    loop, game = DoubleOracle(problem, settings, state.seed, fan_out), state.game
    state = replace(state, steps=rest, done=state.done + 1)
    match step:
        case Step.OPEN:
            (steps,) = fan_out([partial(agenda, problem, settings)])
            return replace(state, game=loop.open(), steps=steps[1:])
        case Step.ITERATE | Step.LEARN:
            oracles = oracles_for(problem, settings, step, len(game.history) + 1)
            game, converged = loop.iterate(game, oracles)
            steps = list(dropwhile(step.__eq__, rest)) if converged else rest
            return replace(state, game=game, steps=steps, converged=converged)
        case Step.CHECK:
            game, go_on = loop.check(game)
            steps = rest if go_on else list(dropwhile(_LOOP.__contains__, rest))
            return replace(state, game=game, steps=steps)
        case Step.KEEP:
            # Each policy that learns must meet every nature, which is dear if it is simulated.
            (exact,) = fan_out([partial(learns_exactly, problem)])
            return replace(state, game=game.ready_to_learn(settings, narrow=not exact))
        case Step.ATTACK_BASELINES:
            return replace(state, game=loop.attack_baselines(game))
        case Step.SEARCH:
            return replace(state, finalists=_audit(problem, settings, state).search(fan_out))
        case Step.MEASURE:
            entries = _audit(problem, settings, state).conclude(state.finalists, fan_out)
            return replace(state, audit=entries, finalists=())
        case Step.EXPLAIN:
            return replace(state, findings=_explain(problem, settings, state, fan_out))


def finish(problem: Problem, settings: Settings, state: SolveState) -> Plan:
    weights = state.game.plan_weights(settings)
    summary = {
        "format": SUMMARY_FORMAT,
        "seed": state.seed,
        "stopped": "epsilon" if state.converged else "iterations",
        "notes": notes(problem, settings) + gap_notes(state.findings.get("selection_gap")),
        **game_summary(state.game, settings, weights),
        **state.findings,
        **audit_summary(state.audit),
    }
    return Plan(problem.layout, state.game.table.policies(weights), problem.document, summary)


def run(problem: Problem, settings: Settings, seed: int, fan_out: FanOut = in_process) -> Plan:
    """A whole solve, with no checkpoints."""
    state = begin(problem, settings, seed)
    while not state.finished:
        state = advance(problem, settings, state, fan_out)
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
    stale = () if problem.document == plan.document else ("floor", "insights")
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
    return replace(plan, summary=summary)


def _audit(problem: Problem, settings: Settings, state: SolveState) -> Audit:
    game, weights = state.game, state.game.plan_weights(settings)
    mixes = [("plan", weights)]
    if game.fixed is not None and not np.array_equal(game.fixed, weights):
        mixes.append((WITHOUT_LEARNING, game.fixed))
    mixes += zip((name for name, _ in game.baselines()), np.eye(game.n_baselines), strict=True)
    subjects = [
        Subject(name, game.table.policies(mix), worst_known(game.table, mix)) for name, mix in mixes
    ]
    return Audit(problem, settings, derive_seed(state.seed, "audit"), subjects)


def _explain(problem: Problem, settings: Settings, state: SolveState, fan_out: FanOut) -> Record:
    game, seed = state.game, derive_seed(state.seed, "explain")
    plan = game.table.policies(game.plan_weights(settings))
    natures = [game.table.natures(game.table.equilibrium().columns)]
    if len(game.prior):
        natures.append(game.table.natures(game.prior))
    compared = ("HM", "Rand", "No Action")
    methods = {"plan": plan} | {n: Mix.of([p]) for n, p in game.baselines() if n in compared}
    more = {"worst for HM": np.array(state.audit["HM"]["omega"])} if "HM" in methods else {}
    returns, floor, priority, uncertainty, gap = fan_out(
        [
            partial(insights.scenario_returns, problem, methods, more, seed),
            partial(regret_floor, problem, natures, seed),
            partial(insights.priorities, problem, plan, seed),
            partial(insights.costly_uncertainty, problem, plan, natures[-1], seed),
            partial(insights.selection_gap, problem, plan, seed),
        ]
    )
    found = {"returns": returns, "priority": priority, "uncertainty": uncertainty}
    if game.fixed is not None:
        without = state.audit[WITHOUT_LEARNING if WITHOUT_LEARNING in state.audit else "plan"]
        found["learning"] = {"with": state.audit["plan"]["regret"], "without": without["regret"]}
    return {"floor": floor, "selection_gap": gap, "insights": found}
