"""What differs on Windows. Elsewhere its ways are imitated; under Wine they are real."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from lawn_env.files.safe_writes import FileInUseError, write_unless_in_use, write_whole
from lawn_studies import cli, shells
from lawn_studies.cli.values import parse_value
from lawn_studies.reporting.commands import set_options

ON_WINDOWS = sys.platform == "win32"


@pytest.fixture
def windows_shell(monkeypatch):
    monkeypatch.setattr(shells, "sys", SimpleNamespace(platform="win32"))


@contextlib.contextmanager
def open_in_excel(path):
    """Others may read the file, but neither write, replace nor delete it."""
    if ON_WINDOWS:
        import _winapi

        share_reading, existing = 1, _winapi.OPEN_EXISTING
        handle = _winapi.CreateFile(
            str(path), _winapi.GENERIC_READ, share_reading, 0, existing, 0, 0
        )
        try:
            yield
        finally:
            _winapi.CloseHandle(handle)
        return

    def guard(method, touches):
        def guarded(*arguments, **options):
            if touches(*arguments):
                raise PermissionError(13, "Access is denied", str(arguments[0]))
            return original(*arguments, **options)

        original = getattr(Path, method)
        patch.setattr(Path, method, guarded)

    with pytest.MonkeyPatch.context() as patch:
        guard("replace", lambda _, target: target.absolute() == path)
        guard("unlink", lambda file: file.absolute() == path)
        guard("open", lambda file, mode="r", *_: file.absolute() == path and mode not in "rb")
        yield


def test_a_pattern_reaches_the_command_as_it_was_typed(folder, monkeypatch, capsys):
    (folder / "a.csv").touch()
    monkeypatch.setattr(sys, "argv", ["lawn", "compare", "--set", "*.csv"])
    monkeypatch.setattr(cli, "shorten_warnings", lambda: None)
    as_on_windows = SimpleNamespace(**vars(os) | {"name": "nt"})
    for module in {"click.core", "typer.core"} & sys.modules.keys():
        monkeypatch.setattr(sys.modules[module], "os", as_on_windows)
    with pytest.raises(SystemExit):
        cli.main()
    assert "got '*.csv'" in capsys.readouterr().err


def test_a_cpu_clock_that_ticks_every_16_ms_still_times_each_slot(small, monkeypatch):
    fine = time.process_time
    monkeypatch.setattr(time, "process_time", lambda: fine() // 0.015625 * 0.015625)
    slots = small(["heuristic"], an_solver="none").slots
    assert (slots.cpu_time_s > slots.decision_time_s).all()


@pytest.mark.skipif(ON_WINDOWS, reason="its CPU clock is coarse")
def test_a_fine_cpu_clock_leaves_out_waiting(small):
    def sleepy(observation):
        time.sleep(0.05)
        return [1] * 8

    slots = small([sleepy], episodes=1, an_solver="none").slots
    assert slots.cpu_time_s.min() < 0.05 <= slots.decision_time_s.min()


@pytest.mark.parametrize(
    ("word", "line"),
    [
        (r"C:\runs\a.csv", r"lawn C:\runs\a.csv"),
        ("a,b", 'lawn "a,b"'),
        ("it's 90% & <more>", 'lawn "it\'s 90% & <more>"'),
        ("my runs\\", 'lawn "my runs\\\\"'),
        ("it's $(id)", "& lawn 'it''s $(id)'"),
        ("%PATH%", "& lawn '%PATH%'"),
        ('a" & calc', "& lawn 'a\" & calc'"),
    ],
)
def test_words_are_quoted_for_both_shells_or_else_for_powershell(windows_shell, word, line):
    assert shells.shell_line(["lawn", word]) == line


@pytest.mark.skipif(not ON_WINDOWS, reason="needs cmd.exe")
def test_cmd_passes_each_word_on():
    words = ["a,b", "it's 90% & <more> ^|", "my runs\\", "x=['a','b']", "*", ""]
    echo = [sys.executable, "-c", "import sys; print(sys.argv[1:])"]
    printed = subprocess.check_output(shells.shell_line(echo + words), shell=True, text=True)
    assert printed.strip() == str(words)


@pytest.mark.parametrize("value", [["csi", "modes"], [{"path": r"C:\a b.csv", "skip": True}], "12"])
def test_a_fields_value_needs_no_double_quotes(windows_shell, value):
    [(_, assignment)] = set_options({"field": value})
    assert '"' not in assignment and parse_value(assignment.removeprefix("field=")) == value


def test_the_repeat_command_of_a_sweep_has_windows_quotes(windows_shell, lawn, no_plots, folder):
    words = "--vary an_solver=none,isotropic --set episode_slots=1 --episodes 1 --no-optimum"
    lawn("sweep", *words.split(), "--policies", "heuristic", "--label", "my own", "--out", "a")
    command = json.loads((folder / "a/study.json").read_text())["repeat_command"]
    assert command.startswith("lawn sweep")
    assert """--label "my own" --vary "an_solver='none','isotropic'" """ in command


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_table_that_is_open_stops_a_study_before_anything_changes(
    small, no_plots, folder, overwrite
):
    def contents():
        return {file: file.read_bytes() for file in folder.glob("out/**/[!.]*.*")}

    small(["heuristic"], out="out", an_solver="none")
    before, more = contents(), {"episodes": 3, "overwrite": overwrite, "an_solver": "none"}
    with (
        open_in_excel(folder / "out/summary.csv"),
        pytest.raises(FileInUseError, match=r"Excel; close it.*summary\.csv"),
    ):
        small(["heuristic"], out="out", **more)
    assert contents() == before
    assert small(["heuristic"], out="out", **more).summary.episodes[0] == 3


def test_a_file_that_is_open_is_named_and_kept(folder):
    table = folder / "table.csv"
    write_whole(table, b"old")
    with open_in_excel(table):
        with pytest.raises(FileInUseError, match=r"Excel.*table\.csv"):
            write_whole(table, b"new")
        with pytest.warns(UserWarning, match="table.csv is open in another program"):
            write_unless_in_use(table, b"new")
    assert [file.read_bytes() for file in folder.iterdir()] == [b"old"]


def test_a_file_that_is_held_for_a_moment_is_replaced(folder, monkeypatch):
    table = folder / "table.csv"
    write_whole(table, b"old")
    with contextlib.ExitStack() as held:
        held.enter_context(open_in_excel(table))
        monkeypatch.setattr(time, "sleep", lambda _: held.close())
        write_whole(table, b"new")
    assert table.read_bytes() == b"new"
