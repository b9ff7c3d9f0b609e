"""Small plans with priorities that a test can foresee, and a planner who uses them."""

import csv
import io
import json

import numpy as np

from rrdpo.deployment.storage.folder import DeploymentFolder
from rrdpo.policies.index import IndexPolicy
from rrdpo.policies.mix import Mix
from rrdpo.policies.plan import Plan, load_plan
from rrdpo.problem.files import build_problem


def outreach(names=("north", "south"), count=10, **changes):
    """A problem's document, in which a call helps a lapsed person with chance 0.2 to 0.6."""

    def row(low, high):
        return {"engaged": [low, high], "lapsed": "rest"}

    transitions = {
        "lapsed": {"none": row(0.05, 0.15), "call": row(0.2, 0.6)},
        "engaged": {"none": row(0.6, 0.8), "call": row(0.7, 0.95)},
    }
    return {
        "domain": "tabular",
        "states": {"lapsed": 0, "engaged": 1},
        "actions": {"none": 0, "call": 1},
        "budget": 3,
        "horizon": 3,
        "discount": 0.9,
        "arms": [{"name": name, "count": count, "transitions": transitions} for name in names],
        **changes,
    }


def with_visits(rules):
    document = outreach(actions={"none": 0, "call": 1, "visit": 1}, rules=rules, horizon=6)
    for arm in document["arms"]:
        for rows in arm["transitions"].values():
            rows["visit"] = rows["call"]
    return document


def by_gains(layout, gains):
    """A policy whose paid actions gain `gains`, which broadcast to (groups, states, paid)."""
    table = np.zeros((layout.horizon, layout.n_groups, layout.n_states, layout.n_actions))
    table[..., 1:] = gains
    return IndexPolicy(layout, table)


LAPSED_NORTH_FIRST = [[[4], [2]], [[3], [1]]]


def plan_of(document, *gains, summary=None):
    """An even mix of one policy for each of `gains`."""
    problem = build_problem(document)
    policies = [by_gains(problem.layout, each) for each in gains or [1]]
    return Plan(problem.layout, Mix.of(policies), problem.document, summary or {})


def write_table(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def latest_round(plan_folder):
    folder = DeploymentFolder(load_plan(plan_folder), plan_folder)
    log = folder.read_log()
    return folder.read_round(log, log.latest)


class Planner:
    """Runs `rrdpo act` on one saved plan."""

    def __init__(self, run_cli, folder, plan):
        self._run_cli, self.home = run_cli, folder
        self.plan, self.folder = plan, folder / "plan"
        self.deployment = self.folder / "deployment"
        plan.save(self.folder)

    def run(self, rows, *options, header=("id", "state", "group")):
        """(status, stdout, stderr) for a states file with these rows, or for none."""
        file = [] if rows is None else [write_table(self.home / "states.csv", [header, *rows])]
        return self._run_cli("act", self.folder, *file, *options)

    def list(self, rows, *options, **header):
        status, out, self.messages = self.run(rows, *options, **header)
        assert status == 0, self.messages
        return list(csv.DictReader(io.StringIO(out, newline="")))

    def called(self, rows, *options, **header):
        return [row["id"] for row in self.list(rows, *options, **header) if row["action"] != "none"]

    def refusal(self, rows, *options, **header):
        before = self.log
        status, out, err = self.run(rows, *options, **header)
        assert (status, out) == (2, "")
        assert self.log == before
        return err

    @property
    def log(self):
        path = self.deployment / "deployment.json"
        return json.loads(path.read_text()) if path.exists() else None
