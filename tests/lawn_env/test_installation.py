import importlib
import pickle
import platform
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import oracles
from lawn_env.extras import MissingExtraError, require

ROOT = Path(__file__).parents[2]


def test_the_prefixed_id_needs_no_import_and_loads_nothing_heavy():
    script = (
        "import sys, gymnasium as gym\n"
        "env = gym.make('lawn_env:LAWNSecure-v0', render_mode='rgb_array')\n"
        "env.reset(seed=0); env.step(env.action_space.sample())\n"
        "heavy = {'torch', 'cvxpy', 'matplotlib', 'pandas', 'PIL', 'oracles', 'agents'}\n"
        "print(sorted(heavy & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_a_pickle_that_names_a_moved_module_opens():
    assert pickle.loads(b"coracles.policy\nSlotView\n.") is oracles.SlotView
    assert oracles.sca.solve_sca is importlib.import_module("oracles.convex.sca").solve_sca


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setattr(platform, "system", lambda: "Darwin")
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    with pytest.raises(MissingExtraError, match="no recent torch for Intel Macs"):
        require("a_module_that_is_absent", extra="agents")
    monkeypatch.setattr(platform, "machine", lambda: "arm64")
    with pytest.raises(MissingExtraError, match=r"pip install '\.\[agents\]'"):
        require("a_module_that_is_absent", extra="agents")


@pytest.mark.parametrize("system", ["linux x86_64", "win32 AMD64", "darwin arm64", "darwin x86_64"])
def test_each_system_has_one_pin_for_each_dependency_within_its_bounds(system):
    def applying(lines):
        markers = dict(zip(("sys_platform", "platform_machine"), system.split(), strict=True))
        parsed = map(Requirement, lines)
        return [each for each in parsed if not each.marker or each.marker.evaluate(markers)]

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = applying(line for line in lines if not line.startswith("#"))
    for wanted in applying(project["dependencies"] + project["optional-dependencies"]["agents"]):
        [[pin]] = [each.specifier for each in pins if canonicalize_name(each.name) == wanted.name]
        assert pin.version in wanted.specifier, wanted


@pytest.mark.skipif(sys.platform == "win32", reason="needs make")
def test_an_old_python_is_refused_before_the_environment_is_made(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / ".ci", tmp_path / ".ci")
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.version_info = (3, 9, 6)")
    old = f"PYTHON=PYTHONPATH=. '{sys.executable}'"
    made = subprocess.run(["make", "demo", old], cwd=tmp_path, capture_output=True, text=True)
    assert made.returncode and "needs Python 3.11 or later, and this is 3.9" in made.stderr
    assert not (tmp_path / ".venv").exists()
