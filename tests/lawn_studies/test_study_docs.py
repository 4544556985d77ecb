import re
from pathlib import Path

from lawn_studies import read_sweep_file, sweep

DOCS = Path(__file__).parents[2] / "docs"
MANUAL, FIGURES = ((DOCS / name).read_text("utf-8") for name in ("studies.md", "figures.md"))


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", MANUAL, re.DOTALL)


def test_the_examples_run_and_every_column_is_described(write_module):
    policy, script = blocks("python")
    write_module(policy)
    names = {}
    exec(script, names)
    results = names["results"]
    assert {modes.count("J") for modes in results.slots.query("policy == 'Mine'").modes} == {1}
    for column in {*results.summary, *results.slots} - {"num_aps"}:
        assert (
            f"`{re.sub('_(low|high)$', '', column).replace('uav_1', 'uav_0')}`" in MANUAL + FIGURES
        )


def test_the_sweep_file_runs(folder):
    (folder / "speed.toml").write_text(blocks("toml")[0])
    arguments = read_sweep_file("speed.toml") | {"episodes": 1, "episode_slots": 1}
    assert len(sweep(**arguments, workers=1).summary) == 3 * 2 * 2


def test_the_figures_example_runs(folder):
    exec(re.findall("```python\n(.*?)```", FIGURES, re.DOTALL)[0], {})
    assert (folder / "map.pdf").read_bytes().startswith(b"%PDF")
