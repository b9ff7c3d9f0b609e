from pathlib import Path

import pytest

from support.histories import CALLS


@pytest.fixture
def fit(tmp_path, run_cli):
    """Runs `rrdpo fit` into problem.yaml. Gives (its text or None, everything printed)."""

    def fit(history, options="", base=CALLS):
        path, out = history, tmp_path / "problem.yaml"
        if not isinstance(history, Path):
            path = tmp_path / "history.csv"
            path.write_text(history if isinstance(history, str) else history.write_csv(), "utf-8")
        status, *printed = run_cli("fit", path, "--out", out, *f"{base} {options}".split())
        assert status in (0, 2)
        return out.read_text("utf-8") if status == 0 else None, "".join(printed)

    return fit
