import contextlib
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from rrdpo.common import records
from rrdpo.common.errors import InputError
from rrdpo.problem.files import build_problem, load_problem

EXAMPLES = Path(__file__).parents[2] / "examples"
TABULAR = """\
domain: tabular
states: {lapsed: 0, engaged: 1}
actions: {none: 0, call: 1}
budget: 20
horizon: 10
discount: 0.9
arms:
  - name: north
    count: 300
    start: {lapsed: 0.4, engaged: 0.6}
    transitions:
      lapsed:
        none: {engaged: [0.05, 0.15], lapsed: rest}
        call: {engaged: [0.2, 0.6], lapsed: rest}
      engaged:
        none: {engaged: 0.7, lapsed: 0.3}
        call: engaged
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "p.yaml").write_text(text, encoding)
        return load_problem(tmp_path / "p.yaml")

    return load


def content(problem):
    arrays = {"lower": problem.lower, "upper": problem.upper, "start": problem.start}
    return records.encode({"layout": problem.layout.to_record(), **arrays})


def drawn(domain, arms, **keys):
    return build_problem({"domain": domain, "arms": arms, "budget": 1, **keys})


def test_a_tabular_file(load):
    problem = load(TABULAR)
    assert problem.lower[0] == pytest.approx([0.85, 0.05, 0.4, 0.2, 0.3, 0.7, 0, 1])
    assert problem.upper[0] == pytest.approx([0.95, 0.15, 0.8, 0.6, 0.3, 0.7, 0, 1])
    assert problem.start.tolist() == [[0.4, 0.6]]
    assert (problem.layout.n_arms, problem.dimension, problem.layout.budget) == (300, 2, [20])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("discount: 0.9", "Discount:  0,9"),
        ("domain: tabular", "DOMAIN: Tabular"),
        ("[0.05, 0.15], lapsed: rest", "[5e-2, 15%], Lapsed: REST"),
        ("horizon: 10\ndiscount: 0.9\n", ""),
        ("\n  ", "\r\n\xa0\xa0"),
    ],
)
def test_other_spellings_give_the_same_problem(load, old, new):
    assert content(load(TABULAR.replace(old, new), "utf-16")) == content(load(TABULAR))


@pytest.mark.parametrize("name", ["no", "on", "1", "007", "1.10", "null", "true", "1e3"])
def test_what_looks_like_another_type_is_a_fair_name(load, name):
    problem = load(TABULAR.replace("engaged", name).replace("north", name).replace("call", name))
    kind = problem.layout.kinds[0]
    assert kind.states.names[1] == kind.actions.names[1] == problem.layout.group_names[0] == name
    assert content(build_problem(problem.document)) == content(problem)


FAULTS = [
    ("[0.2, 0.6]", "[0.6, 0.2]", r"line 14, arms\[0\].transitions.lapsed.call.engaged: .*reversed"),
    ("lapsed: 0.3", "lapsed: 0.2", "line 16, .*cannot sum to 1: its upper ends add up to 0.9"),
    ("lapsed: 0.3", "lapsed: [0.4, 1]", "line 16, .*lower ends add up to 1.1"),
    ("[0.2, 0.6]", "rest", "line 14, .*only one entry"),
    ("[0.2, 0.6]", "[0.2, 1.6]", "line 14, .*at most 1"),
    ("[0.2, 0.6]", "[0.2, .nan]", "line 14, .*finite number"),
    ("[0.2, 0.6]", "[0,2, 0,6]", "line 14, .*decimal points"),
    ("engaged: 0.7", "engaged: 0,7", "line 16, .*decimal comma"),
    ("engaged: 1}", "engaged: 1,5}", "line 2, .*decimal comma"),
    ("engaged: 1}", "engaged:1}", "line 2, .*space after the colon"),
    ("horizon", "horizn", "line 5, horizn: unknown key 'horizn'. Did you mean 'horizon'"),
    ("horizon: 10", "budget: 10", "line 5: the key 'budget' is repeated from line 4"),
    ("horizon: 10", "Budget: 10", "line 5, .*given twice"),
    ("horizon: 10", "horizon: 2.5", "line 5, .*whole number"),
    ("horizon: 10", "horizon: 1e9", "line 5, .*at most 10,000"),
    ("horizon: 10", "seed: 1", "line 5, .*for drawn arms"),
    ("horizon: 10", "population: 9", "line 5, .*takes no `population`"),
    ("horizon: 10", "format: 3\nnovelty: 1", "line 5, .*Upgrade"),
    ("budget: 20", "budget: -1", "line 4, budget: -1 may not be negative"),
    ("budget: 20", "budget: 10%", "line 4, budget: a budget is an amount, not a share"),
    ("budget: 20", "budget: {calls: 10%}", "line 4, budget.calls: .*not a share"),
    ("budget: 20", "budget: 1,000", "line 4, .*two readings. Write 1000 or 1.000"),
    ("budget: 20", "", "'budget' is missing"),
    ("budget: 20", "budget: {calls: 1, visits: 1}", "line 3, actions.call: .*which one pays"),
    ("call: 1}", "call: {calls: 1}}", "line 3, .*`budget` is one number"),
    ("none: 0,", "none: 1,", "line 3, actions: no action is free"),
    ("discount: 0.9", "discount: 90", "line 6, .*at most 1"),
    ("count: 300", "count: 0", "line 9, .*1 or more"),
    ("count: 300", "count: 1.000", "line 9, .*two readings"),
    ("count: 300", "count: 1e12", "line 9, .*at most 100,000,000"),
    ("lapsed: 0.4,", "lapsed: [0.3, 0.5],", "line 10, .*not intervals"),
    ("        call: engaged\n", "", "line 15, .*action 'call' is missing"),
    ("call: engaged", "call: {engagd: 1}", "line 17, .*Did you mean 'engaged'"),
    ("    transitions", "    intervals", "line 11, .*takes `transitions`"),
    ("call: engaged", "call: engaged\n  - name: north", r"line 18, arms\[1\]: .*named 'north' too"),
    ("domain: tabular", "domain: table", "line 1, .*unknown domain"),
]


@pytest.mark.parametrize(("old", "new", "message"), FAULTS)
def test_a_fault_is_named_with_its_place(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(TABULAR.replace(old, new))


@pytest.mark.parametrize(
    "keys",
    [
        {"domain": "sis", "arms": 1, "population": 10**9},
        {"domain": "sis", "arms": 1000, "population": 500},
        {"domain": "armman", "arms": 10**9},
        {"domain": "armman", "arms": 20, "count": 10**7},
        {"domain": "tabular", "arms": [{}], "states": dict.fromkeys(range(2000), 0)},
    ],
)
def test_a_problem_too_large_for_memory_is_refused(keys):
    with pytest.raises(InputError, match=r"the limit is|at most"):
        build_problem({"budget": 1, "actions": {i: i for i in range(3 - ("count" in keys))}} | keys)


JUNK = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-2, 9)
    | st.floats()
    | st.sampled_from(["", "rest", ":"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("ab"), inner),
    max_leaves=4,
)


@settings(max_examples=150)
@given(st.data())
def test_any_value_anywhere_is_accepted_or_refused_in_words(data):
    document = parent = yaml.load(TABULAR, yaml.BaseLoader)
    while True:
        keys = list(parent) if isinstance(parent, dict) else range(len(parent))
        key = data.draw(
            st.sampled_from([*keys, *["arms", "transitions"] * 3]).filter(keys.__contains__)
        )
        if isinstance(parent[key], str) or data.draw(st.integers(0, 4)) == 0:
            break
        parent = parent[key]
    parent[key] = data.draw(JUNK)
    problem = None
    with contextlib.suppress(InputError):
        problem = build_problem(document)
    if problem is not None:
        assert np.allclose(problem.transitions(problem.middle()).sum(axis=-1), 1)


def test_synthetic_arms_have_the_printed_intervals():
    problem = drawn("synthetic", 6, seed=5)
    assert problem.lower.ravel().tolist() == [0, 0.05, 0.1] * 2
    assert problem.upper.ravel().tolist() == [1, 0.9, 0.95] * 2


def test_armman_intervals_are_sorted_pairs_of_uniform_draws_by_type():
    problem = drawn("armman", 5000, seed=1)
    assert len(problem.dynamics) == 1
    p110 = problem.dynamics[0].parameters.index("p110")
    least = np.array([0.5, 0.15, 0, 0, 0])
    low, high = ((x[:, p110].reshape(-1, 5) - least) / 0.5 for x in (problem.lower, problem.upper))
    assert ((low >= 0) & (low <= high) & (high <= 1)).all()
    assert low.mean(axis=0) == pytest.approx(1 / 3, abs=0.03)
    assert high.mean(axis=0) == pytest.approx(2 / 3, abs=0.03)


def test_a_seed_fixes_the_instance():
    one, same, other = (drawn("sis", 3, seed=seed, population=4) for seed in (1, 1, 2))
    assert content(one) == content(same) != content(other)
    assert ((one.lower >= [1, 0.5, 1, 1]) & (one.upper <= [10, 0.99, 10, 10])).all()


def test_known_arms_are_uniform_points_in_groups():
    problem = drawn("synthetic", 3000, known=True, count=7)
    assert (problem.dimension, problem.layout.n_arms) == (0, 21_000)
    assert np.quantile(problem.lower[::3], [0.1, 0.9]) == pytest.approx([0.1, 0.9], abs=0.03)


def test_the_multiplier_scales_intervals_about_their_middles(load):
    half, wide = (drawn("synthetic", 2, uncertainty=factor) for factor in (0.5, 3))
    assert np.hstack([half.lower, half.upper]).ravel() == pytest.approx(
        [0.25, 0.75, 0.2625, 0.6875]
    )
    assert np.hstack([wide.lower, wide.upper]).ravel().tolist() == [0, 1, 0, 1]
    point = load(TABULAR + "uncertainty: 0")
    assert point.lower[0, :4] == pytest.approx([0.9, 0.1, 0.6, 0.4])
    assert point.dimension == 0


def test_unlike_arms_keep_their_own_spaces():
    layout = load_problem(EXAMPLES / "unlike_arms.yaml").layout
    assert layout.state_counts.tolist() == [2, 3, 4]
    assert layout.costs[..., 0].tolist() == [[0, 1, 0], [0, 1, 2], [0, 1, 1.5]]
    assert layout.allowed.sum(axis=1).tolist() == [2, 3, 3]


def test_several_budgets():
    layout = load_problem(EXAMPLES / "two_budgets.yaml").layout
    assert layout.resources == ("calls", "visits")
    assert layout.costs[0].tolist() == [[0, 0], [1, 0], [0, 1]]


def test_arms_of_one_kind_share_their_dynamics_however_they_say_it():
    intervals = {"contacts": 2, "infectivity": 0.5, "distancing": 2, "masks": 2}
    sizes = [{}, {"population": 4.0}, {"domain": "SIS"}, {"population": 5}]
    arms = [{"intervals": intervals, **size} for size in sizes]
    assert drawn("sis", arms, population=4).layout.kind_of.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_stored_document_builds_the_same_problem(path, monkeypatch):
    problem = load_problem(path)
    monkeypatch.chdir(EXAMPLES)
    stored = records.decode(*records.encode(problem.document), "the document")
    again = build_problem(stored)
    assert (content(again), again.document) == (content(problem), problem.document)


def test_the_reference_problems_load(shared):
    sizes = {path.stem: load_problem(path).dimension for path in (shared / "problems").iterdir()}
    assert sizes.items() >= {"synthetic3": 3, "armman5": 30, "sis3": 12, "respiratory": 8}.items()
