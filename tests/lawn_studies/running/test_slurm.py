"""The job script that dask-jobqueue generates, run on this machine by a stand-in for sbatch."""

import contextlib
import os
import signal
import sys

import psutil
import pytest

from lawn_studies import StudyError, slurm_cluster
from lawn_studies.running import slurm_jobs

pytest.importorskip("dask_jobqueue")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-in needs Linux")

SBATCH = """#!/bin/sh
[ "$1" = --test-only ] && exit 0
exec 9>lock; flock 9
id=$((7 + $(cat jobs | wc -l)))
cp "$1" $id.sh
setsid bash $id.sh > slurm-$id.out 2>&1 9>&- &
echo $id $! >> jobs
echo "Submitted batch job $id"
"""
SQUEUE = """#!/bin/sh
while read id pid; do
    if grep -qs '^State:.[^Z]' /proc/$pid/status; then echo $id RUNNING; else echo $id %s; fi
done < jobs
"""
# Ends its whole job once, in the middle of an episode, as a walltime would.
MORTAL = """
    import os, pathlib, signal

    def act(observation, view):
        if os.getpid() != %d and view.slot == 1 and not pathlib.Path("ended").exists():
            pathlib.Path("ended").touch()
            os.killpg(0, signal.SIGKILL)
        return view.rng.integers(2, size=8)
"""


@pytest.fixture
def install(folder, monkeypatch):
    def write(sbatch, ending="FAILED"):
        scancel = "#!/bin/sh\necho $1 > cancelled\n"
        for name, text in (("sbatch", sbatch), ("scancel", scancel), ("squeue", SQUEUE % ending)):
            (folder / name).write_text(text)
            (folder / name).chmod(0o755)

    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(slurm_jobs, "LOOK_EVERY_S", 0.0)
    (folder / "jobs").touch()
    yield write
    for pid in (folder / "jobs").read_text().split()[1::2]:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(int(pid), signal.SIGKILL)


def listening():
    sockets = psutil.Process().net_connections()
    return {each.laddr for each in sockets if each.status == psutil.CONN_LISTEN}


def test_the_script_serves_studies_and_its_worker_forgets_an_edited_helper(
    install, folder, small, write_module
):
    install(SBATCH)
    write_module("def act(observation):\n    import helper\n    return helper.MODES")
    before = listening()
    with slurm_cluster(1, host="127.0.0.1", queue="short", local_directory=".") as cluster:
        for modes, letters in (([1] * 8, "RRRRRRRR"), ([0] + [True] * 7, "JRRRRRRR")):
            write_module(f"MODES = {modes}", "helper")
            sys.modules.pop("helper", None)  # as in a new run of the command
            results = small(["mine:act"], episodes=3, workers=None, scheduler=cluster)
            assert set(results.slots.modes) == {letters}
        [address] = listening() - before
        assert address.ip == "127.0.0.1" and address.port != 8786
    script = (folder / "7.sh").read_text()
    for words in ("#SBATCH -p short", "--nthreads 1", "--no-dashboard", "OMP_NUM_THREADS=1"):
        assert words in script
    assert f"127.0.0.1:{address.port}" in script
    assert (folder / "cancelled").read_text() == "7\n"


def test_a_refused_job_is_an_error_and_no_endless_wait(install):
    install("#!/bin/sh\necho 'invalid partition' >&2\nexit 1\n")
    with pytest.raises(StudyError, match="sbatch did not take the job: invalid partition"):
        slurm_cluster(1, host="127.0.0.1")


def test_a_job_that_ends_is_replaced_and_the_slots_are_the_same(
    install, small, write_module, capsys
):
    install(SBATCH, "TIMEOUT")
    write_module(MORTAL % os.getpid())
    with slurm_cluster(1, host="127.0.0.1", local_directory=".") as cluster:
        slots = small(["mine:act"], episodes=4, workers=None, scheduler=cluster).slots
    assert capsys.readouterr().err.count("(7) reached its walltime; submitting another") == 1
    same = ["seed", "modes", "secrecy_rate"]
    assert slots[same].equals(small(["mine:act"], episodes=4).slots[same])


@pytest.mark.parametrize(
    ("jobs", "ending", "cause"),
    [
        (2, "FAILED", r"failed\. slurm-\d+\.out ends with: no such module"),
        (1, "TIMEOUT", r"\(9\) reached its walltime.*raise walltime"),
    ],
)
def test_jobs_that_keep_ending_stop_the_study_with_the_cause(
    install, folder, small, jobs, ending, cause
):
    install(SBATCH, ending)
    broken = "echo no such module; exit 1"
    with (
        slurm_cluster(jobs, host="127.0.0.1", job_script_prologue=broken) as cluster,
        pytest.raises(StudyError, match=f"keep ending.*{cause}"),
    ):
        small(["heuristic"], workers=None, scheduler=cluster)
    assert len((folder / "jobs").read_text().splitlines()) == 3 * jobs


def test_a_refusal_that_comes_later_stops_the_study_too(install, small):
    install("#!/bin/sh\n[ -e tried ] || exec touch tried\necho 'over the quota' >&2\nexit 1\n")
    with (
        slurm_cluster(1, host="127.0.0.1") as cluster,
        pytest.raises(StudyError, match="refused by sbatch: over the quota"),
    ):
        small(["heuristic"], workers=None, scheduler=cluster)
