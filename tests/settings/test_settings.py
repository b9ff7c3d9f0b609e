import pytest

from rrdpo.common.errors import InputError
from rrdpo.settings.solve import resolve_settings


def test_dotted_and_nested_keys_mean_the_same_and_may_be_mixed():
    audit = resolve_settings(overrides={"audit.enabled": False, "audit": {"effort": 2}}).audit
    assert (audit.enabled, audit.effort, audit.neural) == (False, 2, True)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"audit": {"effort": 2}, "audit.effort": 3}, "audit.effort: this is given under audit"),
        ({"audit": 1, "audit.effort": 3}, "Keep one"),
        ({"ddlpo.hidden": 32}, "ddlpo.hidden: give a list, not 32"),
        ({"maddlpo.regret": "episode"}, r"^maddlpo: a state_dependent .* one_step`\.$"),
    ],
)
def test_a_fault_is_put_briefly(overrides, message):
    with pytest.raises(InputError, match=message):
        resolve_settings("paper", overrides)
