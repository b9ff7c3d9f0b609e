"""MA-DDLPO: the multi-agent nature oracle (Algorithm 3)."""

from typing import Any

import numpy as np
from ray.rllib.utils.metrics import LEARNER_RESULTS

from rrdpo.algorithms.batches import Rollouts, Round, Starts
from rrdpo.algorithms.ddlpo.algorithm import LagrangianOracle
from rrdpo.algorithms.maddlpo.learner import MADDLPOLearner
from rrdpo.algorithms.maddlpo.module import MADDLPOModule
from rrdpo.algorithms.maddlpo.regret import one_step_regret
from rrdpo.algorithms.maddlpo.runner import MADDLPORunner, Trials
from rrdpo.algorithms.opponents import policies_of
from rrdpo.algorithms.oracle_config import OracleConfig
from rrdpo.algorithms.returns import discounted_mean
from rrdpo.algorithms.settings import PAPER_MADDLPO, MADDLPOSettings
from rrdpo.common.arrays import Floats
from rrdpo.common.errors import InputError
from rrdpo.policies.mix import Mix
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature

_OUTWARDS = np.array([1.0, 3.0, 100.0])


class MADDLPOConfig(OracleConfig):
    """``MADDLPOConfig().environment(problem, against=plan).build_algo()``"""

    settings_class = MADDLPOSettings
    paper_settings = PAPER_MADDLPO
    module_class = MADDLPOModule

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or MADDLPO)
        self.env_runner_cls = MADDLPORunner

    def get_default_learner_class(self) -> type:
        return MADDLPOLearner

    def opponents(self, problem: Problem, against: Any) -> Mix[Any]:
        if against is None:
            raise InputError("MA-DDLPO needs policies to attack. Pass against=plan.")
        return policies_of(problem, against)


class MADDLPO(LagrangianOracle):
    """Learns the ω under which a mix of policies has the most regret."""

    @classmethod
    def get_default_config(cls) -> MADDLPOConfig:
        return MADDLPOConfig()

    def run_epoch(self, now: Round) -> None:
        rounds = self.train_arms_and_lambda(now)
        if not self.config.task.problem.dimension:
            return
        if self.settings.regret == "episode":
            trials = self.sample(MADDLPORunner.try_natures, now, rounds[-1].starts)
            self.learn("static_nature", trials, now)
            reward = np.concatenate([each.regret for each in trials]).mean()
            if now.epoch == self.settings.epochs - 1:
                self._settle(rounds[-1].starts, now)
        elif self.module.static:
            trials = [self._one_step_trials(rollouts, now) for rollouts in rounds]
            self.learn("static_nature", trials, now)
            reward = np.concatenate([each.regret for each in trials]).mean()
        else:
            rollouts = Rollouts.join(rounds)
            regret = one_step_regret(self.module, rollouts, now.own_stream("regret"))
            self.learn("reactive_nature", (rollouts, regret), now)
            reward = regret.mean()
        self.metrics.log_value((LEARNER_RESULTS, "nature", "reward"), float(reward), window=1)

    def _settle(self, starts: Starts, now: Round) -> None:
        """Regret tends to peak at the intervals' ends, which tanh only nears. Try them too."""
        means = self.module.nature.output_biases
        candidates = _OUTWARDS[:, None, None] * means
        means[...] = candidates[self.env_runner.try_means(now, starts, candidates).argmax()]

    def _one_step_trials(self, rollouts: Rollouts, now: Round) -> Trials:
        draws = rollouts.draws
        assert draws is not None
        steps = one_step_regret(self.module, rollouts, now.own_stream("regret"))
        by_run = discounted_mean(steps, self.config.task.discount)
        regret: Floats = by_run.reshape(-1, len(draws)).mean(axis=0)
        return Trials(draws, np.repeat(regret[:, None], draws.shape[1], axis=1), regret)

    def export_nature(self) -> Nature:
        """Nature's mean as plain arrays."""
        nature: Nature = self.module.mean_nature()
        return nature
