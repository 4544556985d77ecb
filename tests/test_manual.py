import re
from pathlib import Path

import pytest

from lawn_env import Scenario

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def prose(path):
    return re.sub("```.*?```", "", path.read_text("utf-8"), flags=re.DOTALL)


def test_the_readme_example_prints_a_plausible_rate(capsys):
    (example,) = blocks("README.md", "python")
    exec(example, {})
    assert 3 < float(capsys.readouterr().out.split()[0]) < 7


@pytest.mark.parametrize(
    "page",
    ["environment", "an-design", "channel-traces", "matlab", "mobility", "architecture", "kernels"],
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = blocks(f"docs/{page}.md", "python")
    assert examples
    for example in examples:
        exec(example, {"__name__": "__main__"})


def test_the_scenario_file_opens(tmp_path):
    (tmp_path / "s.toml").write_text(blocks("docs/environment.md", "toml")[0])
    assert Scenario.from_toml(tmp_path / "s.toml").num_aps == 12


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", prose(path), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings}


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in prose(PAGES[0])] == []
