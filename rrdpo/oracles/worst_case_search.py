"""The search for the static ω with the most regret: gradient ascent from many starts.

Regret has many local maxima, mostly near corners. A search finds some; it proves no upper bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rrdpo.common.arrays import Floats
from rrdpo.evaluation.mean_field import MeanField
from rrdpo.evaluation.regret import Regret, RegretAt
from rrdpo.problem.model import Problem

# Shares of the evaluations. Screening only has to find good starts, while a simulated gradient is
# biased, so that much is kept for a search that needs none.
_SCREENING, _POLISHING = 0.2, 0.45
_MOST_STEPS = 12  # of one ascent, whose strides have by then halved to nothing
_CANDIDATE_ENTRIES = 4e6  # probabilities in one round of group moves: about one regret's time


@dataclass(frozen=True, eq=False)
class LocalMaximum:
    omega: Floats
    regret: float  # on the draws that selected it, so never to be reported
    origin: str


def search(
    regret: Regret, starts: Sequence[tuple[Floats, str]], evaluations: int, rng: np.random.Generator
) -> list[LocalMaximum]:
    """Distinct local maxima, the highest first. `starts` are (ω, who proposed it)."""
    run = _Search(regret, evaluations, rng)
    return _distinct(regret.problem, run.all(starts))


def random_corners(problem: Problem, number: int, rng: np.random.Generator) -> Floats:
    return problem.extreme(rng.standard_normal((number, *problem.lower.shape)))


class _Search:
    def __init__(self, regret: Regret, evaluations: int, rng: np.random.Generator) -> None:
        self.regret, self.problem, self.rng = regret, regret.problem, rng
        self.evaluations = self.left = evaluations
        self.width = self.problem.upper - self.problem.lower
        self.size = int(np.count_nonzero(self.width))
        self.open_groups = np.flatnonzero(self.problem.free.any(axis=1))

    def all(self, starts: Sequence[tuple[Floats, str]]) -> list[LocalMaximum]:
        screened = max(1, int(_SCREENING * self.left))
        corners = np.unique(random_corners(self.problem, screened, self.rng), axis=0)
        proposed = [*starts, *((corner, "corner") for corner in corners)]
        # With few parameters the corners run out, and edges and faces get the tries that are left.
        proposed += [(self.random_point(), "random point") for _ in range(screened - len(corners))]
        found = [
            LocalMaximum(omega, self.at(omega, False).regret, origin) for omega, origin in proposed
        ]
        queue = sorted(found, key=lambda each: each.regret)
        reserve = 0 if self.regret.exact else _POLISHING * self.evaluations
        if self.size > reserve:  # too many parameters to try one by one
            reserve /= 3
        turn = 0
        while self.left > reserve and len(self.open_groups):
            point = self.at(self.next_start(turn, queue, found))
            if point.gradient is None:
                break
            top = self.ascend(self.move_groups(point))
            found.append(LocalMaximum(top.omega, top.regret, "ascent"))
            turn += 1
        if self.regret.exact:
            return found
        # As many maxima as can each have their parameters tried about twice.
        maxima = _distinct(self.problem, found)[: max(1, self.left // (2 * self.size + 1))]
        for others, maximum in zip(reversed(range(len(maxima))), maxima, strict=True):
            found.append(self.polish(maximum, until=self.left * others / (others + 1)))
        return found

    def at(self, omega: Floats, with_gradient: bool = True) -> RegretAt:
        self.left -= 1
        return self.regret.at(omega, with_gradient)

    def random_point(self) -> Floats:
        """About half of its parameters are at an end of their interval."""
        return self.problem.from_unit(
            self.rng.uniform(-0.5, 1.5, self.problem.dimension).clip(0, 1)
        )

    def next_start(self, turn: int, queue: list[LocalMaximum], found: list[LocalMaximum]) -> Floats:
        """In turn: the two best points not yet climbed, a perturbed maximum, a random point."""
        if turn % 4 < 2 and queue:
            return queue.pop().omega
        if turn % 4 == 3:
            return self.random_point()
        maxima = sorted(found, key=lambda each: -each.regret)
        perturbed = maxima[min(self.rng.geometric(0.3), len(maxima)) - 1].omega.copy()
        groups = self.rng.choice(self.open_groups, 1 + len(self.open_groups) // 4)
        perturbed[groups] = random_corners(self.problem, 1, self.rng)[0, groups]
        return perturbed

    def ascend(self, point: RegretAt) -> RegretAt:
        """Each parameter heads for the corner that the gradient favours.

        Its first step goes all the way, and its stride halves whenever it has to turn back.
        """
        best, strides, heading = point, self.width.copy(), np.zeros_like(self.width)
        tolerance, misses = (1e-4, _MOST_STEPS) if self.regret.exact else (3e-3, 2)
        for _ in range(_MOST_STEPS):
            if self.left <= 0 or point.gradient is None or not misses:
                break
            wanted = self.problem.extreme(point.gradient) - point.omega
            strides[wanted * heading < 0] /= 2
            heading = np.where(wanted != 0, wanted, heading)
            omega = self.problem.project(point.omega + np.clip(wanted, -strides, strides))
            if np.vdot(point.gradient, omega - point.omega) <= tolerance * abs(best.regret):
                break
            point = self.at(omega)
            if point.regret > best.regret:
                best = point
            else:
                misses -= 1
                if not self.regret.exact:
                    point, strides = best, strides / 3
        return best

    def move_groups(self, point: RegretAt) -> RegretAt:
        """Send some groups to their own worst corner, which a gradient cannot see from afar."""
        size = len(self.open_groups) // 2
        while size and self.left > 0 and point.mean_field is not None:
            corners, gains = self.worst_corners(point.omega, point.mean_field)
            while size and self.left > 0:
                # Some noise, so that a move that failed is not all that is ever tried.
                order = np.argsort(-gains * self.rng.uniform(0.3, 1, len(gains)))[:size]
                groups = order[gains[order] > 1e-3 * abs(point.regret)]
                if not len(groups):
                    return point
                omega = point.omega.copy()
                omega[groups] = corners[groups]
                trial = self.at(omega)
                if trial.regret > point.regret:
                    point = trial
                    break
                size = len(groups) // 2
        return point

    def worst_corners(self, omega: Floats, mean_field: MeanField) -> tuple[Floats, Floats]:
        """The best of some corners for each group, and the regret that it promises to add."""
        transitions = mean_field.relaxation.transitions
        number = int(np.clip(_CANDIDATE_ENTRIES / transitions.size, 2, 48))
        corners = random_corners(self.problem, number, self.rng)
        # Half of them differ from the present point in only a few parameters.
        near = self.rng.random(corners[::2].shape) < 0.7
        corners[::2] = self.problem.project(np.where(near, omega, corners[::2]))
        regrets = np.array([mean_field.group_regrets(self.problem.transitions(c)) for c in corners])
        chosen = corners[regrets.argmax(axis=0), np.arange(len(omega))]
        return chosen, regrets.max(axis=0) - mean_field.group_regrets(transitions)

    def polish(self, start: LocalMaximum, until: float) -> LocalMaximum:
        """Flip parameters to their other end: each alone, then in pairs within a group.

        A gradient only orders the tries, so a biased one cannot stop this as it stops an ascent.
        """
        problem, best, sweep = self.problem, self.at(start.omega), 0
        places = np.argwhere(self.width > 0)
        while self.left > until and len(places):
            far = np.where(
                2 * best.omega > problem.lower + problem.upper, problem.lower, problem.upper
            )
            promise = self.rng.random(len(places))
            if best.gradient is not None and not sweep:
                promise = (best.gradient * (far - best.omega))[self.width > 0]
            for group, parameter in places[np.argsort(-promise)][: int(self.left - until) + 1]:
                omega, changed = best.omega.copy(), [parameter]
                if sweep % 3 == 1:
                    changed.append(self.rng.choice(np.flatnonzero(self.width[group])))
                share = self.rng.uniform(0.1, 0.6) if sweep % 3 == 2 else 1.0
                omega[group, changed] += share * (far - omega)[group, changed]
                trial = self.at(problem.project(omega), False)
                best = trial if trial.regret > best.regret else best
            sweep += 1
        if best.omega is start.omega:
            return start
        return LocalMaximum(best.omega, best.regret, "coordinate search")


def _distinct(problem: Problem, found: list[LocalMaximum]) -> list[LocalMaximum]:
    """Of two points with the same regret, the one that was found first is kept."""
    kept: list[LocalMaximum] = []
    near = 0.1 * (problem.upper - problem.lower) + 1e-12
    for each in sorted(found, key=lambda each: -each.regret):
        if not any((abs(each.omega - other.omega) <= near).all() for other in kept):
            kept.append(each)
        if len(kept) == 12:
            break
    return kept
