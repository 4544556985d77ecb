"""Shows on standard error how far a study is: a bar in a terminal, a line now and then in a log."""

import contextlib
import datetime
import math
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

_LOG_EVERY_S = 10.0

# Takes the episodes that are done, the seconds of work left for one worker, and the workers.
Report = Callable[[int, float, int], None]


@contextlib.contextmanager
def progress_report(total: int, saved: int, shown: bool) -> Iterator[Report]:
    """Report on `total` episodes, of which an earlier run has `saved` some."""
    console = Console(stderr=True, quiet=not shown, markup=False, highlight=False, soft_wrap=True)
    if saved:
        console.print(f"lawn: {saved} of {total} episodes are saved from an earlier run")
    if not (shown and console.is_terminal):
        yield _log_lines(console, total)
        return
    columns = (BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}"))
    with Progress(*columns, console=console, transient=True, refresh_per_second=2) as bar:
        task = bar.add_task("starting", total=total, completed=saved)
        yield lambda done, work_s, workers: bar.update(
            task, completed=done, description=_status(done, total, work_s, workers)
        )


def _log_lines(console: Console, total: int) -> Report:
    last_s = -math.inf

    def report(done: int, work_s: float, workers: int) -> None:
        nonlocal last_s
        if done == total or time.monotonic() - last_s >= _LOG_EVERY_S:
            last_s = time.monotonic()
            console.print(f"lawn: {_status(done, total, work_s, workers)}")

    return report


def _status(done: int, total: int, work_s: float, workers: int) -> str:
    status = f"{done} of {total} episodes done"
    if done == total:
        return status
    if not workers:
        return f"{status}, waiting for workers"
    status += f", {workers} worker{'s' * (workers > 1)}"
    if math.isfinite(work_s):
        status += f", about {datetime.timedelta(seconds=math.ceil(work_s / workers))} left"
    return status
