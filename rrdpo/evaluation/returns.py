"""The return of a mix at any ω, with each of its policies evaluated in the best way open to it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.evaluation.compiled_rollouts import is_compiled
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.history_tree import ReturnPolynomial
from rrdpo.evaluation.joint import JointPolicies
from rrdpo.evaluation.mean_field import MeanField
from rrdpo.evaluation.rollouts import (
    Rollout,
    likelihood_ratio_gradient,
    roll_out,
    roll_out_compiled,
)
from rrdpo.evaluation.scenario import Scenario
from rrdpo.evaluation.tabulation import tabulate
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy

_BATCH = 16  # policies evaluated together: more would not stay in the processor's cache


@dataclass(frozen=True)
class Return:
    mean: float
    variance: float = 0.0  # of the mean
    gradient: Floats | None = None  # in the transitions
    mean_field: MeanField | None = None  # of the policies that were simulated


class MixReturn:
    """Tabulated on the joint state, a polynomial on the history tree, or else simulated."""

    def __init__(
        self,
        compute: ComputeBudget,
        mix: Mix[Policy],
        episodes: int,
        seed: int,
        *,
        strict: bool = False,
    ) -> None:
        """`strict` simulates a policy that tosses coins, rather than trust an estimate of them,
        and takes none of the compiled episodes' short cuts.
        """
        self._compute, self._seed = compute, seed
        tables, table_weights, coefficients, simulated = [], [], [], []
        for policy, weight in mix:
            if compute.space and not policy.remembers:
                table, exact = tabulate(compute.space, policy, probes=24 if strict else 6)
                if exact or not strict:
                    tables.append(table)
                    table_weights.append(weight)
                    continue
            elif compute.tree and (visits := compute.tree.coefficients(policy)) is not None:
                coefficients.append(weight * visits)
                continue
            simulated.append((policy, weight))
        self._batches = list(
            zip(_batches(compute, tables), _chunks(np.array(table_weights)), strict=True)
        )
        self._polynomial = None
        if coefficients and compute.tree:
            self._polynomial = ReturnPolynomial(compute.tree, np.sum(coefficients, axis=0))
        self._episodes, self._tables = episodes, None if strict else compute.cohort_tables
        self._simulated: list[tuple[bool, float, Mix[Policy]]] = []  # compiled, share, policies
        for compiled in (True, False):
            own = [
                each
                for each in simulated
                if bool(self._tables and is_compiled(each[0])) == compiled
            ]
            if own:
                policies, weights = zip(*own, strict=True)
                self._simulated.append(
                    (compiled, sum(weights), Mix.of(policies, np.array(weights)))
                )

    @property
    def exact(self) -> bool:
        return not self._simulated

    def at(self, scenario: Scenario, with_gradient: bool = False) -> Return:
        transitions = scenario.transitions
        mean, variance, mean_field = 0.0, 0.0, None
        gradient: Floats | None = np.zeros(transitions.shape) if with_gradient else None
        for batch, weights in self._batches:
            returns, own = batch.returns(transitions, weights if with_gradient else None)
            mean += float(returns @ weights)
            gradient = _added(gradient, own)
        if self._polynomial:
            value, own = self._polynomial.at(transitions)
            mean, gradient = mean + value, _added(gradient, own)
        relaxation, visits = scenario.relaxation if self._simulated else None, []
        for share, rollout in self._rollouts(scenario):
            mean += share * rollout.returns.mean
            variance += share**2 * rollout.returns.variance
            visits.append(share * rollout.visits)
            if relaxation and with_gradient:
                mean_field = MeanField.of(relaxation, rollout.visits)
                few = self._compute.likelihood_ratios and rollout.moves
                own = (
                    likelihood_ratio_gradient(relaxation, rollout) if few else mean_field.gradient()
                )
                gradient = _added(gradient, share * own)
        if relaxation and with_gradient and len(visits) > 1:
            mean_field = MeanField.of(relaxation, np.sum(visits, axis=0))
        return Return(mean, variance, gradient, mean_field)

    def _rollouts(self, scenario: Scenario) -> Iterator[tuple[float, Rollout]]:
        for compiled, share, mix in self._simulated:
            draws = (mix, round(self._episodes * share), self._seed)
            if compiled and self._tables:
                yield share, roll_out_compiled(scenario.relaxation, self._tables, *draws)
            else:
                yield share, roll_out(scenario.relaxation, scenario.omega, *draws)


def returns_table(
    compute: ComputeBudget,
    policies: Sequence[Policy],
    scenarios: Sequence[Scenario],
    episodes: int,
    seed: int,
) -> Floats:
    """(policies, scenarios) returns, on common random numbers."""
    returns = np.empty((len(policies), len(scenarios)))
    tabulated = np.array([bool(compute.space) and not policy.remembers for policy in policies])
    rows = np.flatnonzero(tabulated).tolist()
    tables = [tabulate(compute.space, policies[row])[0] for row in rows if compute.space]
    batches = _batches(compute, tables)
    others = {
        row: MixReturn(compute, Mix.of([policies[row]]), episodes, seed)
        for row in np.flatnonzero(~tabulated).tolist()
    }
    for column, given in enumerate(scenarios):
        # A copy, so that large transition tables do not pile up in the caller's list.
        scenario = compute.scenario(given.omega, given.prices)
        for batch, own in zip(batches, _chunks(rows), strict=True):
            returns[own, column] = batch.returns(scenario.transitions, None)[0]
        for row, other in others.items():
            returns[row, column] = other.at(scenario).mean
    return returns


def _batches(compute: ComputeBudget, tables: list[Floats]) -> list[JointPolicies]:
    return [JointPolicies(compute.space, chunk) for chunk in _chunks(tables) if compute.space]


def _chunks(items: Any) -> list[Any]:
    return [items[first : first + _BATCH] for first in range(0, len(items), _BATCH)]


def _added(total: Floats | None, part: Floats | None) -> Floats | None:
    return None if total is None or part is None else total + part
