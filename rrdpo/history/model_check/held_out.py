"""Whether a signal predicts an outcome within cells, on people from whom it was not learnt.

People are dealt into folds, and each fold's prediction is learnt from the folds before it. If the
outcome depends on the cell alone, the products of prediction and residual are therefore martingale
differences, and their total over its standard error is close to normal. Ordinary cross-validation
would count each pair of folds twice, and overstate that ratio.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from rrdpo.common.arrays import Bools, Floats, Ints

FOLDS = 8  # the first only teaches, so more folds test more people, with little gain beyond this
# Pseudo-counts that pull a level's mean residual towards a guess, and harder within a stratum.
# It takes about that many to measure an effect of 5 and of 3 points. They affect only power.
_LEVEL_PRIOR, _INTERACTION_PRIOR = 100, 300

Name = TypeVar("Name")


@dataclass(frozen=True)
class Prediction:
    """Of each transition's residual, made without seeing it."""

    values: Floats
    by_person: bool = False
    """Count people as the evidence, not transitions. Among a few people who differ, any column
    would otherwise seem to explain why."""


@dataclass(frozen=True)
class Contrast:
    """The outcome where a prediction is above its cell's mean, less that where it is below."""

    size: float
    error: float  # its standard error, however a person's transitions depend on each other
    z: float  # the evidence against the model, in standard errors


@dataclass(frozen=True)
class Outcomes:
    """One entry for each transition."""

    value: Floats
    cell: Ints  # what the model takes the value to depend on
    stratum: Ints  # the cell without its group: signals are learnt from all groups together
    person: Ints
    fold: Ints

    @cached_property
    def residual(self) -> Floats:
        return self.centred(self.value)

    def centred(self, values: Floats) -> Floats:
        means = np.bincount(self.cell, values) / np.bincount(self.cell).clip(1)
        return np.asarray(values - means[self.cell])

    def only_where(self, known: Bools, prediction: Floats) -> Floats:
        """The prediction, made neutral where its signal was not seen."""
        means = np.bincount(self.cell, prediction * known) / np.bincount(self.cell, known).clip(1)
        return np.where(known, prediction, means[self.cell])

    def predict(self, level: Ints, guess: Floats | None = None) -> Floats:
        """The residual that earlier folds had at the same level of a signal.

        `guess` (levels,) is what to expect of each level before any fold is seen.
        """
        shape = (FOLDS, self.stratum.max() + 1, level.max() + 1)
        flat = np.ravel_multi_index((self.fold, self.stratum, level), shape)

        def earlier(weights: Floats | None) -> Floats:
            sums = np.bincount(flat, weights, np.prod(shape)).reshape(shape)
            return np.asarray(sums.cumsum(axis=0) - sums)

        sums, counts = earlier(self.residual), earlier(None)
        sums -= counts * sums.sum(axis=2, keepdims=True) / counts.sum(axis=2, keepdims=True).clip(1)
        prior = 0 if guess is None else _LEVEL_PRIOR * guess[: shape[2]]
        total, count = sums.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True)
        common = (total + prior) / (count + _LEVEL_PRIOR)
        return np.asarray(
            (common + (sums - counts * common) / (counts + _INTERACTION_PRIOR)).flat[flat]
        )

    def contrast(self, prediction: Prediction, others: Iterable[Prediction] = ()) -> Contrast:
        """With `others`, only what those predictions leave unexplained counts."""
        weight = self.centred(prediction.values)
        above = self.centred((weight > 0).astype(float))
        if known := [self.centred(other.values) for other in others]:
            basis = np.column_stack(known)
            weight = weight - basis @ np.linalg.lstsq(basis, weight)[0]
        products, scale = weight * self.residual, weight @ above
        error = np.linalg.norm(np.bincount(self.person, products))
        spread = error if prediction.by_person else np.linalg.norm(products)
        if spread < 1e-9 or scale < 1e-9:
            return Contrast(0, 0, 0)
        total = products.sum()
        return Contrast(float(total / scale), float(error / scale), float(total / spread))

    def explanations(
        self,
        predictions: Mapping[Name, Prediction],
        least_z: Mapping[Name, float],
        least_size: float,
        allowed_for: Collection[Name],
    ) -> dict[Name, Contrast]:
        """The predictions that hold up, from the surest down, each beyond those before it.

        People who differ make the round before last look telling, and the other way round. Those
        `allowed_for` come before all others, and are not reported.
        """
        known = [each for name, each in predictions.items() if name in allowed_for]
        alone = {n: self.contrast(each) for n, each in predictions.items() if n not in allowed_for}
        found = {}
        for name in sorted(alone, key=lambda name: -alone[name].z):
            contrasts = (alone[name], self.contrast(predictions[name], known))
            if all(each.z >= least_z[name] and each.size >= least_size for each in contrasts):
                found[name] = alone[name]
                known.append(predictions[name])
        return found
