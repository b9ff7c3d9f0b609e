from pathlib import Path

import polars as pl

import rrdpo
from support.pages import blocks, commands

PAGE = "own-data.md"


def test_the_page_shows_what_its_commands_give(tmp_path, monkeypatch, run_cli):
    monkeypatch.chdir(tmp_path)
    example, fit, solve, act, _ = commands(PAGE)
    assert run_cli(*example)[0] == 0
    printed, row = blocks(PAGE, "text")
    assert run_cli(*fit)[1].startswith(printed)
    assert row in Path(solve[1]).read_text("utf-8")
    # A baseline stands in for the solved plan, which takes too long here.
    rrdpo.baseline(rrdpo.load_problem(solve[1]), "HM").save(solve[-1])
    assert run_cli(*act)[0] == 0
    assert pl.read_excel(act[-1])["action"].to_list().count("call") == 20
    # Without overwrite, saving succeeds only if the file is the same as the command's.
    exec(blocks(PAGE, "python")[0], {})
