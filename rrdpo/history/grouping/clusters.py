"""Groups from behaviour: a mixture of Markov chains, fitted by expectation-maximisation."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp

from rrdpo.common.arrays import Bools, Floats, Ints, stream
from rrdpo.history.grouping.groups import Grouping
from rrdpo.history.settings import Programme
from rrdpo.history.tables import MISSING
from rrdpo.history.timeline.transitions import Transitions

_SAMPLE = 20_000  # people on whom the mixture is fitted; more would hardly move its chances
_STARTS = 6  # EM finds a local optimum, so the best of several starts is kept
_MOST_ITERATIONS = 200  # a cap for mixtures whose clusters are alike, where EM only creeps
_TOLERANCE = 1e-5  # log-likelihood for each person: too little to change anyone's cluster
_PRIOR = 0.5  # Jeffreys' pseudo-count, so that no transition is impossible in any cluster


def split_by_behaviour(
    grouping: Grouping, transitions: Transitions, programme: Programme, clusters: int
) -> Grouping:
    """Split every group into `clusters`, some of which may stay empty."""
    rewards, person = np.array(programme.states.rewards), transitions.person
    shape = (len(rewards), len(programme.actions.names), len(rewards))
    early = _earlier_half(person)
    moves = (transitions.state[early], transitions.action[early], transitions.following[early])
    counts = csr_array(
        (np.ones(early.sum()), (person[early], np.ravel_multi_index(moves, shape))),
        (len(grouping.of_person), np.prod(shape)),
    )
    of_person = grouping.of_person * clusters
    for first in np.unique(of_person):
        members = np.flatnonzero(grouping.of_person * clusters == first)
        rng = stream(0, "clusters", first)
        of_person[members] += _assign_clusters(counts[members], rewards, clusters, rng)
    return Grouping(
        keys=[key for key in grouping.keys for _ in range(clusters)],
        suffixes=[f"cluster-{number + 1}" for number in range(clusters)] * len(grouping.keys),
        of_person=of_person,
        of_transition=np.where(early, MISSING, of_person[person]),
    )


def _earlier_half(person: Ints) -> Bools:
    """The transitions that may decide a cluster, given their sorted owners.

    Sorting people by the transitions that are then counted would make their luck look like a
    difference between clusters, and the intervals would miss the truth.
    """
    totals = np.bincount(person)
    rank = np.arange(len(person)) - (totals.cumsum() - totals)[person]
    return np.asarray(rank < totals[person] // 2)


def _assign_clusters(
    counts: csr_array, rewards: Floats, clusters: int, rng: np.random.Generator
) -> Ints:
    """Each person's likeliest cluster, from (people, S·A·S) transition counts.

    Clusters are numbered from the lowest mean reward up. Those that nobody joins are skipped.
    """
    informative = np.flatnonzero(counts.sum(axis=1))
    if not len(informative):
        return np.zeros(counts.shape[0], np.int64)
    sample = counts[np.sort(rng.permutation(informative)[:_SAMPLE])]
    fits = [_fit_mixture(sample, len(rewards), clusters, rng) for _ in range(_STARTS)]
    _, log_shares, log_chances = max(fits, key=lambda fit: fit[0])
    chosen = (counts @ log_chances + log_shares).argmax(axis=1)
    gained = np.bincount(chosen, counts @ np.resize(rewards, counts.shape[1]))
    mean_reward = gained / np.maximum(np.bincount(chosen, counts.sum(axis=1)), 1)
    return np.unique(mean_reward.argsort(stable=True).argsort()[chosen], return_inverse=True)[1]


def _fit_mixture(
    counts: csr_array, states: int, clusters: int, rng: np.random.Generator
) -> tuple[float, Floats, Floats]:
    """The mean log-likelihood, (K,) log shares and (S·A·S, K) log transition probabilities."""
    people = counts.shape[0]
    # Each cluster starts as one person, blurred towards everyone's average.
    expected = counts[rng.choice(people, clusters, replace=people < clusters)].toarray().T
    expected += counts.sum(axis=0)[:, None] / people
    log_shares, score = np.full(clusters, -np.log(clusters)), -np.inf
    for _ in range(_MOST_ITERATIONS):
        rows = expected.reshape(-1, states, clusters) + _PRIOR
        log_chances = np.log(rows / rows.sum(axis=1, keepdims=True)).reshape(-1, clusters)
        joint = counts @ log_chances + log_shares
        evidence = logsumexp(joint, axis=1, keepdims=True)
        before, score = score, float(evidence.mean())
        if abs(score - before) < _TOLERANCE:
            break
        belonging = np.exp(joint - evidence)
        expected = counts.T @ belonging
        log_shares = np.log((belonging.sum(axis=0) + 1) / (people + clusters))
    return score, log_shares, log_chances
