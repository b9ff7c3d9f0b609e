"""What differs on Windows, with its behaviour stood in for."""

import sys
from pathlib import Path

import numpy as np
import pytest

from rrdpo.common import records
from rrdpo.common.errors import RRDPOError
from rrdpo.common.text import as_typed


def test_a_record_has_the_same_bytes(monkeypatch):
    record = {"weights": np.arange(3)}
    here = records.encode(record)
    monkeypatch.setattr(sys, "platform", "win32")
    assert records.encode(record) == here


def test_a_suggested_command_has_no_single_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert as_typed(r"out\a.yaml", "do not call", "a&b") == r'out\a.yaml "do not call" "a&b"'


def test_a_file_that_is_open_elsewhere_is_waited_for_and_then_named(tmp_path, monkeypatch):
    refusals, replace = [1, 1], Path.replace

    def replace_unless_open(path, target):
        if refusals and refusals.pop():
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    monkeypatch.setattr(records, "_REPLACE_PAUSES", (0, 0))
    records.write_atomically(tmp_path / "list.csv", b"first")
    refusals += [1, 1, 1]
    with pytest.raises(RRDPOError, match="Excel has it open"):
        records.write_atomically(tmp_path / "list.csv", b"second")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]
