"""Removing people from all that rrdpo has stored of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from rrdpo.common.arrays import Bools
from rrdpo.common.errors import InputError
from rrdpo.common.text import listed, quoted
from rrdpo.deployment.storage.folder import LOG_FILE, DeploymentFolder
from rrdpo.deployment.storage.roster import match_ids
from rrdpo.deployment.storage.round_log import RoundLog
from rrdpo.history import person_records
from rrdpo.history.tables import MISSING
from rrdpo.history.tables.ids import id_form
from rrdpo.history.tables.reading import tidy_text
from rrdpo.policies.plan import PLAN_FILE, Plan, load_plan

_LEFT_ALONE = (
    "Totals stay, such as counts of moves and the fitted model. Your own files were not touched: "
    "histories, states files and lists. Someone who is listed again counts as a newcomer, with no "
    "cool-down, limit or opt-out."
)


@dataclass
class _Removal:
    ids: pl.Series
    found: set[str] = field(default_factory=set)
    lines: list[str] = field(default_factory=list)
    visited: set[Path] = field(default_factory=set)


def forget(places: Sequence[Path], ids: Sequence[str], in_memory: Sequence[str] = ()) -> str:
    """Remove people from plans' folders, deployments and problems, and say what was done.

    A deployment leads on to its plan, and to those that it took over from or handed on to.
    `in_memory` are those of `ids` whom the caller removes from a plan that it holds.
    """
    removal = _Removal(_tidied(ids), set(in_memory))
    if removal.ids.is_empty():
        raise InputError("name at least one id to remove.")
    for place in places:
        if place.is_file():
            person_records.files_of(place)  # It refuses any other file than a problem.
        elif not ((place / PLAN_FILE).exists() or (place / LOG_FILE).exists()):
            raise InputError(
                f"{place} is no plan, deployment or problem file. Nothing was removed. Check it."
            )
    for place in places:
        _visit(place, removal)
    if in_memory and not removal.lines:
        removal.lines.append(f"Removed {listed(map(quoted, in_memory))} from the plan in memory.")
    absent = [quoted(each) for each in removal.ids if each not in removal.found]
    unseen = f"Nothing is stored there of {listed(absent)}. Check the id, as a list spells it."
    if not removal.found:
        raise InputError("\n".join([*removal.lines, unseen]))
    return "\n".join([*removal.lines, *([unseen] if absent else []), _LEFT_ALONE])


def without_people(plan: Plan, ids: Sequence[str]) -> tuple[Plan, list[str]]:
    """The plan without some people, which its deployments still know, and those that it held."""
    document, held = person_records.document_without(plan.document, _tidied(ids).to_list())
    slimmer = replace(plan, document=document)
    vars(slimmer)["fingerprint"] = plan.fingerprint
    return slimmer, held


def _tidied(ids: Sequence[str]) -> pl.Series:
    return tidy_text(pl.Series(ids, dtype=pl.String)).drop_nulls().unique().sort()


def _visit(place: Path, removal: _Removal) -> None:
    if place.resolve() in removal.visited:
        return
    removal.visited.add(place.resolve())
    if place.is_file():
        _from_files(place, removal)
        return
    folder = DeploymentFolder.with_its_plan(place)
    further = []
    if folder.path != place:
        further = [folder.path] if folder.path.is_dir() else []
    elif folder.path.is_dir():
        with folder.locked():
            log = folder.read_log()
            _from_rounds(folder, log, removal)
        further = list(_related(folder, log, removal)) if log else []
    if (place / PLAN_FILE).exists():
        _from_plan(place, removal)
    for each in further:
        _visit(each, removal)


def _related(folder: DeploymentFolder, log: RoundLog, removal: _Removal) -> Iterator[Path]:
    if (folder.path.resolve().parent / PLAN_FILE).exists():
        yield folder.path.resolve().parent
    for link in filter(None, (log.taken_from, log.handed_to)):
        other = DeploymentFolder(None, folder.follow(link))
        theirs = other.read_log()
        # A copy of a folder may name the original's relations, which do not name it in return.
        if theirs and other.link_to(folder) in (theirs.taken_from, theirs.handed_to):
            yield other.path
        else:
            removal.lines.append(
                f"{folder.path} shares rounds with a deployment that was in {other.path}. "
                "Name that one too, wherever it is now."
            )


def _from_rounds(folder: DeploymentFolder, log: RoundLog | None, removal: _Removal) -> None:
    if strays := folder.remove_strays(log):
        removal.lines.append(f"{folder.path}: deleted {len(strays)} files of unfinished rounds.")
    if log is None or log.latest is None:
        return
    everyone = folder.read_round(log, log.latest).record.ids
    positions = match_ids(removal.ids, everyone)
    removal.found.update(removal.ids.filter(positions != MISSING))
    known = positions[positions != MISSING]
    if not len(known):
        return
    # Earlier rounds may spell an id in another way, unless that is somebody else's.
    forms = id_form(everyone)
    own_forms = forms.gather(known).filter(forms.is_unique().gather(known)).implode()

    def others(ids: pl.Series) -> Bools:
        named = ids.is_in(everyone.gather(known).implode()) | id_form(ids).is_in(own_forms)
        return np.asarray(~named.to_numpy())

    # The latest round goes last: a call that dies can then be made again.
    changed = 0
    for decided in folder.read_rounds(log):
        kept = others(decided.record.ids)
        if not kept.all():
            advice = decided.advice.take(others(decided.advice.roster.ids))
            folder.write_round(replace(decided, advice=advice, record=decided.record.take(kept)))
            if not changed:
                folder.write_log(log)  # in this release's format, as the rounds now are
            changed += 1
    names = listed(map(quoted, everyone.gather(known)))
    removal.lines.append(
        f"{folder.path}: removed {names} from {changed} of {len(log.rounds)} rounds."
    )


def _from_plan(place: Path, removal: _Removal) -> None:
    _from_files(place, removal)
    plan = load_plan(place)
    # What is still there lies inside the plan, as the members of clusters may.
    slimmer, inside = without_people(plan, removal.ids.to_list())
    if inside:
        slimmer.save(place, overwrite=True)
        removal.found.update(inside)
        removal.lines.append(f"{place}: removed {listed(map(quoted, inside))} from the plan.")
    names = pl.Series(plan.layout.group_names).filter(plan.layout.counts == 1)
    if len(arms := removal.ids.filter(match_ids(removal.ids, names) != MISSING)):
        removal.lines.append(
            f"{place}: the plan itself has an arm named {listed(map(quoted, arms))}, which stays. "
            "Remove it from the problem file, solve again, and use --take-over."
        )


def _from_files(place: Path, removal: _Removal) -> None:
    for path, found in person_records.forget(place, removal.ids.to_list()).items():
        removal.found.update(found)
        removal.lines.append(f"{path}: removed {listed(map(quoted, found))}.")
