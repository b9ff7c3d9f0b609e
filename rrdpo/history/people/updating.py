"""One more round of a programme, as the person model takes it in."""

from dataclasses import replace

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints
from rrdpo.history.people.action_values import Prospects
from rrdpo.history.people.dossiers import Dossiers
from rrdpo.history.people.estimation import absorb, with_round
from rrdpo.history.people.model import Occasions, PersonModel, chunks
from rrdpo.history.people.past import later_pasts
from rrdpo.history.tables import MISSING

# In a programme with no last round, evidence counts half after about 70 rounds. That follows slow
# change, and keeps most of what a steady programme has shown.
_FADING = 0.99


def faded_model(model: PersonModel) -> PersonModel:
    """A round later."""
    passing, covariance = model.passing_equations, model.covariance_equations
    return replace(
        model,
        passing_equations=passing and passing * _FADING,
        covariance_equations=covariance and covariance * _FADING,
    )


def faded_dossiers(people: Dossiers, number: int) -> Dossiers:
    """As of round `number`."""
    weights = (_FADING ** (number - people.round)).astype(np.float32)
    return replace(people, tallies=people.tallies * weights[:, None, None])


def learn(model: PersonModel, people: Dossiers, moves: Occasions) -> tuple[PersonModel, Floats]:
    """Add at most one transition for each person to their tallies, in place.

    Returns the model with the round's passing effects, and the (n, A, S) chances that it had
    foreseen for each transition.
    """
    updated, foreseen = with_round(model, people.profiles, moves), []
    for some in chunks(len(moves.person)):
        own = moves.take(some)
        profiles = people.profiles.take(own.person)
        seen = absorb(model, profiles, replace(own, person=np.arange(len(own.person))))
        people.tallies[own.person] = profiles.tallies
        lasting = seen.means, seen.covariances
        foreseen.append(
            Prospects.of(model, lasting, own.values, own.state, own.pasts).chances(model)
        )
    return updated, np.concatenate(foreseen)


def brought_forward(
    people: Dossiers, paid: Bools, number: int, states: Ints, values: Floats
) -> Dossiers:
    """As of round `number`, in which they have these states and feature values.

    `paid` marks those who got a paid action when last seen. A blank feature keeps its value.
    """
    gaps = number - people.round
    later = later_pasts(people.pasts, people.state, paid, np.maximum(gaps, 1))
    return replace(
        people,
        values=np.where(np.isnan(values), people.values, values),
        first_state=np.where(people.first_state == MISSING, states, people.first_state),
        round=np.full(len(states), number),
        pasts=np.where((gaps > 0)[:, None], later, people.pasts),
        state=states,
    )
