"""A person model's diagnostics in words, for `fit` to print."""

from collections.abc import Iterator

from rrdpo.common.records import Record
from rrdpo.common.text import listed, printable
from rrdpo.history.people.stored import StoredModel
from rrdpo.problem.regret_scope import WITH_PERSON_MODEL

_NOTABLE = 0.05  # of the mean gain; noise seldom reaches it


def ranked_spreads(diagnostics: Record) -> dict[str, float]:
    """How far each source typically moves a person's gain, over the mean gain. Largest first."""
    return dict(sorted(diagnostics["spreads"].items(), key=lambda each: -each[1]))


def verdict(lead: Record | None) -> str:
    """On held-out people, whether those ranked first responded more."""
    if lead is None:
        return "the history has too few of these actions to check the ranking"
    effect, margin = lead["effect"], lead["margin"]
    how = "clearly responded more" if effect > margin else "did not clearly respond more"
    how = "responded less" if effect < -margin else how
    return (
        f"the quarter ranked first in their state {how} than the rest: {effect:+.3f} in the next "
        f"reward (95% interval {effect - margin:+.3f} to {effect + margin:+.3f})"
    )


def describe_model(stored: StoredModel) -> Iterator[str]:
    diagnostics, features = stored.diagnostics, stored.model.features
    kinds = (f"{each.name} ({'changing ' * each.changes}{each.kind})" for each in features)
    yield f"Person model: {listed([*kinds, 'own record'], 30)}."
    spreads = ranked_spreads(diagnostics).items()
    notable = [f"{name} ±{size:.0%}" for name, size in spreads if size >= _NOTABLE]
    yield f"  What moves a person's gain, against the mean gain: {listed(notable) or 'nothing'}."
    for response in diagnostics["responses"]:
        action = printable(stored.actions[response["action"]])
        yield f"  With {action}, on held-out people, {verdict(response['lead'])}."
    yield "  Counts are adjusted for who got each action, and reduced for the doubt that this adds."
    yield f"  {WITH_PERSON_MODEL}"
