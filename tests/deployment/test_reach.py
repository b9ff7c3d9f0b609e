"""Who has been reached."""

from rrdpo.deployment.reach import GroupReach, reach_of
from support.programmes import latest_round


def test_reach_counts_leavers_and_what_staff_really_did(planner, people):
    header = {"header": ("id", "state", "group", "last_action")}
    assert planner.called(people, "--budget", 2) == ["ann", "007"]
    second = [("ann", "lapsed", "north"), ("007", "engaged", "south", "none")]
    assert planner.called(second, "--budget", 1, **header) == ["ann"]
    assert reach_of(latest_round(planner.folder).record) == [
        GroupReach("north", people=2, served=1, most=2),
        GroupReach("south", people=2, served=0, most=0),
    ]
