"""The questions that every fit asks of its own model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

import numpy as np
from scipy.special import ndtri

from rrdpo.common.arrays import Floats, Ints, stream
from rrdpo.history.model_check import signals
from rrdpo.history.model_check.held_out import FOLDS, Contrast, Outcomes, Prediction
from rrdpo.history.settings import Programme, Reading
from rrdpo.history.tables.headers import header_form
from rrdpo.history.tables.reading import OtherColumns
from rrdpo.history.timeline.transitions import Transitions

FALSE_ALARM_RATE = 0.01  # for all the questions together, where the model is right
# As a share of the range of rewards. An action's own effect is commonly several times this.
_LEAST_EFFECT = 0.03
_LEAST_TARGETING = 0.25  # as a share of the rate at which paid actions were given
_MOST_TRANSITIONS = 300_000  # these measure the least effect with an error of a fifteenth of it
# Centring a smaller cell on its own mean would itself make successive residuals look related.
_SMALLEST_CELL = 15
# A first guess, which data soon outweigh: people go back to where they were rather than away.
_HABIT = 0.1
_SURE = 5  # standard errors: 3 for a warning, and 2 so that chance seldom hides the effect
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
    resolution: float = 0  # about the smallest effect on the reward that would surely be found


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
    sample = _Sample.of(transitions, group, (len(rewards), len(paid)))
    if sample.people < _FEWEST_PEOPLE or not np.ptp(rewards):
        return ModelCheck()
    seen, firsts = transitions.history.seen, sample.firsts
    served, columns = paid[seen.action[firsts]], {}
    besides = [column for column in reading.columns if column not in reading.features]
    for name, cells in others(seen.row[firsts], [*besides, *reading.groups]).items():
        level = signals.levels_of(cells)
        if not signals.records_the_action(level, sample.person, served):
            columns[name] = signals.known_beforehand(level, sample.person)

    following = sample.outcomes(rewards[seen.state[firsts + 1]], sample.row)
    predictions = _predict_rewards(following, transitions, firsts, programme)
    error = float(np.median([following.contrast(each).error for each in predictions.values()]))
    predictions |= _by_column(Question.COLUMN, following, columns)
    failed = _explain(following, predictions, reading, _LEAST_EFFECT * np.ptp(rewards))

    # Actions may follow the last one, by a rota or a trial's arms, and a column may echo it.
    last_served = signals.previous_row(served + 1, sample.person)
    actions = sample.outcomes(served.astype(float), 3 * seen.state[firsts] + last_served)
    predictions = _by_column(Question.TARGETING, actions, columns)
    least = _LEAST_TARGETING * min(served.mean(), 1 - served.mean())
    failed |= _explain(actions, predictions, reading, least)
    return ModelCheck(sample.people, failed, max(_SURE * error, _LEAST_EFFECT * np.ptp(rewards)))


@dataclass(frozen=True)
class _Sample:
    """The transitions of some people, in order. Each array has one entry for each."""

    firsts: Ints  # as in `Transitions`
    group: Ints
    row: Ints  # state and action, as one number
    person: Ints  # numbered afresh
    fold: Ints

    @classmethod
    def of(cls, transitions: Transitions, group: Ints, shape: tuple[int, int]) -> "_Sample":
        seen = transitions.history.seen
        lottery = stream(0, "model check").permutation(len(transitions.history.ids))
        drawn = lottery < len(lottery) * _MOST_TRANSITIONS / len(transitions)
        chosen = np.flatnonzero(drawn[transitions.person] & (group >= 0))
        firsts, group = transitions.firsts[chosen], group[chosen]
        row = np.ravel_multi_index((seen.state[firsts], seen.action[firsts]), shape)
        cell = group * np.prod(shape) + row
        filled = np.bincount(cell)[cell] >= _SMALLEST_CELL
        people, person = np.unique(seen.person[firsts[filled]], return_inverse=True)
        return cls(
            firsts[filled], group[filled], row[filled], person, lottery[people][person] % FOLDS
        )

    @property
    def people(self) -> int:
        return int(self.person.max(initial=-1)) + 1

    def outcomes(self, value: Floats, stratum: Ints) -> Outcomes:
        cell = self.group * (stratum.max() + 1) + stratum
        return Outcomes(value, cell, stratum, self.person, self.fold)


def _predict_rewards(
    outcomes: Outcomes, transitions: Transitions, firsts: Ints, programme: Programme
) -> dict[Test, Prediction]:
    rewards, paid = np.array(programme.states.rewards), np.any(programme.actions.costs, axis=1)
    before = signals.previous_state(transitions, firsts)
    habit = np.append(0, _HABIT * (rewards - rewards.mean()))
    values = {
        Question.PEOPLE: signals.own_record(outcomes),
        Question.PREVIOUS_STATE: outcomes.only_where(before > 0, outcomes.predict(before, habit)),
        Question.SINCE_ACTION: outcomes.predict(
            signals.rounds_since_action(transitions, firsts, paid)
        ),
        Question.DRIFT: outcomes.predict(signals.binned(transitions.history.seen.time[firsts])),
    }
    return {(question, ""): Prediction(each) for question, each in values.items()}


def _by_column(
    question: Question, outcomes: Outcomes, columns: Mapping[str, Ints]
) -> dict[Test, Prediction]:
    return {
        (question, name): Prediction(outcomes.predict(level), by_person=True)
        for name, level in columns.items()
    }


def _explain(
    outcomes: Outcomes, predictions: dict[Test, Prediction], reading: Reading, least_size: float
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
