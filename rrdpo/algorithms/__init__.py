"""DDLPO and MA-DDLPO as RLlib algorithms, and a problem as a `MultiAgentEnv`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rrdpo.algorithms.ddlpo.algorithm import DDLPO, DDLPOConfig
    from rrdpo.algorithms.env import RestlessEnv
    from rrdpo.algorithms.maddlpo.algorithm import MADDLPO, MADDLPOConfig

__all__ = ["DDLPO", "MADDLPO", "DDLPOConfig", "MADDLPOConfig", "RestlessEnv"]

_HOMES = {"DDLPO": "ddlpo.algorithm", "MADDLPO": "maddlpo.algorithm", "RestlessEnv": "env"}


def __getattr__(name: str) -> Any:
    # RLlib takes seconds to import, and `rrdpo.algorithms.settings` must not pay for it.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name.removesuffix('Config')]}"), name)
