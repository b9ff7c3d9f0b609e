"""Boosted trees for what the regression misses, grown by LightGBM and kept as plain arrays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rrdpo.common.arrays import Floats, Ints
from rrdpo.common.compiled import kernel

_FOLDS, _MOST_TREES, _PATIENCE = 3, 150, 8
# Held-out log-likelihood that the trees must add: about a 5% test, allowing for early stopping.
_LEAST_GAIN = 3.0
# A leaf's information: its mean is then known to about half a unit of log-odds.
_LEAST_LEAF = 5.0
_LEAF = -1
_SETTINGS = {
    "objective": "l2",
    "boost_from_average": False,
    "learning_rate": 0.15,
    "num_leaves": 6,
    "min_data_in_leaf": 20,
    "min_sum_hessian_in_leaf": _LEAST_LEAF,
    "lambda_l2": 2 * _LEAST_LEAF,
    "max_bin": 31,
    # Forces a variety of first splits, which finds interactions with no main effect.
    "feature_fraction_bynode": 0.5,
    "use_missing": False,
    "num_threads": 1,
    "force_col_wise": True,
    "deterministic": True,
    "seed": 0,
    "verbose": -1,
}

Tree = dict[str, Any]
"""As LightGBM describes one."""


@dataclass(frozen=True)
class Trees:
    """Nodes in depth-first order: a split's left child is the next node."""

    roots: Ints  # (T,)
    effect: Ints  # (T,) which of the D effects each tree adds to
    column: Ints  # (nodes,) or _LEAF
    threshold: Floats
    right: Ints
    value: Floats  # at a split, the mean of its leaves

    @classmethod
    def of(cls, grown: list[tuple[int, Tree]]) -> "Trees":
        """From pairs of an effect and a tree."""
        nodes: list[list[float]] = []

        def add(node: Tree) -> int:
            at = len(nodes)
            if "leaf_value" in node:
                nodes.append([_LEAF, 0, 0, node["leaf_value"]])
            else:
                nodes.append([node["split_feature"], node["threshold"], 0, node["internal_value"]])
                add(node["left_child"])
                nodes[at][2] = add(node["right_child"])
            return at

        roots = np.array([add(tree) for _, tree in grown], np.int64)
        column, threshold, right, value = np.array(nodes).reshape(-1, 4).T.copy()
        effects = np.array([effect for effect, _ in grown], np.int64)
        return cls(
            roots, effects, column.astype(np.int64), threshold, right.astype(np.int64), value
        )

    def reading(self, columns: Ints) -> "Trees":
        """The same trees for a wider table, in which their own columns stand at these places."""
        return replace(self, column=np.append(columns, _LEAF)[self.column])

    def add_to(self, parts: Floats, columns: Floats, sources: Ints) -> None:
        """Add to (n, sources, D) `parts`, crediting each split to its column's source."""
        if len(self.roots):
            _walk(parts, np.asfortranarray(columns), sources, *vars(self).values())

    def effects(self, columns: Floats, depth: int) -> Floats:
        """(n, D)"""
        parts = np.zeros((len(columns), 1, depth), np.float32)
        self.add_to(parts, columns, np.zeros(columns.shape[1], np.int64))
        return parts[:, 0]

    def is_sound(self, width: int, depth: int) -> bool:
        """Whether every walk stays within the arrays, which the compiled code does not check."""
        size, splits = len(self.column), np.flatnonzero(self.column != _LEAF)
        ranges = (self.roots, 0, size), (self.effect, 0, depth), (self.column, _LEAF, width)
        return (
            len(self.roots) == len(self.effect)
            and size == len(self.threshold) == len(self.right) == len(self.value)
            and all(((low <= each) & (each < high)).all() for each, low, high in ranges)
            and bool(((splits < self.right[splits]) & (self.right[splits] < size)).all())
        )


def boost(columns: Floats, information: Floats, gradient: Floats) -> list[tuple[int, Tree]]:
    """Trees for each effect in turn, as many as held-out people support: often none.

    A row is a person, whose log-likelihood of further effects e is
    ``gradient · e - e · information · e / 2``.
    """
    grown: list[tuple[int, Tree]] = []
    gradient = gradient.copy()
    for effect in range(gradient.shape[1] if columns.shape[1] else 0):
        weights = information[:, effect, effect]
        rows = np.flatnonzero(weights > 1e-6)
        if weights.sum() < 4 * _FOLDS * _LEAST_LEAF or len(rows) < 200:
            continue
        booster = _supported(columns[rows], gradient[rows, effect] / weights[rows], weights[rows])
        if booster is not None:
            grown += [
                (effect, tree["tree_structure"]) for tree in booster.dump_model()["tree_info"]
            ]
            gradient -= information[:, effect] * booster.predict(columns, num_threads=1)[:, None]
    return grown


def _supported(columns: Floats, targets: Floats, weights: Floats) -> Any:
    import lightgbm

    data = lightgbm.Dataset(columns, targets, weight=weights, params=_SETTINGS)
    fold = np.arange(len(targets)) % _FOLDS
    folds = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(_FOLDS)]
    stop = lightgbm.early_stopping(_PATIENCE, verbose=False)
    errors: Any = lightgbm.cv(_SETTINGS, data, _MOST_TREES, folds, callbacks=[stop])[
        "valid l2-mean"
    ]
    gain = (weights @ targets**2 - weights.sum() * errors[-1]) / 2
    return lightgbm.train(_SETTINGS, data, len(errors)) if gain > _LEAST_GAIN else None


@kernel
def _walk(
    parts: Floats,
    columns: Floats,
    sources: Ints,
    roots: Ints,
    effect: Ints,
    column: Ints,
    threshold: Floats,
    right: Ints,
    value: Floats,
) -> None:
    for row in range(len(columns)):
        for tree in range(len(roots)):
            node, credited = roots[tree], 0.0
            while column[node] != _LEAF:
                split = column[node]
                node = node + 1 if columns[row, split] <= threshold[node] else right[node]
                parts[row, sources[split], effect[tree]] += value[node] - credited
                credited = value[node]
