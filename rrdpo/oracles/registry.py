"""The oracles, by the names that settings use."""

from rrdpo.oracles.ascent import ascent
from rrdpo.oracles.learning import learning
from rrdpo.oracles.neural import ddlpo, maddlpo
from rrdpo.oracles.planning import planning
from rrdpo.oracles.request import Oracle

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
