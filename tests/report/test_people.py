"""The section on the person model."""

import rrdpo
from support.people import OPTIONS, Clinic


def test_it_shows_what_matters_and_the_held_out_check_and_names_nobody(show, run_cli, tmp_path):
    clinic, name = Clinic(600), "<b>area</b>"
    history = clinic.history.rename({"area": name})
    problem = rrdpo.fit(history, budget=80, **OPTIONS | {"features": [name, "age"]})
    rrdpo.baseline(problem, "HM").save(tmp_path)
    assert run_cli("report", tmp_path)[0] == 0
    html = (tmp_path / "report.html").read_text("utf-8")
    section = show(html, 400).locator("#people")
    assert section.locator(".row").first.inner_text().startswith(name)
    assert "respond more to “visit”?\n\nYes." in section.inner_text()
    assert section.locator(".track.range").count() == 8
    assert not any(each in html for each in clinic.ids)
