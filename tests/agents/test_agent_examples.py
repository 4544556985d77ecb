import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import agents
from agents.training.settings import Settings
from lawn_env import Scenario
from lawn_studies.cli import app

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "agents.md").read_text(encoding="utf-8")


def test_stock_ppo_trains_and_saves_a_model(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["stock_ppo.py", "2048"])
    runpy.run_path(str(ROOT / "examples" / "stock_ppo.py"), run_name="__main__")
    assert float(capsys.readouterr().out.split()[-1]) > 0
    agents.load_sb3_model("stock_ppo.zip").check_scenario(Scenario())


def test_the_custom_policy_lies_between_random_modes_and_the_optimum():
    results = runpy.run_path(str(ROOT / "examples" / "custom_policy.py"))["main"]()
    rates = results.summary.set_index("policy").secrecy_rate
    assert rates["random"] < rates["jam_if_it_pays"] < rates["optimal"]


def test_the_first_example_of_the_page_runs(capsys):
    exec(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[0], {})
    assert capsys.readouterr().out


def test_every_setting_is_documented():
    assert [name for name in Settings.model_fields if f"| `{name}` |" not in PAGE] == []


@pytest.mark.parametrize("name", agents.SHIPPED)
def test_the_documented_command_has_the_settings_of_a_shipped_policy(name, monkeypatch):
    (command,) = re.findall(rf"^lawn (train --out runs/{name} .*)$", PAGE, re.MULTILINE)
    given = {}
    monkeypatch.setattr(agents, "train", lambda **options: given.update(options) or sys.exit())
    CliRunner().invoke(app, shlex.split(command))
    chosen = {key: given[key] for key in Settings.model_fields if given[key] is not None}
    recorded = agents.load_policy(name).metadata
    assert given["scenario"].to_dict() == Scenario(**recorded["scenario"]).to_dict()
    settings = Settings.resolve(given["scenario"], chosen).model_dump()
    # Imitation designs no AN, so the solver only scores the curve.
    shaping = settings.keys() & recorded["training"].keys() - {"training_solver"}
    assert {key: settings[key] for key in shaping} == {k: recorded["training"][k] for k in shaping}
