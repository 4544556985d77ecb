import sys
import textwrap

import pytest
from typer.testing import CliRunner

from lawn_studies.cli import app


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test works in a folder of its own, and leaves no trace on the import path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    sys.modules.pop("mine", None)


@pytest.fixture
def write_module(folder):
    """Writes mine.py, as a user would."""
    return lambda source: (folder / "mine.py").write_text(textwrap.dedent(source))


@pytest.fixture
def lawn():
    """Runs a command in this process, with one worker."""
    return lambda *words: CliRunner().invoke(app, [*map(str, words), "--workers", "1"])


@pytest.fixture
def no_plots(monkeypatch):
    """For tests of other things, as drawing takes longer than a small study."""
    monkeypatch.setattr("lawn_studies.pipeline._write_report", lambda *arguments: None)
