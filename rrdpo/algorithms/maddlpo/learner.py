"""MA-DDLPO's updates: player A's as in DDLPO, and PPO on nature."""

from collections.abc import Sequence

import numpy as np

from rrdpo.algorithms.batches import Rollouts, TrainingClock
from rrdpo.algorithms.ddlpo.learner import DDLPOLearner
from rrdpo.algorithms.learner_results import by_module, policy_results, squared_errors
from rrdpo.algorithms.maddlpo.module import MADDLPOModule
from rrdpo.algorithms.maddlpo.runner import NatureSamples
from rrdpo.algorithms.networks import losses
from rrdpo.algorithms.networks.optimiser import Optimiser
from rrdpo.algorithms.returns import advantages, standardise
from rrdpo.common.arrays import Floats
from rrdpo.policies.network import squash
from rrdpo.problem.cohorts import Cohorts


class MADDLPOLearner(DDLPOLearner):
    """Adds nature's updates to DDLPO's."""

    module: MADDLPOModule
    _latest_nature: tuple[Floats, losses.Loss, float, Floats] | None = None
    """The inputs and the loss of nature's update, its mean reward, and its critic's errors."""

    def configure_optimizers(self) -> None:
        super().configure_optimizers()
        self.optimisers["nature"] = Optimiser(self.module.nature, str(self._device))
        if not self.module.static:
            self.optimisers["nature_critic"] = Optimiser(
                self.module.nature_critic, str(self._device)
            )

    def update_static_nature(self, batch: Sequence[NatureSamples], now: TrainingClock) -> None:
        """A static nature takes one action, so the mean reward is all the critic it needs."""
        draws = np.concatenate([samples.draws for samples in batch]).swapaxes(0, 1)
        credit = np.concatenate([samples.credit for samples in batch]).T
        inputs = np.zeros((*credit.shape, 0))
        loss = self._improve(inputs, draws, credit, now)
        regret = np.concatenate([samples.regret for samples in batch]).mean()
        self._latest_nature = inputs, loss, float(regret), credit.var(axis=1)

    def update_state_dependent_nature(
        self, batch: tuple[Rollouts, Floats], now: TrainingClock
    ) -> None:
        """Line 20 of Algorithm 3. The critic sees player A's actions beside the joint state."""
        (rollouts, regret), module = batch, self.module
        task, settings = module.task, module.settings
        assert rollouts.draws is not None
        joint = task.features.joint(Cohorts.of_arms(task.groups, np.concatenate(rollouts.states)))
        taken = np.concatenate(rollouts.actions)
        taken = taken / task.layout.n_actions if task.layout.finite_actions else squash(taken)
        inputs = np.hstack([joint, taken / len(task.groups) ** 0.5])[None]
        values = module.nature_critic(inputs).reshape(len(regret) + 1, -1)
        errors = regret + task.discount * values[1:] - values[:-1]
        advantage = advantages(errors, task.discount * settings.gae_lambda)
        inputs, targets = inputs[:, : advantage.size], (values[:-1] + advantage).reshape(1, -1, 1)
        draws = np.concatenate(rollouts.draws[:-1])[None, :, task.uncertain]
        policy_loss = self._improve(inputs, draws, advantage.reshape(1, -1), now)
        loss = losses.squared(targets, np.full(targets.shape, 1 / advantage.size))
        rule = self.rules.of("nature", "nature_critic_lr", now)
        self.optimisers["nature_critic"].minimise(inputs, loss, [rule], settings.updates)
        errors = squared_errors(loss, module.nature_critic(inputs))
        self._latest_nature = inputs, policy_loss, float(regret.mean()), errors

    def results(self) -> dict[str, dict[str, float]]:
        if self._latest_nature is None:  # Nothing is uncertain.
            return super().results()
        (inputs, loss, reward, errors), nature = self._latest_nature, self.module.nature
        figures = policy_results(loss, nature(inputs), nature.log_std[:, None])
        (own,) = by_module(figures | {"vf_loss": errors}, np.zeros(len(inputs), int))
        return super().results() | {"nature": own | {"reward": reward}}

    def _improve(
        self, inputs: Floats, draws: Floats, rewards: Floats, now: TrainingClock
    ) -> losses.Loss:
        nature, settings = self.module.nature, self.module.settings
        loss = losses.gaussian_ppo(
            draws,
            nature(inputs),
            nature.log_std[:, None],
            standardise(rewards, axis=1),
            settings.clip,
            0.0,
        )
        rule = self.rules.of("nature", "nature_lr", now)
        self.optimisers["nature"].minimise(inputs, loss, [rule], settings.updates)
        return loss
