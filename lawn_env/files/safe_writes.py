"""Writing files that a crash, or a second run, cannot leave half written."""

import contextlib
import errno
import os
import sys
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path

_UNFINISHED = ".unfinished"
_NO_ROOM = {
    errno.ENOSPC: "the disk is full; free some space and run again",
    errno.EDQUOT: "your disk quota is full; free some space and run again",
}
# How network and FUSE file systems say that they lack a call.
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` in one step once it is safely on disk."""
    draft = path.with_name(f".{uuid.uuid4().hex}{_UNFINISHED}")
    try:
        yield draft
        _flush(draft)
        draft.replace(path)
    except OSError as error:
        # The draft's name would mean nothing to the user.
        if error.errno and error.filename in (None, str(draft)):
            reason = _NO_ROOM.get(error.errno, error.strerror)
            raise OSError(error.errno, reason, str(path)) from None
        raise
    finally:
        draft.unlink(missing_ok=True)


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
