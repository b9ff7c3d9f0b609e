import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Barrier, Event

import pytest

from rrdpo.common import lock
from rrdpo.common.errors import InputError
from rrdpo.common.lock import LockedStore
from rrdpo.common.manifest import claim
from rrdpo.common.store import Store, StoreError


@pytest.fixture(autouse=True)
def quick_leases(monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 0.02)


@pytest.mark.parametrize("form", ["{}/a b", "file://{}/a", "mock:///a"])
def test_files_are_written_read_listed_and_deleted(tmp_path, form):
    store = Store(form.format(tmp_path))
    assert store.read("x/one.gz") is None
    assert store.names("x") == []
    store.write("x/one.gz", b"first")
    store.write("x/one.gz", b"second")
    store.write("two", b"")
    assert (store.read("x/one.gz"), store.read("two")) == (b"second", b"")
    assert (store.names(), store.names("x")) == (["two", "x"], ["one.gz"])
    store.delete("two")
    store.delete("two")
    assert store.names() == ["x"]


@pytest.mark.parametrize("secret", ["hunter2", "hunter2/hunter2+"])
@pytest.mark.parametrize("scheme", ["nosuch", "fsspec+nosuch"])
def test_an_unknown_scheme_is_refused_without_showing_its_credentials(scheme, secret):
    with pytest.raises(InputError, match="nosuch://bucket/x") as refusal:
        Store(f"{scheme}://key:{secret}@bucket/x?token=hunter2")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("name", ["my study", "étude", "run#1", "why?", "top%20"])
def test_a_subfolder_of_a_uri_keeps_its_name(tmp_path, name):
    Store(Store(tmp_path.as_uri()).inside(name)).write("a", b"1")
    assert (tmp_path / name / "a").read_bytes() == b"1"


def test_a_subfolder_is_not_escaped_for_fsspec(tmp_path):
    Store(Store(f"fsspec+file://{tmp_path}").inside("my study")).write("a", b"1")
    assert (tmp_path / "my study" / "a").read_bytes() == b"1"


def test_a_uri_that_would_be_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="%23"):
        Store(f"{tmp_path.as_uri()}/run#1")


def test_a_file_in_place_of_the_folder_is_an_error_that_names_it(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(StoreError, match="taken"), LockedStore(tmp_path / "taken"):
        pass
    assert (tmp_path / "taken").read_text() == "mine"


def test_a_second_writer_is_refused_until_the_first_has_left(tmp_path):
    with LockedStore(tmp_path) as first:
        with pytest.raises(InputError, match=f"process {os.getpid()} on"), LockedStore(tmp_path):
            pass
        first.write("a", b"1")
    with LockedStore(tmp_path) as second:
        second.write("b", b"2")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


def test_a_lease_that_is_empty_while_it_is_rewritten_still_holds(tmp_path, monkeypatch):
    lease, writer = tmp_path / ".writer-1", {"host": "elsewhere", "processes": "", "pid": 7}
    lease.write_text(json.dumps({**writer, "time": 0}))
    contents = iter(["", json.dumps({**writer, "time": 2})])
    monkeypatch.setattr(lock.time, "sleep", lambda _: lease.write_text(next(contents)))
    with pytest.raises(InputError, match="process 7 on elsewhere"), LockedStore(tmp_path):
        pass


def test_of_writers_that_come_together_exactly_one_gets_in(tmp_path):
    together, tried = Barrier(4), [Event() for _ in range(4)]

    def attempt(own):
        together.wait()
        try:
            with LockedStore(tmp_path):
                own.set()
                return all(each.wait(60) for each in tried)
        except InputError:
            own.set()
            return False

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(attempt, tried)) == [False, False, False, True]


def test_a_writer_that_stands_back_and_returns_keeps_its_lease(tmp_path, monkeypatch):
    one, other = LockedStore(tmp_path), LockedStore(tmp_path)
    one._write_lease()
    with ExitStack() as stack:

        def read_while_it_stands_back(name):
            monkeypatch.undo()
            one.delete(name)
            stack.enter_context(one)

        monkeypatch.setattr(other, "read", read_while_it_stands_back)
        with pytest.raises(InputError, match="another run"), other:
            pass


def test_a_killed_writers_lock_is_taken_over_without_waiting_for_it_to_expire(
    tmp_path, monkeypatch
):
    code = f"""
import os
from rrdpo.common.lock import LockedStore
with LockedStore({str(tmp_path)!r}):
    os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == -signal.SIGKILL
    assert len(list(tmp_path.iterdir())) == 1
    monkeypatch.setattr(lock.time, "sleep", lambda _: pytest.fail("it waited"))
    with LockedStore(tmp_path):
        pass
    assert not list(tmp_path.iterdir())


def test_a_lock_from_another_machine_is_taken_over_once_it_has_expired(
    tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(lock, "EXPIRE_SECONDS", 1.0)
    lease = {"host": "elsewhere", "processes": "", "pid": 1, "time": 0}
    (tmp_path / ".writer-1").write_text(json.dumps(lease))
    with LockedStore(tmp_path):
        assert not (tmp_path / ".writer-1").exists()
    assert "seems to have died" in caplog.text


def test_a_writer_that_wakes_to_find_its_lock_gone_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "RENEW_SECONDS", 100)
    with LockedStore(tmp_path) as store:
        next(tmp_path.iterdir()).unlink()
        later = lock.time.time() + 1000
        monkeypatch.setattr(lock.time, "time", lambda: later)
        with pytest.raises(StoreError, match="lost its lock"):
            store.write("a", b"1")
    assert not list(tmp_path.iterdir())


def test_a_folder_is_continued_with_the_same_identity_only(tmp_path):
    for _ in range(2):
        with claim(tmp_path, "solve", {"seed": 1, "net": {"size": (1, 2)}}, ["a"]) as store:
            store.write("a", b"1")
    with (
        pytest.raises(InputError, match=r"net.size is \[1, 2\] there and \[3\] here"),
        claim(tmp_path, "solve", {"seed": 1, "net": {"size": [3]}}, ["a"]),
    ):
        pass
    with (
        pytest.raises(InputError, match=r"other results \(solve.json\)"),
        claim(tmp_path, "tune", {}, []),
    ):
        pass


def test_files_of_unknown_origin_are_never_overwritten(tmp_path):
    (tmp_path / "a").write_text("mine")
    with (
        pytest.raises(InputError, match=r"other results \(a\)"),
        claim(tmp_path, "solve", {}, ["a"]),
    ):
        pass
    assert [path.name for path in tmp_path.iterdir()] == ["a"]


def test_a_folder_that_ray_would_delete_with_the_job_is_refused(tmp_path):
    folder = tmp_path / "runtime_resources/working_dir_files/_ray_pkg_1/out"
    with pytest.raises(InputError, match="would be lost"), claim(folder, "solve", {}, []):
        pass
