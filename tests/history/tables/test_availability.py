import polars as pl
import pytest

from rrdpo import InputError
from rrdpo.history.tables.availability import Availability
from rrdpo.history.tables.reading import read_table
from support.histories import HEADER, counts_in

OPT_OUTS = ["do_not_call", "DoNotContact", "Opt-out", "opted_out_at", "DNC", "no sms", "deceased"]
OPT_OUTS += ["do_not_call2", "no_contact_flag", "dropout", "left_programme", "not_to_be_called"]
OPT_INS = ["consent", "Available", "ok_to_call", "isEligible", "opt in", "contact_allowed"]
OPT_INS += ["is_active", "Alive", "enrolled"]
OTHERS = ["active_minutes", "enrolled_on", "rounds_left", "no_calls_30d"]
OTHERS += ["age", "calls", "no_calls_made_x", "bus_stop", "outcome", "phone_no", "contact"]


@pytest.mark.parametrize("column", OPT_OUTS + OPT_INS + OTHERS)
def test_columns_that_look_like_opt_outs(caplog, column):
    table = read_table(pl.DataFrame({"id": ["a"], column: ["yes"]}), ["id"])
    Availability().warn_of_opt_outs(table)
    assert ("--unavailable" in caplog.text) == (column in OPT_OUTS)
    assert ("--available" in caplog.text) == (column in OPT_INS)
    caplog.clear()
    Availability(unavailable=(column.upper(),)).warn_of_opt_outs(table)
    assert not caplog.text


def test_any_column_can_exclude():
    frame = pl.DataFrame({"in": ["Yes", "no", None, "1"], "out": [None, None, "n", "TRUE"]})
    table = read_table(frame, ["in", "out"])
    assert Availability(("in",), ("out",)).excluded(table).tolist() == [False, True, False, True]
    with pytest.raises(InputError, match="named both"):
        Availability(("in",), ("IN",))
    assert Availability(("in",)) | Availability((), ("IN",)) == Availability((), ("IN",))


def test_unavailable_times_are_no_evidence(fit):
    rows = "a,1,lapsed,none,yes\na,2,lapsed,none,no\na,3,engaged,call,yes\na,4,lapsed,none,no\n"
    text, printed = fit(HEADER.replace("district", "away") + rows, "--unavailable away")
    assert counts_in(text) == [[0, 1]]
    assert "Left out 2: the person was unavailable (from rows 2, 4)" in printed
    assert "unavailable: [away]" in text


def test_the_heartsteps_trial(fit, shared):
    options = (
        "--id user --time decision --state steps_before_30min --action treatment --cuts 100"
        " --reward inactive=0 --reward active=1 --cost 0=0 --cost 1=1 --budget 5 --overwrite"
    )
    text, printed = fit(shared / "data" / "heartsteps.csv", base=options)
    assert sum(map(sum, counts_in(text))) == 6906
    assert "add --available available" in printed
    text, printed = fit(shared / "data" / "heartsteps.csv", "--available available", options)
    found = [(row[1], sum(row)) for row in counts_in(text)]
    assert found == [(548, 1243), (830, 1854), (514, 1015), (725, 1435)]
    assert "Left out 1,359: the person was unavailable" in printed


def excluded(answers, column="status", **option):
    table = read_table(pl.DataFrame({"id": range(len(answers)), column: answers}), ["id", column])
    return Availability(**(option or {"unavailable": (column,)})).excluded(table).tolist()


def test_answers_as_programmes_write_them():
    yes = ["Sí", "oui", "WAHR", "✓", "1.0", "Yes - asked on Monday", "2025-03-01", "1 Mar 25"]
    no = ["non", "FALSCH", "Não", "0", "no (checked)", None]
    assert excluded(yes + no) == [True] * len(yes) + [False] * len(no)
    refusals = ["Opted-out", "DO NOT CALL", "withdrawn", "inactive", "no, don't call", "yes; died"]
    for option in ("available", "unavailable"):
        found = excluded([*refusals, "active"], **{option: ("status",)})
        assert found == [True] * len(refusals) + [False]


@pytest.mark.parametrize(
    ("answer", "option"),
    [
        ("later", "unavailable"),
        ("yes, but not this week", "available"),
        ("-1", "unavailable"),
        ("active", "unavailable"),
        ("2030-01-01", "available"),
    ],
)
def test_an_answer_with_two_readings_is_refused(answer, option):
    with pytest.raises(InputError, match="row 2: unknown answer"):
        excluded(["no", answer], "opt_out", **{option: ("opt_out",)})


def test_a_blank_consent_is_pointed_out(caplog):
    assert excluded(["yes", "?", "no"], "consent", available=("consent",)) == [False, False, True]
    assert "row 2: column 'consent' has no answer" in caplog.text
    assert excluded([None, None], "agreed", available=("agreed",)) == [False, False]
    assert "rows 1, 2: column 'agreed' has no answer" in caplog.text
