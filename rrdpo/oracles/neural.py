"""The paper's two oracles. RLlib takes seconds to import, so only a job that trains does so."""

from rrdpo.oracles.request import OracleRequest
from rrdpo.policies.mix import Mix
from rrdpo.policies.policy import Policy
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature
from rrdpo.settings.neural import DDLPOSettings, MADDLPOSettings


def ddlpo(request: OracleRequest) -> list[Policy]:
    return [trained_policy(request.problem, request.natures, request.settings.ddlpo, request.seed)]


def maddlpo(request: OracleRequest) -> list[Nature]:
    return [
        trained_nature(request.problem, request.policies, request.settings.maddlpo, request.seed)
    ]


def trained_policy(
    problem: Problem, natures: Mix[Nature], settings: DDLPOSettings, seed: int
) -> Policy:
    from rrdpo.algorithms.training import train_agent

    return train_agent(problem, natures, settings, seed)


def trained_nature(
    problem: Problem, policies: Mix[Policy], settings: MADDLPOSettings, seed: int
) -> Nature:
    from rrdpo.algorithms.training import train_nature

    return train_nature(problem, policies, settings, seed)
