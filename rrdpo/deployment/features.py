"""What can be told of a plan's person model without loading it, which takes a second."""

from rrdpo.policies.plan import Plan


def has_person_model(plan: Plan) -> bool:
    return "model" in plan.document.get("history", {})


def feature_columns(plan: Plan) -> list[str]:
    if not has_person_model(plan):
        return []
    from rrdpo.history.people.stored import StoredModel

    stored = StoredModel.of(plan.document)
    return [feature.name for feature in stored.model.features] if stored else []
