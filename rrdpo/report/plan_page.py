"""A plan as one page for a programme manager. `rrdpo.report.sections` says how to add to it."""

from importlib import import_module
from typing import TYPE_CHECKING

from rrdpo.common import records
from rrdpo.policies.ongoing import is_ongoing
from rrdpo.policies.plan import SUMMARY_FILE, Plan
from rrdpo.problem.regret_scope import regret_scope
from rrdpo.report.pages import fragment, render
from rrdpo.report.sections import FOLDED_ROWS, SHOWN_ROWS, PageSubject, regret

if TYPE_CHECKING:
    from rrdpo.deployment.effect.summary import Effect
    from rrdpo.deployment.status import DeploymentStatus

# The page's chapters in order, with their sections. What happened comes before any estimate.
SECTIONS = {
    "What has happened": ("effect", "deployment"),
    "What to expect": ("thin_rows", "gains", "regret"),
    "Who is served": ("priority", "people", "rules"),
    "What is uncertain": ("scenario", "uncertainty", "learning"),
    "Background": ("method", "terms"),
}
_METHODS = {
    "plan": "This plan",
    "HM": "Planning on averages",
    "HP": "Planning for the worst",
    "HO": "Planning for the best",
    "RLvMid": "Training on averages",
    "Rand": "Choosing at random",
    "No Action": "Doing nothing",
}


def render_plan_page(
    plan: Plan,
    title: str = "",
    status: "DeploymentStatus | None" = None,
    effect: "Effect | None" = None,
) -> str:
    """The page, with what a deployment has seen so far if its `status` and `effect` are given."""
    return _render("plan.html", PageSubject(plan, status, effect), title=title)


def render_notebook_summary(plan: Plan) -> str:
    """The top of the page and the table of regrets, as HTML for a notebook's cell."""
    return _render("notebook.html", PageSubject(plan), regrets=regret.ranked(plan.summary))


def _render(template: str, subject: PageSubject, **own: object) -> str:
    plan = subject.plan
    shared = {
        "layout": plan.layout,
        "ongoing": is_ongoing(plan.document),
        "scope": regret_scope(plan.document),
        "summary": plan.summary,
        "policies": list(plan.mix),
        "methods": _METHODS,
        "shown": SHOWN_ROWS,
        "folded": FOLDED_ROWS,
    }
    shared["parts"] = fragment("parts.html", **shared)
    try:
        chapters = {
            heading: [
                fragment(f"sections/{name}.html", **shared, **values)
                for name in names
                if (values := import_module(f"rrdpo.report.sections.{name}").values(subject))
            ]
            for heading, names in SECTIONS.items()
        }
        sections = [section for chapter in chapters.values() for section in chapter]
        shown = {
            heading: each for heading, each in chapters.items() if "".join(map(str, each)).strip()
        }
        return render(template, sections=sections, chapters=shown, **shared, **own)
    except (KeyError, TypeError, AttributeError) as error:
        raise records.damaged(SUMMARY_FILE, repr(error)) from error
