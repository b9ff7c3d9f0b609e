import re
from pathlib import Path

import pytest

from rrdpo import check_problem, load_problem

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("text", blocks("problem-format.md", "yaml"), ids=lambda text: text[:14])
def test_the_format_pages_problems_are_sound(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text, "utf-8")
    assert check_problem(load_problem(tmp_path / "p.yaml")) == []


def test_the_extending_pages_code_runs():
    names = {"__name__": "page"}
    exec("".join(blocks("extending.md", "python")), names)
    assert check_problem(names["cars"]) == []
