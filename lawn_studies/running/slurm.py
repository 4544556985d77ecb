"""Workers as SLURM jobs, through dask-jobqueue."""

from typing import Any

from lawn_env.extras import require
from lawn_studies.defining.study import whole_number
from lawn_studies.errors import StudyError, one_line
from lawn_studies.running.execution import MAX_WORKERS
from lawn_studies.running.slurm_jobs import refusal
from lawn_studies.running.workers import THREAD_VARIABLES

# Dask serves HTTP even with no dashboard, by default to everyone and on port 8787.
_PRIVATE_HTTP = "127.0.0.1:0"


def slurm_cluster(jobs: int, *, host: str | None = None, **options: Any) -> Any:
    """Submit `jobs` SLURM jobs, and return the cluster for `scheduler=`. Close it to cancel them.

    The scheduler runs in this process, on a free port and with no dashboard. While a study has
    work left, it replaces the jobs that end.

    Args:
        jobs: How many. Each has one single-threaded worker for each of its `cores`.
        host: The address that the scheduler listens on, which the nodes must reach.
        options: Those of `dask_jobqueue.SLURMCluster`, such as `queue`, `account` or `interface`.
            By default a job has 1 core, 2 GB a core and 4 hours.
    """
    jobs = whole_number("jobs", jobs, 1, MAX_WORKERS)
    cores = whole_number("cores", options.pop("cores", 1), 1, MAX_WORKERS)
    jobqueue = require("dask_jobqueue", extra="cluster")
    scheduler = {"port": 0, "dashboard": False, "dashboard_address": _PRIVATE_HTTP}
    exports = [f"export {name}=1" for name in THREAD_VARIABLES]
    flags = ["--no-dashboard", "--dashboard-address", _PRIVATE_HTTP]
    try:
        settings = {
            "memory": f"{2 * cores}GB",
            "walltime": "04:00:00",
            "job_name": "lawn",
        } | options
        settings["scheduler_options"] = (
            scheduler | ({"host": host} if host else {}) | options.get("scheduler_options", {})
        )
        settings["job_script_prologue"] = [*exports, *_listed(options.get("job_script_prologue"))]
        settings["worker_extra_args"] = [*flags, *_listed(options.get("worker_extra_args"))]
        cluster = jobqueue.SLURMCluster(cores=cores, **{"processes": cores} | settings)
    except (TypeError, ValueError, RuntimeError) as error:
        raise StudyError(f"slurm: {one_line(error)}") from error
    cluster.loop.add_callback(cluster.scheduler.http_server.stop)
    # Jobs are submitted in the background, where a refusal would be found late.
    if reason := refusal(cluster.job_script()):
        cluster.close()
        raise StudyError(f"slurm: sbatch did not take the job: {one_line(reason)}")
    cluster.scale(jobs=jobs)
    return cluster


def _listed(lines: Any) -> list[str]:
    return [lines] if isinstance(lines, str) else list(lines or ())
