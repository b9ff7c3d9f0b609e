import pytest


@pytest.mark.parametrize(
    "arguments",
    [
        "fit h.csv --time a --time b",
        "fit h.csv --out=a --out b",
        "solve p.yaml --out a --seed 1 --seed 2",
        "act plan s.csv --sheet a --sheet b",
        "experiment e.yaml --out a --out b",
    ],
)
def test_an_option_of_one_value_is_refused_twice(run_cli, arguments):
    status, _, err = run_cli(*arguments.split())
    assert status == 2
    assert f"{arguments.split()[-2]} is given more than once" in err


def test_the_same_value_twice_drops_nothing(run_cli):
    assert "cannot read p.yaml" in run_cli("solve", "p.yaml", "--out", "a", "--out", "a")[2]
