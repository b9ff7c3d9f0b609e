"""MA-DDLPO: the multi-agent nature oracle (Algorithm 3)."""

from typing import Any

import numpy as np
from ray.rllib.utils.metrics import EPISODE_RETURN_MEAN

from rrdpo.algorithms.base_config import BaseConfig
from rrdpo.algorithms.batches import Rollouts, Starts, TrainingClock
from rrdpo.algorithms.ddlpo.algorithm import LagrangianAlgorithm
from rrdpo.algorithms.maddlpo.learner import MADDLPOLearner
from rrdpo.algorithms.maddlpo.module import MADDLPOModule
from rrdpo.algorithms.maddlpo.regret import one_step_regret
from rrdpo.algorithms.maddlpo.runner import MADDLPORunner, NatureSamples
from rrdpo.algorithms.returns import discounted_mean
from rrdpo.common.arrays import Floats
from rrdpo.common.errors import InputError
from rrdpo.policies.mix import Mix
from rrdpo.policies.opponents import policies_of
from rrdpo.problem.model import Problem
from rrdpo.problem.nature import Nature
from rrdpo.settings.neural import PAPER_MADDLPO, MADDLPOSettings

# Factors on nature's final mean before squashing: as trained, nearer the ends, and at the ends.
_OUTWARDS = np.array([1.0, 3.0, 100.0])


class MADDLPOConfig(BaseConfig):
    """The `AlgorithmConfig` of MA-DDLPO, whose settings are the fields of `MADDLPOSettings`.

    Args:
        algo_class: The subclass of `MADDLPO` to build, if you have one.

    Example:
        ``MADDLPOConfig().environment(problem, against=plan).build_algo()``
    """

    settings_class = MADDLPOSettings
    paper_settings = PAPER_MADDLPO
    module_class = MADDLPOModule
    runner_class = MADDLPORunner
    other_modules = ("lambda", "nature")

    def __init__(self, algo_class: type | None = None) -> None:
        super().__init__(algo_class or MADDLPO)

    def get_default_learner_class(self) -> type:
        return MADDLPOLearner

    def opponents(self, problem: Problem, against: Any) -> Mix[Any]:
        if against is None:
            raise InputError("MA-DDLPO needs policies to attack. Pass against=plan.")
        return policies_of(problem, against)


class MADDLPO(LagrangianAlgorithm):
    """Learns the ω under which a mix of policies has the most regret.

    Player A learns the best policy for nature's ω, as DDLPO does. Player B, nature, is rewarded
    with how much better player A does than the mix.

    Args:
        config: A `MADDLPOConfig`, or a dictionary of its attributes.
        env, options: Passed on to RLlib's `Algorithm`. The problem belongs in the config.

    Raises:
        InputError: The config has no problem, a wrong setting, or an option with no effect.
    """

    @classmethod
    def get_default_config(cls) -> MADDLPOConfig:
        return MADDLPOConfig()

    def run_epoch(self, now: TrainingClock) -> None:
        batches = self.train_arms_and_lambda(now)
        if not self.config.task.problem.dimension:
            return
        if self.settings.regret == "episode":
            samples = self.sample(MADDLPORunner.sample_natures, now, batches[-1].starts)
            self.learn("static_nature", samples, now)
            if now.epoch == self.settings.epochs - 1 and self.learner.should_module_be_updated(
                "nature"
            ):
                self._push_outwards(batches[-1].starts, now)
        elif self.module.static:
            samples = [self._one_step_samples(rollouts, now) for rollouts in batches]
            self.learn("static_nature", samples, now)
        else:
            rollouts = Rollouts.join(batches)
            regret = one_step_regret(self.module, rollouts, now.own_stream("regret"))
            self.learn("state_dependent_nature", (rollouts, regret), now)

    def runner_results(self, modules: dict[str, dict[str, float]]) -> dict[str, float]:
        """The return is nature's: the regret of the ω that it drew."""
        own = {EPISODE_RETURN_MEAN: modules["nature"]["reward"]} if "nature" in modules else {}
        return super().runner_results(modules) | own

    def _push_outwards(self, starts: Starts, now: TrainingClock) -> None:
        """Regret tends to peak at the intervals' ends, which tanh only nears. Try them too."""
        means = self.module.nature.output_biases
        candidates = _OUTWARDS[:, None, None] * means
        means[...] = candidates[self.env_runner.regrets_at(now, starts, candidates).argmax()]

    def _one_step_samples(self, rollouts: Rollouts, now: TrainingClock) -> NatureSamples:
        draws = rollouts.draws
        assert draws is not None
        steps = one_step_regret(self.module, rollouts, now.own_stream("regret"))
        by_run = discounted_mean(steps, self.config.task.discount)
        regret: Floats = by_run.reshape(-1, len(draws)).mean(axis=0)
        return NatureSamples(draws, np.repeat(regret[:, None], draws.shape[1], axis=1), regret)

    def export_nature(self) -> Nature:
        """The mean of nature's policy, as plain arrays that need neither Ray nor torch.

        Returns:
            A nature, which DDLPO takes as `against`. A static one has `omega`, of shape
            (groups, parameters), which `problem.describe` puts in the problem's own terms.
        """
        nature: Nature = self.module.mean_nature()
        return nature
