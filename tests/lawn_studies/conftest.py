import sys
import textwrap

import pytest
from typer.testing import CliRunner

from lawn_studies import compare
from lawn_studies.cli import app
from lawn_studies.running.jobs import Job


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in a folder of its own, and leaves no trace on the import path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    for name in ("mine", "helper"):
        sys.modules.pop(name, None)


@pytest.fixture
def write_module(folder):
    """Writes mine.py, as a user would."""
    return lambda source, name="mine": (folder / f"{name}.py").write_text(textwrap.dedent(source))


@pytest.fixture
def lawn():
    """Runs a command in this process, with one worker."""
    return lambda *words: CliRunner().invoke(app, [*map(str, words), "--workers", "1"])


@pytest.fixture
def no_plots(monkeypatch):
    """For tests of other things, as drawing takes longer than a small study."""
    monkeypatch.setattr("lawn_studies.pipeline._write_report", lambda *arguments: None)


@pytest.fixture
def small():
    """`compare`, of a few short episodes in this process."""
    usual = {"episodes": 2, "episode_slots": 3, "workers": 1, "progress": False, "optimum": False}
    return lambda policies, **arguments: compare(policies, **usual | arguments)


@pytest.fixture
def played(monkeypatch):
    """The (label, seed) of each episode that is played from now on, checks aside."""
    episodes, original = [], Job.run

    def recording(job):
        episodes.extend((job.entrant.label, seed) for seed in job.seeds)
        return original(job)

    monkeypatch.setattr(Job, "run", recording)
    return episodes
