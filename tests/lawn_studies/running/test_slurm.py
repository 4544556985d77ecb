"""The job script that dask-jobqueue generates, run on this machine by a stand-in for sbatch."""

import contextlib
import os
import signal
import sys

import psutil
import pytest

from lawn_studies import StudyError, slurm_cluster

pytest.importorskip("dask_jobqueue")

SBATCH = """#!/bin/sh
[ "$1" = --test-only ] && exit 0
cp "$1" job.sh
setsid bash job.sh > job.log 2>&1 &
echo $! > job.pid
echo "Submitted batch job 7"
"""


@pytest.fixture
def install(folder, monkeypatch):
    def write(sbatch):
        for name, text in (("sbatch", sbatch), ("scancel", "#!/bin/sh\necho $1 > cancelled\n")):
            (folder / name).write_text(text)
            (folder / name).chmod(0o755)

    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    yield write
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        os.killpg(int((folder / "job.pid").read_text()), signal.SIGKILL)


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
    script = (folder / "job.sh").read_text()
    for words in ("#SBATCH -p short", "--nthreads 1", "--no-dashboard", "OMP_NUM_THREADS=1"):
        assert words in script
    assert f"127.0.0.1:{address.port}" in script
    assert (folder / "cancelled").read_text() == "7\n"


def test_a_refused_job_is_an_error_and_no_endless_wait(install):
    install("#!/bin/sh\necho 'invalid partition' >&2\nexit 1\n")
    with pytest.raises(StudyError, match="sbatch did not take the job: invalid partition"):
        slurm_cluster(1, host="127.0.0.1")
