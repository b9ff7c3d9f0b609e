import pytest

from support.programmes import LAPSED_NORTH_FIRST, Planner, outreach, plan_of


@pytest.fixture
def planner_of(run_cli, tmp_path):
    return lambda plan: Planner(run_cli, tmp_path, plan)


@pytest.fixture
def planner(planner_of):
    return planner_of(plan_of(outreach(), LAPSED_NORTH_FIRST))


@pytest.fixture
def people():
    """In the order of their priority."""
    return [
        ("ann", "lapsed", "north"),
        ("007", "lapsed", "south"),
        ("cy", "engaged", "north"),
        ("di", "engaged", "south"),
    ]
