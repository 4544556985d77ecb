import importlib.util
import os
import pkgutil
import subprocess
import sys
import tempfile

import pytest
from joblib.externals import loky
from numba.core.dispatcher import Dispatcher

import lawn_env
import oracles
from lawn_env.compiled import cache, compilation
from lawn_env.compiled.threads import available_cores

CALLEE = """
from lawn_env.compiled.compilation import kernel
@kernel
def shift(x):
    return x + {}
"""
CALLER = """
from lawn_env.compiled.compilation import entry
from toy.far.callee import shift
@entry
def run(x):
    return shift(x)
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package whose kernel calls one in another folder. Each call imports it afresh."""
    (tmp_path / "toy/far").mkdir(parents=True)
    (tmp_path / "toy/caller.py").write_text(CALLER)
    (tmp_path / "toy/far/callee.py").write_text(CALLEE.format(1))
    (tmp_path / "kernels").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "folder", lambda: tmp_path / "kernels")

    def run():
        cache._source.cache_clear()
        cache.source_digest.cache_clear()
        try:
            kernel = importlib.import_module("toy.caller").run
            return kernel(1), "cached" if kernel.stats.cache_hits else "compiled"
        finally:
            for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
                del sys.modules[name]

    return run


def test_an_edit_to_a_callee_in_another_folder_is_noticed(toy, tmp_path):
    assert [toy(), toy()] == [(2, "compiled"), (2, "cached")]
    (tmp_path / "toy/far/callee.py").write_text(CALLEE.format(5))
    assert toy() == (6, "compiled")


@pytest.mark.parametrize("spoil", [lambda data: b"", lambda data: data[:-9], bytes.swapcase])
def test_a_damaged_file_is_compiled_again(toy, tmp_path, spoil):
    toy()
    (file,) = (tmp_path / "kernels").iterdir()
    file.write_bytes(spoil(file.read_bytes()))
    assert [toy(), toy()] == [(2, "compiled"), (2, "cached")]


def test_each_kind_of_processor_has_files_of_its_own(toy, tmp_path):
    script = "from toy.caller import run; print(run(1))"
    shared = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "home")}
    for machine in ({}, {"NUMBA_CPU_NAME": "generic"}):
        command = [sys.executable, "-c", script]
        assert subprocess.check_output(command, env=shared | machine, cwd=tmp_path).strip() == b"2"
    assert len(list((tmp_path / "home/lawn-env").iterdir())) == 2


def kernels_in(module):
    """The kernels that a module can call: by name, or through a module that it has imported."""
    values = list(vars(module).values())
    for value in list(values):
        if isinstance(value, type(sys)) and value.__name__.startswith(("lawn_env.", "oracles.")):
            values += vars(value).values()
    return [value for value in values if isinstance(value, Dispatcher)]


def test_an_edit_to_any_of_our_kernels_reaches_all_who_call_it(monkeypatch):
    names = [
        found.name
        for package in (lawn_env, oracles)
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        if "compiled.compilation" in open_source(found.name)
    ]
    calls = {
        (name, kernel.py_func.__module__)
        for name in names
        for kernel in kernels_in(importlib.import_module(name))
    }
    assert len({callee.rpartition(".")[0] for _, callee in calls}) >= 8
    digest, read = cache.source_digest.__wrapped__, cache._source
    for caller, callee in calls:
        before = digest(caller)
        with monkeypatch.context() as edit:
            edit.setattr(cache, "_source", lambda name, c=callee: read(name) + "#" * (name == c))
            assert digest(caller) != before, (caller, callee)


def open_source(name):
    return importlib.util.find_spec(name).loader.get_source(name)


def test_kernels_compile_when_no_folder_is_writable(monkeypatch, capsys):
    def refuse(**where):
        raise PermissionError(where)

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(cache, "folder", cache.folder.__wrapped__)
    monkeypatch.setattr(compilation._NOTICE, "shown", False)
    assert compilation.entry(lambda x: x + 1)(1) == 2
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_a_container_quota_limits_the_threads(monkeypatch):
    monkeypatch.setattr(loky.backend.context, "_cpu_count_cgroup", lambda *_: 1)
    assert available_cores() == 1
    assert lawn_env.LAWNSecureVectorEnv(4).num_threads == 1
