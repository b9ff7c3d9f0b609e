"""What a plan says of its problem and its person model, which are slow to load."""

from rrdpo.common.errors import InputError
from rrdpo.policies.plan import Plan
from rrdpo.problem.fitted import has_person_model
from rrdpo.problem.model import Problem


def problem_of(plan: Plan) -> Problem | None:
    """The plan's problem, where its transition probabilities are known without running any code."""
    if not (plan.layout.finite_states and plan.layout.finite_actions):
        return None
    # Imported here because a first round does not need the problem format.
    from rrdpo.problem.files import build_problem

    try:
        return build_problem(plan.document, allow_import=False).observed
    except InputError:  # It names a user's own code, which acting never runs.
        return None


def feature_columns(plan: Plan) -> list[str]:
    if not has_person_model(plan.document):
        return []
    from rrdpo.history.people.stored import StoredModel

    stored = StoredModel.of(plan.document)
    return [feature.name for feature in stored.model.features] if stored else []
