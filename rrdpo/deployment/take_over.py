"""A new plan carries on an earlier plan's deployment, with its people, rounds and control group."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from rrdpo.common.errors import InputError
from rrdpo.common.text import listed, quoted
from rrdpo.deployment.requests import check_not_handed_on, check_seed, draw_policy, open_log
from rrdpo.deployment.storage.folder import LOG_FILE, DeploymentFolder
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.deployment.storage.round_log import RoundLog
from rrdpo.policies.plan import Plan
from rrdpo.problem.product import names_of

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OpenDeployment:
    """A deployment as it will be once any take-over is completed."""

    log: RoundLog
    rounds: DeploymentFolder  # where the log's rounds are until then
    complete: Callable[[], None] = lambda: None
    """Ends the old deployment for good, so it comes after all that could refuse a request."""


@contextmanager
def opened(
    plan: Plan, folder: DeploymentFolder, seed: int | None, old_path: Path | None
) -> Iterator[OpenDeployment]:
    """Lock a deployment, and any that it is to take over. Nothing is written yet."""
    if old_path is None:
        with folder.locked():
            yield OpenDeployment(open_log(plan, folder, seed), folder)
        return
    old = DeploymentFolder.with_its_plan(old_path)
    if not (old.path / LOG_FILE).exists():
        raise InputError(
            f"--take-over: {old_path} holds no deployment. Name the earlier plan's folder, or the "
            "one that --deployment was given."
        )
    with ExitStack() as locks:
        for each in [old] if _same_place(old, folder) else [old, folder]:
            locks.enter_context(each.locked())
        yield _taking_over(plan, folder, old, seed)


def log_to_carry_on(folder: DeploymentFolder, old_path: Path) -> RoundLog | None:
    """The folder's own if it has rounds, whichever plan's they are, and else the old one's."""
    own = DeploymentFolder(None, folder.path).read_log()
    return own if own and own.rounds else DeploymentFolder(None, old_path).read_log()


def _taking_over(
    plan: Plan, folder: DeploymentFolder, old: DeploymentFolder, seed: int | None
) -> OpenDeployment:
    """Doing it twice, or again after a crash, does no harm."""
    in_place, there = _same_place(old, folder), folder.link_to(old)
    log = old.read_log()
    assert log is not None
    check_seed(log, seed)
    if in_place and log.plan == plan.fingerprint:
        return OpenDeployment(log, folder)
    if not in_place and (folder.path / LOG_FILE).exists():
        own = folder.read_log()
        if own and own.taken_from == there:
            return OpenDeployment(own, folder)
        if own and own.rounds:
            raise InputError(
                f"{folder.path} has rounds of its own, which a take-over would replace. "
                "Choose another folder with --deployment."
            )
    if log.handed_to != old.link_to(folder):
        check_not_handed_on(old, log)
    if log.latest:
        _warn_of_lost_actions(plan, old.read_round(log, log.latest).record)
    new = replace(
        log,
        plan=plan.fingerprint,
        policy=draw_policy(plan, log.seed),
        first_round=log.latest.round + 1 if log.latest else 1,
        taken_from=log.taken_from if in_place else there,
        handed_to=None,
    )
    return OpenDeployment(deepcopy(new), old, partial(_hand_on, old, log, folder, new))


def _hand_on(old: DeploymentFolder, log: RoundLog, folder: DeploymentFolder, new: RoundLog) -> None:
    """The old folder still serves its plan's report afterwards, and gives no further lists."""
    # In one folder this only brings rounds of an earlier format up to date.
    for decided in old.read_rounds(log):
        folder.write_round(decided)
    if not _same_place(old, folder):
        old.write_log(replace(log, handed_to=old.link_to(folder)))
    folder.write_log(new)


def _same_place(one: DeploymentFolder, other: DeploymentFolder) -> bool:
    return one.path.resolve() == other.path.resolve()


def _warn_of_lost_actions(plan: Plan, record: PeopleRecord) -> None:
    if lost := sorted(
        set(record.actions["action"].unique()) - set(names_of(plan.layout.kinds).actions)
    ):
        _log.warning(
            "earlier rounds gave %s, and this plan has no action of that name, so those count "
            "towards no cool-down or limit. If an action was renamed, keep its old name.",
            listed(map(quoted, lost)),
        )
