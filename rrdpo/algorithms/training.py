"""The two neural oracles as plain functions: the opponent's mix in, a strategy out."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

from rrdpo.algorithms.ddlpo.algorithm import DDLPOConfig
from rrdpo.algorithms.maddlpo.algorithm import MADDLPOConfig
from rrdpo.algorithms.oracle_config import OracleConfig
from rrdpo.algorithms.settings import DDLPOSettings, MADDLPOSettings
from rrdpo.policies.mix import Mix
from rrdpo.policies.network_policy import NetworkPolicy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature


def train_agent(
    problem: Problem, natures: Mix[Nature], settings: DDLPOSettings, seed: int
) -> NetworkPolicy:
    """DDLPO's best response to `natures`. It starts no Ray and writes nothing."""
    config = DDLPOConfig().environment(problem, against=natures).training(settings=settings)
    with _trained(config, seed) as algorithm:
        policy: NetworkPolicy = algorithm.export_policy()
    return policy


def train_nature(
    problem: Problem, policies: Mix[Any], settings: MADDLPOSettings, seed: int
) -> Nature:
    """MA-DDLPO's best response to `policies`. It starts no Ray and writes nothing."""
    if not problem.dimension:
        return StaticNature(problem.middle())
    config = MADDLPOConfig().environment(problem, against=policies).training(settings=settings)
    with _trained(config, seed) as algorithm:
        nature: Nature = algorithm.export_nature()
    return nature


@contextmanager
def _trained(config: OracleConfig, seed: int) -> Iterator[Any]:
    config.stream_seed = seed
    # Without Ray running, a Trainable learns its address by opening a socket to a public server.
    with patch("ray.util.get_node_ip_address", return_value="127.0.0.1"):
        algorithm = config.build_algo(use_copy=False)
    try:
        while not algorithm.train()["done"]:
            pass
        yield algorithm
    finally:
        algorithm.stop()
