"""Writing files that a crash, or a second run, cannot leave half written."""

import contextlib
import errno
import os
import sys
import time
import uuid
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

_UNFINISHED = ".unfinished"
_NO_ROOM = {
    errno.ENOSPC: "the disk is full; free some space and run again",
    errno.EDQUOT: "your disk quota is full; free some space and run again",
}
# How network and FUSE file systems say that they lack a call.
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)
# Windows cannot replace an open file. A virus scanner lets go of one within these pauses.
_PAUSES_S = (0.01, 0.05, 0.2, 0.5)


class FileInUseError(PermissionError):
    """Another program keeps a file from being replaced."""


def _in_use(path: Path) -> FileInUseError:
    reason = "it is read-only, or open in another program such as Excel; close it and run again"
    return FileInUseError(errno.EACCES, reason, str(path))


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` in one step once it is safely on disk."""
    draft = path.with_name(f".{uuid.uuid4().hex}{_UNFINISHED}")
    try:
        yield draft
        _flush(draft)
        _put_in_place(draft, path)
    except OSError as error:
        # The draft's name would mean nothing to the user.
        if error.errno and error.filename in (None, str(draft)):
            reason = _NO_ROOM.get(error.errno, error.strerror)
            raise OSError(error.errno, reason, str(path)) from None
        raise
    finally:
        draft.unlink(missing_ok=True)


def _put_in_place(draft: Path, path: Path) -> None:
    for pause_s in _PAUSES_S:
        with contextlib.suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause_s)
    try:
        draft.replace(path)
    except PermissionError:
        if path.is_file():
            raise _in_use(path) from None
        raise


def refuse_files_in_use(paths: Iterable[Path]) -> None:
    """Find out before a long run, and not after it, that its results cannot be written."""
    for path in paths:
        if path.is_file() and os.access(path, os.W_OK):
            try:
                path.open("rb+").close()
            except PermissionError:
                raise _in_use(path) from None


def _flush(draft: Path) -> None:
    with draft.open("rb+") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise


def write_whole(path: Path, content: bytes) -> None:
    """Leave the old file or the new one, whatever happens."""
    with replacing(path) as draft:
        draft.write_bytes(content)


def write_unless_in_use(path: Path, content: bytes) -> None:
    """For a file that only shows progress: looking at it must not end the run."""
    try:
        write_whole(path, content)
    except FileInUseError:
        warnings.warn(f"{path} is open in another program, and was not updated", stacklevel=1)


def remove_drafts(folder: Path) -> None:
    """Clear what a killed writer left behind."""
    for draft in folder.glob(f".*{_UNFINISHED}"):
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def sole_writer(folder: Path, refusal: type[ValueError] = ValueError) -> Iterator[None]:
    """Create `folder`, and keep other runs out of it. Where nothing can be locked, warn."""
    from filelock import FileLock, Timeout  # It imports asyncio, which would slow every start.

    if folder.exists() and not folder.is_dir():
        raise refusal(f"{folder} is a file; the output needs a folder")
    folder.mkdir(parents=True, exist_ok=True)
    if not _can_lock(folder / ".lock"):
        warnings.warn(
            f"{folder} is on a file system without locks; let only one run write to it at a time",
            stacklevel=3,
        )
        yield
        return
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise refusal(f"another run is writing to {folder}") from None
    with lock:
        remove_drafts(folder)
        yield


def _can_lock(path: Path) -> bool:
    """Asked first, as filelock may fall back on a marker, which a killed job would leave behind."""
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("ab") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _UNSUPPORTED
    return True
