"""The oracles, by the names that settings use."""

from rrdpo.game.oracles.ascent import ascent
from rrdpo.game.oracles.learning import learning
from rrdpo.game.oracles.neural import ddlpo, maddlpo
from rrdpo.game.oracles.planning import planning
from rrdpo.game.oracles.request import Oracle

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
