"""The oracles, by the names that settings use."""

from rrdpo.oracles.ascent import ascent
from rrdpo.oracles.learning import learning
from rrdpo.oracles.neural import ddlpo, maddlpo
from rrdpo.oracles.own_code import own_oracle
from rrdpo.oracles.planning import planning
from rrdpo.oracles.request import Oracle
from rrdpo.problem.model import Problem
from rrdpo.settings.solve import Settings

ORACLES = {
    oracle.name: oracle
    for oracle in (
        Oracle("DDLPO", ddlpo, needs_law=False),
        Oracle("MA-DDLPO", maddlpo, needs_law=False),
        Oracle("planning", planning, needs_law=True),
        Oracle("ascent", ascent, needs_law=True),
        Oracle("learning", learning, needs_law=True),
    )
}


def oracle_named(settings: Settings, name: str) -> Oracle:
    return ORACLES.get(name) or own_oracle(settings, name)


def oracles_for(problem: Problem, settings: Settings, iteration: int, learning: bool) -> list[str]:
    """A neural oracle that has a model-based one beside it runs in the first iterations only."""
    chosen: list[str] = []
    for names in (settings.agent_oracles, settings.nature_oracles):
        built_in = [name for name in names if name in ORACLES]
        modelled = [name for name in built_in if ORACLES[name].needs_law and problem.has_law]
        neural = [name for name in built_in if not ORACLES[name].needs_law]
        early = iteration <= settings.neural_iterations
        chosen += [*neural, *modelled] if early or not modelled else modelled
        chosen += [name for name in names if name not in ORACLES]
    if learning:
        chosen = ["learning", *(name for name in chosen if name not in settings.agent_oracles)]
    return chosen
