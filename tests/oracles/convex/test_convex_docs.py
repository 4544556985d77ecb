"""The page of the convex oracles, their example and their benchmark run as written."""

import re
import runpy
import sys
from pathlib import Path

import pytest
from PIL import Image

from lawn_env import SOLVER_NAMES

ROOT = Path(__file__).parents[3]


def run_script(monkeypatch, script, *arguments):
    monkeypatch.syspath_prepend((ROOT / script).parent)
    monkeypatch.setattr(sys, "argv", [script, *map(str, arguments)])
    runpy.run_path(str(ROOT / script), run_name="__main__")


def test_the_snippets_print_rates(capsys):
    page = (ROOT / "docs" / "convex-oracles.md").read_text(encoding="utf-8")
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    rates = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert len(rates) == 4
    assert rates[1] == pytest.approx(rates[2], abs=0.02)


def test_the_example_draws_a_picture(monkeypatch, tmp_path):
    run_script(monkeypatch, "examples/joint_pdd_convergence.py", "--out", tmp_path / "plot.png")
    with Image.open(tmp_path / "plot.png") as picture:
        assert picture.convert("L").getextrema() == (0, 255)


def test_the_benchmark_has_a_row_for_every_solver(monkeypatch, capsys):
    run_script(monkeypatch, "benchmarks/an_solvers.py", "--draws", 1)
    rows = re.findall(r"^\| `(.+?)` \|", capsys.readouterr().out, re.MULTILINE)
    assert sorted(rows) == sorted(SOLVER_NAMES)
