"""A model check in a planner's words: what was found, how large it is, and what helps."""

from collections.abc import Iterator

import numpy as np

from rrdpo.common.text import as_typed, printable, quoted
from rrdpo.history.model_check.held_out import Contrast
from rrdpo.history.model_check.questions import ModelCheck, Question
from rrdpo.history.settings import Programme

_VERDICTS = {
    Question.PEOPLE: (
        "People in one group differ: {outcome} is {size} higher for those whose own record was "
        "better than for the rest. --personal ranks people by their record."
    ),
    Question.COLUMN: (
        "People in one group differ by other columns: {outcome} varies by {size}. If those are "
        "known beforehand, add {options}."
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
        "Past actions were predictable from other columns: the chance of a paid action varies by "
        "{size}. If those bear on how people fare too, the intervals are biased. Add {options}."
    ),
}
_NORMAL_95 = 1.96


def check_warnings(check: ModelCheck, programme: Programme) -> Iterator[str]:
    outcome, unit = _outcome(programme)
    for question, verdict in _VERDICTS.items():
        failed = {
            column: each for (asked, column), each in check.failed.items() if asked is question
        }
        if failed:
            scale = 1 if question is Question.TARGETING else unit
            sizes = (
                _size(each, scale) + f" with {quoted(column)}" * bool(column)
                for column, each in failed.items()
            )
            options = (f"--feature {printable(as_typed(column))}" for column in failed)
            yield verdict.format(
                outcome=outcome, size=", by ".join(sizes), options=" ".join(options)
            )


def verdict(check: ModelCheck, programme: Programme) -> str:
    if not check.people:
        return "Model check: there is too little data for one."
    count, unit = len({question for question, _ in check.failed}), _outcome(programme)[1]
    found = f"{count} warning{'s' * (count > 1)}" if count else "nothing found"
    least = f"{100 * check.resolution / unit:.0f} points" if unit else f"{check.resolution:.2g}"
    return (
        f"Model check, on held-out data from {check.people:,} people: {found}. Effects below about "
        f"{least} may go unnoticed."
    )


def _outcome(programme: Programme) -> tuple[str, float | None]:
    """What was predicted and, if it has only two values, how far apart they are."""
    rewards = np.array(programme.states.rewards)
    if len(np.unique(rewards)) != 2:
        return "the next reward", None
    best = np.array(programme.states.names)[rewards == rewards.max()].tolist()
    return f"the chance of {' or '.join(map(quoted, best))} next", float(np.ptp(rewards))


def _size(contrast: Contrast, unit: float | None) -> str:
    """In percentage points where the outcome has two values, `unit` apart."""
    margin = _NORMAL_95 * contrast.error
    if unit is None:
        return f"{contrast.size:.2g} ± {margin:.2g}"
    return f"{100 * contrast.size / unit:.0f} ± {max(100 * margin / unit, 1):.0f} points"
