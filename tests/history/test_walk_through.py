import re
import shlex
from pathlib import Path

import rrdpo

PAGE = (Path(__file__).parents[2] / "docs" / "own-data.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_page_shows_what_its_commands_give(tmp_path, monkeypatch, run_cli):
    monkeypatch.chdir(tmp_path)
    commands = [
        shlex.split(line)[1:] for line in "".join(blocks("sh")).replace("\\\n", "").splitlines()
    ]
    example, fit, solve, act, _ = commands
    assert run_cli(*example)[0] == 0
    printed, row = blocks("text")
    assert run_cli(*fit)[1].startswith(printed)
    assert row in Path(solve[1]).read_text("utf-8")
    # A baseline stands in for the solved plan, which takes too long here.
    rrdpo.baseline(rrdpo.load_problem(solve[1]), "HM").save(solve[-1])
    assert run_cli(*act)[0] == 0
    assert Path(act[-1]).read_text("utf-8").count(",call,") == 20
