"""Sweeps on the cluster that .ci/test-slurm starts."""

import os
import subprocess
import sys
import time

import pytest

if os.environ.get("SLURM_CONF") is None or os.getppid() != 1:
    pytest.skip("these cancel jobs, so they run only in `make test-slurm`", allow_module_level=True)

# While the file "slow" exists, a job plays an episode in about five seconds.
POLICY = """
import os, time

def act(observation, view):
    if "SLURM_JOB_ID" in os.environ and os.path.exists("slow"):
        time.sleep(2.5)
    return view.rng.integers(2, size=view.scenario.num_aps)
"""
SWEEP = (
    "sweep --vary num_aps=4,5 --policies heuristic,mine:act --episodes 60 --set episode_slots=2 "
    "--no-optimum --no-progress"
)
SLURM = "--slurm jobs=2 --slurm host=127.0.0.1 --slurm local_directory=."


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(POLICY)
    return tmp_path


def lawn(words):
    return [sys.executable, "-m", "lawn_studies", *words.split()]


def jobs(states):
    listing = ["squeue", "--noheader", "--format=%i", f"--states={states}"]
    return subprocess.check_output(listing, text=True).split()


def wait_for(condition, run=None):
    deadline = time.monotonic() + 600
    while not (answer := condition()):
        assert time.monotonic() < deadline and (run is None or run.poll() is None)
        time.sleep(1)
    return answer


def test_a_sweep_outlives_a_cancelled_job_and_a_walltime(folder):
    subprocess.run(lawn(f"{SWEEP} --workers 1 --out local"), check=True)
    (folder / "slow").touch()
    log = folder / "lawn.log"
    with log.open("w") as errors:
        command = lawn(f"{SWEEP} {SLURM} --slurm walltime=00:02:00 --out cluster")
        run = subprocess.Popen(command, stderr=errors)
    try:
        wait_for(lambda: len(list(folder.glob("cluster/parts/*.npz"))) > 6, run)
        victim = wait_for(lambda: jobs("RUNNING"), run)[0]
        subprocess.run(["scancel", victim], check=True)
        wait_for(lambda: "reached its walltime; submitting another" in log.read_text(), run)
        (folder / "slow").unlink()
        assert run.wait(600) == 0
    finally:
        run.kill()
        print(log.read_text())
    assert f"({victim}) was cancelled; submitting another" in log.read_text()
    assert (folder / "cluster/slots.csv").read_bytes() == (folder / "local/slots.csv").read_bytes()
    wait_for(lambda: not jobs("PENDING,RUNNING"))


def test_jobs_that_cannot_start_end_the_sweep_with_the_cause():
    broken = ["--slurm", "python=/no/such/python", "--slurm", "log_directory=logs"]
    command = lawn(f"{SWEEP} {SLURM} --out cluster") + broken
    run = subprocess.run(command, capture_output=True, text=True, timeout=600)
    print(run.stderr)
    last = run.stderr.splitlines()[-1]
    assert run.returncode == 1 and "keep ending" in last and "/no/such/python" in last
