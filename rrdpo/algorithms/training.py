"""The two neural oracles as plain functions: the opponent's mix in, a strategy out."""

from typing import Any

import torch

from rrdpo.algorithms.base_config import BaseConfig
from rrdpo.algorithms.ddlpo.algorithm import DDLPOConfig
from rrdpo.algorithms.maddlpo.algorithm import MADDLPOConfig
from rrdpo.policies.mix import Mix
from rrdpo.policies.network_policy import NetworkPolicy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature, StaticNature
from rrdpo.settings.neural import DDLPOSettings, MADDLPOSettings


def train_agent(
    problem: Problem, natures: Mix[Nature], settings: DDLPOSettings, seed: int
) -> NetworkPolicy:
    """DDLPO's best response to `natures`. It starts no Ray and writes nothing."""
    config = DDLPOConfig().environment(problem, against=natures).training(settings=settings)
    policy: NetworkPolicy = _trained(config, seed).export_policy()
    return policy


def train_nature(
    problem: Problem, policies: Mix[Any], settings: MADDLPOSettings, seed: int
) -> Nature:
    """MA-DDLPO's best response to `policies`. It starts no Ray and writes nothing."""
    if not problem.dimension:
        return StaticNature(problem.middle())
    config = MADDLPOConfig().environment(problem, against=policies).training(settings=settings)
    nature: Nature = _trained(config, seed).export_nature()
    return nature


def _trained(config: BaseConfig, seed: int) -> Any:
    config.stream_seed = seed
    algorithm, threads = config.build_algo(use_copy=False), torch.get_num_threads()
    try:
        # One thread, as in a Ray worker, so that sums are taken in the same order everywhere.
        torch.set_num_threads(1)
        for _ in range(algorithm.settings.epochs):
            algorithm.training_step()  # `train()` would also work out figures that nobody reads.
    finally:
        torch.set_num_threads(threads)
        algorithm.stop()
    return algorithm
