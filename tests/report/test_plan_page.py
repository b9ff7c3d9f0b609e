import html
import re
from dataclasses import replace

import numpy as np
import pytest

from rrdpo.common.errors import InputError
from rrdpo.double_oracle import solver
from rrdpo.problem.files import build_problem
from rrdpo.report.domain_names import DomainNames
from rrdpo.report.pages import figure, percent, setting
from rrdpo.report.plan_page import render_plan_page
from rrdpo.settings.solve import resolve_settings
from support.programmes import Planner, outreach, plan_of
from support.summaries import full_summary

HOSTILE = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(2)>',
    "</style></title><h1>{{ 7*7 }}",
    "\u202eright to left",
    "W" * 200,
]


def words(summary):
    return text_of(render_plan_page(plan_of(outreach(), summary=summary)))


def text_of(page):
    body = re.sub(r"</?(b|bdi)>", "", page[page.index("<body>") :])
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def test_numbers_are_short_and_plain():
    assert list(map(figure, (1234567.8, 0.012345, -2.5, -1e-9, None))) == [
        "1,234,568",
        "0.0123",
        "−2.50",
        "0",
        "–",
    ]
    assert list(map(setting, (20.0, 0.9, 12500, 0))) == ["20", "0.9", "12,500", "0"]
    assert [percent(share, signed=True) for share in (0.5, -0.04, -1e-9)] == [
        "+50%",
        "−4.0%",
        "0.0%",
    ]


def test_the_headlines_follow_from_the_summary_losses_included():
    text = words(full_summary())
    assert "Against doing nothing +50%" in text
    assert "Against planning on averages −4.0%" in text and "+10% where that method" in text
    assert "Worst-case regret 3.00" in text and "25% less than the best alternative." in text
    assert "cuts the worst-case regret by 20%" in text


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"regret": 5.0, "regret_high": 5.0}, "25% more than the best"),
        ({"kind": "estimate", "standard_error": 0.6}, "about level with the best"),
        ({"kind": "estimate", "standard_error": 0.12}, "This plan 3.00 estimate ± 0.12"),
        ({"comparator": "bracket", "regret_high": 3.5}, "This plan 3.00 to 3.50 bounds"),
        ({"comparator": "bracket", "regret_high": 3.5}, "found (at most 3.50 there)"),
        ({"comparator": "bracket", "regret_high": 5.0}, "though their ranges overlap"),
        ({"comparator": "learned"}, "the true regret may be larger"),
    ],
)
def test_each_regret_says_what_kind_of_figure_it_is(changes, expected):
    summary = full_summary()
    summary["audit"]["plan"] |= changes
    summary["worst_case_regret"]["plan"] = summary["audit"]["plan"]["regret"]
    assert expected in words(summary)


def test_what_rounds_to_nothing_is_no_loss_and_no_row():
    summary = full_summary()
    assert '<strong class="worse">−4.0%' in render_plan_page(plan_of(outreach(), summary=summary))
    summary["insights"]["returns"]["average"]["HM"] = 60.001
    first, second = summary["insights"]["priority"][:2]
    first["people"], second["people"] = 0.00754, 0.001
    page = render_plan_page(plan_of(outreach(), summary=summary))
    assert '<strong class="">0.0%' in page
    assert "0.01 a round" in page and "0.00 a round" not in page


def test_no_percentage_is_taken_of_a_negative_return():
    summary = full_summary()
    summary["insights"]["returns"]["average"] |= {"plan": -10.0, "No Action": -40.0}
    assert "Against doing nothing +30.0 in" in words(summary)


def test_table_regret_never_stands_in_for_the_worst_case():
    text = words({**full_summary(), "worst_case_regret": {}, "audit": {}})
    assert "worst case has not been measured" in text and "Worst-case regret" not in text
    assert text.count("1.23") == 2  # The last point of the plot, and its key.
    assert "ending at 1.23. The plan was fitted to those, so this is optimistic" in text


def test_settings_that_depart_from_the_preset_are_named():
    def footer(**overrides):
        settings = resolve_settings("paper", overrides).model_dump(mode="json")
        return words(full_summary() | {"preset": "paper", "seed": 4, "settings": settings})

    assert "Preset paper, seed 4." in footer()
    changed = footer(iterations=9, audit={"neural": False})
    assert "Preset paper with iterations = 9, audit.neural = false, seed 4." in changed


def test_a_baseline_has_a_page():
    text = words({})
    assert "20 participants in 2 groups" in text and "has not been measured" in text


def test_any_block_may_be_null_or_absent():
    whole = full_summary()
    without = [{**whole, key: None} for key in whole if key not in ("format", "seed")]
    without += [{k: v for k, v in whole.items() if k != key} for key in whole]
    without += [
        {**whole, "insights": {**whole["insights"], key: None}} for key in whole["insights"]
    ]
    for summary in without:
        text = words(summary)
        assert "How the plan was made" in text and not re.search(r"\b(None|nan)\b", text)


def test_a_damaged_summary_is_named():
    with pytest.raises(InputError, match=r"summary\.json is damaged"):
        words({"insights": {"priority": [{"arm": "north"}]}})


def test_a_real_solve_fills_every_section(show):
    quick = {"iterations": 2, "learning": False, "checks": 0, "neural_iterations": 0}
    quick |= {"rlvmid_policies": 0, "effort": 0.1, "audit": {"effort": 0.1, "neural": False}}
    problem = build_problem({"domain": "synthetic", "arms": 3, "budget": 1, "horizon": 4})
    plan = solver.run(problem, resolve_settings(overrides=quick), 0)
    page = show(render_plan_page(plan))
    sections = page.eval_on_selector_all("section", "all => all.map(each => each.id)")
    assert {"gains", "regret", "scenario", "priority", "uncertainty", "method"} <= set(sections)
    worst = plan.summary["worst_case_regret"]["plan"]
    assert figure(worst) in page.inner_text("#regret .ours")


def test_bars_and_points_are_drawn_to_scale(show):
    page = show(render_plan_page(plan_of(outreach(), summary=full_summary())))
    widths = [bar.bounding_box()["width"] for bar in page.locator("#regret .track i").all()]
    assert [12 * width / widths[-1] for width in widths] == pytest.approx([3, 4, 5, 6, 8, 12], 0.01)
    plot = page.locator(".plot svg").bounding_box()
    dots = [dot.bounding_box() for dot in page.locator("g.attack_regret circle").all()]
    heights = [1 - (dot["y"] + dot["height"] / 2 - plot["y"]) / plot["height"] for dot in dots]
    assert heights == pytest.approx([1, 0.5], abs=0.01)


@pytest.mark.parametrize("width", [1100, 340])
def test_hostile_names_stay_text_and_fit_the_screen(show, run_cli, tmp_path, width):
    plan = plan_of(outreach(HOSTILE), summary=full_summary(HOSTILE, parameter=HOSTILE[1]))
    planner = Planner(run_cli, tmp_path, plan)
    for state in ("lapsed", "engaged"):
        planner.list([(f"person-{n}", state, HOSTILE[n % 5]) for n in range(200)])
    assert run_cli("report", planner.folder, "--title", HOSTILE[2])[0] == 0
    page = show((planner.folder / "report.html").read_text(), width)
    assert page.locator("script, img, a:not([href^='#'])").count() == 0
    assert page.locator("h1").all_inner_texts() == [HOSTILE[2]]
    for section in ("#scenario", "#priority", "#uncertainty", "#deployment"):
        assert all(name[:100] in page.inner_text(section) for name in HOSTILE)
    assert "contradicts the ranges" in page.inner_text("[role=alert]")
    assert "2 lists issued, and 200 moves" in page.inner_text("#deployment")
    assert "person-" not in page.content()


def test_ten_thousand_arms_make_a_short_page_that_prints(show):
    names = [f"arm-{n}" for n in range(10_000)]
    text = render_plan_page(replace(plan_of(outreach()), summary=full_summary(names)))
    assert len(text) < 400_000
    page = show(text)
    assert page.locator("#priority .row:visible").count() == 12
    assert "arm-9999" in page.inner_text("#priority") and "9,788" in page.inner_text("#priority")
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) in range(2, 6)


@pytest.mark.parametrize("domain", ["synthetic", "armman"])
def test_a_parameters_name_is_the_move_whose_chance_it_is(domain):
    document = {"domain": domain, "arms": 1, "budget": 1, "actions": {"wait": 0, "visit": 1}}
    names, law = DomainNames(plan_of(document)), build_problem(document).dynamics[0]
    omega = np.linspace(0.11, 0.39, len(law.parameters))
    for parameter, value in zip(law.parameters, omega, strict=True):
        ((state, action, following),) = np.argwhere(np.isclose(law.transitions(omega), value))
        first, last = (names.state("arm-1", str(each)) for each in (state, following))
        expected = f"{first}, {['wait', 'visit'][action]} → {last}"
        assert names.parameter("arm-1", parameter) == expected


def test_the_papers_codes_become_names_and_files_keep_the_codes(run_cli, tmp_path):
    summary = full_summary(["arm-1"], parameter="p102")
    summary["insights"]["priority"][0] |= {"state": "1", "action": "1"}
    document = {"domain": "armman", "arms": 1, "count": 300, "budget": 1}
    planner = Planner(run_cli, tmp_path, plan_of(document, summary=summary))
    for state in "21":
        listed = planner.list([(n, state, "arm-1") for n in range(300)])
    assert [row["action"] for row in listed[:2]] == ["1", "0"]
    run_cli("report", planner.folder)
    text = text_of((planner.folder / "report.html").read_text())
    assert text.count("persuadable, no call → lost cause") == 2 and "p102" not in text
    assert "persuadable: call" in text and "in state lost cause under action no call" in text
    assert "state 2 is “lost cause”" in text


def test_each_arm_is_named_by_its_own_domain():
    sis = dict.fromkeys(["contacts", "infectivity", "distancing", "masks"], 1)
    arms = [{"name": "town", "domain": "sis", "population": 3, "intervals": sis}]
    own = {"states": {"1": 0}, "actions": {"0": 0}, "transitions": {"1": {"0": "1"}}}
    arms += [{"name": "mine", "domain": "tabular", **own}]
    names = DomainNames(plan_of({"budget": 1, "arms": arms}))
    assert (names.state("town", "1"), names.action("town", "2")) == ("1 susceptible", "masks")
    assert (names.state("mine", "1"), names.action("mine", "0")) == ("1", "0")


def test_a_notebook_shows_the_headlines_and_leaves_its_other_cells_alone(show):
    plan = plan_of(outreach(), summary=full_summary())
    assert repr(plan) == "<Plan: policies 1, arms 20, rounds 3, worst-case regret 3>"
    cells = "<h2>Mine</h2><table><tr><td>1</td></tr></table><p class='card tag'>Mine</p>"
    look = "all => all.map(each => JSON.stringify({...getComputedStyle(each)}))"
    alone = show(f"<main>{cells}</main>").eval_on_selector_all("main *", look)
    page = show(f"<meta charset=utf-8><main>{cells}</main>{plan._repr_html_()}")
    assert page.eval_on_selector_all("main *", look) == alone
    text = " ".join(page.inner_text(".rrdpo-plan").split())
    assert "Against doing nothing +50%" in text and "Planning on averages HM 4.00 exact" in text
    assert "has not been measured" in plan_of(outreach())._repr_html_()
