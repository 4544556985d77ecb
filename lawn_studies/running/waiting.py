"""Names the policy that a study is waiting for, so that one which hangs can be found."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from types import TracebackType
from typing import Self

from lawn_studies.defining.growth import Pairing
from lawn_studies.errors import printable

FIRST_NOTICE_S = 10.0
# Some of our own policies take minutes an episode, and do not hang.
_PATIENCE_WITH_OURS = 60


class Watch:
    """Knows the work in hand, oldest first. Only the first `workers` of it have started."""

    def __init__(self) -> None:
        self.workers = 1
        self._work: dict[object, tuple[Pairing, str]] = {}
        self._ended = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._keep_watch, daemon=True).start()
        return self

    def __exit__(self, kind: type | None, error: object, traceback: TracebackType | None) -> None:
        self._ended.set()
        if kind is KeyboardInterrupt and self._work:
            say(f"interrupted while playing {self.playing()}")

    def add(self, pairing: Pairing, what: str) -> object:
        """Returns the ticket for `remove`."""
        ticket = object()
        self._work[ticket] = pairing, what
        return ticket

    def remove(self, ticket: object) -> None:
        del self._work[ticket]

    @contextlib.contextmanager
    def over(self, pairing: Pairing, what: str) -> Iterator[None]:
        """Work in this process. After an error it stays in hand, to be named."""
        ticket = self.add(pairing, what)
        yield
        self.remove(ticket)

    def playing(self) -> str:
        """Who may be playing now."""
        return "; ".join(dict.fromkeys(pairing.name for _, (pairing, _) in self._started()))

    def _started(self) -> list[tuple[object, tuple[Pairing, str]]]:
        return list(self._work.copy().items())[: self.workers]

    def _keep_watch(self) -> None:
        since: dict[object, float] = {}
        notices: dict[str, int] = {}
        while not self._ended.wait(FIRST_NOTICE_S / 20):
            now, started = time.monotonic(), self._started()
            since = {ticket: since.get(ticket, now) for ticket, _ in started}
            for ticket, (pairing, what) in started:
                label, waited_s = pairing.entrant.label, now - since[ticket]
                patience = 1 if pairing.has_users_code else _PATIENCE_WITH_OURS
                if waited_s > FIRST_NOTICE_S * patience * 4 ** notices.get(label, 0):
                    notices[label] = notices.get(label, 0) + 1
                    say(f"still waiting for {pairing.name}: {waited_s:.0f} s on {what}")


def say(message: str) -> None:
    """Tell the user something while a study runs."""
    print(printable(f"lawn: {message}"), file=sys.stderr, flush=True)
