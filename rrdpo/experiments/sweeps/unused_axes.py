"""Warns of a sweep's axes that would falsely show that a setting makes no difference."""

from rrdpo.double_oracle.unused_settings import reason_for, unused_settings
from rrdpo.experiments.sweeps.file import Sweep
from rrdpo.settings.unused import unused_in_training, warn_unused


def warn_of_unused_axes(sweep: Sweep) -> None:
    """Judged at the untuned settings, so the warning says that another axis may change it."""
    (_, problem), section = sweep.runs("search", 1)[0], sweep.target.section
    if section:
        own = getattr(sweep.untuned, section.removesuffix("."))
        unused = {section + name: why for name, why in unused_in_training(problem, own).items()}
    else:
        unused = unused_settings(problem, sweep.untuned)
    unless = ", unless another axis changes that" * (len(sweep.space) > 1)
    for name in sweep.space:
        if why := reason_for(name, unused):
            warn_unused(name, why + unless)
