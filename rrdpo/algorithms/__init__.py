"""DDLPO and MA-DDLPO as RLlib algorithms, and a problem as a `MultiAgentEnv`.

Importing this loads RLlib, and lets Tune find the algorithms as "DDLPO" and "MADDLPO".
"""

from ray.rllib.algorithms.registry import ALGORITHMS

from rrdpo.algorithms.ddlpo.algorithm import DDLPO, DDLPOConfig
from rrdpo.algorithms.env import RestlessEnv
from rrdpo.algorithms.maddlpo.algorithm import MADDLPO, MADDLPOConfig

__all__ = ["DDLPO", "MADDLPO", "DDLPOConfig", "MADDLPOConfig", "RestlessEnv"]

# Tune looks here for a name that it does not know. What `register_trainable` stores is lost when
# Ray stops.
ALGORITHMS["DDLPO"] = lambda: (DDLPO, DDLPOConfig())
ALGORITHMS["MADDLPO"] = lambda: (MADDLPO, MADDLPOConfig())
