"""What changes as training goes on. Past the last epoch, everything stays as it ended."""

from rrdpo.algorithms.batches import TrainingClock
from rrdpo.settings.neural import LagrangianSettings

# Rates stop falling when this share of training remains, so that further epochs still learn.
_LEAST_REMAINING = 0.06


def lambda_is_frozen(settings: LagrangianSettings, epoch: int) -> bool:
    return epoch >= settings.epochs - settings.lambda_freeze_epochs


def temperature(settings: LagrangianSettings, now: TrainingClock) -> float:
    """The entropy weight: a sawtooth that negative to the floor before each move of λ.

    Its peaks fall from `entropy_start` to `entropy_end`, and it is flat while λ is frozen.
    """
    if lambda_is_frozen(settings, now.epoch):
        return settings.entropy_floor
    done = now.epoch / settings.epochs
    peak = (1 - done) * settings.entropy_start + done * settings.entropy_end
    return settings.entropy_floor + peak * (1 - now.subepoch / max(settings.subepochs - 1, 1))


def steps_before(settings: LagrangianSettings, now: TrainingClock) -> int:
    """How many steps of the environment the earlier subepochs sampled."""
    assert settings.runs is not None
    subepochs = now.epoch * settings.subepochs + now.subepoch
    return subepochs * settings.starts * settings.runs * settings.steps


def rate_factor(settings: LagrangianSettings, now: TrainingClock) -> float:
    """What every learning rate is multiplied by. Many small last steps average the noise away."""
    done = (now.epoch + now.subepoch / settings.subepochs) / settings.epochs
    return max(1 - done, _LEAST_REMAINING) ** 2 if settings.anneal else 1.0
