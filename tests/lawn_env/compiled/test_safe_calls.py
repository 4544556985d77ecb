import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from lawn_env.compiled import linalg
from lawn_env.compiled.compilation import Given, entry
from lawn_env.compiled.threads import Rows
from lawn_env.compiled.transfers import flat
from lawn_env.compiled.work_queue import claim


class Pair(NamedTuple):
    source: Given[np.ndarray]
    target: np.ndarray


@entry
def add_rows(queue, scratch, offsets: Given[tuple], pair):
    while True:
        row = claim(queue)
        if row < 0:
            return
        flat(pair.target)[row] = pair.source[row] + offsets[0][row]


def frozen(array):
    return np.frombuffer(array.tobytes())


def run_python(*arguments, **variables):
    return subprocess.run(
        [sys.executable, *arguments], env=os.environ | variables, capture_output=True, text=True
    )


@pytest.mark.parametrize("function", [linalg.abs2, linalg.cholesky])
def test_an_inner_kernel_refuses_a_call_from_python(function):
    with pytest.raises(TypeError, match=f"{function.__name__} can only be called from compiled"):
        function(1 + 2j)


@pytest.mark.parametrize("threads", [1, 2])
def test_read_only_inputs_share_the_machine_code_and_outputs_are_refused(threads):
    rows, numbers = Rows(range(5), (1, 1, 1, 1), threads), np.arange(5.0)
    for source in (numbers, frozen(numbers)):
        target = np.zeros(5)
        rows.run(add_rows, (source,), Pair(source, target))
        assert target.tolist() == [0, 2, 4, 6, 8]
        with pytest.raises(ValueError, match=r"pair\.target is read-only, but .*add_rows"):
            rows.run(add_rows, (source,), Pair(source, frozen(target)))
    assert len({id(compiled) for compiled in add_rows.overloads.values()}) == 1


def test_a_disabled_compiler_is_explained():
    script = "import lawn_env; lawn_env.LAWNSecureEnv().reset()"
    last_line = run_python("-c", script, NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]
    assert last_line.startswith("RuntimeError: lawn-env cannot run with NUMBA_DISABLE_JIT")


def test_helpers_outlive_the_main_thread():
    script = """if True:
        import threading, time
        from test_threads import SIZES, Rows, visited
        def work():
            threading.main_thread().join()
            for _ in range(2):
                time.sleep(0.05)
                runs = (visited(Rows(range(2000), SIZES, 2), 2000, 8000) for _ in range(500))
                print(any(visits.all() and len(set(places)) == 2 for visits, places in runs))
        threading.Thread(target=work).start()
    """
    here = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    finished = run_python("-c", script, PYTHONPATH=here)
    assert (finished.returncode, finished.stdout.split()) == (0, ["True", "True"]), finished.stderr


def test_the_checked_build_finds_planted_faults_and_none_of_ours():
    checks = Path(__file__).with_name("checked_build.py")
    # Whole steps compile for too long. Optimising the rest would take longer than running it.
    command = "-m", "pytest", "-q", str(checks), "-k", "not whole_steps"
    finished = run_python(*command, LAWN_CHECK_KERNELS="1", NUMBA_OPT="0")
    assert finished.returncode == 0, finished.stdout


SHARED_PART = """
from lawn_env.an_design.pdd.filters import find_shares
from lawn_env.compiled.compilation import entry
from lawn_env.compiled.pipelines import PrivatePartsPipeline
from lawn_env.compiled.views import aligned, clear, take

def first_share(scratch, uavs):
    views = take(scratch, 0.0, (2, uavs, uavs))
    clear(views)
    find_shares(views[0], views[1])
    return round(views[0, 0, 0], 9)

print(entry(first_share, PrivatePartsPipeline)(aligned((64,)), 2))
first_share.__name__ = "plain"  # Or the cache would answer with the first.
print(entry(first_share)(aligned((64,)), 4))
"""


def test_an_entry_never_calls_the_private_parts_of_another(tmp_path):
    finished = run_python("-c", SHARED_PART, NUMBA_CACHE_DIR=str(tmp_path))
    assert finished.stdout.split() == ["0.5", "0.25"], finished.stderr
