import errno
import os

import pytest

from lawn_env.files.safe_writes import replacing, sole_writer, write_whole


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    path = tmp_path / "result"
    write_whole(path, b"old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_bytes(b"half of the n")
        raise KeyboardInterrupt
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [("result", b"old")]


def test_an_error_names_the_file_that_was_asked_for(tmp_path):
    path = tmp_path / "missing" / "result"
    with pytest.raises(FileNotFoundError) as caught:
        write_whole(path, b"")
    assert caught.value.filename == str(path)


def test_a_new_run_clears_the_drafts_of_a_killed_one_and_nothing_else(tmp_path):
    (tmp_path / "notes.unfinished").touch()
    killed = replacing(tmp_path / "result")
    draft = killed.__enter__()
    draft.touch()
    with sole_writer(tmp_path):
        assert not draft.exists()
        assert (tmp_path / "notes.unfinished").exists()


def failing(code):
    def call(*arguments):
        raise OSError(code, os.strerror(code))

    return call


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
def test_a_full_disk_is_named_with_the_file_and_the_old_file_stays(tmp_path, monkeypatch, code):
    write_whole(tmp_path / "result", b"old")
    monkeypatch.setattr(os, "fsync", failing(code))
    with pytest.raises(OSError, match=r"is full; free some space.*result"):
        write_whole(tmp_path / "result", b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_or_fsync_is_written_with_a_warning(
    tmp_path, monkeypatch, code
):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", failing(code))
    monkeypatch.setattr(os, "fsync", failing(code))
    with pytest.warns(UserWarning, match="without locks"), sole_writer(tmp_path):
        write_whole(tmp_path / "result", b"new")
    assert (tmp_path / "result").read_bytes() == b"new"


def test_a_second_writer_is_refused(tmp_path):
    with (
        sole_writer(tmp_path),
        pytest.raises(ValueError, match="another run"),
        sole_writer(tmp_path),
    ):
        pass
