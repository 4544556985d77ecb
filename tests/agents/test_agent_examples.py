import json
import re
import runpy
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import agents
from agents.training.settings import Settings
from lawn_env import TASKS, Scenario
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


def test_the_example_of_an_own_reward_trains():
    names = {}
    example = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    exec(example.replace("evaluations=1", "evaluations=1, validation_slots=4"), names)
    assert names["result"].policy.scenario_fields == {"observation": ("features", "motion")}


def test_every_setting_is_documented():
    assert [name for name in Settings.model_fields if f"| `{name}` |" not in PAGE] == []


def shown(options):
    result = CliRunner().invoke(app, ["train", "--show-settings", *options.split()])
    return {name: json.loads(text) for name, text in re.findall(r"(\w+) = (.*)", result.stdout)}


@pytest.mark.parametrize("name", agents.SHIPPED)
def test_a_shipped_policy_was_trained_with_its_preset(name):
    settings, recorded = shown(f"--preset {name}"), agents.load_policy(name).metadata
    assert Scenario(**recorded["scenario"]).to_dict() == Scenario().to_dict()
    assert settings.keys() == Settings.model_fields.keys()
    # Imitation designs no AN, so the solver only scores the curve.
    shaping = settings.keys() & recorded["training"].keys() - {"training_solver"}
    assert {key: settings[key] for key in shaping} == {k: recorded["training"][k] for k in shaping}


@pytest.mark.parametrize("task", TASKS)
def test_every_task_has_a_preset_that_yields_to_what_is_given(task):
    usual = shown(f"--preset {task}")
    assert usual == shown(f"--preset {task} --scenario {task}") and usual["depth"] == 3
    changed = shown(f"--preset {task} --depth 5 --set episode_slots=77")
    assert changed == usual | {"depth": 5, "episode_slots": 77}


def test_another_scenario_takes_a_presets_settings_and_none_of_its_fields():
    settings = shown("--preset paper --scenario urban")
    assert (settings["channel"], settings["imitation_steps"]) == ("3gpp-uma", 400_000)
    assert "episode_slots" not in settings and shown("--preset paper")["episode_slots"] == 8


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("copies", ""),
        ("critic", "--scenario switching"),
        ("steering", "--scenario steer"),
        ("local", "--network local"),
    ],
)
def test_the_page_has_the_defaults_of_each_kind_of_run(kind, options):
    names = re.search(r"\| kind \| (.*) \|", PAGE)[1].replace("`", "").split(" | ")
    cells = re.search(rf"\| {kind} \| (.*) \|", PAGE)[1].replace(",", "").split(" | ")
    settings = shown(options)
    assert [settings[name] for name in names] == list(map(float, cells))
