"""Writing files that a crash, or a second run, cannot leave half written."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

_UNFINISHED = ".unfinished"


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` in one step once it is safely on disk."""
    draft = path.with_name(f".{uuid.uuid4().hex}{_UNFINISHED}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        # The draft's name would mean nothing to the user.
        if error.filename == str(draft):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        draft.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    """Leave the old file or the new one, whatever happens."""
    with replacing(path) as draft:
        draft.write_bytes(content)


def remove_drafts(folder: Path) -> None:
    """Clear what a killed writer left behind."""
    for draft in folder.glob(f".*{_UNFINISHED}"):
        draft.unlink()


@contextlib.contextmanager
def sole_writer(folder: Path, refusal: type[ValueError] = ValueError) -> Iterator[None]:
    """Create `folder`, and keep other runs out of it."""
    from filelock import FileLock, Timeout  # It imports asyncio, which would slow every start.

    if folder.exists() and not folder.is_dir():
        raise refusal(f"{folder} is a file; the output needs a folder")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise refusal(f"another run is writing to {folder}") from None
    with lock:
        remove_drafts(folder)
        yield
