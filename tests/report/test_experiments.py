"""Figures from made-up results whose means and intervals are known."""

import io
from pathlib import Path

import pytest
from matplotlib.image import imread

from rrdpo.common.store import Store
from rrdpo.experiments.experiment_file import read_experiments
from rrdpo.experiments.results import METRICS, write_results
from rrdpo.report.charts import charts_of
from rrdpo.report.panels import points_of


def row(method="plan", seed=0, preset="paper", figures=None, **labels):
    labels = {"study": "regret", "domain": "synthetic", "arms": 3, "budget": 1, **labels}
    return {
        "setting": "s" + "-".join(map(str, (preset, *labels.values()))),
        **labels,
        "preset": preset,
        "seed": seed,
        "method": method,
        **dict.fromkeys(METRICS),
        **(figures or {"worst_case_regret": 3.0}),
    }


def charts(rows):
    return {chart.name: chart for chart in charts_of(points_of(rows))}


def test_the_papers_grid_gives_the_papers_figures():
    experiments = read_experiments(Path(__file__).parents[2] / "experiments")
    made = charts(
        [
            {"setting": point.id, **point.labels, "seed": 0, "method": "plan"}
            | dict.fromkeys(METRICS, 1.0)
            for experiment in experiments.values()
            for point in experiment.points
        ]
    )
    plots = made["regret-paper-protocol"].plots + made["returns"].plots
    assert [plot.title[:7] for plot in plots] == [
        f"({letter}) {domain}"
        for letter, domain in zip(
            "abcdefghijkl", ["Syn", "Syn", "ARM", "ARM", "SIS", "SIS"] * 2, strict=True
        )
    ]
    assert [plot.axis for plot in plots] == ["N, B", "B", "N, B", "B", "N, B", "population"] * 2
    assert plots[0].ticks == ["3, 1", "6, 1", "9, 1", "12, 1"]
    assert plots[6].ticks == ["3, 1", "21, 7", "48, 16"]
    assert len(plots[0].series) == 3
    assert plots[5].title == "(f) SIS, N = 5, B = 4"
    assert "H = 10, uncertainty multiplier = 1" in made["regret-audited"].caption
    for topic, ticks in [("horizon", "10 25 50 100"), ("uncertainty", "0.25 0.5 1")]:
        assert [plot.ticks for plot in made[f"regret-audited-by-{topic}"].plots] == [
            ticks.split()
        ] * 3
    assert made["query-time"].plots[0].axis == "population"


def test_a_mean_is_per_arm_with_a_student_interval_and_repeats_count_once():
    rows = [row(seed=n, figures={"worst_case_regret": 3.0 * n}) for n in (1, 2, 3)]
    (plot,) = charts(rows + rows[:2])["regret-audited"].plots
    estimate, half = plot.series["RR-DPO"][0], 4.302653 / 3**0.5
    assert (estimate.mean, estimate.low, estimate.high) == pytest.approx((2, 2 - half, 2 + half))
    assert plot.seeds(0) == "3 seeds"


def test_a_bound_is_shown_only_where_the_audit_brackets():
    rows = [
        row(budget=budget, figures={"worst_case_regret": 3.0, "regret_high": bound})
        for budget, bound in [(1, 3.0), (2, 6.0)]
    ]
    chart = charts(rows)["regret-audited"]
    assert chart.plots[0].bounds == {"RR-DPO": {1: 2.0}}
    assert "against a bound" in chart.caption


def test_problems_with_equal_labels_are_not_merged():
    other = row(figures={"worst_case_regret": 6.0}) | {"setting": "other"}
    made = charts([row(), other])
    means = {e.mean for c in made.values() for p in c.plots for e in p.series["RR-DPO"].values()}
    assert means == {1, 2}


def test_runs_with_and_without_the_audit_share_a_panel():
    unaudited = {"audit.enabled": False, "setting": "unaudited"}
    rows = [
        row(seed=0, figures={"table_regret": 3.0, "worst_case_regret": 6.0}),
        *(row(seed=n, figures={"table_regret": 3.0}) | unaudited for n in (0, 1)),
        row(budget=2, figures={"table_regret": 3.0}) | unaudited | {"setting": "larger"},
    ]
    seeds = {
        name: [[plot.seeds(position) for position in (0, 1)] for plot in chart.plots]
        for name, chart in charts(rows).items()
    }
    assert seeds == {
        "regret-audited": [["1 seed", "not run"]],
        "regret-paper-protocol": [["2 seeds", "1 seed"]],
    }


def test_presets_stand_side_by_side_against_the_strongest_baseline():
    rows = [
        row(method, 0, preset, {"worst_case_regret": audited, "table_regret": audited / 3})
        for method, preset, audited in [
            ("plan", "default", 3.0),
            ("plan", "paper", 6.0),
            ("RLvMid", "default", 9.0),
            ("RLvMid", "paper", 18.0),
        ]
    ]
    means = {
        name: [(series, own[0].mean) for series, own in chart.plots[0].series.items()]
        for name, chart in charts(rows).items()
    }
    assert means["regret-audited"] == [
        ("RR-DPO, paper preset", 2),
        ("RR-DPO, default preset", 1),
        ("RLvMid", 3),
    ]
    assert means["regret-paper-protocol"][-1] == ("RLvMid", 2)


def test_any_other_setting_gets_a_figure_of_its_own():
    made = charts([row(**{"ddlpo.lr": rate}) for rate in (0.01, 0.0001)] + [row(domain="sis")])
    assert made["regret-audited-by-ddlpo-lr"].plots[0].ticks == ["0.0001", "0.01"]
    assert [plot.title[:3] for plot in made["regret-audited"].plots] == ["SIS"]


def save(folder, rows):
    store = Store(folder)
    store.write("experiment.json", b'{"format": 1}')
    write_results(store, rows)


def test_a_folder_of_experiments_gives_a_page_and_figures(run_cli, show, tmp_path):
    hostile = "<script>alert(1)</script> $\\frac{$"
    bracket = {"worst_case_regret": 3.0, "regret_high": 6.0}
    save(
        tmp_path / "all/regret", [row(hostile, n, figures=bracket, domain=hostile) for n in (0, 1)]
    )
    timed = [
        row("Hawkins", figures={"seconds": n}, study="query_time", population=n) for n in (1, 9)
    ]
    save(tmp_path / "all/time", timed)
    Store(tmp_path / "all/waiting").write("experiment.json", b'{"format": 1}')
    status, out, _ = run_cli("report", tmp_path / "all", "--figures", tmp_path / "figures")
    assert status == 0
    assert [Path(line).name for line in out.splitlines()] == [
        "regret-audited.png",
        "query-time.png",
        "report.html",
    ]
    assert imread(io.BytesIO((tmp_path / "figures/query-time.png").read_bytes())).std() > 0
    page = show((tmp_path / "all/report.html").read_text(), 360)
    assert page.eval_on_selector_all("img", "all => all.map(i => i.naturalWidth > 0)") == [True] * 2
    assert hostile in page.inner_text("#numbers") and "2 seeds" in page.inner_text("#numbers")
    again = ("report", tmp_path / "all/time", tmp_path / "all/report.html", "--figures")
    assert run_cli(*again, tmp_path / "figures")[0] == 0
