"""Fresh adversaries against one mix. Every mix gets the same number of tries."""

from collections.abc import Sequence

from rrdpo.common.arrays import Floats, derive_seed, stream
from rrdpo.evaluation.compute_budget import ComputeBudget
from rrdpo.evaluation.regret import ModelRegret, Regret, SimulatorRegret
from rrdpo.oracles.neural import trained_nature
from rrdpo.oracles.worst_case_search import LocalMaximum, search
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import StaticNature
from rrdpo.settings.neural import MADDLPOSettings
from rrdpo.settings.solve import Settings

_RANKED_AGAIN = 8  # Points further down are too far behind for noise to explain it.


def attack(
    problem: Problem,
    settings: Settings,
    mix: Mix[Policy],
    known: Sequence[Floats],
    seed: int,
    *,
    share: float = 1.0,
    neural: bool = False,
    comparators: Sequence[Policy] = (),
) -> list[LocalMaximum]:
    """Corners, ascent and, if `neural`, MA-DDLPO. `known` are ω that have hurt this mix before.

    `comparators` stand in for the best policy where the problem has no transition table.
    """
    compute, draws = ComputeBudget(problem), derive_seed(seed, "draws")
    starts = [(omega, "an earlier search") for omega in known]
    if neural and problem.dimension:
        own = _neural_settings(compute, settings.audit.effort)
        nature = trained_nature(problem, mix, own, derive_seed(seed, "MA-DDLPO"))
        assert isinstance(nature, StaticNature)
        starts.append((nature.omega, "MA-DDLPO"))
    regret: Regret
    if compute.has_model:
        regret = ModelRegret(compute, mix, compute.search_episodes, draws)

    else:
        regret = SimulatorRegret(problem, mix, comparators, compute.search_episodes, draws)

    evaluations = max(4, round(compute.audit_evaluations * share * settings.audit.effort))
    found = search(regret, starts, evaluations, stream(seed, "search"))
    if regret.exact or not compute.space:
        return found
    # A good plan for a small problem has many maxima, closer in height than the search's noise.
    finer = ModelRegret(
        compute, mix, round(share * compute.choosing_episodes), derive_seed(seed, "rank")
    )
    return sorted(found[:_RANKED_AGAIN], key=lambda each: -finer.at(each.omega).regret)


def _neural_settings(compute: ComputeBudget, effort: float) -> MADDLPOSettings:
    """Not the preset's, so that no preset gets a weaker audit than another.

    With a model, ascent finishes the climb, so half the training is enough to start it.
    """
    usual, share = MADDLPOSettings(), effort * (0.5 if compute.has_model else 1)
    return MADDLPOSettings(
        epochs=max(2, round(usual.epochs * share)),
        lambda_freeze_epochs=int(usual.lambda_freeze_epochs * share),
    )
