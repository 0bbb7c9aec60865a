import gc
import os
from itertools import count

import pytest

from instances import (
    InputError,
    check_output,
    check_writable,
    generate,
    read_instance,
    write_atomically,
    write_instance,
)


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "plan").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="no space left"):
        write_atomically(tmp_path / "plan", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("plan", "old")]


def test_writing_keeps_a_link_and_the_permissions(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    write_atomically(tmp_path / "link", "é")
    assert (tmp_path / "real").read_bytes() == "é".encode()
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


def test_checking_a_path_creates_nothing(tmp_path):
    check_output(tmp_path / "plan.xlsx")
    check_output(f"{tmp_path}/new/folder/")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("path", "cause"), [("none/plan.json", "there is no folder"), (".", "it is a folder"), ("file/", "not a directory")]
)
def test_a_path_that_cannot_be_written_is_refused(tmp_path, path, cause):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause):
        check_writable(f"{tmp_path}/{path}")


@pytest.mark.parametrize(("step", "survivor"), [("fsync", "old"), ("replace", "new")])
def test_a_folder_holds_one_whole_document_whichever_step_fails(tmp_path, monkeypatch, step, survivor):
    documents = {name: generate(periods=2, products=2, subareas=4, seed=k) for k, name in enumerate(["old", "new"])}
    folder, usual, calls = f"{tmp_path}/port/", getattr(os, step), count()
    write_instance(documents["old"], folder)
    (tmp_path / "port" / "notes.md").write_text("mine")

    def failing(*arguments):
        if next(calls) == 5:
            raise OSError(28, "No space left on device")
        return usual(*arguments)

    monkeypatch.setattr(os, step, failing)
    with pytest.raises(InputError, match="no space left"):
        write_instance(documents["new"], folder)
    assert read_instance(folder) == documents[survivor]
    write_instance(documents["old"], folder)
    assert read_instance(folder) == documents["old"]
    assert [path.name for path in (tmp_path / "port").iterdir() if path.suffix != ".csv"] == ["notes.md"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("most_bytes", [100, 5000, 20_000])
def test_a_workbook_that_finds_no_room_fails_cleanly(tmp_path, most_bytes):
    resource = pytest.importorskip("resource")
    instance, usual = generate(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, usual[1]))
    try:
        with pytest.raises(InputError, match="cannot be written"):
            write_instance(instance, tmp_path / "port.xlsx")
        gc.collect()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert list(tmp_path.iterdir()) == []
