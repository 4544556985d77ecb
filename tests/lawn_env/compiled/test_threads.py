import threading

import pytest

from lawn_env.compiled.threads import Rows

SIZES = 1, 1, 1, 1


@pytest.mark.parametrize(("threads", "fewest"), [(1, 1), (2, 1), (3, 8), (2, 500), (200, 4)])
def test_shared_work_reaches_each_row_once(threads, fewest):
    parts = []
    Rows(range(3, 300, 3), SIZES, threads).share(lambda part: parts.append(part.indices), fewest)
    assert sorted(row for part in parts for row in part) == list(range(3, 300, 3))
    assert len(parts) >= min(threads, 99)
    assert sum(len(part) < min(fewest, 99 // threads) for part in parts) <= 1


def test_parts_run_at_the_same_time_and_a_helpers_error_reaches_the_caller():
    meeting, caller = threading.Barrier(2, timeout=60), threading.get_ident()

    def work(part):
        meeting.wait()
        if threading.get_ident() != caller:
            raise KeyError("in the helper")

    with pytest.raises(KeyError, match="in the helper"):
        Rows(range(2), SIZES, 2).share(work, 1)
