"""A result is all old or all new, and a user's files are never lost."""

import errno
import itertools
import os
import sys

import pandas as pd
import pytest

from polrain import PolrainError
from polrain.files import workspace
from polrain.files.folders import result_files, result_folder
from polrain.files.output import write_table, write_text

OLD = {"a.txt": "old a", "b.txt": "old b", "gone/c.txt": "old c"}
NEW = {"a.txt": "new a", "b.txt": "new b", "more/d.txt": "new d"}
MINE = {"notes.txt": "the user's"}
STEPS = ("replace", "link", "symlink", "mkdir", "unlink", "rmdir")


def save(folder, files, kind="trial", **options):
    with result_folder(folder, kind, **options) as staged:
        for name, text in files.items():
            (staged.path / name).parent.mkdir(exist_ok=True)
            (staged.path / name).write_text(text)


def seen(folder):
    names = [name for name in workspace.files_in(folder) if not name.startswith(".")]
    return {name: (folder / name).read_text() for name in names if (folder / name).exists()}


def old_result(folder):
    save(folder, OLD)
    (folder / "notes.txt").write_text(MINE["notes.txt"])
    return folder


def fail_at(patch, number, failure):
    """Make this call fail, counted over all calls that change a folder."""
    count = itertools.count()

    def failing(real):
        return lambda *a, **k: failure() if next(count) == number else real(*a, **k)

    for name in STEPS:
        patch.setattr(os, name, failing(getattr(os, name)))
    return count


@pytest.mark.parametrize("links", [True, False])
def test_each_step_fails_in_turn(links, tmp_path, monkeypatch):
    def full_disk():
        raise OSError(errno.ENOSPC, "No space left on device")

    if not links:
        monkeypatch.setattr(workspace, "_has_links", lambda work: False)
    outcomes = set()
    for number in itertools.count():
        folder = old_result(tmp_path / str(number))
        with monkeypatch.context() as patch:
            count = fail_at(patch, number, full_disk)
            try:
                save(folder, NEW)
                assert seen(folder) == NEW | MINE
            except PolrainError as error:
                assert "No space left" in str(error) and ".part" not in str(error)
                assert seen(folder) in (OLD | MINE, NEW | MINE)
                outcomes.add(seen(folder)["a.txt"])
        if next(count) <= number:
            break
    assert outcomes == {"old a", "new a"}


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_kill_at_each_step_leaves_one_whole_result(tmp_path, monkeypatch):
    outcomes = set()
    for number in itertools.count(0, 1):
        folder = old_result(tmp_path / str(number))
        if not (child := os.fork()):
            try:
                fail_at(monkeypatch, number, lambda: os._exit(9))
                save(folder, NEW)
            finally:
                os._exit(0)
        if not os.waitpid(child, 0)[1]:
            break
        found = seen(folder)
        assert found in (OLD | MINE, NEW | MINE)
        outcomes.add(found["a.txt"])
        workspace.clear_abandoned(folder)
        assert seen(folder) == found and not any(p.is_symlink() for p in folder.rglob("*"))
        assert not list(folder.glob("*.part"))
    assert outcomes == {"old a", "new a"}


def test_what_is_not_ours_is_refused_unless_overwritten(tmp_path):
    folder = old_result(tmp_path)
    for files, options, message in (
        ({"notes.txt": "x"}, {}, "notes.txt: polrain did not write"),
        (NEW, {"kind": "other"}, "another kind"),
        (NEW, {"inputs": [folder / "a.txt"]}, "a.txt: is an input"),
        (NEW, {"inputs": [folder / "gone/c.txt"]}, "c.txt: is an input"),
    ):
        with pytest.raises(PolrainError, match=f"{message}.*--overwrite"):
            save(folder, files, **options)
        assert seen(folder) == OLD | MINE
    (folder / "b.txt").write_text("edited")
    with pytest.raises(PolrainError, match=r"b\.txt: .*changed since"):
        save(folder, NEW)
    save(folder, NEW, kind="other", overwrite=True)
    assert seen(folder) == NEW | MINE and not (folder / "gone").exists()


def test_overwriting_removes_no_input(tmp_path):
    save(old_result(tmp_path), NEW, "other", inputs=[tmp_path / "gone/c.txt"], overwrite=True)
    assert seen(tmp_path) == NEW | MINE | {"gone/c.txt": "old c"}


def test_a_second_run_into_a_folder_is_refused(tmp_path):
    with result_folder(tmp_path, "trial") as staged:
        write_text(staged.path / "a.txt", "first")
        with pytest.raises(PolrainError, match="another run"):
            save(tmp_path, NEW)
    assert seen(tmp_path) == {"a.txt": "first"}


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_a_loose_table_is_known_by_its_content(name, tmp_path):
    def write(value):
        with result_files([tmp_path / name]) as staged:
            write_table(staged.path / name, pd.DataFrame({"zh": [value]}))

    write(1)
    write(2)
    mine = pd.DataFrame({"zh": [3]})
    (mine.to_csv if name.endswith("csv") else mine.to_parquet)(tmp_path / name, index=False)
    with pytest.raises(PolrainError, match="did not write"):
        write(4)


def test_a_refusal_leaves_no_new_folder(tmp_path):
    with pytest.raises(PolrainError, match="too little"), result_folder(tmp_path / "a/b", "trial"):
        raise PolrainError("too little rain")
    assert not list(tmp_path.iterdir())
