"""The manual's commands, snippets and links. Pages with tests of their own are only parsed here."""

import ast
import re
import shlex
from pathlib import Path

import polars as pl
import pytest
import yaml
from typer.main import get_command

import rrdpo
from rrdpo.cli.app import app
from rrdpo.experiments.results import read_results
from rrdpo.experiments.sweeps.file import read_sweep
from rrdpo.settings import solve as settings
from support import programmes, tiny
from support.pages import DOCS, blocks, commands

README = "../README.md"
PAGES = [README, "../CONTRIBUTING.md", *sorted(page.name for page in DOCS.glob("*.md"))]


@pytest.fixture
def brief(private_ray, monkeypatch, tmp_path):
    """An empty folder to work in, and a default preset that takes a second."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(settings._PRESETS, "default", tiny.SETTINGS)


@pytest.mark.parametrize("page", PAGES)
def test_every_command_has_only_options_that_exist(page):
    known = get_command(app).commands
    for name, *arguments in commands(page):
        known[name].make_context(name, arguments)


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    source = DOCS / page
    for target, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", source.read_text("utf-8")):
        path = source.parent / target if target else source
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings}


def test_the_planners_path_gives_a_list_without_greek(brief, run_cli):
    *path, _ = commands(README)
    shown = ""
    for arguments in path:
        status, output, errors = run_cli(*arguments)
        assert status == 0, errors
        shown += output + errors
    listed = pl.read_excel("out/week-1.xlsx")
    assert len(listed.filter(action="call")) == 30
    held = listed.filter(pl.col("note").is_not_null())
    assert set(held["action"]) == {"none"}
    assert set(held["note"]) == {"control group", "a cool-down from before the first round"}

    shown += Path("out/calls/report.html").read_text("utf-8")
    # Once each from fit, solve, the first act and the report.
    assert " ".join(shown.split()).count("It leaves out who is chosen within a group") == 4
    for page in (README, "own-data.md", "tables.md", "people.md", "acting.md", "effect.md"):
        shown += (DOCS / page).read_text("utf-8")
    assert not re.findall(".{0,40}[ωλ]", shown)
    # Without overwrite, saving succeeds only if the file is the same as the command's.
    exec(blocks("own-data.md", "python")[0], {})


def test_the_researchers_path_audits_two_plans(brief, run_cli, capsys):
    assert run_cli("example")[0] == 0
    exec(blocks(README, "python")[0], {})
    trained, own = map(ast.literal_eval, capsys.readouterr().out.splitlines())
    assert trained["plan"] < trained["Rand"]
    assert own.keys() == trained.keys()
    _, sweep, _, name = shlex.split(blocks(README, "sh")[-1].splitlines()[0])
    Path(name).write_text(sweep)
    assert read_sweep(Path(commands(README)[-1][1])).trials == 2


def test_the_commands_run_and_then_the_python(brief, run_cli):
    for arguments in commands("commands.md"):
        status, _, errors = run_cli(*arguments)
        assert status == 0, errors
    names = {}
    exec("".join(blocks("commands.md", "python")), names)
    assert names["actions"].sum(axis=1).max() == names["problem"].layout.budget[0]


def test_the_config_and_the_sweep_are_valid(tmp_path):
    config = yaml.safe_load(blocks("commands.md", "yaml")[0])
    assert settings.resolve_settings(overrides=config).iterations == 10
    (tmp_path / "sweep.yaml").write_text(blocks("sweeps.md", "yaml")[0])
    assert read_sweep(tmp_path / "sweep.yaml").trials == 24


def test_the_algorithms_train_as_shown(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(blocks("algorithms.md", "python")), names)
    assert names["agent"].iteration == 12
    assert names["actions"].sum() == 1


def test_the_experiment_runs(brief, run_cli):
    Path("budgets.yaml").write_text(blocks("experiments.md", "yaml")[0])
    dry_run, run, report = commands("experiments.md")
    assert run_cli(*dry_run)[1].endswith("80 runs to do.\n")
    assert run_cli(*run, *shlex.split("--seeds 1 --only arms=5 --only preset=default"))[0] == 0
    assert {row["arms"] for row in read_results(run[-1])} == {5}
    assert run_cli(*report)[0] == 0


def test_two_rounds_are_acted_on_and_reported(monkeypatch, tmp_path, run_cli):
    monkeypatch.chdir(tmp_path)
    rrdpo.baseline(rrdpo.build_problem(programmes.outreach()), "HM").save("plan")
    for week, state in ((1, "lapsed"), (2, "engaged")):
        rows = [("id", "group", "state"), ("ann", "north", state), ("007", "south", "lapsed")]
        programmes.write_table(Path(f"week-{week}.csv"), rows)
    for arguments in commands("acting.md")[:3]:
        assert run_cli(*arguments)[0] == 0
    assert Path("list-1.csv").read_text().startswith(blocks("acting.md", "csv")[0].split()[0])
    assert "The programme so far" in Path("plan/report.html").read_text("utf-8")
