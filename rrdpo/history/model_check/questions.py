"""The questions that every fit asks of its own model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from scipy.special import ndtri

from rrdpo.common.arrays import Floats, Ints, stream
from rrdpo.history.headers import header_form
from rrdpo.history.model_check import signals
from rrdpo.history.model_check.held_out import FOLDS, Contrast, Outcomes
from rrdpo.history.reading import OtherColumns
from rrdpo.history.settings import Programme, Reading
from rrdpo.history.transitions import Transitions

FALSE_ALARM_RATE = 0.01  # for all the questions together, where the model is right
# As a share of the range of rewards. An action's own effect is commonly several times this.
_LEAST_EFFECT = 0.03
_LEAST_TARGETING = 0.25  # as a share of the rate at which paid actions were given
_MOST_TRANSITIONS = 300_000  # these measure the least effect with an error of a fifteenth of it
# Centring a smaller cell on its own mean would itself make successive residuals look related.
_SMALLEST_CELL = 15
_FEWEST_PEOPLE = 2 * FOLDS


class Question(Enum):
    PEOPLE = "whether people in a group differ"
    COLUMN = "whether another column tells them apart"
    PREVIOUS_STATE = "whether the round before matters"
    SINCE_ACTION = "whether the time since the last action matters"
    DRIFT = "whether the chances drift"
    TARGETING = "whether actions were predictable from another column"


_PERSONAL = (Question.PEOPLE, Question.PREVIOUS_STATE, Question.SINCE_ACTION)

Test = tuple[Question, str]
"""A question, and the column that it is asked of, if any."""


@dataclass(frozen=True)
class ModelCheck:
    """The tests that the model failed. Sizes are in rewards or, for `TARGETING`, chances."""

    people: int = 0  # on whom it was made; none if there are too few
    failed: Mapping[Test, Contrast] = field(default_factory=dict)


def check_model(
    transitions: Transitions,
    group: Ints,
    reading: Reading,
    programme: Programme,
    others: OtherColumns,
) -> ModelCheck:
    """Test that the next reward depends on group, state and action alone, and actions on no more.

    `group` has each transition's group, or `MISSING` for one that helped to choose the groups.
    What a person model will allow for is not reported.
    """
    rewards, paid = np.array(programme.states.rewards), np.any(programme.actions.costs, axis=1)
    seen, rng = transitions.history.seen, stream(0, "model check")
    lottery = rng.permutation(len(transitions.history.ids))
    drawn = lottery < len(lottery) * _MOST_TRANSITIONS / len(transitions)
    chosen = np.flatnonzero(drawn[transitions.person] & (group >= 0))
    firsts, group = transitions.firsts[chosen], group[chosen]
    stratum = seen.state[firsts].astype(np.int64) * len(paid) + seen.action[firsts]
    cell = group * len(rewards) * len(paid) + stratum
    filled = np.bincount(cell)[cell] >= _SMALLEST_CELL
    firsts, group, stratum, cell = (each[filled] for each in (firsts, group, stratum, cell))
    people, person = np.unique(seen.person[firsts], return_inverse=True)
    if len(people) < _FEWEST_PEOPLE or not np.ptp(rewards):
        return ModelCheck()

    fold, state = lottery[people][person] % FOLDS, seen.state[firsts]
    served, columns = paid[seen.action[firsts]], {}
    besides = [column for column in reading.columns if column not in reading.features]
    for name, cells in others(seen.row[firsts], [*besides, *reading.groups]).items():
        level = signals.levels_of(cells)
        if not signals.records_the_action(level, person, served):
            columns[name] = signals.known_beforehand(level, person)

    following = Outcomes(rewards[seen.state[firsts + 1]], cell, stratum, person, fold)
    levels = {
        (Question.PREVIOUS_STATE, ""): signals.previous_state(transitions, firsts),
        (Question.SINCE_ACTION, ""): signals.rounds_since_action(transitions, firsts, paid),
        (Question.DRIFT, ""): signals.binned(seen.time[firsts]),
        **{(Question.COLUMN, name): level for name, level in columns.items()},
    }
    predictions = {test: following.predict(level) for test, level in levels.items()}
    predictions[Question.PEOPLE, ""] = signals.own_record(following)
    failed = _explain(following, predictions, reading, _LEAST_EFFECT * np.ptp(rewards))

    # Actions may follow the last one, by a rota or a trial's arms, and a column may echo it.
    situation = state * 3 + signals.previous_row(served + 1, person)
    actions = Outcomes(served * 1.0, group * 3 * len(rewards) + situation, situation, person, fold)
    predictions = {(Question.TARGETING, name): actions.predict(columns[name]) for name in columns}
    rarer = min(served.mean(), 1 - served.mean())
    return ModelCheck(
        len(people), failed | _explain(actions, predictions, reading, _LEAST_TARGETING * rarer)
    )


def _explain(
    outcomes: Outcomes, predictions: dict[Test, Floats], reading: Reading, least_size: float
) -> dict[Test, Contrast]:
    """Each question has an equal share of the false alarms, which its columns share in turn."""
    questions = [question for question, _ in predictions]
    least_z = {
        test: -float(ndtri(FALSE_ALARM_RATE / len(Question) / questions.count(test[0])))
        for test in predictions
    }
    features = set(map(header_form, reading.features))
    allowed_for = [
        (question, column)
        for question, column in predictions
        if header_form(column) in features or (reading.personal and question in _PERSONAL)
    ]
    return outcomes.explanations(predictions, least_z, least_size, allowed_for)
