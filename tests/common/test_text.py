import pytest

from rrdpo.common.errors import InputError
from rrdpo.common.text import decode, find_name, listed, parse_number, read_text


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_the_same_text(encoding):
    assert decode("id,town\r\n1,Zürich\r2,€".encode(encoding), "f") == "id,town\n1,Zürich\n2,€"


@pytest.mark.parametrize(
    ("words", "page"),
    [("северный район, южный район, центр", "cp1251"), ("東京都の患者さん、大阪のかた", "cp932")],
)
def test_a_guessed_code_page_is_reported_with_a_sample(words, page, caplog):
    text = f"id,district\n1,{words}\n"
    assert decode(text.encode(page), "f.csv") == text
    assert page in caplog.text
    assert "line 2" in caplog.text


def test_a_stated_encoding_is_used_without_a_warning(caplog):
    assert decode("Łódź".encode("cp1250"), "f", "cp1250") == "Łódź"
    assert not caplog.text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("São\nJoão\nJosé\nNoé\n".encode() + b"caf\xe9\n", "line 5: this line is not UTF-8"),
        (b"id,state\n1,a\0b\n", "line 2: there is binary data"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not readable text"),
    ],
)
def test_damaged_text_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, "f")


def test_a_missing_or_oversized_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent"):
        read_text(tmp_path / "absent")
    (tmp_path / "big").write_text("x" * 11)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "big", limit=10)


@pytest.mark.parametrize(
    ("text", "number"),
    {
        "1e-3": 0.001,
        ".5": 0.5,
        "0,125": 0.125,
        "2,5": 2.5,
        "−1": -1,
        "5 %": 0.05,
        "1 000": 1000,
        "1,000,000": 1e6,
        "1.234,5": 1234.5,
        "1,234": None,
        "nan": None,
        "inf": None,
        "1e999": None,
        "": None,
    }.items(),
)
def test_numbers(text, number):
    assert parse_number(text) == number


def test_a_name_is_found_only_where_that_is_unambiguous():
    names = ["ab", "AB", "Lost cause", "1"]
    found = [find_name(text, names) for text in ["AB", "Ab", " lost  CAUSE", "1.0", "2"]]
    assert found == [1, None, 2, 3, None]


def test_messages_hold_no_control_characters():
    assert listed(["a\x1b[31m", "b", "c"], 2) == r"'a\x1b[31m', b and 1 more"
