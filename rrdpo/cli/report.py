"""`rrdpo report`: one self-contained page for a plan or an experiment."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rrdpo.common.errors import InputError

if TYPE_CHECKING:
    from rrdpo.common.store import Store

# How a page or a PNG file says that this command made it, and so may make it again.
_OUR_MARK = re.compile(rb'name="generator" content="rrdpo |Software\0rrdpo ')


def report(
    folders: Annotated[
        list[str],
        typer.Argument(metavar="DIR...", help="The folder of a plan, or folders of experiments."),
    ],
    out: Annotated[
        Path | None, typer.Option(help="Where the page goes, if not DIR/report.html.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="Its title, if not the folder's name.")] = None,
    deployment: Annotated[
        Path | None, typer.Option(help="The plan's deployment, if not DIR/deployment.")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(help="A folder for an experiment's figures, as PNG files.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that rrdpo did not make.")
    ] = False,
) -> None:
    """Write a page that explains a plan, or shows an experiment's results."""
    from rrdpo.common.store import Store
    from rrdpo.policies.plan import PLAN_FILE
    from rrdpo.policies.plan_store import REPORT_FILE

    # A shell's `DIR/*` also names the page of an earlier call.
    stores = [
        Store(name) for name in folders if Path(name).name != REPORT_FILE or Path(name).is_dir()
    ]
    for store in stores:
        if Path(store.location).is_file():
            raise InputError(f"{store} is a file. Name the folder of a plan or an experiment.")
    alone = stores[0] if len(stores) == 1 else None
    if not stores or not (alone or out or figures):
        raise InputError("name one folder, or say where the report goes with --out or --figures.")
    if title is None:
        title = Path(alone.root).resolve().name if alone else ""
    files: list[tuple[Store, str, bytes]] = []
    if alone and PLAN_FILE in alone.names():
        if figures:
            raise InputError("--figures is for experiments. A plan's page holds its own charts.")
        page = _plan_page(alone, title, deployment)
    else:
        if deployment:
            raise InputError("--deployment goes with the folder of one plan.")
        page, pictures = _experiment_page(stores, title)
        files += [(Store(figures), *picture) for picture in pictures.items()] if figures else []
    if out:
        files.append((Store(out.parent), out.name, page.encode()))
    elif alone:
        files.append((alone, REPORT_FILE, page.encode()))
    _write(files, overwrite)


def _plan_page(store: "Store", title: str, deployment: Path | None) -> str:
    from rrdpo.deployment.effect.summary import Effect
    from rrdpo.deployment.status import DeploymentStatus
    from rrdpo.deployment.storage.folder import DeploymentFolder
    from rrdpo.policies.plan_store import read_plan
    from rrdpo.report.plan_page import render_plan_page

    plan, status, effect = read_plan(store), None, None
    if store.filesystem.type_name == "local":
        folder = DeploymentFolder(plan, deployment or Path(store.root))
        status, effect = DeploymentStatus.read(plan, folder), Effect.refresh(folder)
    if deployment and status is None:
        raise InputError(
            f"{deployment} holds no rounds of a local plan. Name the folder that "
            "`rrdpo act --deployment` was given."
        )
    return render_plan_page(plan, title, status, effect)


def _experiment_page(stores: list["Store"], title: str) -> tuple[str, dict[str, bytes]]:
    from rrdpo.common.store import Store
    from rrdpo.experiments.results import RESULTS_FILE, is_experiment, read_results

    rows = []
    for store in stores:
        places = (
            [store.location] if is_experiment(store.location) else map(store.inside, store.names())
        )
        found = [place for place in places if is_experiment(place)]
        if not found:
            raise InputError(
                f"{store} holds no {'plan or ' * (len(stores) == 1)}experiment. Name one folder "
                "that `rrdpo solve` wrote, or any that `rrdpo experiment` wrote."
            )
        # One that has not got to its first result does not hold up the others.
        begun = [place for place in found if RESULTS_FILE in Store(place).names()]
        rows += [row for place in begun or found for row in read_results(place)]

    from rrdpo.report.experiment_page import report_experiment

    made = report_experiment(rows, title)
    return made.page, made.figures


def _write(files: list[tuple["Store", str, bytes]], overwrite: bool) -> None:
    for store, name, _ in files:
        if Path(store.root, name).is_dir():
            raise InputError(f"{store.place(name)} is a folder. Give --out the name of a file.")
        before = None if overwrite else store.read(name)
        if before is not None and not _OUR_MARK.search(before[:1000]):
            raise InputError(
                f"{store.place(name)} exists, and is not a report. Choose another name, or add "
                "--overwrite."
            )
    for store, name, content in files:
        store.write(name, content)
        print(store.place(name))
