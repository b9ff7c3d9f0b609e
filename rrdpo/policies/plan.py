"""A plan: a mix of policies that saves, loads and acts."""

import hashlib
import inspect
import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

from rrdpo.common import records
from rrdpo.common.arrays import Bools
from rrdpo.common.errors import InputError
from rrdpo.common.paths import local_path
from rrdpo.common.records import Record
from rrdpo.policies import personal_files, stored
from rrdpo.policies.custom import CustomAdapter, CustomPolicy, PolicyFunction, refuse_code
from rrdpo.policies.mix import Mix
from rrdpo.policies.ongoing import is_ongoing
from rrdpo.policies.policy import Policy
from rrdpo.policies.run import Run
from rrdpo.policies.summary import Summary
from rrdpo.problem.files.history import PERSONAL_FILES
from rrdpo.problem.layout import Layout
from rrdpo.problem.model import Problem
from rrdpo.problem.thin_rows import RowSupport

PLAN_FORMAT = 2
SUMMARY_FORMAT = 1
PLAN_FILE, ARRAYS_FILE, SUMMARY_FILE = "plan.json", "plan.npz", "summary.json"
PLAN_FILES = (PLAN_FILE, ARRAYS_FILE, SUMMARY_FILE, *PERSONAL_FILES.values())


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A probability mix of policies. One is drawn when a run starts and is kept to its end.

    Get one from `solve`, `baseline`, `load_plan`, `Plan.from_function` or `Plan.from_policy`.
    In Jupyter it shows its headline figures.

    Attributes:
        layout: The problem's groups, states, actions, budgets, horizon and discount.
        mix: The policies with their probabilities. Iterating gives (policy, probability) pairs.
        document: The problem's own keys, from which an audit builds it again.
        summary: What `summary.json` holds; empty for a baseline.
    """

    layout: Layout
    mix: Mix[Policy]
    document: Record
    summary: Summary = field(default_factory=lambda: Summary())

    @classmethod
    def from_function(cls, problem: Problem, function: PolicyFunction) -> "Plan":
        """A plan that follows a function of your own. It can be run and audited, but not saved.

        Args:
            problem: The problem that the function is for.
            function: Takes (episodes, arms) states and the round's number from 0, and returns
                (episodes, arms) actions within the budget and the rules. It must keep nothing
                between calls: for that, see `CustomPolicy`.

        Returns:
            A plan of that one policy, with an empty summary.

        Raises:
            InputError: If `function` cannot be called with those two arguments.
        """
        try:
            inspect.signature(function).bind("states", "round")
        except TypeError:
            raise InputError(
                "Plan.from_function needs the problem, and then a function that takes "
                "(states, round). For a CustomPolicy, use Plan.from_policy."
            ) from None
        return cls._of_code(problem, getattr(function, "__name__", "function"), function)

    @classmethod
    def from_policy(cls, problem: Problem, policy: CustomPolicy) -> "Plan":
        """The same for a policy with memory.

        Args:
            problem: The problem that the policy is for.
            policy: An instance of your subclass of `CustomPolicy`.

        Returns:
            A plan of that one policy, with an empty summary.

        Raises:
            InputError: If `policy` is something else.
        """
        if not isinstance(policy, CustomPolicy):
            raise InputError(
                "Plan.from_policy needs the problem, and then an instance of a subclass of "
                "rrdpo.CustomPolicy, as in Mine(problem)."
            )
        return cls._of_code(problem, type(policy).__name__, policy)

    @classmethod
    def _of_code(cls, problem: Problem, name: str, code: CustomPolicy | PolicyFunction) -> "Plan":
        if not isinstance(problem, Problem):
            raise InputError("give the problem first, from `load_problem` or `build_problem`.")
        policy = CustomAdapter(problem.layout, name, code)
        return cls(problem.layout, Mix.of([policy]), problem.document)

    def start(self, episodes: int = 1, seed: int = 0) -> Run:
        """Begin independent episodes, each with its own draw from the mix.

        Args:
            episodes: How many are played side by side.
            seed: Fixes the draws from the mix, and every lottery among arms that tie.

        Returns:
            A run, whose `act` gives each round's actions.

        Raises:
            InputError: If there is no episode, or the seed is negative.
        """
        return Run(self.layout, self.mix, episodes, seed, self._final_states)

    @cached_property
    def _final_states(self) -> Bools | None:
        support = RowSupport.of_document(self.document)
        return support.final if support else None

    def __repr__(self) -> str:
        layout, regret = self.layout, (self.summary.get("worst_case_regret") or {}).get("plan")
        return (
            f"<Plan: policies {len(self.mix.strategies)}, arms {layout.n_arms:,}, rounds "
            f"{layout.horizon}, worst-case regret "
            f"{'not measured' if regret is None else format(regret, '.4g')}>"
        )

    def _repr_html_(self) -> str:
        """What Jupyter shows."""
        from rrdpo.report.plan_page import render_notebook_summary

        return render_notebook_summary(self)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the plan into a folder, from which `load_plan` and the commands read it.

        Args:
            folder: Made if it does not exist.
            overwrite: Whether to replace another plan that is there.

        Raises:
            InputError: If the folder holds another plan and `overwrite` is not set, or if
                the plan holds a policy of your own, which is code.
            RRDPOError: If a file cannot be written.
        """
        target, files = local_path(folder, "the plan's folder"), self.to_files()
        head = target / PLAN_FILE
        if (
            head.exists()
            and not overwrite
            and fingerprint_of(head.read_bytes()) != self.fingerprint
        ):
            raise InputError(
                f"{target} holds another plan. Choose another folder, or pass overwrite=True."
            )
        if fingerprint_of(files[PLAN_FILE]) != self.fingerprint:  # Its deployments know that one.
            stated = json.loads(files[PLAN_FILE]) | {"fingerprint": self.fingerprint}
            files[PLAN_FILE] = records.encode(stated)[0]
        records.write_together({target / name: content for name, content in files.items()})
        for name in set(PLAN_FILES) - files.keys():
            (target / name).unlink(missing_ok=True)

    @cached_property
    def fingerprint(self) -> str:
        """What ties a deployment to its plan. A plan that was loaded has its file's."""
        return fingerprint_of(self.to_files()[PLAN_FILE])

    def to_files(self) -> dict[str, bytes]:
        """File names and contents, in the order to write them: `plan.json` marks a whole plan."""
        refuse_code(self.mix, "this plan cannot be saved or deployed")
        document, personal = personal_files.detach(self.document)
        layout = self.layout
        newer = (
            document.get("format", 1) > 1
            or personal
            or is_ongoing(document)
            or layout.has_rules
            or layout.has_action_rewards
        )
        record = {
            # The lowest that will do, so that an earlier release opens all that it reads rightly.
            "format": PLAN_FORMAT if newer else 1,
            "layout": self.layout.to_record(),
            "weights": self.mix.weights.tolist(),
            "policies": [stored.to_record(policy) for policy in self.mix.strategies],
            "problem": document,
        }
        arrays = records.encode(record)[1]
        text = records.encode({**record, "arrays_sha256": hashlib.sha256(arrays).hexdigest()})[0]
        summary = {SUMMARY_FILE: records.encode(dict(self.summary))[0]} if self.summary else {}
        return {ARRAYS_FILE: arrays, **personal, **summary, PLAN_FILE: text}

    @classmethod
    def from_files(cls, files: Mapping[str, bytes], source: str) -> "Plan":
        """The inverse of `to_files`. `source` names the folder in errors."""
        for name in (PLAN_FILE, ARRAYS_FILE):
            if name not in files:
                raise InputError(
                    f"{source} holds no plan: {name} is missing. "
                    "Name the folder that `rrdpo solve --out` wrote."
                )
        what, arrays = f"the plan in {source}", files[ARRAYS_FILE]
        record = records.decode(files[PLAN_FILE], arrays, what)
        records.check_format(record, PLAN_FORMAT, what)
        if record.get("arrays_sha256") != hashlib.sha256(arrays).hexdigest():
            raise records.damaged(what, f"{ARRAYS_FILE} belongs to another plan")
        summary = records.decode(files.get(SUMMARY_FILE, b"{}"), arrays, f"{source}/{SUMMARY_FILE}")
        if "format" in summary:
            records.check_format(summary, SUMMARY_FORMAT, f"{source}/{SUMMARY_FILE}")
        try:
            layout = Layout.from_record(record["layout"])
            policies = [stored.policy_from_record(layout, each) for each in record["policies"]]
            plan = cls(
                layout,
                Mix.of(policies, record["weights"]),
                personal_files.attach(record["problem"], files),
                cast(Summary, summary),
            )
        except (KeyError, TypeError, IndexError) as error:
            raise records.damaged(what, repr(error)) from error
        refuse_code(plan.mix, f"{what} cannot be opened")
        # Written again by this release, the file of an earlier one might differ.
        vars(plan)["fingerprint"] = fingerprint_of(files[PLAN_FILE])
        return plan


def fingerprint_of(plan_file: bytes) -> str:
    """A hash of `plan.json`, unless the file was rewritten and states the one that it had."""
    if stated := re.search(rb'\n "fingerprint": "([0-9a-f]{64})"', plan_file):
        return stated[1].decode()
    # Copying a plan between systems may change its line endings, and nothing else.
    return hashlib.sha256(plan_file.replace(b"\r\n", b"\n")).hexdigest()


def load_plan(folder: str | os.PathLike[str]) -> Plan:
    """Open a saved plan. It is JSON and plain arrays, so opening it runs no code.

    Args:
        folder: What `Plan.save` or `rrdpo solve --out` wrote.

    Returns:
        The plan, with its summary if the folder has one.

    Raises:
        InputError: If the folder holds no plan, a damaged one, or one from a later release.
    """
    home = local_path(folder, "the plan's folder")
    paths = [home / name for name in PLAN_FILES]
    try:
        files = {path.name: path.read_bytes() for path in paths if path.is_file()}
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}.") from error
    return Plan.from_files(files, os.fspath(folder))
