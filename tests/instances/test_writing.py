import os

import pytest

from instances import InputError, check_output, check_writable, write_atomically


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
