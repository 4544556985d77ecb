"""Real processes, on this machine alone: however a study runs, its slots are the same."""

import contextlib
import json
import os
import subprocess
import sys
import time

import psutil
import pytest

from lawn_studies import StudyError, sweep

# Blocks at the second point for as long as the file "hold" exists, and says who is blocked.
POLICY = """
    import os, pathlib, time

    HERE = pathlib.Path(__file__).parent

    def act(observation, view):
        while view.scenario.num_aps == 5 and view.slot == 1 and (HERE / "hold").exists():
            (HERE / f"held-{os.getpid()}").touch()
            time.sleep(0.02)
        return view.rng.integers(2, size=view.scenario.num_aps)
"""
COMMAND = "sweep --vary num_aps=4,5 --policies heuristic,mine:act --episodes 6"
SWEEP = [*COMMAND.split(), "--set", "episode_slots=2"]
SCHEDULER = "scheduler --port 0"
WORKER = "worker --no-nanny --nthreads 2 --memory-limit 0 --local-directory ."
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"

pytestmark = pytest.mark.usefixtures("no_plots")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (answer := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return answer


def held_processes(folder):
    return [int(path.name.removeprefix("held-")) for path in folder.glob("held-*")]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def start():
    """Starts `python -m ...`, and ends it after the test."""
    with contextlib.ExitStack() as stack:

        def starter(*words, **options):
            process = stack.enter_context(
                subprocess.Popen([sys.executable, "-m", *words], **options)
            )
            stack.callback(process.kill)
            return process

        yield starter


@pytest.fixture
def unbroken(lawn, folder, write_module):
    """The slots of the sweep, played in this process. Later runs stop at the second point."""
    write_module(POLICY)
    assert lawn(*SWEEP, "--out", "unbroken").exit_code == 0
    (folder / "hold").touch()
    return (folder / "unbroken/slots.csv").read_bytes()


def test_a_killed_run_on_two_workers_goes_on_to_the_same_slots(lawn, folder, start, unbroken):
    run = start("lawn_studies", *SWEEP, "--workers", "2", "--out", "out")
    wait_for(lambda: len(held_processes(folder)) == 2 and any(folder.glob("out/parts/*.npz")))
    workers = [psutil.Process(pid) for pid in held_processes(folder)]
    assert {worker.environ()["OPENBLAS_NUM_THREADS"] for worker in workers} == {"1"}
    run.kill()
    wait_for(lambda: all(map(has_ended, workers)))
    assert not (folder / "out/slots.csv").exists()

    (folder / "hold").unlink()
    resumed = lawn(*SWEEP, "--out", "out")
    assert "episodes are saved from an earlier run" in resumed.stderr
    assert (folder / "out/slots.csv").read_bytes() == unbroken


@pytest.mark.filterwarnings("ignore:Failed to kill")
def test_a_worker_that_dies_ends_the_run_with_a_message_even_without_psutil_or_pgrep(monkeypatch):
    monkeypatch.setattr("joblib.externals.loky.backend.utils.psutil", None)
    monkeypatch.setenv("PATH", "")
    parent = os.getpid()

    def crash(observation):
        return [1] * 4 if os.getpid() == parent else os._exit(1)

    with pytest.raises(StudyError, match=r"a worker process died.*policy 'crash'"):
        sweep([crash], {"num_aps": [4]}, episodes=3, optimum=False, workers=2, progress=False)


def test_dask_gives_the_same_slots_though_a_worker_is_killed(folder, start, unbroken):
    pytest.importorskip("distributed")
    (folder / "cluster").mkdir()  # not the folder that holds the user's module
    shared = [*LOOPBACK.split(), "--scheduler-file", "address.json"]
    cluster = [
        start("dask", *role.split(), *shared, cwd="cluster") for role in (SCHEDULER, WORKER, WORKER)
    ]
    address_file = folder / "cluster/address.json"
    wait_for(lambda: address_file.exists() and address_file.read_text().rstrip().endswith("}"))
    address = json.loads(address_file.read_text())["address"]

    run = start("lawn_studies", *SWEEP, "--scheduler", address, "--out", "out")
    victim = wait_for(lambda: held_processes(folder))[0]
    sockets = [s for each in cluster for s in psutil.Process(each.pid).net_connections()]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    next(worker for worker in cluster[1:] if worker.pid == victim).kill()
    (folder / "hold").unlink()
    assert run.wait(120) == 0
    assert (folder / "out/slots.csv").read_bytes() == unbroken
