"""Helper threads that wait, and work, in compiled code.

A thread that must wait for the GIL goes to sleep, and in a virtual machine it can take longer to
wake than a quick kernel runs. So helpers never take the GIL between kernels. They watch a board
for a millisecond or two, as in OpenMP, and only then go back to Python to sleep.
"""

import contextlib
import os
import threading
import weakref
from queue import SimpleQueue
from typing import Any

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from lawn_env.compiled import calls
from lawn_env.compiled.compilation import Given, entry, intrinsic, kernel
from lawn_env.compiled.views import ALIGNMENT, aligned

Words = NDArray[np.int64]

# The board's first line. JOB is the number of the open job, or 0; INSIDE counts helpers at work.
JOB, INSIDE, JOBS, FAILED, CALLER, KERNEL, ARGUMENTS = range(7)
# A line for each seat follows. Seat 0 is the calling thread's.
LOOKS_LEFT, ASLEEP = range(2)
_LOOKS = 4000
_DISMISSED = -1
# Between looks, any other thread that wants the core gets it.
_give_way = types.ExternalFunction(
    "SwitchToThread" if os.name == "nt" else "sched_yield", types.int32()
)


def _atomic(operation: str | None) -> Any:
    @intrinsic
    def apply(typing: Any, line: Any, column: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            word = builder.gep(context.make_array(line)(context, builder, args[0]).data, [args[1]])
            if operation is None:
                return builder.load_atomic(word, "seq_cst", 8)
            return builder.atomic_rmw(operation, word, args[2], "seq_cst")

        return types.int64(line, types.intp, types.int64), lower

    return apply


# Each returns what the word held before.
_read, _add, _swap = _atomic(None), _atomic("add"), _atomic("xchg")


@kernel
def _work(head: Words, queues: Words, scratch: NDArray[np.float64], seat: int | np.intp) -> None:
    """Empty the seat's own queue, and then the others'. A line of `queues` ends in its length."""
    for turn in range(len(queues)):
        line = queues[(seat + turn) % len(queues)]
        if _read(line, 0, 0) < line[-1]:
            call = head[CALLER], head[KERNEL], head[ARGUMENTS]
            if calls.make_call(call, line[: line[-1] + 1], scratch[seat]):
                _swap(head, FAILED, 1)


@entry
def _serve(board: Words, queues: Words, scratch: NDArray[np.float64], seat: int) -> None:
    head, own, done = board[0], board[1 + seat], 0
    while _add(own, LOOKS_LEFT, -1) > 1:
        job = _read(head, JOB, 0)
        if job in (0, done):
            _give_way()
            continue
        _add(head, INSIDE, 1)
        if _read(head, JOB, 0) == job:  # Else it has just closed, and its arguments may be gone.
            _work(head, queues, scratch, seat)
        _add(head, INSIDE, -1)
        done = job


@entry
def _rouse(board: Words) -> bool:
    """Keep the helpers awake. Returns whether any had left already, and marks those."""
    any_asleep = False
    for seat in range(1, len(board) - 1):
        board[1 + seat, ASLEEP] = asleep = _swap(board[1 + seat], LOOKS_LEFT, _LOOKS) <= 0
        any_asleep |= asleep
    return any_asleep


@entry
def _lead(
    board: Words, queues: Words, scratch: NDArray[np.float64], rows: Given[Words], call: calls.Call
) -> bool:
    """Share out the rows, take part, and wait for the helpers. Returns whether a call failed."""
    head, seats = board[0], len(queues)
    for seat in range(seats):
        first, end = len(rows) * seat // seats, len(rows) * (seat + 1) // seats
        queues[seat, 0], queues[seat, -1] = 0, end - first
        for place in range(first, end):
            queues[seat, 1 + place - first] = rows[place]
    head[CALLER], head[KERNEL], head[ARGUMENTS] = call
    _swap(head, JOB, _add(head, JOBS, 1) + 1)
    _work(head, queues, scratch, np.intp(0))
    _swap(head, JOB, 0)
    while _read(head, INSIDE, 0):
        _give_way()
    return _swap(head, FAILED, 0) > 0


def _help(wanted: SimpleQueue[int], shared: tuple[Words, Words, NDArray[np.float64]]) -> None:
    """Take each seat that is wanted, until the crew is gone. Then tell the next helper."""
    while (seat := wanted.get()) != _DISMISSED:
        _serve(*shared, seat)
    wanted.put(_DISMISSED)


class Crew:
    """One calling thread and its helpers, for up to `most_rows` rows and `doubles` of scratch.

    Each has a queue of its own, so a row mostly stays with one core and in that core's cache.
    """

    def __init__(self, threads: int, most_rows: int, doubles: int) -> None:
        self.room = most_rows, doubles
        board = aligned((1 + threads, ALIGNMENT), np.int64)
        queues = aligned((threads, most_rows // threads + 3), np.int64)
        self._shared = board, queues, aligned((threads, doubles), np.float64)
        self._arguments = np.empty(calls.ARGUMENT_WORDS, np.int64)
        # Compiled here, since a fork must not find a helper inside the compiler.
        _serve(*self._shared, 0)
        # An executor would refuse all work once the main thread has ended.
        self._wanted: SimpleQueue[int] = SimpleQueue()
        weakref.finalize(self, self._wanted.put, _DISMISSED)
        for _ in range(threads - 1):
            helper = threading.Thread(None, _help, "lawn-env", (self._wanted, self._shared))
            helper.daemon = True
            with contextlib.suppress(RuntimeError):  # With no threads left, the caller does it all.
                helper.start()

    def run(self, kernel: Any, rows: Words, arguments: tuple[Any, ...]) -> None:
        """Call `kernel(queue, scratch, *arguments)` on all threads, until `rows` are done."""
        call, board = calls.prepare(self._arguments, kernel, arguments), self._shared[0]
        if _rouse(board):
            for seat in np.flatnonzero(board[1:, ASLEEP]).tolist():
                self._wanted.put(seat)
        if _lead(*self._shared, rows, call):  # Kernels raise nothing else.
            raise MemoryError(f"scratch is too small for {kernel.__name__}")
