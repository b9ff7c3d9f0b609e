"""The audit: search, then choose, then measure, each on random numbers of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rrdpo.auditing.adversaries import Adversaries, highest_first
from rrdpo.auditing.behaviour import behaviour_of
from rrdpo.auditing.measurement import measure, pooled
from rrdpo.common.arrays import Floats, derive_seed, stream
from rrdpo.common.jobs import FanOut, Job
from rrdpo.common.records import Record
from rrdpo.evaluation.compiled_rollouts import is_compiled
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.regret import best_return
from rrdpo.evaluation.returns import MixReturn
from rrdpo.evaluation.rollouts import plain_returns
from rrdpo.oracles.neural import trained_policy
from rrdpo.oracles.worst_case_search import random_corners
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature
from rrdpo.settings.neural import DDLPOSettings
from rrdpo.settings.solve import Settings

_FINALISTS = 2  # from each subject's searches, since their noise may have swapped the best two
_TRAINED_CORNERS = 4  # where a simulator's comparators are trained, at a second or more each


PLAN = "plan"


@dataclass(frozen=True)
class Subject:
    """A plan or a baseline under audit. Of subjects that share a name, the best is reported."""

    name: str
    mix: Mix[Policy]
    known: Sequence[Floats] = ()  # ω that have hurt it before


@dataclass(frozen=True)
class Audit:
    problem: Problem
    settings: Settings
    seed: int
    subjects: Sequence[Subject]

    def search(self, fan_out: FanOut) -> list[Record]:
        """The finalists, as {omega, found_by}."""
        comparators, subjects = self._spread_comparators(fan_out), self._distinct(fan_out)
        seeds = [derive_seed(self.seed, "attack", s.name, n) for n, s in enumerate(subjects)]
        attackers = [
            Adversaries(self.problem, self.settings, s.mix, seed, comparators, s.name == PLAN)
            for s, seed in zip(subjects, seeds, strict=True)
        ]
        neural = self.settings.audit.neural
        # Where there are gradients, they find a baseline's worst case long before MA-DDLPO does.
        ascents = [
            a.ascents(s.known, neural=neural and (a.thorough or not self.problem.has_law))
            for a, s in zip(attackers, subjects, strict=True)
        ]
        first = list(map(highest_first, _run_each(ascents, fan_out)))
        second = _run_each(list(map(Adversaries.refinements, attackers, first)), fan_out)
        results = (highest_first([a, *b]) for a, b in zip(first, second, strict=True))
        finalists = {
            each.omega.tobytes(): {"omega": each.omega, "found_by": each.origin}
            for found in results
            for each in found[:_FINALISTS]
        }
        return list(finalists.values())

    def conclude(self, finalists: Sequence[Record], fan_out: FanOut) -> Record:
        """Every subject meets every finalist, and its worst is measured again on fresh draws."""
        omegas = [finalist["omega"] for finalist in finalists]
        comparators = self._comparators(omegas, fan_out)
        n_jobs = min(ComputeBudget(self.problem).parallel_jobs, len(omegas))
        jobs = [
            partial(self._regrets, [omegas[n] for n in part], [comparators[n] for n in part])
            for part in np.array_split(np.arange(len(omegas)), n_jobs)
        ]
        regrets = np.hstack(fan_out(jobs))
        chosen: dict[str, int] = {}
        for row in regrets.max(axis=1).argsort(kind="stable"):
            chosen.setdefault(self.subjects[row].name, int(row))
        rows = sorted(chosen.values())
        worst = regrets.argmax(axis=1)[rows]
        measurements = [
            self._measurements(self.subjects[row], omegas[n], comparators[n])
            for row, n in zip(rows, worst, strict=True)
        ]
        entries = map(pooled, _run_each(measurements, fan_out))
        return {
            self.subjects[row].name: entry
            | {
                "found_by": finalists[n]["found_by"],
                "scenario": self.problem.describe(omegas[n]),
                "omega": omegas[n].tolist(),
            }
            for row, n, entry in zip(rows, worst, entries, strict=True)
        }

    def _measurements(
        self, subject: Subject, omega: Floats, comparators: list[Policy]
    ) -> list[Job]:
        repeats = ComputeBudget(self.problem).plan_measurements if subject.name == PLAN else 1
        job = partial(measure, self.problem, subject.mix, omega, self.settings.audit.effort)
        first = derive_seed(self.seed, "measure")
        seeds = [first, *(derive_seed(first, n) for n in range(1, repeats))]
        return [partial(job, seed, comparators) for seed in seeds]

    def _distinct(self, fan_out: FanOut) -> list[Subject]:
        """One subject for each way to behave, with all that is known to hurt any that share it."""
        keys = fan_out([partial(behaviour_of, self.problem, s.mix) for s in self.subjects])
        distinct: dict[bytes | int, Subject] = {}
        for number, (key, subject) in enumerate(zip(keys, self.subjects, strict=True)):
            first = distinct.get(key or number, replace(subject, known=()))
            known = {omega.tobytes(): omega for omega in (*first.known, *subject.known)}
            distinct[key or number] = replace(first, known=list(known.values()))
        return list(distinct.values())

    def _regrets(self, omegas: list[Floats], comparators: list[list[Policy]]) -> Floats:
        """(subjects, ω)"""
        compute, seed = ComputeBudget(self.problem), derive_seed(self.seed, "choose")
        episodes = compute.choosing_episodes(compiled=False)
        columns = []
        if compute.has_model:
            sizes = [
                compute.choosing_episodes(all(map(is_compiled, s.mix.strategies)))
                for s in self.subjects
            ]
            evaluators = [
                MixReturn(compute, s.mix, n, seed)
                for s, n in zip(self.subjects, sizes, strict=True)
            ]
            for scenario in map(compute.scenario, omegas):
                best = best_return(compute, scenario, episodes, seed).mean
                columns.append([best - each.at(scenario).mean for each in evaluators])
        else:
            for omega, comparator in zip(omegas, comparators, strict=True):
                best, *own = (
                    plain_returns(self.problem, mix, StaticNature(omega), episodes, seed).mean
                    for mix in (Mix.of(comparator), *(subject.mix for subject in self.subjects))
                )
                columns.append([best - each for each in own])
        return np.array(columns).T

    def _spread_comparators(self, fan_out: FanOut) -> list[Policy]:
        problem = self.problem
        corners = random_corners(problem, _TRAINED_CORNERS, stream(self.seed, "rivals"))
        omegas = [problem.pessimistic(), problem.middle(), problem.optimistic(), *corners]
        return [policy for own in self._comparators(omegas, fan_out) for policy in own]

    def _comparators(self, omegas: Sequence[Floats], fan_out: FanOut) -> list[list[Policy]]:
        """For each ω, the policy that DDLPO learns there; none where planning can do better."""
        if ComputeBudget(self.problem).has_model:
            return [[] for _ in omegas]
        train = partial(trained_policy, self.problem)
        settings, seed = DDLPOSettings(), derive_seed(self.seed, "rival")
        jobs = [partial(train, Mix.of([StaticNature(omega)]), settings, seed) for omega in omegas]
        return [[policy] for policy in fan_out(jobs)]


def _run_each(jobs: list[list[Job]], fan_out: FanOut) -> list[list[Any]]:
    """Run every subject's jobs in one go, and gather each subject's results."""
    results = iter(fan_out([job for own in jobs for job in own]))
    return [[next(results) for _ in own] for own in jobs]
