"""The agent's oracle for policies that learn. Nature's mix is their prior: the least favourable."""

import numpy as np

from rrdpo.common.arrays import Floats, derive_seed, stream
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.history_tree import HistoryTree
from rrdpo.evaluation.lagrangian import plan_arms, relax
from rrdpo.evaluation.returns import returns_table
from rrdpo.oracles.planning import mean_relaxation
from rrdpo.oracles.request import OracleRequest, thinned
from rrdpo.policies.belief_policy import BeliefPolicy
from rrdpo.policies.lookup import LookupPolicy
from rrdpo.policies.policy import Policy
from rrdpo.policies.posteriors import Belief, ParticleBelief, RowBelief
from rrdpo.problem.model import Problem

_OPTIMISMS = (0.0, 0.5, 1.0, 2.0)  # in posterior deviations: from greedy to a 95% upper bound
_SPREAD = 0.15  # the prior's weight on the whole of the intervals, so that it rules nothing out
_MOST_PARTICLES = 32  # Each decision takes time in proportion to them.
_MOST_STRENGTH = 1e5  # in observations: even a row given as known yields to enough evidence


def learning(request: OracleRequest) -> list[Policy]:
    problem, compute = request.problem, ComputeBudget(request.problem)
    most, rng = compute.prior_scenarios, stream(request.seed, "spread")
    omegas, weights = request.prior(most)
    inner = problem.from_unit(rng.random((max(2, most // 3), problem.dimension)))
    tables = problem.transitions(np.concatenate([omegas, inner]))

    def prior(spread: float) -> Floats:
        return np.concatenate([weights * (1 - spread), np.full(len(inner), spread / len(inner))])

    belief = _belief(problem, tables, prior(_SPREAD), rng)
    if compute.tree and compute.learns_exactly:
        fallback = BeliefPolicy(problem.layout, belief, optimism=0.5)
        return [_bayes_adaptive(compute.tree, tables, prior(1e-3), fallback)]
    return [_best_explorer(request, compute, belief)]


def _bayes_adaptive(tree: HistoryTree, tables: Floats, prior: Floats, fallback: Policy) -> Policy:
    """The exact best response, kept for the cases that it can reach."""
    choices = tree.best_response(tables, prior)[1]
    reached = np.concatenate(tree.reach(choices)) > 0
    keys = np.concatenate([layer.keys for layer in tree.layers])[reached]
    order = keys.argsort()
    chosen = np.concatenate(choices)[reached][order].astype(np.int32)
    return LookupPolicy(tree.space.actions, keys[order], chosen, tree.marks, fallback)


def _best_explorer(request: OracleRequest, compute: ComputeBudget, belief: Belief) -> Policy:
    """Try several ways to explore against nature's mix, and keep the one that measures best."""
    layout = request.problem.layout
    scouts = [0]
    if layout.counts.max() > 4 * layout.observed.n_states:
        dearest = np.maximum(layout.costs.max(axis=(0, 1)), 1e-300)
        share = (layout.budget / dearest).min() / layout.observed.state_counts.sum()
        scouts += [max(1, round(min(share, layout.n_arms) * times)) for times in (1, 4)]
    policies = [BeliefPolicy(layout, belief, _OPTIMISMS[0])]
    policies += [BeliefPolicy(layout, belief, c, m) for c in _OPTIMISMS[1:] for m in scouts]
    omegas, weights = request.prior(compute.trial_scenarios)
    scenarios = [compute.scenario(omega) for omega in omegas]
    episodes, seed = (
        max(8, compute.episodes // len(scouts) // 2),
        derive_seed(request.seed, "trial"),
    )
    returns = returns_table(compute, policies, scenarios, episodes, seed)
    return policies[int((returns @ weights).argmax())]


def _belief(problem: Problem, tables: Floats, prior: Floats, rng: np.random.Generator) -> Belief:
    layout = problem.layout
    if ComputeBudget(problem).posterior_by_row:
        return row_belief(problem, layout.product.contract(tables), prior)[0]
    return _particle_belief(problem, tables, prior, rng)


def row_belief(problem: Problem, tables: Floats, prior: Floats) -> tuple[RowBelief, Floats]:
    """The Dirichlet with each row's mean and total variance under the prior, and its prices.

    The (M, G, O, A, O) `tables` are over the observed states, which all rule states share.
    """
    layout, rows = problem.layout, np.maximum(np.tensordot(prior, tables, 1), 0)
    mean = relax(problem, layout.product.expand(rows))
    variance = np.tensordot(prior, (tables - rows) ** 2, 1).sum(axis=3, keepdims=True)
    widest = (rows * (1 - rows)).sum(axis=3, keepdims=True)
    strength = np.clip((widest + 1e-9) / (variance + 1e-18) - 1, 0.1, _MOST_STRENGTH)
    # A lone arm learns too little about its other rows for planning again to pay.
    lookahead = 6 if layout.counts.max() > layout.observed.n_states else 0
    return RowBelief(rows * strength, mean.best.targets, mean.charges, lookahead), mean.prices


def _particle_belief(
    problem: Problem, tables: Floats, prior: Floats, rng: np.random.Generator
) -> ParticleBelief:
    layout, charges = problem.layout, mean_relaxation(problem, tables, prior).charges
    drawn, shares = thinned(prior, min(_MOST_PARTICLES, 2 * len(tables)), rng)
    rewards = layout.rewards[:, None, :, None]
    means, variances, values = [], [], []
    for table in tables[drawn]:
        means.append((table @ rewards)[..., 0])
        variances.append((table @ rewards**2)[..., 0] - means[-1] ** 2)
        values.append(plan_arms(layout, table, charges).backups[0])
    # No candidate may be surer than the spacing of the rewards, and of the candidates, allows.
    spacing = (np.ptp(layout.rewards, axis=1) / layout.observed.state_counts)[:, None, None]
    blur = 0.1 * spacing**2 + 0.05 * np.var(means, axis=0) + 1e-12
    parts = (means, np.maximum(variances, 0) + blur, values)
    return ParticleBelief(shares, *(np.stack(list(part), -1).astype(np.float32) for part in parts))
