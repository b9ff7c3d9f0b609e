"""A person model's findings in words, for `fit` to print and the report to show."""

from collections.abc import Iterator

from rrdpo.common.records import Record
from rrdpo.common.text import listed, printable
from rrdpo.history.people.stored import StoredModel

_NOTABLE_SHARE = 0.05  # of all the sources' spreads; noise seldom reaches it


def shares_of_spread(findings: Record) -> dict[str, float]:
    """How much of the difference between people's gains each source makes, largest first."""
    spreads = dict(findings["spreads"])
    total = sum(spreads.values()) or 1.0
    return {name: spreads[name] / total for name in sorted(spreads, key=lambda n: -spreads[n])}


def verdict(lead: Record | None) -> str:
    """On held-out people, whether those ranked first responded more."""
    if lead is None:
        return "the history has too few of these actions to check the ranking"
    effect, margin = lead["effect"], lead["margin"]
    how = "more" if effect > margin else "less" if effect < -margin else "not clearly more"
    return (
        f"the quarter ranked first responded {how} than the rest: {effect:+.3f} in the next "
        f"reward (95% interval {effect - margin:+.3f} to {effect + margin:+.3f})"
    )


def describe_model(stored: StoredModel) -> Iterator[str]:
    findings, features = stored.findings, stored.model.features
    kinds = (f"{each.name} ({'changing ' * each.changes}{each.kind})" for each in features)
    yield f"Person model: {listed([*kinds, 'own record'], 30)}."
    shares = shares_of_spread(findings).items()
    notable = [f"{name} {share:.0%}" for name, share in shares if share >= _NOTABLE_SHARE]
    if notable:
        yield f"  What sets people's gains apart: {listed(notable)}."
    for response in findings["responses"]:
        action = printable(stored.actions[response["action"]])
        yield f"  With {action}, on held-out people, {verdict(response['lead'])}."
    yield "  Counts are adjusted for who got each action, and reduced for the doubt that this adds."
