"""Shows training on standard error: a line for each evaluation, and a bar in a terminal."""

import contextlib
from collections.abc import Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn


class Display:
    """Prints nothing unless `shown`."""

    def __init__(self, shown: bool) -> None:
        self._console = Console(
            stderr=True, quiet=not shown, markup=False, emoji=False, highlight=False, soft_wrap=True
        )
        self._bar = Progress(
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=self._console,
            transient=True,
            refresh_per_second=2,
            disable=not (shown and self._console.is_terminal),
        )

    def say(self, text: str) -> None:
        """Print a line above the bar."""
        self._console.print(f"lawn: {text}")

    @contextlib.contextmanager
    def bar(self, done: int, total: int) -> Iterator[None]:
        """Show a bar, which `advance` moves."""
        self._task = self._bar.add_task("", total=total, completed=done)
        with self._bar:
            yield
        self._bar.remove_task(self._task)

    def advance(self, steps: int) -> None:
        """Count steps that were just taken."""
        self._bar.advance(self._task, steps)
