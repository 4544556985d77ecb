import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from lawn_env.compiled.compilation import entry
from lawn_env.compiled.threads import Rows
from lawn_env.compiled.views import take
from lawn_env.compiled.work_queue import claim

SIZES = 1, 1, 1, 1


@entry
def visit(queue, scratch, visits, places, doubles):
    """Count each row's visits, and note whose scratch served it."""
    while True:
        row = claim(queue)
        if row < 0:
            return
        scratch[0] = 0
        room = take(scratch, 0.0, (doubles[row],))
        for i in range(doubles[row]):
            room[i] = np.sqrt(row + i)
        visits[row] += 1
        places[row] = scratch.ctypes.data


def visited(rows, count, doubles=1):
    visits, places = np.zeros((2, count), np.int64)
    rows.run(visit, visits, places, np.zeros(count, np.int64) + doubles)
    return visits, places


@pytest.mark.parametrize("threads", [1, 2, 3, 200])
def test_each_row_is_reached_once_however_many_there_are(threads):
    for count in (0, 1, 2, 7, 300, 5):
        visits, _ = visited(Rows(range(0, 3 * count, 3), SIZES, threads), 3 * count)
        assert visits.tolist() == [1, 0, 0] * count


def test_a_helper_takes_part_with_its_own_scratch_and_again_after_it_has_slept():
    rows = Rows(range(2000), SIZES, 2)
    for _ in range(2):
        assert any(len(set(visited(rows, 2000, 8000)[1])) == 2 for _ in range(500))
        time.sleep(0.1)


@pytest.mark.parametrize("row", [0, 99])
def test_an_error_on_any_thread_reaches_the_caller_once(row):
    rows = Rows(range(100), SIZES, 2)
    with pytest.raises(MemoryError, match="scratch is too small"):
        visited(rows, 100, np.where(np.arange(100) == row, 10**12, 1))
    assert visited(rows, 100)[0].all()


def test_callers_on_several_threads_keep_apart_and_leave_no_helpers_behind():
    def many_runs(count):
        rows = Rows(range(count), SIZES, 3)
        return sum(visited(rows, count)[0] for _ in range(300))

    before = set(threading.enumerate())
    with ThreadPoolExecutor(3) as callers:
        assert all((visits == 300).all() for visits in callers.map(many_runs, [5, 60, 200]))
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_gets_helpers_of_its_own():
    rows = Rows(range(2000), SIZES, 2)
    visited(rows, 2000)
    if not (child := os.fork()):
        os._exit(not any(len(set(visited(rows, 2000, 8000)[1])) == 2 for _ in range(500)))
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize(
    ("threads", "order"), [(1, [14, 11, 13, 10, 12]), (2, [11, 10, 14, 13, 12])]
)
def test_each_thread_takes_its_own_rows_largest_first(threads, order):
    rows = Rows([], SIZES, threads).largest_first(np.arange(10, 15), np.array([1, 3, 1, 2, 5]), 1)
    assert rows.indices.tolist() == order
