"""The settings of DDLPO and MA-DDLPO that a problem, or another setting, leaves with no effect."""

import logging

from rrdpo.problem.model import Problem
from rrdpo.settings.neural import DDLPOSettings, LagrangianSettings, MADDLPOSettings

Cases = list[tuple[bool, str, str]]
"""Whether it applies, the names of some settings, and why they then have no effect."""

_NATURE = "nature regret episodes policies_per_epoch n_sims nature_lr nature_critic_lr nature_std"


def unused_in_training(problem: Problem, settings: LagrangianSettings) -> dict[str, str]:
    """Each setting that would have no effect, with the reason."""
    layout, frozen = problem.layout, settings.lambda_freeze_epochs >= settings.epochs
    amounts = not layout.finite_actions
    cases: Cases = [
        (amounts, "random_actions", "the actions are continuous"),
        (frozen, "lambda_lr entropy_start entropy_end", "lambda_freeze_epochs covers every epoch"),
    ]
    if isinstance(settings, DDLPOSettings):
        whittle = settings.selection == "whittle"
        cases += [
            (amounts, "selection", "the actions are continuous"),
            (whittle and len(layout.budget) > 1, "selection", "whittle needs a single budget"),
            (settings.memory, "steps", "with memory, a run is a whole episode"),
        ]
    if isinstance(settings, MADDLPOSettings):
        by_episode = settings.regret == "episode"
        cases += [
            (by_episode, "n_sims", "it is for `regret: one_step`"),
            (not by_episode, "episodes policies_per_epoch", "it is for `regret: episode`"),
            (settings.nature == "static", "nature_critic_lr", "a static nature has no critic"),
            (not problem.dimension, _NATURE, "nothing in this problem is uncertain"),
        ]
    return reasons(cases)


def reasons(cases: Cases) -> dict[str, str]:
    return {name: why for applies, names, why in cases if applies for name in names.split()}


def warn_unused(name: str, why: str) -> None:
    logging.getLogger(__name__).warning("the setting %s has no effect here: %s.", name, why)
