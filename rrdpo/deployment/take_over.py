"""A new plan carries on an earlier plan's deployment, with its people, rounds and control group."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from rrdpo.common.errors import InputError
from rrdpo.common.text import listed, quoted
from rrdpo.deployment.requests import check_not_handed_on, check_seed, draw_policy
from rrdpo.deployment.storage.folder import LOG_FILE, DeploymentFolder
from rrdpo.deployment.storage.names import action_names_by_kind
from rrdpo.deployment.storage.people_record import PeopleRecord
from rrdpo.deployment.tables.states_file import StatesOptions, read_states
from rrdpo.policies.plan import Plan

_log = logging.getLogger(__name__)


def take_over(plan: Plan, folder: DeploymentFolder, old_path: Path, seed: int | None) -> int:
    """Gives the new plan's first round. Doing it twice, or again after a crash, does no harm.

    The rounds are copied unless both plans keep them in one folder. The old folder then still
    serves its plan's report, and gives no further lists.
    """
    old = DeploymentFolder.with_its_plan(old_path)
    if not (old.path / LOG_FILE).exists():
        raise InputError(
            f"--take-over: {old_path} holds no deployment. Name the earlier plan's folder, or the "
            "one that --deployment was given."
        )
    here, there = old.link_to(folder), folder.link_to(old)
    in_place = old.path.resolve() == folder.path.resolve()
    with ExitStack() as locks:
        for each in [old] if in_place else [old, folder]:
            locks.enter_context(each.locked())
        log = old.read_log()
        assert log is not None
        check_seed(log, seed)
        if in_place and log.plan == plan.fingerprint:
            return log.first_round
        if not in_place and (folder.path / LOG_FILE).exists():
            own = folder.read_log()
            if own and own.taken_from == there:
                return own.first_round
            if own and own.rounds:
                raise InputError(
                    f"{folder.path} has rounds of its own, which a take-over would replace. "
                    "Choose another folder with --deployment."
                )
        if log.handed_to != here:
            check_not_handed_on(old, log)
        decided = None
        # In one folder this only brings rounds of an earlier format up to date.
        for decided in old.read_rounds(log):
            folder.write_round(decided)
        if decided:
            _warn_of_lost_actions(plan, decided.record)
        new = replace(
            log,
            plan=plan.fingerprint,
            policy=draw_policy(plan, log.seed),
            first_round=log.latest.round + 1 if log.latest else 1,
            handed_to=None,
        )
        if not in_place:
            old.write_log(replace(log, handed_to=here))
            new.taken_from = there
        folder.write_log(new)
        return new.first_round


def check_readable(plan: Plan, states: Path, options: StatesOptions) -> None:
    """A take-over closes the old deployment for good, so first see that the new plan can go on."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)  # The round itself warns, once it knows the earlier rounds.
    try:
        read_states(plan, states, options)
    except InputError as error:
        raise InputError(f"{error} Nothing was taken over.") from error
    finally:
        logging.disable(before)


def _warn_of_lost_actions(plan: Plan, record: PeopleRecord) -> None:
    known = {name for names in action_names_by_kind(plan.layout) for name in names}
    if lost := sorted(set(record.actions["action"].unique()) - known):
        _log.warning(
            "earlier rounds gave %s, and this plan has no action of that name, so those count "
            "towards no cool-down or limit. If an action was renamed, keep its old name.",
            listed(map(quoted, lost)),
        )
