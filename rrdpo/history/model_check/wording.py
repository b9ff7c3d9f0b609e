"""A model check in a planner's words: what was found, how large it is, and what helps."""

import shlex
from collections.abc import Iterator

import numpy as np

from rrdpo.common.text import printable, quoted
from rrdpo.history.model_check.held_out import Contrast
from rrdpo.history.model_check.questions import ModelCheck, Question
from rrdpo.history.settings import Programme

_FINDINGS = {
    Question.PEOPLE: (
        "People in one group differ: {outcome} is {size} higher for those whose own record was "
        "better than for the rest. --personal ranks people by their record."
    ),
    Question.COLUMN: (
        "People in one group differ by {column}: with it, {outcome} varies by {size}. If it is "
        "known beforehand, add --feature {option}."
    ),
    Question.PREVIOUS_STATE: (
        "The round before last matters: with the state then, {outcome} varies by {size}. "
        "--personal takes it into account."
    ),
    Question.SINCE_ACTION: (
        "The time since a person's last action matters: with it, {outcome} varies by {size}. "
        "--personal takes it into account, and --cooldown spaces actions out."
    ),
    Question.DRIFT: (
        "The chances drift: between parts of the history, {outcome} varies by {size}. Fit on the "
        "recent rows alone, and add --ongoing so that the plan follows further change."
    ),
    Question.TARGETING: (
        "Past actions were predictable from {column}: with it, the chance of a paid action varies "
        "by {size}. If it bears on how people fare too, the intervals are biased. Add "
        "--feature {option}, or --group if it has few values."
    ),
}
_NORMAL_95 = 1.96


def check_warnings(check: ModelCheck, programme: Programme) -> Iterator[str]:
    rewards = np.array(programme.states.rewards)
    outcome, unit = "the next reward", None
    if len(np.unique(rewards)) == 2:
        best = np.array(programme.states.names)[rewards == rewards.max()].tolist()
        outcome, unit = f"the chance of {' or '.join(map(quoted, best))} next", np.ptp(rewards)
    for (question, column), contrast in check.failed.items():
        yield _FINDINGS[question].format(
            outcome=outcome,
            size=_size(contrast, 1 if question is Question.TARGETING else unit),
            column=quoted(column),
            option=printable(shlex.quote(column)),
        )


def verdict(check: ModelCheck) -> str:
    if not check.people:
        return "Model check: there is too little data for one."
    count = len(check.failed)
    found = f"{count} warning{'s' * (count > 1)}" if count else "nothing found"
    return f"Model check, on held-out data from {check.people:,} people: {found}."


def _size(contrast: Contrast, unit: float | None) -> str:
    """In percentage points where the outcome has two values, `unit` apart."""
    margin = _NORMAL_95 * contrast.size / contrast.z
    if unit is None:
        return f"{contrast.size:.2g} ± {margin:.2g}"
    return f"{100 * contrast.size / unit:.0f} ± {max(100 * margin / unit, 1):.0f} percentage points"
