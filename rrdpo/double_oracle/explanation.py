"""The last step of a solve: all that the summary says of an audited plan beside its regret."""

from functools import partial

import numpy as np

from rrdpo.auditing.draws import draw_risks
from rrdpo.auditing.floor import regret_floor
from rrdpo.common.arrays import Floats, derive_seed, stream
from rrdpo.common.jobs import FanOut, Job
from rrdpo.common.records import Record
from rrdpo.double_oracle import insights
from rrdpo.double_oracle.game import Game
from rrdpo.double_oracle.reach import reach
from rrdpo.double_oracle.rule_costs import rule_costs
from rrdpo.double_oracle.state import SolveState
from rrdpo.double_oracle.summary import WITHOUT_LEARNING
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.oracles.request import static_prior
from rrdpo.policies.mix import Mix
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature
from rrdpo.settings.solve import Settings


def explained(problem: Problem, settings: Settings, state: SolveState, fan_out: FanOut) -> Record:
    game, seed = state.game, derive_seed(state.seed, "explain")
    weights = game.plan_weights(settings)
    plan = game.matrix.policies(weights)
    natures = [game.matrix.natures(game.matrix.equilibrium().columns)]
    if len(game.prior) and not game.pool:
        natures.append(game.matrix.natures(game.prior))
    compared = ("HM", "Rand", "No Action")
    methods = {"plan": plan} | {n: Mix.of([p]) for n, p in game.baselines() if n in compared}
    more = {"worst for HM": np.array(state.audit["HM"]["omega"])} if "HM" in methods else {}
    jobs: dict[str, Job] = {
        "returns": partial(insights.scenario_returns, problem, methods, more, seed),
        "priority": partial(insights.priorities, problem, plan, seed),
        "uncertainty": partial(insights.costly_uncertainty, problem, plan, natures[-1], seed),
        "reach": partial(reach, problem, plan, seed),
        "selection_gap": partial(insights.selection_gap, problem, plan, seed),
        "rules": partial(rule_costs, problem, seed),
    }
    if len(plan.strategies) > 1 and ComputeBudget(problem).has_model:
        worst = np.array(state.audit["plan"]["omega"])
        members = np.eye(len(weights))[weights > 0]
        own = [(game.matrix.worst_omegas(member, 1) or [worst])[0] for member in members]
        jobs["draws"] = partial(draw_risks, problem, plan.strategies, own, worst, seed)
    found = dict(zip(jobs, fan_out(list(jobs.values())), strict=True))
    if game.fixed is not None:
        without = state.audit[WITHOUT_LEARNING if WITHOUT_LEARNING in state.audit else "plan"]
        found["learning"] = {"with": state.audit["plan"]["regret"], "without": without["regret"]}
    gap, rules = found.pop("selection_gap"), found.pop("rules")
    floor = regret_floor(problem, _floor_priors(problem, game, natures, seed), seed, fan_out)
    return {"floor": floor, "selection_gap": gap, "insights": found} | (
        {"rules": rules} if rules else {}
    )


def _floor_priors(
    problem: Problem, game: Game, natures: list[Mix[Nature]], seed: int
) -> list[tuple[Floats, Floats]]:
    compute, rng = ComputeBudget(problem), stream(seed, "floor")
    most = compute.prior_scenarios if compute.space else compute.floor_scenarios
    priors = [static_prior(problem, mix, most, rng) for mix in natures]
    if game.pool:
        hardest = game.pool["omegas"]
        priors.append((hardest, np.full(len(hardest), 1 / len(hardest))))
    return priors
