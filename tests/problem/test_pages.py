import pytest

from rrdpo import check_problem, load_problem
from support.pages import blocks


@pytest.mark.parametrize("text", blocks("problem-format.md", "yaml"), ids=lambda text: text[:14])
def test_the_format_pages_problems_are_sound(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text, "utf-8")
    assert check_problem(load_problem(tmp_path / "p.yaml")) == []


def test_the_extending_pages_code_runs():
    names = {"__name__": "page"}
    exec("".join(blocks("extending.md", "python")), names)
    assert check_problem(names["cars"]) == []
