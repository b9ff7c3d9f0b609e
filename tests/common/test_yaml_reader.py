import pytest

from rrdpo.common.errors import InputError
from rrdpo.common.yaml_reader import read_yaml


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "f.yaml").write_text(text, "utf-8")
        return read_yaml(tmp_path / "f.yaml")

    return read


def test_only_plain_numbers_and_words_take_a_type(read):
    root = read("1: [no, on, 007, 1e-3, 1_000, '5', 2025-01-01, 1:30, true, ~, -2, .nan]")
    words = ["no", "on", "007", 0.001, 1000, "5", "2025-01-01", "1:30", True, None, -2, ".nan"]
    assert root.plain() == {"1": words}


def test_merged_keys_give_way_to_the_mappings_own(read):
    root = read("a: &base {x: 1, y: 2}\nb: {y: 3, <<: *base}\nc: {<<: *base, x: 4}")
    assert (root.plain()["b"], root.plain()["c"]) == ({"x": 1, "y": 3}, {"x": 4, "y": 2})


def test_an_error_names_the_line_and_the_key(read):
    error = read("a:\n  - 1\n  - b: 2\n").items()["a"].elements()[1].items()["b"].error("wrong.")
    assert str(error).endswith("f.yaml, line 3, a[1].b: wrong.")


def test_a_large_whole_number_is_not_rounded(read):
    assert read("9007199254740993").whole() == 9007199254740993


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(60)
)
FAULTS = {
    "a: 1\nb: 2\n'a': 3": "line 3: the key 'a' is repeated from line 1",
    "a: !!python/object/apply:os.getcwd []": "tag .* is not allowed",
    "a: &loop [*loop]": "no finished anchor",
    "a: 1\n---\nb: 2": "line 2: a second document",
    "a:\n\tb: 1": "line 2: .*spaces, not tabs",
    "a: [1, 2\nb: 3": "line 2: not valid YAML .* from line 1",
    "[1]: 2": "a key is a list",
    "a: 1\nb: \x07": "line 2: there is a control character",
    "# nothing\n": "is empty",
    "[" * 50 + "]" * 50: "nested more than 40 deep",
    "[" * 100_000: "line 1: .*nest",
    ALIAS_BOMB: "line \\d+: .*limit of 2,000,000 values",
    "[" + "1," * 2_000_001: r"yaml: .*limit of 2,000,000 values",
}


@pytest.mark.parametrize(("text", "cause"), FAULTS.items(), ids=FAULTS.values())
def test_faults_are_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_aliases_cannot_nest_past_the_limit(read):
    text = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(50))
    with pytest.raises(InputError, match="nested more than"):
        read(text).plain()
