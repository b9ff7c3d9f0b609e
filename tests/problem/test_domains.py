import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import binom

from rrdpo.problem.domains.sis import SIS
from rrdpo.problem.domains.tabular import Tabular
from rrdpo.problem.domains.two_outcomes import armman, synthetic
from rrdpo.problem.spaces import FiniteActions, FiniteStates

SEEDS = st.integers(0, 2**32)


def test_a_known_sis_row():
    rows = SIS(4).transitions(np.array([4, 0.75, 2, 5]))[2]
    known = [[0.6035, 0.3467, 0.0498], [0.2784, 0.4985, 0.2231], [0.0672, 0.3840, 0.5488]]
    assert rows[:, 2:] == pytest.approx(np.array(known), abs=5e-5)


def binomial_table(population, contacts, infectivity, distancing, masks):
    states = np.arange(population + 1)
    hazard = np.outer(
        1 - states / population, contacts * infectivity / np.array([1, distancing, masks])
    )
    return binom.pmf(population - states, states[:, None, None], 1 - np.exp(-hazard)[..., None])


@pytest.mark.parametrize("population", [1, 7, 300])
@pytest.mark.parametrize(
    "omega", [(4, 0.75, 2, 5), (10, 0.99, 1, 10), (0, 0.5, 1, 1), (900, 1, 1, 9)]
)
def test_sis_is_binomial(population, omega):
    table = SIS(population).transitions(np.array(omega, float))
    assert np.allclose(table, binomial_table(population, *omega), rtol=0, atol=1e-9)


def test_armman_and_synthetic_are_as_printed():
    table = armman().transitions(np.array([0.1, 0.2, 0.3, 0.4, 0.6, 0.7]))
    printed = [
        [0.1, 0.9, 0],
        [0.2, 0.8, 0],
        [0, 0.7, 0.3],
        [0.4, 0.6, 0],
        [0, 0.4, 0.6],
        [0, 0.3, 0.7],
    ]
    assert table.reshape(6, 3) == pytest.approx(np.array(printed))
    table = synthetic().transitions(np.array([0.3]))
    assert table.ravel() == pytest.approx([0.5, 0.5, 0.5, 0.5, 1, 0, 0.7, 0.3])


@pytest.mark.parametrize(
    ("law", "omega"),
    [
        (synthetic(), [0.3]),
        (armman(), [0.1, 0.2, 0.3, 0.4, 0.6, 0.7]),
        (SIS(1), [4, 0.75, 2, 5]),
        (SIS(20), [9, 0.9, 1.5, 7]),
        (SIS(5), [0, 0.9, 1.5, 7]),
    ],
)
def test_pull_back_matches_finite_differences(law, omega):
    omega = np.array([omega], float)
    table = law.transitions(omega)
    gradient = np.random.default_rng(0).normal(size=table.shape)
    moved = law.transitions(omega + 1e-7 * np.eye(omega.size))
    slopes = ((moved - table) * gradient).sum(axis=(1, 2, 3)) / 1e-7
    assert law.pull_back(omega, gradient)[0] == pytest.approx(slopes, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize(
    ("law", "omega", "state"),
    [
        (armman(), [0.1, 0.2, 0.3, 0.4, 0.6, 0.7], 1),
        (SIS(8), [4, 0.75, 2, 5], 5),
        (SIS(1500), [10, 0.99, 1, 5], 1200),
    ],
)
def test_steps_are_drawn_from_the_law(law, omega, state):
    shape, omega = (8000, 1), np.array(omega)
    states, actions = np.full(shape, state), np.ones(shape, int)
    every = np.broadcast_to(omega, (*shape, len(omega)))
    following = law.step(states, actions, every, np.random.default_rng(0))
    row = law.rows(states[:1], actions[:1], every[:1])[0, 0]
    shares = np.bincount(following.ravel(), minlength=len(row)) / shape[0]
    assert np.abs(shares.cumsum() - row.cumsum()).max() < 0.025


def random_rows(seed):
    """Rows that can sum to 1, with known entries, unlisted ones and slack ends."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 6))
    law = Tabular(FiniteStates(tuple("abcde"[:size]), (0,) * size), FiniteActions(("x",), ((0,),)))
    inside = rng.dirichlet(np.ones(size), size) * (np.eye(size) + rng.random((size, size)) > 0.3)
    inside /= inside.sum(axis=1, keepdims=True)
    down, up = rng.random((2, size, size)) * (rng.random((2, size, size)) > 0.4) * (inside > 0)
    ends = (inside - down).clip(0, 1).ravel(), (inside + up).clip(0, 1).ravel()
    return rng, law, size, ends


def most(direction, size, ends):
    """The largest `direction · ω`, by linear programming."""
    sums = np.kron(np.eye(size), np.ones(size))
    return -linprog(-direction, A_eq=sums, b_eq=np.ones(size), bounds=np.column_stack(ends)).fun


def assert_feasible(omega, size, ends):
    assert omega.reshape(-1, size).sum(axis=1) == pytest.approx(1)
    assert ((omega >= ends[0] - 1e-12) & (omega <= ends[1] + 1e-12)).all()


@given(SEEDS)
def test_extreme_solves_the_linear_program(seed):
    rng, law, size, ends = random_rows(seed)
    direction = rng.normal(size=size**2).round(1)
    corner = law.extreme(direction, *ends)
    assert_feasible(corner, size, ends)
    assert direction @ corner == pytest.approx(most(direction, size, ends), abs=1e-7)


@given(SEEDS)
def test_project_finds_the_nearest_point(seed):
    rng, law, size, ends = random_rows(seed)
    point = rng.normal(size=size**2) * rng.choice([0.1, 1, 30])
    nearest = law.project(point, *ends)
    assert_feasible(nearest, size, ends)
    # It is the nearest if no feasible point lies beyond it, towards `point`.
    away = point - nearest
    assert away @ nearest == pytest.approx(most(away, size, ends), abs=1e-6)


@given(SEEDS)
def test_the_unit_cube_maps_onto_the_whole_set(seed):
    rng, law, size, ends = random_rows(seed)
    free = law.free(*ends)
    assert_feasible(law.middle(*ends), size, ends)
    assert_feasible(law.from_unit(rng.random((20, size**2)) * free, *ends), size, ends)
    # Each free entry moves only itself and those before it, so a target is found from the last.
    target = (law.extreme(rng.normal(size=size**2), *ends) * 3 + law.middle(*ends)) / 4
    unit = np.zeros(size**2)
    for entry in np.flatnonzero(free)[::-1]:
        low, high = (
            law.from_unit(unit + end * np.eye(size**2)[entry], *ends)[entry] for end in (0, 1)
        )
        unit[entry] = np.clip((target[entry] - low) / max(high - low, 1e-12), 0, 1)
    assert law.from_unit(unit, *ends) == pytest.approx(target, abs=1e-9)
