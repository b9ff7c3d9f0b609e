"""The reward that the plan has added, measured against the control group."""

from typing import TYPE_CHECKING

from rrdpo.common.records import Record
from rrdpo.problem.spaces import FiniteStates
from rrdpo.report.sections import PageSubject
from rrdpo.report.ticks import count_ticks, value_ticks

if TYPE_CHECKING:
    from rrdpo.deployment.effect.estimator import Estimate


def values(subject: PageSubject) -> Record | None:
    effect = subject.effect
    if effect is None:
        return None
    latest = effect.estimates[-1] if effect.estimates and len(effect.rounds) > 1 else None
    return {
        "effect": effect,
        "latest": latest,
        "plot": _plot(effect.estimates) if len(effect.estimates) > 1 else None,
        "counted_state": _counted_state(subject),
    }


def _plot(estimates: "list[Estimate]") -> Record:
    """Points are percentages of the plot's width and height, from its top left corner."""
    first, last = estimates[0].round, estimates[-1].round
    ticks = value_ticks(
        min(0, *(each.low for each in estimates)), max(1e-3, *(each.high for each in estimates))
    )

    def points(name: str) -> list[str]:
        return [
            f"{100 * (each.round - first) / (last - first):.2f},"
            f"{100 * (ticks[-1] - getattr(each, name)) / (ticks[-1] - ticks[0]):.2f}"
            for each in estimates
        ]

    return {
        "x_range": (first, last),
        "x_ticks": count_ticks(range(first, last + 1)),
        "y_ticks": ticks,
        "line": " ".join(points("estimate")),
        "band": " ".join(points("high") + points("low")[::-1]),
    }


def _counted_state(subject: PageSubject) -> str | None:
    """The state whose rounds the reward counts, if it is worth 1 and all else nothing."""
    layout = subject.plan.layout
    if not layout.finite_states or layout.action_rewards.any():
        return None
    rewarded = {
        (name, reward)
        for kind in layout.kinds
        if isinstance(kind.states, FiniteStates)
        for name, reward in zip(kind.states.names, kind.states.rewards, strict=True)
        if reward
    }
    name, reward = next(iter(rewarded), ("", 0))
    return name if len(rewarded) == 1 and reward == 1 and not name.isdigit() else None
