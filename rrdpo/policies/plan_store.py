"""Plans in a store."""

from rrdpo.common.store import Store
from rrdpo.policies.plan import PLAN_FILES, Plan

REPORT_FILE = "report.html"


def read_plan(store: Store) -> Plan:
    files = {name: content for name in PLAN_FILES if (content := store.read(name)) is not None}
    return Plan.from_files(files, str(store))


def write_plan(store: Store, plan: Plan) -> None:
    for name, content in plan.to_files().items():
        store.write(name, content)
