"""Fresh adversaries against one mix, as jobs that can run side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from rrdpo.auditing.annealing import anneal
from rrdpo.common.arrays import Floats, derive_seed, stream
from rrdpo.common.jobs import Job
from rrdpo.evaluation.compiled_rollouts import is_compiled
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.regret import ModelRegret, Regret, SimulatorRegret
from rrdpo.oracles.decoys import decoy_scenario
from rrdpo.oracles.group_search import group_search
from rrdpo.oracles.neural import trained_nature
from rrdpo.oracles.worst_case_search import LocalMaximum, random_corners, search
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature
from rrdpo.settings.neural import MADDLPOSettings
from rrdpo.settings.solve import Settings

# Points further down are too far behind for noise to explain it. A good plan for a small problem
# has many maxima of nearly one height.
_RANKED_AGAIN, _RANKED_AGAIN_IF_SMALL = 3, 8
_DONORS = 6  # starts of one refinement, which lend each other their groups' values


@dataclass(frozen=True)
class Adversaries:
    """Each job gives local maxima, the highest first. Those of all jobs can be compared."""

    problem: Problem
    settings: Settings
    mix: Mix[Policy]
    seed: int
    comparators: Sequence[Policy] = ()
    """They stand in for the best policy where the problem has no model."""
    thorough: bool = True
    """False for a baseline. A plan's regret is flatter, and its worst case is harder to find."""

    def ascents(self, known: Sequence[Floats], *, neural: bool, least: int = 1) -> list[Job]:
        """Gradient searches: half of them start from `known`, the ω that have hurt this mix before.

        The work is split over `least` jobs or more. With `neural`, MA-DDLPO gives one a start.
        """
        searches, evaluations = self._size()
        if searches < least:
            searches, evaluations = least, max(4, evaluations * searches // least)
        if searches == 1:
            return [partial(self._ascend, known, evaluations, 0, neural)]
        half = (searches + 1) // 2
        starts = [known[n::half] or known[:1] if n < half else [] for n in range(searches)]
        jobs: list[Job] = [
            partial(self._ascend, own, evaluations, n, False) for n, own in enumerate(starts)
        ]
        # Its training is as long as a search, so it only finishes its own climb.
        return [partial(self._ascend, [], max(4, evaluations // 6), searches, True)] * neural + jobs

    def refinements(self, found: Sequence[LocalMaximum]) -> list[Job]:
        """Group searches and annealing, which go on from the ascents' `found` or from nothing."""
        compute = ComputeBudget(self.problem)
        exact = compute.space and (
            compute.learns_exactly or not any(p.remembers for p, _ in self.mix)
        )
        if exact or not compute.has_model or not self.problem.dimension:
            return []
        searches, evaluations = self._size()
        omegas = [each.omega for each in found]
        kinds = (
            [anneal, group_search, group_search] * -(-searches // 2) if self.thorough else [anneal]
        )
        every = 3 if compute.cohort_tables else 6  # Decoys give better new starts than corners do.
        starts = [
            omegas[n // 2 % len(omegas) :][:_DONORS] if (n + 1) % every else []
            for n in range(len(kinds))
        ]
        return [
            partial(self._refine, kind, own, evaluations, n)
            for n, (kind, own) in enumerate(zip(kinds, starts, strict=True))
        ]

    def _size(self) -> tuple[int, int]:
        compiled = all(map(is_compiled, self.mix.strategies))
        searches, evaluations = ComputeBudget(self.problem).audit_searches(compiled, self.thorough)
        return searches, max(4, round(evaluations * self.settings.audit.effort))

    def _ascend(
        self, known: Sequence[Floats], evaluations: int, number: int, neural: bool
    ) -> list[LocalMaximum]:
        compute, seed = ComputeBudget(self.problem), derive_seed(self.seed, "ascent", number)
        starts = [(omega, "an earlier search") for omega in known]
        if neural and self.problem.dimension:
            own = _neural_settings(compute, self.settings.audit.effort)
            nature = trained_nature(self.problem, self.mix, own, derive_seed(seed, "MA-DDLPO"))
            assert isinstance(nature, StaticNature)
            starts.append((nature.omega, "MA-DDLPO"))
        regret: Regret
        if compute.has_model:
            regret = ModelRegret(compute, self.mix, compute.search_episodes, seed)
        else:
            episodes = compute.search_episodes
            regret = SimulatorRegret(self.problem, self.mix, self.comparators, episodes, seed)
        found = search(regret, starts, evaluations, stream(seed, "search"))
        return found if regret.exact or not compute.has_model else self._ranked(compute, found)

    def _refine(
        self,
        kind: Callable[..., LocalMaximum],
        starts: Sequence[Floats],
        evaluations: int,
        number: int,
    ) -> list[LocalMaximum]:
        compute, seed = ComputeBudget(self.problem), derive_seed(self.seed, "refine", number)
        regret, rng = ModelRegret(compute, self.mix, compute.search_episodes, seed), stream(seed)
        if not starts and compute.cohort_tables:
            starts = [decoy_scenario(self.problem, rng) for _ in range(2)]
        starts = starts or list(random_corners(self.problem, _DONORS, rng))
        return self._ranked(compute, [kind(regret, starts, evaluations, rng)])

    def _ranked(self, compute: ComputeBudget, found: list[LocalMaximum]) -> list[LocalMaximum]:
        """A search overrates points that its own draws favour, so all meet the same new ones."""
        episodes = compute.choosing_episodes(all(map(is_compiled, self.mix.strategies)))
        episodes = max(2, round(episodes * min(self.settings.audit.effort, 1)))
        finer = ModelRegret(compute, self.mix, episodes, derive_seed(self.seed, "rank"))
        best = found[: _RANKED_AGAIN_IF_SMALL if compute.space else _RANKED_AGAIN]
        return highest_first([[replace(each, regret=finer.at(each.omega).regret) for each in best]])


def highest_first(results: Sequence[Sequence[LocalMaximum]]) -> list[LocalMaximum]:
    """The maxima of several jobs together, each ω once."""
    distinct: dict[bytes, LocalMaximum] = {}
    for each in sorted((each for found in results for each in found), key=lambda m: -m.regret):
        distinct.setdefault(each.omega.tobytes(), each)
    return list(distinct.values())


def _neural_settings(compute: ComputeBudget, effort: float) -> MADDLPOSettings:
    """Not the preset's, so that no preset gets a weaker audit than another.

    With a model, ascent finishes the climb, so half the training is enough to start it.
    """
    usual, share = MADDLPOSettings(), effort * (0.5 if compute.has_model else 1)
    return MADDLPOSettings(
        epochs=max(2, round(usual.epochs * share)),
        lambda_freeze_epochs=int(usual.lambda_freeze_epochs * share),
    )
