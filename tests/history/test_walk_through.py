import polars as pl

import rrdpo
from support.pages import blocks, commands

PAGE = "own-data.md"


def test_the_page_shows_what_its_commands_give(tmp_path, monkeypatch, run_cli):
    monkeypatch.chdir(tmp_path)
    example, fit, solve, act, _ = commands(PAGE)
    assert run_cli(*example)[0] == 0
    assert run_cli(*fit)[0] == 0
    # A baseline stands in for the solved plan, which takes too long here.
    rrdpo.baseline(rrdpo.load_problem(solve[1]), "HM").save(solve[-1])
    assert run_cli(*act)[0] == 0
    listed = pl.read_excel(act[-1])
    assert len(listed.filter(action="call")) == 20
    held = listed.filter(pl.col("note").is_not_null())
    assert set(held["action"]) == {"none"}
    assert set(held["note"]) == {"control group", "a cool-down from before the first round"}
    # Without overwrite, saving succeeds only if the file is the same as the command's.
    exec(blocks(PAGE, "python")[0], {})
