import re
from pathlib import Path

import pytest

import oracles

PAGE = (Path(__file__).parents[2] / "docs" / "oracles.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_example_runs_and_prints(example, capsys):
    exec(example, {})
    assert capsys.readouterr().out


def test_every_policy_name_is_documented():
    assert [name for name in oracles.POLICY_NAMES if f"| `{name}` |" not in PAGE] == []
