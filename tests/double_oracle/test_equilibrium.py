import numpy as np
import pytest

from rrdpo.common.errors import RRDPOError
from rrdpo.double_oracle import equilibrium
from rrdpo.double_oracle.equilibrium import solve_table


def test_a_degenerate_table_has_its_known_value():
    table = np.array([[100, 0, 0, 100], [0, 0, 0, 100], [100, 0, 0, 0], [0, 0, 0, 100 / 3]])
    assert solve_table(table).value == pytest.approx(25)


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (4, 1), (7, 5), (40, 60)])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_neither_side_can_gain(shape, scale):
    table = np.random.default_rng(0).integers(0, 4, shape) * float(scale)
    found = solve_table(table)
    assert (found.rows @ table).max() == pytest.approx(found.value, abs=1e-6 * scale)
    assert (table @ found.columns).min() == pytest.approx(found.value, abs=1e-6 * scale)


@pytest.mark.parametrize("scale", [1, 2**10])
def test_regrets_that_are_rounding_errors_of_the_returns_give_an_answer(scale):
    """As in a programme of thousands whose best policy is the same in every scenario."""
    best, slip = np.array([1, 0, 0, 2, 0, 0]) * 2.0**-39, np.eye(6)[2] * 6.4e-4
    poor = [[115, 169, 235, 413, 212, 229], [245, 374, 506, 677, 290, 435]]
    table = scale * np.array([*[best + slip] * 3, *poor, best])
    assert (solve_table(table).rows @ table).max() < 1e-9 * scale


def test_a_wrong_answer_is_caught(monkeypatch):
    first = np.array([1.0, 0.0])
    monkeypatch.setattr(equilibrium.nashpy.Game, "linear_program", lambda _: (first, first))
    with pytest.raises(RRDPOError, match="not an equilibrium"):
        solve_table(np.eye(2))


@pytest.mark.parametrize("size", [1e6, 1e10, 1e14])
@pytest.mark.parametrize("seed", range(5))
def test_a_huge_dominated_strategy_changes_nothing(size, seed):
    table = np.random.default_rng(seed).random((5, 6))
    value = solve_table(table).value
    with_row = np.vstack([table, size * (1 + table[0])])
    with_column = np.hstack([table, -size * (1 + table[:, :1])])
    assert solve_table(with_row).value == pytest.approx(value, rel=1e-4)
    assert solve_table(with_column).value == pytest.approx(value, rel=1e-4)
